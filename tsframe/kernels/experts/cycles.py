"""Find a clear cycle: a lag over which a series changes far less than over shorter ones."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts.arithmetic import TINY, centred_mean, copy, mean_change

_ROWS, _FEWEST_CYCLES = 4096, 3
# Past this lag, every fourth is tried first.
_EVERY_LAG = 400


@helper
def _rein_in(y: Floats) -> None:
    """Hold values to six mean deviations from their mean, so that no spike hides a cycle."""
    count = total = spread = 0.0
    for t in range(len(y)):
        if not math.isnan(y[t]):
            count, total = count + 1, total + y[t]
    for t in range(len(y)):
        spread += 0.0 if math.isnan(y[t]) else abs(y[t] - total / count)
    for t in range(len(y)):
        if abs(y[t] - total / count) > 6 * spread / count:
            y[t] = (total + math.copysign(6 * spread, y[t] - total / count)) / count


@helper
def _standardise(values: Floats, y: Floats) -> None:
    """Write the series less its line, in units of its mean size."""
    count = times = total = size = cross = squares = 0.0
    for t in range(len(values)):
        if not math.isnan(values[t]):
            count, times, total, size = (
                count + 1,
                times + t,
                total + values[t],
                size + abs(values[t]),
            )
    for t in range(len(values)):
        if not math.isnan(values[t]):
            cross += (t - times / count) * (values[t] - total / count)
            squares += (t - times / count) ** 2
    for t in range(len(values)):
        line = total / count + cross / squares * (t - times / count)
        y[t] = (values[t] - line) * count / size if size > 0 else 0.0


@helper
def _remove_cycle(y: Floats, period: int, work: Floats) -> None:
    """Subtract the mean of each place in a cycle, measured from a moving mean."""
    filled, trend = work[0, : len(y)], work[1, : len(y)]
    copy(y, filled)
    for t in range(len(y)):
        if math.isnan(y[t]):
            filled[t] = filled[t - period] if t >= period else 0.0
    centred_mean(filled, period, trend, False)
    for slot in range(period):
        total = 0.0
        for t in range(slot, len(y), period):
            total += filled[t] - trend[t]
        for t in range(slot, len(y), period):
            y[t] -= total / ((len(y) - 1 - slot) // period + 1)


@helper
def _effective_share(y: Floats) -> float:
    """Return the share of the changes that matter: low where a few spikes are all there is."""
    count = sizes = squares = TINY
    for t in range(1, len(y)):
        change = abs(y[t] - y[t - 1])
        if not math.isnan(change):
            count, sizes, squares = count + 1, sizes + change, squares + change**2
    return min(math.pi / 2 * sizes**2 / (squares * count), 1.0) * count / len(y)


@helper
def _pairs(y: Floats, lag: int) -> int:
    count = 0
    for t in range(lag, len(y)):
        count += not math.isnan(y[t] - y[t - lag])
    return count


@helper
def _clearest(y: Floats, change: Floats, depth: Floats) -> tuple[int, float]:
    """Return the shortest of the deepest dips in the changes by lag, and its strength."""
    n, longest, total, deepest = len(y), len(y) // _FEWEST_CYCLES, 0.0, 0.0
    for lag in range(1, longest + 2):
        tried = lag < _EVERY_LAG or lag % 4 == 0
        change[lag] = mean_change(y, lag, 0.0) if tried else change[lag - 1] * (1 + 1e-9)
        if change[lag] == 0 and math.isnan(y[lag] - y[0]):  # gaps leave no pair
            change[lag] = change[lag - 1] if lag > 1 else 1.0
        change[lag] = max(change[lag], 1e-9)
    share = _effective_share(y)
    for lag in range(1, longest + 1):
        total, depth[lag] = total + change[lag] ** 2, 0.0
        if lag > 1 and change[lag - 1] > change[lag] <= change[lag + 1]:
            contrast = total / lag / change[lag] ** 2
            # Smooth noise has few independent values, and dips by chance.
            rough = min(change[1] / change[lag], 1.0) ** 2
            independent = max((n - lag) * share * rough, 2.0 * n / lag)
            # Across a long gap, a few pairs may agree by chance.
            if math.log(contrast) > 0.15 + 5 / math.sqrt(independent) and _pairs(y, lag) >= lag:
                depth[lag] = 1 - 1 / contrast
                deepest = max(deepest, depth[lag])
    for lag in range(2, longest + 1):
        if depth[lag] > 0.8 * deepest > 0:
            return _refined(y, lag), depth[lag]
    return 0, math.nan


@helper
def _refined(y: Floats, lag: int) -> int:
    """Return the nearby lag whose multiples fit best: they magnify a small error."""
    best, least, reach = lag, math.inf, lag // 8
    multiples = min(2 * len(y) // (3 * (lag + reach)), 4)
    for period in range(lag - reach, lag + reach + 1):
        total = 0.0
        for k in range(1, multiples + 1):
            total += mean_change(y, k * period, 0.0)
        if 0 < total + 1e-9 < least:
            best, least = period, total
    return best


@kernel
def find(values: Floats, start: Ints, end: Ints, known: Ints) -> tuple[Ints, Floats]:
    """Return each series' clearest cycle, or 0, and the share of its variation that this explains.

    A `known` cycle above 1 is taken out first.
    """
    periods, strengths = np.zeros(len(start), np.int64), np.full(len(start), np.nan)
    work = np.empty((3, _ROWS))
    for i in range(len(start)):
        series = values[max(start[i], end[i] - _ROWS) : end[i]]
        if len(series) >= 4 * _FEWEST_CYCLES:
            y = work[2, : len(series)]
            copy(series, y)
            _rein_in(y)
            _rein_in(y)
            _standardise(y, y)
            if 1 < known[i] <= len(y) // _FEWEST_CYCLES:
                _remove_cycle(y, known[i], work)
            periods[i], strengths[i] = _clearest(y, work[0], work[1])
    return periods, strengths
