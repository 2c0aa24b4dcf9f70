"""Lasting changes in the level, the slope or the variance of series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe import kernels
from tsframe.arrays import Bools, Floats, Ints, group_mean, offsets_of, owners, ratio
from tsframe.errors import ColumnError
from tsframe.panel.keys import number_column, repeated, with_keys
from tsframe.panel.panel import Panel
from tsframe.time.interval import default_period, natural_periods, period_name
from tsframe.time.seasons import steps_in_year

KINDS = ("level", "slope", "variance")
_STEP, _KINK = 1, 2
_ROUNDS, _HARMONICS, _SHORT, _MANY_CYCLES = 3, 6, 24, 5
# A value this many standard deviations from the median of the five round it is a spike.
_SPIKE = 3.0
# Standard errors by which a break's second aspect must stand out to be reported too.
_CLEAR = 5.0


class _Series(NamedTuple):
    """The observed rows of all series: their steps since each one's first, and in the calendar."""

    offsets: Ints
    owner: Ints
    time: Floats
    position: Ints

    def mean(self, values: Floats) -> Floats:
        return np.asarray(group_mean(values, self.owner, len(self.offsets) - 1)[self.owner])


class _Lines(NamedTuple):
    """Least squares in each segment, from the row `first`: its mean, centre in time and slope."""

    marks: Ints
    first: Ints
    segment: Ints
    mean: Floats
    centre: Floats
    slope: Floats

    def at(self, segment: Ints, time: Floats) -> Floats:
        return np.asarray(self.mean[segment] + self.slope[segment] * (time - self.centre[segment]))


def changepoints(panel: Panel, column: str, kind: str) -> pl.DataFrame:
    """Return the keys and first time of each change, with what held `.before` and `.after` it."""
    panel.require_regular("changepoints()")
    panel, calendar = panel.copied(), panel.calendar
    values = panel.numbers(column)
    if np.isinf(values).any():
        raise ColumnError(f"{column!r} has an infinite value. Replace it with a null.")
    rows = np.flatnonzero(~np.isnan(values))
    unit, lengths = np.unique(panel.series_of_rows()[rows], return_counts=True)
    offsets, owner, ticks = offsets_of(lengths), owners(lengths), panel.ticks[rows]
    time = 1.0 * ((ticks - ticks[offsets[:-1]][owner]) // calendar.step)
    series = _Series(offsets, owner, time, calendar.season_positions(ticks))
    periods: list[float] = [*natural_periods(calendar.interval)]
    if periods and period_name(periods[-1], calendar.interval) == "year":
        periods[-1] = steps_in_year(calendar.unbroken) or periods[-1]
    with np.errstate(all="ignore"):
        found = _changes(series, values[rows], periods, default_period(calendar.interval), kind)
    places, before, after = found
    identity = [
        *repeated(panel.series_keys, unit[owner[places]]),
        panel.data[panel.index][rows[places]],
    ]
    return with_keys(identity, [number_column(".before", before), number_column(".after", after)])


def _changes(
    series: _Series, values: Floats, periods: list[float], lag: int, kind: str
) -> tuple[Ints, Floats, Floats]:
    adjusted, calm, lines = _segmented(series, values, periods, lag, True)
    errors = (adjusted if kind == "variance" else calm) - lines.at(lines.segment, series.time)
    phi = _autocorrelation(series, errors)
    if kind == "variance":
        # The size of each innovation, on a scale where calm and stormy spells are equally noisy.
        size = np.abs(errors - phi * np.where(series.time > 0, np.roll(errors, 1), 0))
        size *= size > 1e-9 * series.mean(np.abs(values))
        lines = _segmented(
            series, np.nan_to_num(size / (size + series.mean(size))), periods, lag, False
        )[2]
    places, later = lines.first[1:], np.arange(1, len(lines.first))
    inside = series.time[places] > 0
    places, later = places[inside], later[inside]
    if kind == "variance":
        variance = group_mean(errors**2, lines.segment, len(lines.first))
        return places, variance[later - 1], variance[later]
    # A break has one aspect by which it was found, and may clearly have the other too.
    count = np.bincount(lines.segment)
    drift = np.sqrt(series.mean(errors**2)[places] * ((1 + phi) / (1 - phi))[places].clip(1))
    if kind == "level":
        # A line's end must not leave the series' range, as it could below zero.
        ends = [
            f.reduceat(values, series.offsets[:-1])[series.owner[places]]
            for f in (np.fmin, np.fmax)
        ]
        before, after = (np.clip(lines.at(later - k, series.time[places]), *ends) for k in (1, 0))
        error = 2 * drift * np.sqrt(1 / count[later] + 1 / count[later - 1])
    else:
        before, after = lines.slope[later - 1], lines.slope[later]
        error = drift * np.sqrt(12 / count[later] ** 3.0 + 12 / count[later - 1] ** 3.0)
    clear = np.abs(after - before) > _CLEAR * error + 1e-9 * np.abs(lines.mean[later])
    kept = clear | ((lines.marks[places] == _STEP) == (kind == "level"))
    return places[kept], before[kept], after[kept]


def _autocorrelation(series: _Series, errors: Floats) -> Floats:
    before = np.where(series.time > 0, np.roll(errors, 1), 0)
    return np.asarray(np.nan_to_num(ratio(series.mean(errors * before), series.mean(errors**2))))


def _penalty(lengths: Ints) -> Floats:
    """Return a break's cost in twice the log-likelihood, set by simulating series without any."""
    return np.asarray(5 + 2 * np.log(lengths) + 150 / lengths)


def _segmented(
    series: _Series, values: Floats, periods: list[float], lag: int, may_slope: bool
) -> tuple[Floats, Floats, _Lines]:
    """Return the values without seasons, the same without spikes, and their segments."""
    lengths, marks = np.diff(series.offsets), np.zeros(len(values), np.int64)
    marks[series.offsets[:-1]] = _KINK * may_slope
    lines, season = _lines(series, values, marks), np.zeros(len(values))
    calm = adjusted = values
    for _ in range(_ROUNDS if periods else 1):  # seasons and segments, each given the other
        used = np.zeros(len(lengths))
        if periods:
            rest = calm + season - lines.at(lines.segment, series.time)
            season, used = _seasons(series, rest, periods, lines.marks)
        adjusted = values - season
        calm = _without_spikes(series, adjusted)
        centred = calm - series.mean(calm)
        scale = np.sqrt(series.mean(centred**2)) + 1e-7 * series.mean(np.abs(values))
        penalties = _penalty(lengths) * lengths / (lengths - used)
        standard = np.nan_to_num(centred / scale)
        marks = kernels.changepoints.breaks(
            standard, series.time, series.offsets, lag, penalties, may_slope
        )
        lines = _lines(series, calm, marks)
    return adjusted, calm, lines


def _lines(series: _Series, values: Floats, marks: Ints) -> _Lines:
    starts: Bools = (marks > 0) | (series.time == 0)
    first, segment = np.flatnonzero(starts), np.cumsum(starts) - 1

    def mean(each: Floats) -> Floats:
        return group_mean(each, segment, len(first))

    level, centre = mean(values), mean(series.time)
    time = series.time - centre[segment]
    slope = np.nan_to_num(ratio(mean(time * (values - level[segment])), mean(time**2)))
    sloped = marks[series.offsets[series.owner[first]]] > 0
    return _Lines(marks, first, segment, level, centre, slope * sloped)


def _seasons(
    series: _Series, rest: Floats, periods: list[float], marks: Ints
) -> tuple[Floats, Floats]:
    """Return the sum of the seasons that each series has seen enough of, and their parameters."""
    lengths, owner = np.diff(series.offsets), series.owner
    total, used = np.zeros(len(rest)), np.zeros(len(lengths))
    for period in periods:
        # A long cycle that is seen only a few times gets a smooth shape.
        by_phase = lengths >= period * (2 if period <= _SHORT else _MANY_CYCLES)
        by_waves = (lengths >= 1.5 * period) & ~by_phase & (period > _SHORT)
        if by_phase.any():
            phase = (series.position % period).astype(np.int64) % round(period)
            cell = (np.cumsum(by_phase) * by_phase)[owner] * round(period) + phase
            profile = group_mean(rest - total, cell, int(cell.max()) + 1)[cell]
            total += by_phase[owner] * (profile - series.mean(profile))
        if by_waves.any():
            waves, clear = _waves(series, rest - total, period, marks)
            by_waves &= clear
            total += np.where(by_waves[owner], waves, 0)
        used += by_phase * period + by_waves * 2 * _HARMONICS
    return total, np.minimum(used, lengths / 2)


def _waves(series: _Series, rest: Floats, period: float, marks: Ints) -> tuple[Floats, Bools]:
    """Fit harmonics together with the segments, and tell where they are more than wandering."""

    def unexplained(values: Floats) -> Floats:
        lines = _lines(series, values, marks)
        return np.asarray(values - lines.at(lines.segment, series.time))

    angle = 2 * np.pi * (series.position % period) / period
    waves = [f(k * angle) for k in range(1, _HARMONICS + 1) for f in (np.cos, np.sin)]
    solve, rest = kernels.algebra.regression.least_squares, unexplained(rest)
    matrix = np.column_stack([*map(unexplained, waves)])
    sizes, _, errors, _ = solve(rest, matrix, series.offsets)
    phi = _autocorrelation(series, errors)
    white, white_matrix = (
        rest - phi * np.roll(rest, 1),
        matrix - phi[:, None] * np.roll(matrix, 1, 0),
    )
    white[series.offsets[:-1]] = np.nan
    gain = np.log(
        series.mean(white**2) / series.mean(solve(white, white_matrix, series.offsets)[2] ** 2)
    )
    clear = gain[series.offsets[:-1]] * np.diff(series.offsets) > 3 * len(waves)
    sizes = np.nan_to_num(sizes)
    return np.sum([wave * sizes[series.owner, k] for k, wave in enumerate(waves)], axis=0), clear


def _without_spikes(series: _Series, values: Floats) -> Floats:
    """Draw values that are far from their neighbours' median in towards it; a step stays."""
    first, last = series.offsets[series.owner], series.offsets[series.owner + 1] - 1
    rows = np.arange(len(values))
    # Past either end, the series is mirrored.
    mirrored = (last - np.abs(last - first - np.abs(rows + k - first)) for k in (-2, -1, 1, 2))
    near = [values[np.maximum(each, first)] for each in mirrored]
    low = np.maximum(np.minimum(near[0], near[1]), np.minimum(near[2], near[3]))
    high = np.minimum(np.maximum(near[0], near[1]), np.maximum(near[2], near[3]))
    median = np.clip(values, np.minimum(low, high), np.maximum(low, high))
    change = np.abs(np.diff(values, prepend=np.nan))
    change[series.offsets[:-1]] = np.nan
    typical = series.mean(change)
    for _ in range(3):
        typical = series.mean(np.where(change <= 4 * typical, change, np.nan))
    far = np.abs(values - median) > _SPIKE * typical * np.sqrt(np.pi) / 2
    return np.where(far, median, values)
