"""Describe the recent past of a series, for a regression that many series share.

Each description is of one origin and one step ahead of it. Values are measured from a centre and
in a spread that the origin's own past gives, so that series of any size look alike.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.recent_past_layout import (
    AGE,
    CENTRE,
    CYCLES,
    DRIFTS,
    IDLE,
    LAGS,
    LONGEST_LEVEL_CYCLE,
    NOISE,
    PER_SEASON,
    PER_WINDOW,
    SEASONAL_NOISE,
    SPREAD,
    STEP,
    ZERO,
    ZERO_SHARE,
)
from tsframe.kernels.seasonal.stl import median


@helper
def _gather(y: Floats, last: int, stride: int, count: int, seen: Floats) -> tuple[int, float]:
    """Copy the observed ones of `count` values back from `last`; return their number and mean."""
    n, total = 0, 0.0
    for t in range(last, max(last - stride * count, -1), -stride):
        if not math.isnan(y[t]):
            seen[n], n, total = y[t], n + 1, total + y[t]
    return n, total / n


@helper
def _median(seen: Floats, n: int) -> float:
    return median(seen[:n]) if n else np.nan


@helper
def _mean_change(y: Floats, lag: int, count: int) -> float:
    n, total = 0, 0.0
    for t in range(max(len(y) - count, lag), len(y)):
        change = abs(y[t] - y[t - lag])
        if not math.isnan(change):
            n, total = n + 1, total + change
    return total / n


@helper
def _origin(y: Floats, period: int, lags: Ints, windows: Ints, seen: Floats, row: Floats) -> None:
    last = len(y) - 1
    while last > 0 and math.isnan(y[last]):
        last -= 1
    n, mean = _gather(y, last, 1, windows[-1], seen)
    recent, zeros, idle = min(n, windows[-2]), 0, 0
    deviation = overall = size = 0.0
    level = _gather(y, last, 1, windows[-2], seen[n:])[1]
    for k in range(n):
        overall, size = overall + abs(seen[k] - mean), size + abs(seen[k])
        deviation += abs(seen[k] - level) if k < recent else 0.0
        zeros, idle = zeros + (seen[k] == 0 and k < recent), idle + (idle == k and seen[k] == 0)
    # A quiet spell must not shrink the spread to nothing.
    spread = max(deviation / recent, 0.25 * overall / n)
    spread = spread if spread > 1e-12 * size / n else 0.0
    row[CENTRE], row[SPREAD] = (
        _gather(y, last, 1, period if period <= LONGEST_LEVEL_CYCLE else 1, seen)[1],
        spread,
    )
    row[ZERO], row[ZERO_SHARE], row[IDLE], row[AGE] = 0.0, zeros / recent, idle, math.log(n)
    row[NOISE] = _mean_change(y, 1, windows[-2]) / spread
    row[SEASONAL_NOISE] = _mean_change(y, period, windows[-2]) / spread
    for k in range(3):
        back = min(windows[k + 1], last)
        row[DRIFTS + k] = (y[last] - y[last - back]) / back / spread
    for k in range(len(lags)):
        row[LAGS + k] = y[len(y) - lags[k]] if lags[k] <= len(y) else np.nan
    for k in range(len(windows)):
        column = LAGS + len(lags) + PER_WINDOW * k
        n, row[column] = _gather(y, last, 1, windows[k], seen)
        row[column + 1] = _median(seen, n)


@helper
def _season(y: Floats, step: int, period: int, near: int, seen: Floats, row: Floats) -> None:
    """Describe earlier cycles at the target's season, and how they moved from the origin's."""
    cycles = (step + period - 1) // period
    latest = len(y) - 1 + step - cycles * period
    for k in range(2):
        row[k] = y[latest - k * period] if latest >= k * period else np.nan
    n, _ = _gather(y, latest, period, 3, seen)
    row[2] = _median(seen, n)
    n, row[3] = _gather(y, latest, period, CYCLES, seen)
    row[4] = _median(seen, n)
    now = _gather(y, len(y) - 1, 1, near, seen)[1]
    n, total, row[5] = 0, 0.0, np.nan
    for k in range(min(CYCLES, (latest - step) // period + 1)):
        at = latest - k * period
        change = y[at] - _gather(y, at - step, 1, near, seen)[1]
        if not math.isnan(change):
            n, total = n + 1, total + change
            row[5] = now + change if n == 1 else row[5]
    row[6] = now + total / n


@kernel
def describe(
    values: Floats, start: Ints, end: Ints, step: Ints, periods: Ints, lags: Ints, windows: Ints
) -> Floats:
    """Return a row for each range of `values` and the `step` after it.

    `periods` and `windows` ascend. Columns are NaN where the past is too short, and where it is
    constant, which leaves the spread 0.
    """
    fixed = LAGS + len(lags) + PER_WINDOW * len(windows)
    result = np.empty((len(start), fixed + PER_SEASON * len(periods)))
    origin, seen = np.empty(fixed), np.empty(2 * windows[-1] + CYCLES)
    period = periods[0] if len(periods) else 1
    for i in range(len(start)):
        y, row = values[start[i] : end[i]], result[i]
        if i == 0 or start[i] != start[i - 1] or end[i] != end[i - 1]:
            _origin(y, period, lags, windows, seen, origin)
        for column in range(fixed):
            row[column] = origin[column]
        for k in range(len(periods)):
            near = period if period <= LONGEST_LEVEL_CYCLE else 1
            _season(y, step[i], periods[k], near, seen, row[fixed + PER_SEASON * k :])
        inverse = 1 / row[SPREAD] if row[SPREAD] else np.nan
        for column in range(LAGS, len(row)):
            row[column] = (row[column] - row[CENTRE]) * inverse
        row[STEP], row[ZERO] = step[i], -row[CENTRE] * inverse
        for k in range(3):
            row[DRIFTS + k] *= step[i]
    return result


@kernel
def recent_means(matrix: Floats, start: Ints, end: Ints, count: int) -> Floats:
    """Return each column's mean over the last `count` complete rows of each range."""
    result = np.zeros((len(start), matrix.shape[1]))
    for i in range(len(start)):
        for column in range(matrix.shape[1]):
            n, total = 0, 0.0
            for t in range(max(start[i], end[i] - count), end[i]):
                if not math.isnan(matrix[t, column]):
                    n, total = n + 1, total + matrix[t, column]
            result[i, column] = total / n
    return result
