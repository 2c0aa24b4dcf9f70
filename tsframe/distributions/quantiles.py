"""Distributions given by their quantiles at a fixed set of probabilities."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Floats
from tsframe.distributions.families import Sample, interpolated, normal_cdf, normal_quantile

_TAIL = np.array([0.0, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075])
# Stored forecasts depend on these, so they cannot change.
KNOTS = np.concatenate([_TAIL, np.arange(2, 19) / 20, 1 - _TAIL[::-1]])
# Where an unbounded distribution is read off to fill them.
INNER_KNOTS = np.clip(KNOTS, 1e-4, 1 - 1e-4)
KNOT_SCORES = np.array([NormalDist().inv_cdf(p) for p in INNER_KNOTS])
_MASS = np.diff(KNOTS)
_KNOT_WEIGHTS = (np.append(0, _MASS) + np.append(_MASS, 0)) / 2


def knot_mean(values: Floats) -> Floats:
    """Return the means of quantile functions that have their knots along the last axis."""
    above = np.ascontiguousarray(values - values[..., :1])
    # Unlike a matrix product, this rounds a row the same way whatever rows are beside it.
    return np.asarray(values[..., 0] + np.einsum("...k,k->...", above, _KNOT_WEIGHTS))


class Quantiles(NamedTuple):
    """Quantile functions that run straight between ascending `values` at `KNOTS`."""

    mu: Floats
    values: Floats

    @classmethod
    def through(cls, values: Floats) -> Quantiles:
        """Return the distributions with these quantiles."""
        return cls(knot_mean(values), values)

    def mean(self) -> Floats:
        """Return the means."""
        return self.mu

    def variance(self) -> Floats:
        """Return the variances."""
        centred = self.values - self.mu[:, None]
        low, high = centred[:, :-1], centred[:, 1:]
        return np.asarray(((low**2 + low * high + high**2) * _MASS).sum(axis=1) / 3)

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles for `p` with one row per distribution."""
        position = np.interp(p, KNOTS, np.arange(len(KNOTS)))
        return interpolated(self.values, position)

    def at(self, z: Floats) -> Floats:
        """Return the quantiles at standard normal scores."""
        return self.quantile(normal_cdf(z))

    def _piece(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the probability up to `x`, and the density there."""
        passed = (self.values <= x[:, None]).sum(axis=1)
        piece, row = np.clip(passed - 1, 0, len(_MASS) - 1), np.arange(len(x))
        low, high = self.values[row, piece], self.values[row, piece + 1]
        inside = (passed > 0) & (passed < len(KNOTS))
        density = np.where(inside, _MASS[piece] / (high - low), 0.0)
        below = np.where(inside, KNOTS[piece] + density * (x - low), passed > 0)
        return np.where(np.isnan(x), np.nan, below), density

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        return self._piece(x)[0]

    def pdf(self, x: Floats) -> Floats:
        """Return the density."""
        return self._piece(x)[1]

    def crps(self, x: Floats) -> Floats:
        """Integrate twice the pinball loss exactly, piece by piece."""
        errors = x[:, None] - self.values
        first, last = errors[:, :-1], errors[:, 1:]
        weighted = (first * (2 * KNOTS[:-1] + KNOTS[1:]) + last * (KNOTS[:-1] + 2 * KNOTS[1:])) / 6
        crossing = last**2 / (2 * (first - last))
        over = np.where(first <= 0, -(first + last) / 2, np.where(last < 0, crossing, 0))
        return np.asarray(2 * ((weighted + over) * _MASS).sum(axis=1))


def leaning_on(prior: Floats, observed: Floats, count: Array | int, weight: float) -> Floats:
    """Average observed quantiles with others that count as `weight` observations.

    A few observations say least about the tails, so there the prior counts for more.
    """
    tail = np.minimum(INNER_KNOTS, 1 - INNER_KNOTS)
    share = count / (count + np.maximum(weight, 1 / np.maximum(tail, 0.001)))
    mixed = np.sort(share * observed + (1 - share) * prior, axis=-1)
    return np.asarray(mixed)


def read_off(values: Floats, known: Floats, wanted: Floats) -> Floats:
    """Read values, which lie at `known` along their last axis, along straight lines at `wanted`."""
    piece = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[piece]) / (known[piece + 1] - known[piece])
    result = np.take(np.diff(values, axis=-1), piece, axis=-1)
    result *= share
    result += values[..., piece]
    return np.asarray(result)


def through_quantiles(values: Floats, probabilities: Floats, floor: Floats) -> Quantiles | Sample:
    """Return distributions that have exactly these rows × quantiles, and stop at a `floor`.

    Between and beyond the quantiles they run straight on the scale of normal scores.
    """

    def at(wanted: Floats) -> Floats:
        found = read_off(values, normal_quantile(probabilities), normal_quantile(wanted))
        return np.maximum(np.maximum.accumulate(found, axis=1), floor[:, None])

    knot = np.abs(KNOTS[:, None] - probabilities).argmin(axis=0)
    if np.allclose(KNOTS[knot], probabilities, 0, 1e-12):
        table = at(INNER_KNOTS)
        table[:, knot] = values
        return Quantiles.through(table)
    # Other probabilities need a finer table, with a cell for each.
    size = max(200, 10 ** int(np.ceil(np.log10(2 / np.diff(probabilities).min()))))
    ends = min(1e-3, probabilities[0], 1 - probabilities[-1])
    table = at(np.linspace(0, 1, size + 1).clip(ends, 1 - ends))
    for side in (np.floor, np.ceil):
        table[:, side(np.round(probabilities * size, 9)).astype(np.int64)] = values
    return Sample(table.mean(axis=1), table)
