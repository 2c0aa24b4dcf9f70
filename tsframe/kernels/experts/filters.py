"""Levels and trends at every time, so that a forecast from any origin is a look-up."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros, zeros_2d
from tsframe.kernels.compiling.compiler import allocating, helper, inlined
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import TINY, mean, mean_change
from tsframe.kernels.experts.autoregression import lag_order
from tsframe.kernels.experts.layout import PROFILES, SPEEDS, TRENDS
from tsframe.kernels.experts.seasons import profiles
from tsframe.kernels.experts.sources import FIRST, writes
from tsframe.kernels.experts.state import Series

ALL_TIME = 1e12
_LEAP = 2.0


def bits(*members: int) -> int:
    """Return a set as bits, which compiled code tests far faster than a tuple."""
    return sum(1 << member for member in members)


_PROPORTIONAL = bits(
    layout.PROPORTIONAL, layout.RECENT_PROPORTIONAL, layout.YEAR_PROPORTIONAL, layout.ROBUST
)
ADDED_TRENDS = bits(*layout.ADDED_TRENDS)
TREND_EXPERTS = (
    inputs.LINES,
    inputs.ADDED_LINES,
    inputs.DRIFTS,
    inputs.SMOOTHED_DRIFT,
    inputs.ADDED_DRIFT,
    inputs.GROWTHS,
)


@inlined
def is_proportional(profile: int, positive: bool) -> bool:
    """Tell whether a profile holds shares of the level."""
    return positive and _PROPORTIONAL >> profile & 1 == 1


@inlined
def with_short_season(state: Series, level: float, time: int) -> float:
    """Return an adjusted level with the proportional season of some time."""
    share = state.season[layout.PROPORTIONAL, time]
    return float(max(level * (1 + share), 0.0) if state.positive else level + share)


@helper
def _smooth_levels(state: Series) -> None:
    y, season, level, short = state.y, state.season, state.level, state.short
    n, rates, spreads = len(y), state.scratch[:SPEEDS], state.scratch[SPEEDS:]
    spans = (1.0, 2.5, max(7.0, short / 3), max(20.0, 2.0 * short), max(100.0, 10.0 * short))
    usual, start = mean_change(y, 1, 0.0), mean(y[:short])
    for k in range(SPEEDS):
        spreads[k] = usual
    for e in range(PROFILES * SPEEDS):
        level[0, e] = start
    for t in range(n):
        before, now, counted = level[max(t - 1, 0)], level[t], 1.0 * (t >= state.scored_from)
        for k in range(SPEEDS):
            rates[k] = max(1 / spans[k], 1 / (t + 1))
        for profile in range(PROFILES):
            factor, target = 1.0, y[t] - season[profile, t]
            if is_proportional(profile, state.positive):
                factor, target = max(1 + season[profile, t], 0.0), y[t]
            # A season that is nearly closed says little about the level.
            gain = 1 / max(factor, 0.5)
            for k in range(SPEEDS):
                e = profile * SPEEDS + k
                miss = target - factor * before[e]
                state.error[e] += counted * miss * miss
                step = rates[k] * gain * miss
                if profile == layout.ROBUST and t:
                    limit = spreads[k] + 0.02 * usual
                    step = min(1.5 * rates[k], 1.0) * min(max(gain * miss, -limit), limit)
                    spreads[k] += 0.1 * (min(abs(gain * miss), 4 * limit) - spreads[k])
                now[e] = before[e] + step


@helper
def fit_lines(x: Floats, span: float, anchor: Floats, slope: Floats) -> None:
    """Fit a line up to each time, by least squares that forget in `span` steps."""
    keep, count, ages, squares, total, aged = 1 - 1 / span, 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(len(x)):
        squares, ages = keep * (squares + 2 * ages + count), keep * (ages + count)
        count, aged, total = keep * count + 1, keep * (aged + total), keep * total + x[t] - x[0]
        slope[t] = (ages * total - count * aged) / (count * squares - ages**2) if t else 0.0
        anchor[t] = x[0] + (total + slope[t] * ages) / count


@helper
def _smooth_changes(x: Floats, lag: int, span: float, slope: Floats) -> None:
    for t in range(lag, len(x)):
        rate = max(1 / span, 1 / (t - lag + 1))
        slope[t] = slope[t - 1] + rate * (x[t] - x[t - lag] - slope[t - 1])


@writes(FIRST, *TREND_EXPERTS, inputs.DRIFTING_CYCLE, inputs.SLOPES)
def _fit_trends(state: Series, work: Floats, row: Floats) -> None:
    short, anchor, slope, level = state.short, state.anchor, state.slope, state.level
    spans = (max(3.0, short / 2), max(8.0, 1.5 * short), max(24.0, 5.0 * short), ALL_TIME)
    for j, speed in enumerate((0, 1, 2, 3, 1, 3, 0, 1, 3, 2, 3)):
        x = level[:, (layout.OVERALL if ADDED_TRENDS >> j & 1 else layout.PROPORTIONAL) * SPEEDS]
        if j < layout.LINES:
            fit_lines(x, spans[speed], anchor[:, j], slope[:, j])
            continue
        _smooth_changes(x, 1, spans[speed], slope[:, j])
        for t in range(len(x)):
            # One drift starts from a smoothed level, which trails the trend by 1.5 steps.
            smoothed = level[t, layout.PROPORTIONAL * SPEEDS + 1] + min(1.5, t / 2) * slope[t, j]
            anchor[t, j] = smoothed if speed == 2 else x[t]
    logs, first = anchor[:, TRENDS], TRENDS - layout.GROWTHS
    for t in range(len(logs)):
        x_now = anchor[t, first] = anchor[t, first + 1] = level[t, layout.PROPORTIONAL * SPEEDS]
        # A leap from next to nothing is no rate of growth.
        grown = (x_now + TINY) / (anchor[t - 1, first] + TINY) if t and state.positive else 1.0
        logs[t] = logs[t - 1] + math.log(min(max(grown, 1 / _LEAP), _LEAP)) if t else 0.0
    _smooth_changes(logs, 1, spans[1], slope[:, first])
    _smooth_changes(logs, 1, spans[3], slope[:, first + 1])
    _smooth_changes(state.y, short, max(4.0, short), slope[:, TRENDS])


@allocating
def filtered(values: Floats, cycles: Ints, years_ago: Ints, steps: int, wanted: Bools) -> Series:
    """Follow the seasons and levels of a series without gaps, for forecasts of up to `steps`."""
    n, positive, size, y = len(values), True, 0.0, zeros(len(values))
    # Dividing by the mean size keeps every square in range.
    for t in range(n):
        size += abs(values[t]) / n
    size = size if size > TINY**24 else 1.0
    for t in range(n):
        y[t] = values[t] / size
        positive &= y[t] >= 0
    short = cycles[layout.SHORT] if cycles[layout.SHORT] <= n else 1
    long = cycles[layout.LONG] if cycles[layout.LONG] <= n else 0
    year = cycles[layout.YEAR_LENGTH] if cycles[layout.YEAR_LENGTH] <= 3 * n else 0
    year_ago, evidence = empty_ints(n + steps), zeros(5)
    for t in range(n + steps):
        year_ago[t] = min(years_ago[cycles[layout.FIRST_PLACE] + t], max(n, t)) if year else n
    # In its first cycle a profile has seen the very values that it would be scored on.
    scored_from = n // 4
    for period in (short, long, year):
        scored_from = max(scored_from, period if period < n - 3 else 0)
    order = lag_order(n, short, long)
    state = Series(
        y,
        size,
        short,
        long,
        year,
        year_ago,
        positive,
        wanted,
        profiles(y, (short, long, year), year_ago, positive, evidence),
        evidence,
        zeros_2d(n + 1, PROFILES * SPEEDS)[:n],  # lanes read past the last row's end
        zeros(PROFILES * SPEEDS),
        scored_from,
        zeros_2d(n, TRENDS + 1),
        zeros_2d(n, TRENDS + 1),
        zeros_2d(2, n),
        zeros_2d(3, n + order),
        empty_ints(3),
        zeros_2d(3, order),
        zeros(2),
        zeros_2d(layout.KEPT_ROWS, n + 1),
        zeros(2 * SPEEDS),
    )
    state.orders[0] = 0
    for t in range(n):
        state.medians[0, t] = state.medians[1, t] = np.nan
    _smooth_levels(state)
    return state
