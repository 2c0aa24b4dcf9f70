"""STL: seasonal-trend decomposition by loess (Cleveland et al. 1990)."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.selection import kth_smallest
from tsframe.kernels.compiling.compiler import allocating, helper, kernel
from tsframe.kernels.seasonal.classical import interpolate

PERIODIC = -1
_IMPUTATION_ROUNDS = 3


@helper
def _loess_at(y: Floats, weights: Floats, window: int, degree: int, x: int) -> float:
    """Return the tricube-weighted constant or line through the `window` points nearest `x`."""
    n = len(y)
    left = max(min(x - (window - 1) // 2, n - window), 0)
    right = min(left + window, n) - 1
    radius = float(max(x - left, right - x) + max((window - n) // 2, 0))
    origin = y[min(max(x, 0), n - 1)]
    total = centre = spread = mean = slope = 0.0
    for t in range(left, right + 1):
        distance = abs(t - x)
        if distance <= 0.999 * radius:
            near = distance / radius if distance > 0.001 * radius else 0.0
            tricube = 1 - near * near * near
            weight = weights[t] * tricube * tricube * tricube
            total += weight
            centre += weight * (t - x)
            spread += weight * (t - x) * (t - x)
            mean += weight * (y[t] - origin)
            slope += weight * (t - x) * (y[t] - origin)
    if not total > 0:
        return np.nan
    centre, mean = centre / total, mean / total
    spread = spread / total - centre * centre
    if degree and spread > 0 and math.sqrt(spread) > 0.001 * (n - 1):
        mean -= centre * (slope / total - centre * mean) / spread
    return float(origin + mean)


@helper
def _loess(y: Floats, weights: Floats, window: int, degree: int, smooth: Floats) -> None:
    """Smooth at every tenth of a window, and join those points with lines."""
    n, jump = len(y), (window + 9) // 10
    for t in range(n):
        smooth[t] = np.nan
        if t % jump == 0 or t == n - 1:
            value = _loess_at(y, weights, window, degree, t)
            smooth[t] = y[t] if math.isnan(value) else value
    interpolate(smooth)


@helper
def _moving_average(y: Floats, n: int, window: int) -> None:
    """Replace the first `n - window + 1` values by their forward averages."""
    total = 0.0
    for t in range(window - 1):
        total += y[t]
    for t in range(n - window + 1):
        total += y[t + window - 1]
        oldest, y[t] = y[t], total / window
        total -= oldest


@helper
def _smooth_cycles(
    detrended: Floats, weights: Floats, period: int, window: int, season: Floats, work: Floats
) -> None:
    """Smooth each season's values, and take out what a low-pass filter leaves of the result."""
    n = len(detrended)
    cycle, values, shares, smooth = work[0], work[1], work[2], work[3]
    for phase in range(period):
        count = (n - phase + period - 1) // period
        for k in range(count):
            values[k], shares[k] = detrended[phase + k * period], weights[phase + k * period]
        _loess(values[:count], shares, window, 0, smooth[:count])
        for k in range(-1, count + 1):
            value = smooth[min(max(k, 0), count - 1)]
            if k < 0 or k == count:
                beyond = _loess_at(values[:count], shares, window, 0, k)
                value = value if math.isnan(beyond) else beyond
            cycle[phase + (k + 1) * period] = value
    for t in range(n + 2 * period):
        values[t], shares[t] = cycle[t], 1.0
    _moving_average(values, n + 2 * period, period)
    _moving_average(values, n + period + 1, period)
    _moving_average(values, n + 2, 3)
    _loess(values[:n], shares, max(period | 1, 3), 1, smooth[:n])
    for t in range(n):
        season[t] = cycle[period + t] - smooth[t]


@helper
def median(values: Floats) -> float:
    """Return the median of at least one value, and reorder them."""
    n = len(values)
    return 0.5 * (kth_smallest(values, n // 2) + kth_smallest(values, (n - 1) // 2))


@helper
def _reweight(y: Floats, season: Floats, trend: Floats, weights: Floats, sizes: Floats) -> None:
    """Give each point the bisquare weight of its remainder over six times the median one."""
    n = len(y)
    for t in range(n):
        sizes[t] = weights[t] = abs(y[t] - trend[t] - season[t])
    limit = 6 * median(sizes[:n])
    for t in range(n):
        near = weights[t] / limit if weights[t] > 0.001 * limit else 0.0
        weights[t] = (1 - near * near) * (1 - near * near) if near <= 0.999 else 0.0


@helper
def _stl(
    y: Floats, period: int, windows: tuple[int, int], robust: bool, season: Floats, work: Floats
) -> None:
    """Decompose with one period, or none if it is 1, and leave the trend in the last work row."""
    n, (season_window, trend_window) = len(y), windows
    rest, weights, trend = work[4][:n], work[5][:n], work[6][:n]
    window = 10 * n + 1 if season_window == PERIODIC else season_window | 1
    if trend_window == 0:
        trend_window = math.ceil(1.5 * period / (1 - 1.5 / window)) if period > 1 else n // 4
    for t in range(n):
        weights[t], trend[t], season[t] = 1.0, 0.0, 0.0
    for iteration in range(16 if robust else 2):
        if robust and iteration:
            _reweight(y, season, trend, weights, rest)
        if period > 1:
            for t in range(n):
                rest[t] = y[t] - trend[t]
            _smooth_cycles(rest, weights, period, window, season, work)
        for t in range(n):
            rest[t] = y[t] - season[t]
        _loess(rest, weights, max(trend_window | 1, 3 if period > 1 else 5), 1, trend)
    for phase in range(period if season_window == PERIODIC else 0):
        total = 0.0
        for t in range(phase, n, period):
            total += season[t]
        for t in range(phase, n, period):
            season[t] = total / ((n - phase + period - 1) // period)


@allocating
def _decompose_one(
    y: Floats, periods: Ints, windows: Ints, robust: bool, parts: Floats, first: int, work: Floats
) -> None:
    """Take out each season in turn; `y` ends as the seasonally adjusted series."""
    n, usable = len(y), 0
    for k in range(len(periods)):
        usable += n >= 2 * periods[k]
    if usable == 0:
        _stl(y, 1, (PERIODIC, windows[-1]), robust, work[7][:n], work)
    for sweep in range(2 if usable > 1 else 1):
        for k in range(usable):
            season = parts[k + 1][first : first + n]
            for t in range(n if sweep else 0):
                y[t] += season[t]
            _stl(y, periods[k], (windows[k], windows[-1]), robust, season, work)
            for t in range(n):
                y[t] -= season[t]
    for t in range(n):
        parts[0, first + t] = work[6, t]


@kernel
def decompose(
    values: Floats,
    filled: Floats,
    offsets: Ints,
    periods: Ints,
    windows: Ints,
    robust: bool,
    parts: Floats,
) -> None:
    """Write the trend, then each season, to the rows of `parts`, which start as zeros.

    `periods` ascend; one that a series does not cover twice stays zero. `windows` has a seasonal
    window for each period, then the trend window or 0. `filled` is a first guess at missing values.
    """
    longest = 0
    for i in range(len(offsets) - 1):
        longest = max(longest, offsets[i + 1] - offsets[i])
    work, buffer = np.empty((8, 2 * longest + 2)), np.empty(longest)
    for i in range(len(offsets) - 1):
        first, n = offsets[i], offsets[i + 1] - offsets[i]
        y, origin, complete = buffer[:n], filled[first], True
        for t in range(n):
            y[t] = filled[first + t] - origin
            complete = complete and not math.isnan(values[first + t])
        for attempt in range(1 if complete else _IMPUTATION_ROUNDS):
            if attempt:
                for t in range(n):
                    y[t] = np.nan if math.isnan(values[first + t]) else y[t]
                interpolate(y)
                for k in range(1, len(parts)):
                    for t in range(n):
                        y[t] += parts[k, first + t]
            _decompose_one(y, periods, windows, robust, parts, first, work)
        for t in range(n):
            parts[0, first + t] += origin
