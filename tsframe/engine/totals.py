"""The distributions of sums and peaks over time, from paths that keep their correlation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Bools, Floats, Ints, offsets_of, owners, ranges, ratio, scatter
from tsframe.contract.forecast import Forecast, Part, as_fields, moments
from tsframe.distributions.families import Normal, Sample
from tsframe.engine.horizon import Horizon
from tsframe.errors import ArgumentError, counted, warn
from tsframe.panel.panel import Panel
from tsframe.panel.summarise import Bins
from tsframe.time.calendar import Calendar, physical
from tsframe.time.infer import stated_calendar
from tsframe.time.interval import is_coarser, measure, parse_interval

# Totals that are not normal keep this many values of their paths.
KEPT_VALUES = 500


class Totals(NamedTuple):
    """For each row of the result, the steps of its unit that it sums, and what is observed of it.

    A row sums the steps after `first`, up to `last`. `number` counts each unit's rows from 1.
    With `peaks`, it takes their greatest instead.
    """

    counts: Ints
    first: Ints
    last: Ints
    observed: Floats
    times: pl.Series
    calendar: Calendar
    number: Ints
    cumulative: bool
    peaks: bool = False


def plan_totals(
    horizon: Horizon,
    response: str,
    before: Floats,
    cumulative: bool,
    sum_by: str | None,
    peaks: bool,
) -> Totals:
    """Lay out running totals, totals over whole periods, or running totals of those.

    `before` has each unit's values from before the panel's first row, if a refit kept any.
    """
    panel, calendar = horizon.panel, horizon.panel.calendar
    if sum_by is None:
        times, none = calendar.times(horizon.ticks(), panel.index), np.zeros(len(horizon.step))
        return Totals(
            horizon.counts,
            0 * horizon.step,
            horizon.step,
            none,
            times,
            calendar,
            horizon.step,
            True,
        )
    argument = "max_by" if peaks else "sum_by"
    bins = Bins(parse_interval(sum_by, argument))
    if measure(bins.interval) != measure(calendar.interval) and not is_coarser(
        bins.interval, calendar.interval
    ):
        raise ArgumentError(
            f"{argument} is {sum_by!r}; give a period longer than the data's "
            f"{str(calendar.interval)!r}."
        )
    unit, step = owners(horizon.reach), ranges(1, horizon.reach)
    ticks = horizon.origin[unit] + step * calendar.step
    periods, following = (
        bins.of(calendar.times(ticks + k * calendar.step, panel.index)) for k in (0, 1)
    )
    closes = np.flatnonzero((periods != following).to_numpy())
    if not closes.size:
        raise ArgumentError(
            f"The horizon reaches the end of no period of {sum_by!r}. Give a longer h."
        )
    unit, last, times = unit[closes], step[closes], periods.gather(closes)
    counts = np.bincount(unit, minlength=len(horizon.counts))
    number = ranges(1, counts)
    opening = offsets_of(counts)[unit]
    observed = _observed(
        panel, response, before, bins, unit[number == 1], times.filter(number == 1), peaks
    )
    observed = (
        np.repeat(observed, counts[counts > 0])
        if cumulative
        else scatter(observed, np.unique(opening), len(unit))
    )
    observed[(number > 1) & (not cumulative)] = -np.inf if peaks else 0.0
    first = np.where((number == 1) | cumulative, 0, np.roll(last, 1))
    whole = stated_calendar(times.unique().sort(), np.array([0, times.n_unique()]), bins.interval)
    return Totals(counts, first, last, observed, times, whole, number, cumulative, peaks)


def _observed(
    panel: Panel,
    response: str,
    before: Floats,
    bins: Bins,
    unit: Ints,
    period: pl.Series,
    peaks: bool,
) -> Floats:
    """Sum each unit's series from the start of a period to the unit's end, or find its peak."""
    series, end = panel.units.series[unit], panel.units.end[unit]
    of_row = physical(bins.of(panel.data[panel.index]))
    opens = np.diff(of_row, prepend=of_row[0] - 1) != 0
    opens[panel.offsets[series]] = True
    start = np.maximum.accumulate(np.where(opens, np.arange(len(opens)), 0))[end - 1]
    lengths = np.where(of_row[end - 1] == physical(period), end - start, 0)
    join, nothing = (np.maximum, -np.inf) if peaks else (np.add, 0.0)
    sums = np.full(len(unit), nothing)
    with np.errstate(invalid="ignore"):
        join.at(sums, owners(lengths), panel.numbers(response)[ranges(start, lengths)])
    early = np.flatnonzero((lengths > 0) & (start == panel.offsets[series]))
    if early.size:
        calendar = panel.calendar
        kept = np.pad(before[unit[early]], ((0, 0), (1, 0)), constant_values=np.nan)
        ticks = panel.ticks[start[early], None] + np.arange(-kept.shape[1], 0) * calendar.step
        inside = (
            physical(bins.of(calendar.times(ticks.ravel()))).reshape(ticks.shape)
            == physical(period)[early, None]
        )
        known = np.where(inside & ~np.isnan(kept), kept, nothing)
        sums[early] = join(sums[early], join.reduce(known, axis=1))
        if (partial := early[(np.isnan(kept) & inside).any(axis=1)]).size:
            warn(
                f"For {counted(partial.size, 'series', 'series')}, the data cover only part of the "
                f"period of {str(bins.interval)!r} from {period[int(partial[0])]}, so its "
                f"{'peak may be' if peaks else 'total is'} too small. "
                "Give the earlier rows, or leave that period out with filter_index()."
            )
    return np.asarray(sums)


def total_fields(
    totals: Totals, units: slice, forecast: Forecast, paths: Floats, exact: bool
) -> pl.DataFrame:
    """Return the distribution fields of some units' totals; `paths` is units × steps × paths.

    With `exact`, totals take their means from the forecasts, and sums of normal ones are normal.
    """
    count, steps, times = paths.shape
    mean, variance = moments(forecast, count, steps)
    is_normal: Bools = np.zeros(count, dtype=bool)
    for series, family in forecast:
        is_normal[series] = exact and not totals.peaks and isinstance(family, Normal)
    # Each step gets its exact spread, so that only the correlations are simulated.
    paths[is_normal] *= np.nan_to_num(ratio(np.sqrt(variance), paths.std(axis=2)))[
        is_normal, :, None
    ]
    rows = slice(*offsets_of(totals.counts)[[units.start, units.stop]])
    unit = owners(totals.counts[units])

    def summed(values: Floats) -> Floats:
        running = np.cumsum(np.nan_to_num(values), axis=1), np.cumsum(np.isnan(values), axis=1)
        total, unknown = (
            np.asarray(
                r[unit, totals.last[rows] - 1]
                - (r[unit, totals.first[rows] - 1].T * (totals.first[rows] > 0)).T
            )
            for r in running
        )
        return np.asarray((np.where(unknown > 0, np.nan, total).T + totals.observed[rows]).T)

    drawn = _peaks(totals, rows, unit, paths) if totals.peaks else summed(paths)
    normal_rows = np.flatnonzero(is_normal[unit])
    other = np.flatnonzero(~is_normal[unit])
    centre = summed(mean) if exact and not totals.peaks else drawn.mean(axis=1)
    picks = ((np.arange(min(KEPT_VALUES, times)) + 0.5) * times / min(KEPT_VALUES, times)).astype(
        np.int64
    )
    parts = [
        Part(normal_rows, Normal(centre[normal_rows], drawn[normal_rows].std(axis=1))),
        Part(other, Sample(centre[other], np.sort(drawn[other], axis=1)[:, picks])),
    ]
    return as_fields(parts, len(unit), 1, None)


def _peaks(totals: Totals, rows: slice, unit: Ints, paths: Floats) -> Floats:
    """Return rows × paths of each period's greatest value."""
    count, steps, times = paths.shape
    bounds = np.column_stack([totals.first[rows], totals.last[rows]]) + steps * unit[:, None]
    flat = np.pad(paths.reshape(count * steps, times), ((0, 1), (0, 0)))
    return np.asarray(
        np.maximum(np.maximum.reduceat(flat, bounds.ravel())[::2], totals.observed[rows, None])
    )
