"""The stages after the gate, which turn its quantiles into forecasts and paths.

Each takes what the last one gave, what is `Asked`, and its constants from the recipe. Until
`whole_numbers`, what they pass on is series × steps × quantiles.
"""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import Batch, Fit, Future, inner
from tsframe.contract.forecast import Forecast, quantile_paths
from tsframe.distributions.families import normal_quantile
from tsframe.distributions.quantiles import KNOT_SCORES, read_off
from tsframe.models.auto.averaging import averaged, round_points
from tsframe.models.auto.counts import COUNT_STEP, as_forecast, multiplied_counts
from tsframe.models.auto.gated import GateForecast
from tsframe.regressors.effects import Applied
from tsframe.wrappers.screening import floor_of

if TYPE_CHECKING:
    from tsframe.models.auto.model import Auto

EFFECTS = "effects"


class Asked(NamedTuple):
    """The data and the future that a forecast is for, and what the gate made of them."""

    model: Auto
    batch: Batch
    fit: Fit
    future: Future
    # The lead of each step.
    leads: Ints
    # The series without the regressors' effects, which is what the gate forecast.
    rest: Batch
    gated: GateForecast
    # The regressors' effects on every step up to the last lead, with none of them held.
    effects: Applied | None = None


def _constants(quantiles: Floats, asked: Asked, lone_spread: float) -> Floats:
    """Carry on a series that never moved, as it has no error to measure in.

    One value shows no spread, so its outer quantiles are put `lone_spread` of its size away.
    """
    unmoved, levels = asked.gated.unmoved[..., None], asked.model.recipe.shape.levels
    spread = lone_spread * (2 * levels - 1) * asked.gated.lone_size[:, None, None]
    return np.where(np.isnan(unmoved), quantiles, unmoved + spread)


def _tails(quantiles: Floats, asked: Asked, normal_past: float) -> Floats:
    """Extend the gate's quantiles to all the knots, straight on the scale of normal scores.

    A heavy tail on a logarithmic scale has no mean, so there they are `normal_past` some level.
    """
    levels = asked.model.recipe.shape.levels
    scores = np.array([NormalDist().inv_cdf(p) for p in levels])
    knots = read_off(quantiles, scores, KNOT_SCORES)
    if not asked.model.context.true_zero:
        high = int(np.abs(levels - normal_past).argmin())
        ends = [-1 - high, len(levels) // 2, high]
        normal = read_off(quantiles[..., ends], scores[ends], KNOT_SCORES)
        knots = np.where(np.abs(KNOT_SCORES) > scores[high], normal, knots)
    return np.maximum.accumulate(knots, axis=-1)


def _classical(knots: Floats, asked: Asked, reach: float) -> Floats:
    """Average with ETS and Theta."""
    if (classical := asked.model.classical) is not None:
        rows, points, weight = classical.points(asked.rest, asked.fit, knots.shape[1])
        knots[rows] = averaged(knots[rows], round_points(knots[rows], points), weight, reach)
    return knots


def _effects(knots: Floats, asked: Asked) -> Floats:
    """Put the regressors' effects back. On low counts they multiply the rate."""
    effects, fit, step = asked.model.effects, inner(EFFECTS, asked.fit), asked.fit[COUNT_STEP]
    if (ahead := asked.effects) is None:
        return knots
    if asked.future.held:
        ahead = effects.through(
            asked.batch, fit, asked.future._replace(steps=int(asked.leads[-1]))
        )[1]
    factor, added = ahead.factor[:, asked.leads - 1], ahead.added[:, asked.leads - 1]
    result = knots * factor[..., None] + added[..., None]
    counts = np.flatnonzero(~np.isnan(step) & effects.has_any(fit) & fit["multiplies"])
    result[counts] = multiplied_counts(knots[counts], factor[counts], step[counts])
    return np.asarray(result)


def _pool(knots: Floats, asked: Asked, reach: float) -> Floats:
    """Average with the model that learned from the other series."""
    if (pool := asked.model.pool) is None:
        return knots
    return averaged(knots, *pool.quantiles(asked.batch, asked.fit, asked.future), reach)


def _floor(knots: Floats, asked: Asked) -> Floats:
    """Stop a series that was never negative at zero."""
    if not asked.model.context.true_zero:
        return knots
    return np.maximum(knots, floor_of(asked.batch)[:, None, None])


def _whole_numbers(knots: Floats, asked: Asked) -> Forecast:
    """Make distributions, which for low counts are of whole numbers."""
    return as_forecast(knots, asked.fit)


def _shocks(asked: Asked) -> Floats:
    """Draw standard normal shocks; to bootstrap, the normal scores of the residuals' ranks."""
    model, batch, fit, future = asked[:4]

    def scores() -> Floats:
        errors, owner = model.innovations(batch, fit), batch.owner
        rank = np.empty(len(errors))
        rank[np.lexsort((errors, owner))] = batch.positions
        known = np.bincount(owner, ~np.isnan(errors), len(batch))[owner]
        return normal_quantile(np.where(np.isnan(errors), np.nan, (rank + 0.5) / known))

    ones = np.ones(len(batch))
    return np.nan_to_num(future.noise.innovations(future.steps, ones, scores, batch.lengths))


def _paths(forecast: Forecast, asked: Asked) -> Floats:
    """Draw from each step's distribution, with errors that last as the gate says."""
    lasting, kept = np.moveaxis(asked.gated.persistence, 2, 0)
    return quantile_paths(forecast, kernels.experts.paths.correlated(_shocks(asked), lasting, kept))


def _paths_with_breaks(forecast: Forecast, asked: Asked, size: float) -> Floats:
    """As `_paths`, but a few paths shift for good, by about `size` deviations.

    Those take the far tails of each step, so that a break is one risk for the whole path.
    """
    lasting, kept, risk = np.moveaxis(asked.gated.persistence, 2, 0)
    scores, noise = (
        kernels.experts.paths.correlated(_shocks(asked), lasting, kept),
        asked.future.noise,
    )
    when, jump = np.moveaxis(noise.apart().uniform(2), 1, 0)
    when, jump = (
        np.broadcast_to(each, scores[:, 0].shape) for each in (when, normal_quantile(jump))
    )
    chance = -np.expm1(-np.cumsum(risk / 10, axis=1))
    shares = kernels.experts.paths.break_paths(scores, chance, when, jump, 1.0 * size)
    return quantile_paths(forecast, normal_quantile(np.clip(shares, 1e-12, 1 - 1e-12)))


# Recipes name these, so a stage whose result changes needs a new name.
STAGES: dict[str, Callable[..., Any]] = {
    "constants": _constants,
    "tails": _tails,
    "classical": _classical,
    EFFECTS: _effects,
    "pool": _pool,
    "floor": _floor,
    "whole_numbers": _whole_numbers,
    "paths": _paths,
    "paths_with_breaks": _paths_with_breaks,
}


def _run(values: Any, asked: Asked, part: slice) -> Any:
    for name, constants in asked.model.recipe.after_gate[part]:
        values = STAGES[name](values, asked, **constants)
    return values


def _place_of_effects(asked: Asked) -> int:
    return [stage.name for stage in asked.model.recipe.after_gate].index(EFFECTS)


def of_remainder(asked: Asked) -> Floats:
    """Run the stages before the regressors' effects, which no future regressor changes."""
    return np.asarray(_run(asked.gated.quantiles, asked, slice(_place_of_effects(asked))))


def to_forecast(knots: Floats, asked: Asked) -> Forecast:
    """Run the other stages, but for the last."""
    return list(_run(knots, asked, slice(_place_of_effects(asked), -1)))


def to_paths(forecast: Forecast, asked: Asked) -> Floats:
    """Run the last stage."""
    return np.asarray(_run(forecast, asked, slice(-1, None)))
