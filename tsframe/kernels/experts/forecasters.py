"""The experts that read their forecasts off the filters: levels, trends and repeats."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.algebra.lanes import at_least, load, store
from tsframe.kernels.compiling.compiler import helper, inlined
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import insert, middle
from tsframe.kernels.experts.filters import ADDED_TRENDS, TREND_EXPERTS, bits, is_proportional
from tsframe.kernels.experts.layout import PROFILES, SPEEDS, TRENDS
from tsframe.kernels.experts.sources import AT_ORIGIN, writes
from tsframe.kernels.experts.state import Origin, Series

_MOST_GROWTH = 4.0
# The profiles that change from cycle to cycle, and so are read in the one after the origin.
_IN_SHORT = bits(layout.RECENT, layout.STEADY, layout.RECENT_PROPORTIONAL, layout.SMOOTHED)
_IN_LONG = bits(layout.LONG_RECENT, layout.LONG_STEADY)
_FIRST_LEVEL = inputs.LEVELS[0]


@inlined
def _cycles_seen(state: Series, origin: Origin) -> tuple[int, int, bool]:
    """Return the short cycle or 1, the long one or 0, and whether there is a year, so far."""
    short = state.short if origin.time >= state.short - 1 else 1
    long = state.long if origin.time >= state.long - 1 else 0
    return short, long, 0 < state.year <= origin.time + 1


@inlined
def _next_like(origin: Origin, cycle: int) -> int:
    """Return the first time after the origin that has the target's place in a cycle, if any."""
    target = origin.time + origin.lead
    return target - cycle * ((origin.lead - 1) // cycle) if 0 < cycle < origin.lead else target


@inlined
def _with_season(state: Series, origin: int, profile: int, time: int, out: Floats) -> None:
    """Write a profile's levels with its season at `time`; and three more values, of no use."""
    factor, added = 1.0, state.season[profile, time]
    if is_proportional(profile, state.positive):
        factor, added = max(1 + added, 0.0), 0.0
    forecasts = load(state.level[origin, profile * SPEEDS :], 0) * factor + added
    store(out, 0, at_least(forecasts, 0.0 if state.positive else -math.inf))


@writes(AT_ORIGIN, *inputs.LEVELS)
def _levels(state: Series, origin: Origin, row: Floats) -> None:
    (short, long, has_year), target = _cycles_seen(state, origin), origin.time + origin.lead
    in_short, in_long = _next_like(origin, short), _next_like(origin, long)
    # A profile whose cycle the origin has not yet seen stands for a simpler one.
    ready = long > 0 if state.long else has_year
    year_unseen = 0 < state.year <= len(state.y) and not has_year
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
        _with_season(state, origin.time, profile, time, row[_FIRST_LEVEL + wanted * SPEEDS :])


@writes(AT_ORIGIN, *TREND_EXPERTS)
def _trends(state: Series, origin: Origin, row: Floats) -> None:
    time, lead, trends = origin.time, origin.lead, row[inputs.LINES :]
    share, added = (
        state.season[layout.PROPORTIONAL, time + lead],
        state.season[layout.OVERALL, time + lead],
    )
    factor, shift = (1 + share, 0.0) if state.positive else (1.0, share)
    anchor, slope, floor = state.anchor, state.slope, 0.0 if state.positive else -math.inf
    for j in range(TRENDS - layout.GROWTHS):
        line = anchor[time, j] + slope[time, j] * lead
        trends[j] = max(line + added if ADDED_TRENDS >> j & 1 else line * factor + shift, floor)
    for j in range(TRENDS - layout.GROWTHS, TRENDS):
        # Growth compounds for half as long as it has been seen, and then goes on straight.
        rate, compounded = slope[time, j], min(lead, time // 2)
        grown = anchor[time, j] * math.exp(min(rate * compounded, _MOST_GROWTH))
        trends[j] = max(grown * (1 + rate * (lead - compounded)) * factor + shift, floor)


@helper
def _median_of_cycles(y: Floats, t: int, period: int, cycles: int, scratch: Floats) -> float:
    count = 0
    for k in range(min(cycles, t // period + 1)):
        count = insert(scratch, count, y[t - k * period])
    return middle(scratch, count)


@writes(AT_ORIGIN, inputs.LAST_CYCLE, inputs.LAST_LONG_CYCLE, inputs.DRIFTING_CYCLE)
def _repeats(state: Series, origin: Origin, row: Floats) -> None:
    (short, long, has_year), y = _cycles_seen(state, origin), state.y
    same, target = _next_like(origin, short) - short, origin.time + origin.lead
    drifted = y[same] + ((origin.lead - 1) // short + 1) * state.slope[origin.time, TRENDS]
    row[inputs.LAST_CYCLE] = row[inputs.LAST_LONG_CYCLE] = y[same]
    row[inputs.DRIFTING_CYCLE] = max(drifted, 0.0 if state.positive else -math.inf)
    if long:
        row[inputs.LAST_LONG_CYCLE] = y[_next_like(origin, long) - long]
    elif has_year:
        while target > origin.time:
            target -= state.year_ago[target]
        row[inputs.LAST_LONG_CYCLE] = y[max(target, 0)]


@writes(AT_ORIGIN, inputs.CYCLE_MEDIAN, inputs.LONG_CYCLE_MEDIAN)
def _medians(state: Series, origin: Origin, row: Floats) -> None:
    (short, long, _), y, known = _cycles_seen(state, origin), state.y, state.medians
    same = _next_like(origin, short) - short
    row[inputs.CYCLE_MEDIAN] = row[inputs.LONG_CYCLE_MEDIAN] = y[same]
    if short == state.short:
        far = _next_like(origin, long) - long if long else same
        if math.isnan(known[0, same]):
            known[0, same] = _median_of_cycles(y, same, short, 7, state.scratch)
        if math.isnan(known[1, far]):
            known[1, far] = _median_of_cycles(y, far, long or short, 3, state.scratch)
        row[inputs.CYCLE_MEDIAN], row[inputs.LONG_CYCLE_MEDIAN] = known[0, same], known[1, far]
