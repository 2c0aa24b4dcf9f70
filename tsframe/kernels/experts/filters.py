"""Levels and trends at every time, so that a forecast from any origin is a look-up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros, zeros_2d
from tsframe.kernels.algebra.lanes import at_least, load, store
from tsframe.kernels.compiling.compiler import allocating, helper, inlined
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import TINY, insert, mean, mean_change, middle
from tsframe.kernels.experts.layout import PROFILES, SPEEDS, TRENDS
from tsframe.kernels.experts.seasons import profiles

_ALL_TIME = 1e12
_MOST_GROWTH, _LEAP = 4.0, 2.0


def _bits(*members: int) -> int:
    """Return a set as bits, which compiled code tests far faster than a tuple."""
    return sum(1 << member for member in members)


_PROPORTIONAL = _bits(
    layout.PROPORTIONAL, layout.RECENT_PROPORTIONAL, layout.YEAR_PROPORTIONAL, layout.ROBUST
)
# The profiles that change from cycle to cycle, and so are read in the one after the origin.
_IN_SHORT = _bits(layout.RECENT, layout.STEADY, layout.RECENT_PROPORTIONAL, layout.SMOOTHED)
_IN_LONG = _bits(layout.LONG_RECENT, layout.LONG_STEADY)
_ADDED_TRENDS = _bits(*layout.ADDED_TRENDS)


class Filters(NamedTuple):
    """One series, in units of its mean size, and all that the experts have learned from it."""

    y: Floats
    short: int
    long: int
    year: int
    year_ago: Ints
    positive: bool
    # Profiles × times, and the evidence for them.
    season: Floats
    evidence: Floats
    # Times × (profile, speed), and each one's squared one-step errors from `scored_from` on.
    level: Floats
    error: Floats
    scored_from: int
    # Times × trends. The last column of `slope` is the usual change over one short cycle.
    anchor: Floats
    slope: Floats
    # Medians over the short and the long cycle, worked out when first needed.
    medians: Floats
    scratch: Floats


@inlined
def is_proportional(profile: int, positive: bool) -> bool:
    """Tell whether a profile holds shares of the level."""
    return positive and _PROPORTIONAL >> profile & 1 == 1


@helper
def _smooth_levels(state: Filters) -> None:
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
def _fit_lines(x: Floats, span: float, anchor: Floats, slope: Floats) -> None:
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


@helper
def _fit_trends(state: Filters) -> None:
    short, anchor, slope, level = state.short, state.anchor, state.slope, state.level
    spans = (max(3.0, short / 2), max(8.0, 1.5 * short), max(24.0, 5.0 * short), _ALL_TIME)
    for j, speed in enumerate((0, 1, 2, 3, 1, 3, 0, 1, 3, 2, 3)):
        x = level[:, (layout.OVERALL if _ADDED_TRENDS >> j & 1 else layout.PROPORTIONAL) * SPEEDS]
        if j < layout.LINES:
            _fit_lines(x, spans[speed], anchor[:, j], slope[:, j])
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
def filtered(y: Floats, cycles: Ints, years_ago: Ints, steps: int) -> Filters:
    """Run every filter over a series without gaps, for forecasts of up to `steps`."""
    n, positive = len(y), True
    for t in range(n):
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
    state = Filters(
        y,
        short,
        long,
        year,
        year_ago,
        positive,
        profiles(y, (short, long, year), year_ago, positive, evidence),
        evidence,
        zeros_2d(n + 1, PROFILES * SPEEDS)[:n],  # lanes read past the last row's end
        zeros(PROFILES * SPEEDS),
        scored_from,
        zeros_2d(n, TRENDS + 1),
        zeros_2d(n, TRENDS + 1),
        zeros_2d(2, n),
        zeros(2 * SPEEDS),
    )
    for t in range(n):
        state.medians[0, t] = state.medians[1, t] = np.nan
    _smooth_levels(state)
    _fit_trends(state)
    return state


@helper
def _median_of_cycles(state: Filters, which: int, t: int, period: int, cycles: int) -> float:
    if math.isnan(state.medians[which, t]):
        count = 0
        for k in range(min(cycles, t // period + 1)):
            count = insert(state.scratch, count, state.y[t - k * period])
        state.medians[which, t] = middle(state.scratch, count)
    return float(state.medians[which, t])


@inlined
def _with_season(state: Filters, origin: int, profile: int, time: int, out: Floats) -> None:
    """Write a profile's levels with its season at `time`; and three more values, of no use."""
    factor, added = 1.0, state.season[profile, time]
    if is_proportional(profile, state.positive):
        factor, added = max(1 + added, 0.0), 0.0
    forecasts = load(state.level[origin, profile * SPEEDS :], 0) * factor + added
    store(out, 0, at_least(forecasts, 0.0 if state.positive else -math.inf))


@helper
def forecast_from(state: Filters, origin: int, lead: int, out: Floats) -> None:
    """Write the forecasts of all experts but the autoregressions."""
    y, season, target = state.y, state.season, origin + lead
    short = state.short if origin >= state.short - 1 else 1
    long = state.long if origin >= state.long - 1 else 0
    has_year = 0 < state.year <= origin + 1
    # The first times after the origin that have the target's place in each cycle.
    turns = (lead - 1) // short
    in_short = target - short * turns
    in_long = target - long * ((lead - 1) // long) if long else target

    # A profile whose cycle the origin has not yet seen stands for a simpler one.
    ready, year_unseen = (
        long > 0 if state.long else has_year,
        0 < state.year <= len(y) and not has_year,
    )
    for wanted in range(PROFILES):
        profile, time = wanted, in_short if _IN_SHORT >> wanted & 1 else target
        if short < state.short:
            profile, time = layout.NO_SEASON, target
        elif _IN_LONG >> wanted & 1:
            profile, time = (wanted, in_long) if ready else (layout.OVERALL, target)
        elif wanted == layout.YEAR and not has_year:
            profile, time = (layout.LONG_STEADY, in_long) if long else (layout.OVERALL, target)
        elif wanted == layout.YEAR_PROPORTIONAL and year_unseen:
            profile = layout.PROPORTIONAL
        _with_season(state, origin, profile, time, out[wanted * SPEEDS :])

    share, added = season[layout.PROPORTIONAL, target], season[layout.OVERALL, target]
    factor, shift = (1 + share, 0.0) if state.positive else (1.0, share)
    anchor, slope, trends = state.anchor, state.slope, out[layout.FIRST_TREND :]
    floor = 0.0 if state.positive else -math.inf
    for j in range(TRENDS - layout.GROWTHS):
        line = anchor[origin, j] + slope[origin, j] * lead
        trends[j] = max(line + added if _ADDED_TRENDS >> j & 1 else line * factor + shift, floor)
    for j in range(TRENDS - layout.GROWTHS, TRENDS):
        # Growth compounds for half as long as it has been seen, and then goes on straight.
        rate, compounded = slope[origin, j], min(lead, origin // 2)
        grown = anchor[origin, j] * math.exp(min(rate * compounded, _MOST_GROWTH))
        trends[j] = max(grown * (1 + rate * (lead - compounded)) * factor + shift, floor)

    same, repeats = in_short - short, out[layout.FIRST_REPEAT :]
    repeats[0] = repeats[1] = y[same]
    repeats[2] = max(y[same] + (turns + 1) * slope[origin, TRENDS], floor)
    repeats[3] = repeats[4] = y[same]
    if short == state.short:
        repeats[3] = _median_of_cycles(state, 0, same, short, 7)
        repeats[4] = _median_of_cycles(state, 1, in_long - long if long else same, long or short, 3)
    if long:
        repeats[1] = y[in_long - long]
    elif has_year:
        while target > origin:
            target -= state.year_ago[target]
        repeats[1] = y[max(target, 0)]


@allocating
def in_own_size(values: Floats) -> tuple[Floats, float]:
    """Return a series over its mean size, which keeps every square in range, and that size."""
    size, y = 0.0, zeros(len(values))
    for t in range(len(y)):
        size += abs(values[t]) / len(y)
    size = size if size > TINY**24 else 1.0
    for t in range(len(y)):
        y[t] = values[t] / size
    return y, size
