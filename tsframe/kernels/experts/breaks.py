"""Breaks in a series' level, experts that see through them, and how the level wanders."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts import inputs
from tsframe.kernels.experts.arithmetic import TINY, insert, mean, mean_change, middle, select
from tsframe.kernels.experts.facts import ADJUSTED
from tsframe.kernels.experts.filters import ALL_TIME, fit_lines, with_short_season
from tsframe.kernels.experts.layout import BREAKS, LEVEL_SINCE_BREAK, UNBROKEN_LINE, UNBROKEN_SLOPE
from tsframe.kernels.experts.sources import AT_ORIGIN, AT_STEP, FIRST, ONCE, writes
from tsframe.kernels.experts.state import History, Origin, Series, Step

# The medians of this many values, before and after a time, tell whether the level broke there.
_SIDE = 5
# A break is this many times the difference that four times in five are within.
_FAR = 4.0
_EXPERTS = (inputs.UNBROKEN_LINE, inputs.UNBROKEN_DRIFT, inputs.LEVEL_SINCE_BREAK)


@helper
def _find_breaks(x: Floats, jumps: Floats, work: Floats, scratch: Floats) -> None:
    """Write the size of the break at each time, which mostly is 0."""
    n, medians, sizes = len(x), work[0], work[1]
    if n < 4 * _SIDE:
        return
    for t in range(n - _SIDE + 1):
        for k in range(_SIDE):
            insert(scratch, k, x[t + k])
        medians[t] = middle(scratch, _SIDE)
    count = n - 2 * _SIDE + 1
    for k in range(count):
        sizes[k] = medians[k + _SIDE] - medians[k]
    drift = select(sizes[:count], 0.5)
    for k in range(count):
        sizes[k] = abs(sizes[k] - drift)
    needed, t = (
        _FAR * select(sizes[:count], 0.8) + 2 * mean_change(x, 1, drift / _SIDE) + 1e-6,
        _SIDE,
    )
    while t <= n - _SIDE:
        jump = medians[t] - medians[t - _SIDE] - drift
        if abs(jump) > needed:
            # The medians part two rows early. The break is at the largest single change.
            at = t
            for other in range(t, min(t + _SIDE, n - _SIDE + 1)):
                if (x[other] - x[other - 1] - x[at] + x[at - 1]) * jump > TINY:
                    at = other
            jumps[at], t = medians[at] - medians[at - _SIDE] - drift, at + _SIDE - 1
        t += 1


@writes(FIRST, *_EXPERTS, inputs.BREAKS, inputs.BREAK_SIZES, inputs.UNBROKEN_ERROR)
def _follow_breaks(state: Series, work: Floats, row: Floats) -> None:
    n, kept, x = len(state.y), state.kept, state.level[:, ADJUSTED]
    _find_breaks(x, kept[BREAKS], work, state.scratch)
    unbroken, shift, count, level = work[0, :n], 0.0, 0, 0.0
    for t in range(n):
        shift, count = shift + kept[BREAKS, t], 1 if kept[BREAKS, t] else count + 1
        level += (x[t] - level) / count
        unbroken[t], kept[LEVEL_SINCE_BREAK, t] = x[t] - shift, level
    fit_lines(unbroken, ALL_TIME, kept[UNBROKEN_LINE], kept[UNBROKEN_SLOPE])
    # Each break's size was judged from a few rows. The rows since say where the line lies.
    offset, count = 0.0, 0
    for t in range(n):
        count = 1 if kept[BREAKS, t] else count + 1
        offset += (unbroken[t] - kept[UNBROKEN_LINE, t] - offset) / count
        kept[UNBROKEN_LINE, t] += x[t] - unbroken[t] + (offset if count <= t else 0.0)


@writes(AT_ORIGIN, *_EXPERTS)
def _through_breaks(state: Series, origin: Origin, row: Floats) -> None:
    time, target, kept = origin.time, origin.time + origin.lead, state.kept
    rise, slope = kept[UNBROKEN_SLOPE, time] * origin.lead, kept[UNBROKEN_SLOPE, time]
    smoothed = state.level[time, ADJUSTED + 1] + min(1.5, time / 2) * slope
    row[inputs.UNBROKEN_LINE] = with_short_season(state, kept[UNBROKEN_LINE, time] + rise, target)
    row[inputs.UNBROKEN_DRIFT] = with_short_season(state, smoothed + rise, target)
    row[inputs.LEVEL_SINCE_BREAK] = with_short_season(state, kept[LEVEL_SINCE_BREAK, time], target)


@writes(ONCE, inputs.BREAKS, inputs.BREAK_SIZES, inputs.UNBROKEN_ERROR)
def _describe_breaks(state: Series, history: History, row: Floats) -> None:
    n, jumps, count, latest, largest, error = len(state.y), state.kept[BREAKS], 0, 0, 0.0, 0.0
    for t in range(n):
        error += abs(history.adjusted[t] - state.kept[UNBROKEN_LINE, t]) / n
        if jumps[t]:
            count, latest, largest = count + 1, t, max(largest, abs(jumps[t]))
    row[inputs.BREAKS], row[inputs.BREAKS + 1] = count, math.log(n - latest) - 4
    row[inputs.BREAK_SIZES], row[inputs.BREAK_SIZES + 1] = jumps[latest], largest
    row[inputs.UNBROKEN_ERROR] = error


@writes(ONCE, inputs.BLOCK_VARIANCE)
def _wandering(state: Series, history: History, row: Floats) -> None:
    x, n = history.adjusted, len(state.y)
    centre, variance = mean(x), TINY
    for t in range(n):
        variance += (x[t] - centre) ** 2 / n
    for k, rows in enumerate(inputs.BLOCKS):
        rows, between = min(rows, max(n // 3, 1)), 0.0
        for block in range(n // rows):
            between += (mean(x[n - (block + 1) * rows : n - block * rows]) - centre) ** 2
        row[inputs.BLOCK_VARIANCE + k] = math.log(
            rows * between / max(n // rows - 1, 1) / variance + 0.2
        )


@writes(AT_STEP, inputs.WALK_SPREAD)
def _as_a_walk(state: Series, step: Step, row: Floats) -> None:
    if not step.history.walk[0]:
        x, n = step.history.adjusted, len(state.y)
        drift = (x[n - 1] - x[0]) / max(n - 1, 1)
        for k, lag in enumerate(inputs.WALK_LAGS):
            lag = min(lag, max(n // 4, 1))
            step.history.walk[k] = mean_change(x, lag, lag * drift) / math.sqrt(lag) + TINY
    for k in range(len(inputs.WALK_LAGS)):
        row[inputs.WALK_SPREAD + k] = step.history.walk[k] * math.sqrt(step.ahead)
