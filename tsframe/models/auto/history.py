"""AUTO over a series' own rows: one-step forecasts, filled gaps, and components."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints, group_mean, owners, ranges, scatter
from tsframe.contract.batch import Batch, Fit, Future, inner, take_fit
from tsframe.contract.forecast import moments
from tsframe.distributions.quantiles import KNOTS
from tsframe.kernels.experts import naming
from tsframe.models.auto import stages
from tsframe.models.auto.counts import COUNT_STEP, as_forecast
from tsframe.models.auto.gated import GatedExperts
from tsframe.models.auto.preparation import SPECIAL
from tsframe.time.interval import period_name

if TYPE_CHECKING:
    from tsframe.models.auto.model import Auto

_WINDOWS_AT_ONCE = 500
# Seasons are shares of the trend if that leaves less than this much of the remainder.
_CLEARLY = 0.95
# The experts without a record are values of the series, which this one stands for.
_SLOW_LEVEL = "level_proportional_slow"


class Parts(NamedTuple):
    """Flat arrays over a batch's rows."""

    fitted: Floats
    filled: Floats
    trend: Floats
    # The seasons of the short cycle, the long one and the year.
    seasons: Floats


def parts(experts: GatedExperts, batch: Batch, cycles: Ints) -> Parts:
    """Follow a compact batch's history with the blend that the gate gives its next step."""
    reading, tested = experts.recipe.reading, np.zeros((len(batch), naming.count_tested()))
    weights, count = experts.forecast(batch, cycles, 1, True).weights[:, 0], len(reading.tested)
    tested[:, reading.places[:count]] = weights[:, :count]
    tested[:, naming.NAMED[_SLOW_LEVEL].place] += 1 - tested.sum(axis=1)
    prepared, origin = experts.prepared(batch, cycles, 1, whole=True)
    series, step, special = prepared.batch, batch.calendar.step, prepared.batch.features[SPECIAL]
    found = kernels.experts.one_step.history(
        series.values,
        series.offsets,
        prepared.cycles,
        prepared.days.years_ago,
        reading.wanted,
        tested,
    )
    flat = series.is_constant()[series.owner]
    found[0] = np.where(flat & (series.positions > 0), series.values, found[0])
    found[:2] += origin[series.owner]
    found[[0, 4]] += special
    filled = series.values + special + origin[series.owner]
    rows = ranges(batch.start + (series.first_tick - batch.first_tick) // step, series.lengths)
    fitted, trend, *seasons, filled = (
        scatter(values, rows, len(batch.values)) for values in (*found, filled)
    )
    if (late := np.flatnonzero(prepared.lead)).size:
        lead = prepared.lead[late]
        cut = replace(batch.take(late), end=batch.take(late).end - lead)
        ahead = experts.forecast(cut, cycles[late], int(lead.max())).median
        rows = ranges(batch.end[late] - lead, lead)
        fitted[rows] = filled[rows] = ahead[owners(lead), ranges(0, lead)]
    return Parts(fitted, filled, trend, np.array(seasons))


def fitted(model: Auto, batch: Batch, fit: Fit) -> Floats:
    """Return the remainder's one-step forecasts. Each row that came after the fit is forecast."""
    (rest, own), cycles, step = model.remainder(batch, fit), fit["cycles"], batch.calendar.step
    known = np.clip((fit["new_from"] - rest.first_tick) // step, 0, rest.lengths)
    old, result = replace(rest, end=rest.start + known), np.full(len(rest.values), np.nan)
    if (rows := np.flatnonzero(old.observed())).size:
        found = parts(model.experts, old.take(rows).compact(), cycles[rows])
        result[ranges(rest.start[rows], known[rows])] = found.fitted
    first = np.maximum(known, rest.lengths - batch.lengths)
    series, new = owners(rest.lengths - first), ranges(first, rest.lengths - first)
    start = rest.start[series]
    windows = replace(
        rest, start=start, end=start + new, first_tick=rest.first_tick[series], keys={}
    )
    usable = np.flatnonzero(windows.observed())
    for first_row in range(0, len(usable), _WINDOWS_AT_ONCE):
        rows = usable[first_row : first_row + _WINDOWS_AT_ONCE]
        whole, own_fit = rest.take(series[rows]), take_fit(fit, series[rows])
        result[windows.end[rows]] = _next_value(model, windows.take(rows), whole, own_fit)
    return result[own]


def _next_value(model: Auto, windows: Batch, whole: Batch, fit: Fit) -> Floats:
    """Return the median of each window's next step or, for counts, its mean."""
    fit = model.carried(windows, whole, fit)
    gated = model.experts.forecast(windows, fit["cycles"], 1)
    step = Future(1, {}), np.ones(1, np.int64)
    knots = stages.of_remainder(stages.Asked(model, windows, fit, *step, windows, gated))
    means = moments(as_forecast(np.maximum(knots, 0), fit), len(windows), 1)[0]
    return np.where(np.isnan(fit[COUNT_STEP]), knots[:, 0, len(KNOTS) // 2], means[:, 0])


def _trend_and_seasons(model: Auto, rest: Batch, cycles: Ints) -> tuple[Floats, Floats]:
    """Split the series as they are or, where that leaves less, their logarithms."""
    found = parts(model.experts, rest, cycles)
    trend, seasons = found.trend, found.seasons
    rows = np.flatnonzero(rest.count(rest.values <= 0) == 0)
    if model.context.true_zero and rows.size:
        own, flat = rest.take(rows).compact(), rest.flat_rows(rows)
        logs = parts(
            GatedExperts(model.recipe, False), own.with_values(np.log(own.values)), cycles[rows]
        )
        running = np.exp(np.cumsum([logs.trend, *logs.seasons], axis=0))
        left = (
            own.values - whole
            for whole in (trend[flat] + seasons[:, flat].sum(axis=0), running[-1])
        )
        added, shared = (
            group_mean(np.abs(each) / running[0], own.owner, len(own)) for each in left
        )
        better = (shared < _CLEARLY * added)[own.owner]
        trend[flat[better]], seasons[:, flat[better]] = (
            running[0, better],
            np.diff(running, axis=0)[:, better],
        )
    return trend, seasons


def components(model: Auto, batch: Batch, fit: Fit) -> dict[str, Floats]:
    """Return the trend, each season, each regressor's effect, and what is left."""
    (rest, own), values = model.remainder(batch, fit), batch.compact().values
    trend, seasons = (part[..., own] for part in _trend_and_seasons(model, rest, fit["cycles"]))
    interval, periods = batch.calendar.interval, fit["cycles"][batch.owner].T
    named = [period for period in model.traits.seasons if period <= model.context.longest]
    result = {"trend": trend}
    for period in sorted({*named, *np.unique(fit["cycles"][:, :2]).tolist()} - {0, 1}):
        has = (periods == period).any(axis=0) | (period in named)
        if period in named or period not in model.traits.seasons:
            season = np.where(periods == period, seasons, 0).sum(axis=0)
            result[f"season_{period_name(period, interval)}"] = np.where(has, season, np.nan)
    seasonal = np.nansum([*result.values()][1:], axis=0)
    # A year that is not yet covered has no column; what is seen of it counts as trend.
    result["trend"] = trend + seasons.sum(axis=0) - seasonal
    effects = model.effects.parts(batch, inner(stages.EFFECTS, fit), trend + seasons.sum(axis=0))
    remainder = values - result["trend"] - seasonal - sum(effects.values())
    effects["trend"] = result["trend"] + effects.get("trend", 0)
    return result | effects | {"remainder": remainder, "season_adjust": values - seasonal}
