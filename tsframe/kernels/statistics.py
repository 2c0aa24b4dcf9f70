"""Statistics of many series: autocorrelations, the KPSS test and Guerrero's λ."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel

_LAMBDA_RANGE = (-0.9, 2.0)
_GRID_POINTS = 30


@helper
def _centre(y: Floats, centred: Floats) -> tuple[int, float]:
    """Subtract the mean, with 0 for missing values; return their count and Σ of squares."""
    n, total, size, squares = 0, 0.0, 0.0, 0.0
    for t in range(len(y)):
        if not math.isnan(y[t]):
            n, total, size = n + 1, total + y[t], max(size, abs(y[t]))
    for t in range(len(y)):
        centred[t] = 0.0 if math.isnan(y[t]) else y[t] - total / n
        squares += centred[t] * centred[t]
    # What is left of a constant after centring is rounding error, not variation.
    return n, squares if squares > n * 1e-26 * size * size else np.nan


@helper
def _lagged_product(x: Floats, y: Floats, n: int, lag: int) -> float:
    total = 0.0
    for t in range(max(-lag, 0), min(n, n - lag)):
        total += x[t + lag] * y[t]
    return total


@kernel
def correlations(x: Floats, y: Floats, offsets: Ints, lags: Ints) -> Floats:
    """Return the correlation of x at t + lag with y at t, for each series and lag."""
    result = np.empty((len(offsets) - 1, len(lags)))
    centred_x, centred_y = np.empty(len(x)), np.empty(len(x))
    for i in range(len(offsets) - 1):
        first, last = offsets[i], offsets[i + 1]
        scale = math.sqrt(_centre(x[first:last], centred_x)[1])
        scale *= math.sqrt(_centre(y[first:last], centred_y)[1])
        for k in range(len(lags)):
            product = _lagged_product(centred_x, centred_y, last - first, lags[k])
            result[i, k] = product / scale if abs(lags[k]) < last - first else np.nan
    return result


@kernel
def kpss(values: Floats, offsets: Ints) -> Floats:
    """Return the KPSS statistic for level stationarity of each series' observed values."""
    result, centred = np.empty(len(offsets) - 1), np.empty(len(values))
    for i in range(len(offsets) - 1):
        n = 0
        for t in range(offsets[i], offsets[i + 1]):
            if not math.isnan(values[t]):
                centred[n], n = values[t], n + 1
        long_run = _centre(centred[:n], centred)[1]
        lags = int(4 * math.sqrt(math.sqrt(n / 100)))
        for lag in range(1, lags + 1):
            long_run += 2 * (1 - lag / (lags + 1)) * _lagged_product(centred, centred, n, lag)
        running = total = 0.0
        for t in range(n):
            running += centred[t]
            total += running * running
        result[i] = total / (n * long_run)
    return result


@helper
def _variation(log_means: Floats, deviations: Floats, lambda_: float) -> float:
    """Return the squared coefficient of variation of sd / mean^(1 − λ), up to a constant."""
    total = squares = 0.0
    for k in range(len(log_means)):
        ratio = deviations[k] * math.exp((lambda_ - 1) * (log_means[k] - log_means[0]))
        total, squares = total + ratio, squares + ratio * ratio
    return squares / (total * total)


@kernel
def guerrero(values: Floats, offsets: Ints, period: int) -> Floats:
    """Return the Box–Cox λ that steadies the spread over the latest whole periods, or NaN."""
    result, centred = np.empty(len(offsets) - 1), np.empty(period)
    log_means, deviations = np.empty(len(values)), np.empty(len(values))
    lowest, highest = _LAMBDA_RANGE
    for i in range(len(offsets) - 1):
        groups, varied = 0, False
        for end in range(offsets[i + 1], offsets[i] + period - 1, -period):
            n, squares = _centre(values[end - period : end], centred)
            total = 0.0
            for t in range(end - period, end):
                total += 0.0 if math.isnan(values[t]) else values[t]
            if n > 1 and total > 0:
                log_means[groups] = math.log(total / n)
                deviations[groups] = 0.0 if math.isnan(squares) else math.sqrt(squares / (n - 1))
                varied = varied or abs(log_means[groups] - log_means[0]) > 1e-12
                groups += 1
        means, low, high, best = log_means[:groups], lowest, highest, np.nan
        # Each round searches a grid, then closes in on the neighbours of its best point.
        for refinement in range(20 if varied else 0):
            points = 5 if refinement else _GRID_POINTS
            spacing, least = (high - low) / (points - 1), np.inf
            for k in range(points):
                value = _variation(means, deviations, low + k * spacing)
                if value < least:
                    best, least = low + k * spacing, value
            if math.isnan(best):
                break
            low, high = max(best - spacing, lowest), min(best + spacing, highest)
        result[i] = best
    return result
