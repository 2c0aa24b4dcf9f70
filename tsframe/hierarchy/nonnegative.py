"""The nearest coherent forecasts not below zero (Wickramasuriya, Turlach and Hyndman 2020)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsframe.arrays import Bools, Floats, ratio
from tsframe.contract.forecast import Forecast, Part, normal, placed
from tsframe.distributions.quantiles import INNER_KNOTS, Quantiles, knot_mean
from tsframe.hierarchy.projection import MinTrace

_MOST_ROUNDS, _MOST_STEPS = 50, 200
# A normal forecast this many standard deviations above zero is as good as never below it.
_CLEAR = 6.0


def without_negatives(projection: MinTrace, coherent: Floats) -> Floats:
    """Hold some bottom series at zero, and move the others as least squares would.

    A push λ on the held series moves the bottom by Pλ, where P is its reconciled covariance. Each
    round frees those that no longer need a push, and holds those that have gone negative.
    """
    structure, totals = projection.structure, projection.structure.totals
    free, weights = np.nan_to_num(coherent[totals:]), projection.diagonal[totals:, :, None]

    def response(push: Floats) -> Floats:
        moved = np.einsum(
            "nok,oka->noa",
            projection.factors,
            np.einsum("bok,boa->oka", projection.factors[totals:], push),
        )
        moved[totals:] += weights * push
        return projection.apply(moved)[totals:]

    held, bottom = free < 0, free
    for _ in range(_MOST_ROUNDS if held.any() else 0):
        push = _solve(response, held, -free, weights)
        bottom = free + response(push)
        before, held = held, np.where(held, push > 0, bottom < 0)
        if (held == before).all():
            break
    return structure.with_totals(np.where(held, 0, np.maximum(bottom, 0)) + 0 * coherent[totals:])


def _solve(
    response: Callable[[Floats], Floats], held: Bools, target: Floats, weights: Floats
) -> Floats:
    """Find the push that moves the held series by `target`, by conjugate gradients."""
    inverse, push, rest = np.nan_to_num(ratio(1.0, weights)), np.zeros_like(target), target * held
    direction = inverse * rest
    first = size = (rest * direction).sum(axis=0)
    for _ in range(_MOST_STEPS):
        if not (going := size > 1e-24 * first).any():
            break
        moved = response(direction) * held
        stride = np.nan_to_num(ratio(size, (direction * moved).sum(axis=0))) * going
        push, rest = push + stride * direction, rest - stride * moved
        earlier, size = size, (inverse * rest**2).sum(axis=0)
        direction = inverse * rest + np.nan_to_num(ratio(size, earlier)) * direction
    return np.asarray(push)


def positive(mean: Floats, variance: Floats) -> Forecast:
    """Return forecasts with these means: gamma distributions, for series that come near zero."""
    from scipy.special import gammaincinv

    near = np.asarray((mean < _CLEAR * np.sqrt(variance)).any(axis=1))
    centre = mean[near].reshape(-1, 1)
    shape = np.clip(
        np.nan_to_num(ratio(centre**2, variance[near].reshape(-1, 1)), nan=1e6), 0.01, 1e6
    )
    values = gammaincinv(shape, INNER_KNOTS)
    values *= centre / knot_mean(values)[:, None]
    return [
        *placed(normal(mean[~near], variance[~near]), np.flatnonzero(~near)),
        Part(np.flatnonzero(near), Quantiles(centre[:, 0], values)),
    ]
