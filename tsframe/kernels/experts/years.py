"""Experts that follow earlier years closely, sharp edges and accidents included."""

from __future__ import annotations

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper, inlined
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import TINY, insert, middle
from tsframe.kernels.experts.facts import ADJUSTED
from tsframe.kernels.experts.filters import with_short_season
from tsframe.kernels.experts.layout import RUNNING_TOTAL, WEEK_MEDIAN, WEEKDAY_MEDIAN
from tsframe.kernels.experts.sources import AT_ORIGIN, AT_STEP, FIRST, ONCE, writes
from tsframe.kernels.experts.special_days import LARGEST_ECHO
from tsframe.kernels.experts.state import History, Origin, Series, Step

_YEARS, _MOST_GROWTH = 4, 3.0


@inlined
def _week(state: Series) -> int:
    return max(int(state.year / 52.18 + 0.5), 1)


@writes(FIRST, inputs.EARLIER_YEARS)
def _smooth_keeping_edges(state: Series, work: Floats, row: Floats) -> None:
    y, n, week, kept, x = state.y, len(state.y), _week(state), state.kept, state.level[:, ADJUSTED]
    reach = 3 if week == 7 else 0
    for t in range(n if 0 < state.year <= n else 0):
        kept[RUNNING_TOTAL, t + 1], count = kept[RUNNING_TOTAL, t] + y[t], 0
        for other in range(max(t - reach, 0), min(t + reach + 1, n)):
            count = insert(state.scratch, count, x[other])
        kept[WEEK_MEDIAN, t] = middle(state.scratch, count)
        before, after = y[t - week] if t >= week else y[t], y[t + week] if t + week < n else y[t]
        kept[WEEKDAY_MEDIAN, t] = max(min(before, after), min(max(before, after), y[t]))


@helper
def _growth(totals: Floats, time: int, lag: int, year: int, positive: bool) -> tuple[float, float]:
    """Return the factor and the shift that bring values from `lag` ago to the level at `time`."""
    rows = min(year, time + 1 - lag)
    if 12 * rows < year:
        return 1.0, 0.0
    now = (totals[time + 1] - totals[time + 1 - rows]) / rows
    then = (totals[time + 1 - lag] - totals[time + 1 - lag - rows]) / rows
    return (min((now + 0.01) / (then + 0.01), _MOST_GROWTH), 0.0) if positive else (1.0, now - then)


@writes(AT_ORIGIN, inputs.EARLIER_YEARS)
def _earlier_years(state: Series, origin: Origin, row: Floats) -> None:
    time, target, kept = origin.time, origin.time + origin.lead, state.kept
    by_date = by_weekday = 0.0
    count, then, week = 0, target, _week(state)
    while 0 < state.year <= len(state.y) and count < _YEARS and then > 0:
        then -= state.year_ago[then]
        if 0 <= then <= time:
            factor, shift = _growth(
                kept[RUNNING_TOTAL], time, target - then, state.year, state.positive
            )
            same = then + (target - then + week // 2) % week - week // 2
            by_date += kept[WEEK_MEDIAN, then] * factor + shift
            by_weekday += kept[WEEKDAY_MEDIAN, same if 0 <= same <= time else then] * factor + shift
            count += 1
    level = by_date / count if count else state.level[time, ADJUSTED + 2]
    row[inputs.EARLIER_YEARS] = with_short_season(state, level, target)
    row[inputs.EARLIER_YEARS + 1] = by_weekday / count if count else row[inputs.EARLIER_YEARS]


@writes(ONCE, inputs.SET_ASIDE_MEAN, inputs.SET_ASIDE_TIMES)
def _set_aside(state: Series, history: History, row: Floats) -> None:
    total, times, inside = 0.0, 0, False
    for t in range(len(state.y)):
        excess = history.observed[t] - state.y[t]
        times += abs(excess) > TINY and not inside
        inside = abs(excess) > TINY
        total += excess if inside else 0.0
    # What happened once says nothing of the mean.
    row[inputs.SET_ASIDE_MEAN] = total / len(state.y) if times > 1 else 0.0
    row[inputs.SET_ASIDE_TIMES] = times


@writes(AT_STEP, inputs.ACCIDENT_ECHO, inputs.WAS_STUCK, inputs.YEAR_END, inputs.SHARED_PEAK)
def _accident_a_year_ago(state: Series, step: Step, row: Floats) -> None:
    n, observed = len(state.y), step.history.observed
    target = n - 1 + step.ahead
    then = target - (state.year_ago[target] if state.year else state.long or state.short)
    excess = observed[then] - state.y[then] if 0 < then < n - 1 else 0.0
    plausible = excess != 0 and abs(excess) < LARGEST_ECHO * (abs(state.y[then]) + 1)
    row[inputs.ACCIDENT_ECHO] = excess if plausible else 0.0
    stuck = abs(excess) > TINY and observed[then] in (observed[then - 1], observed[then + 1])
    row[inputs.WAS_STUCK], row[inputs.YEAR_END] = 2 * stuck, 2 * step.specials[layout.YEAR_END]
    row[inputs.SHARED_PEAK] = 2 * step.specials[layout.SHARED_PEAK]
