"""The Gaussian likelihood of ARFIMA models, by the Durbin–Levinson recursion.

A point holds d, then the p autoregressive and the q moving-average coefficients.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import (
    WIDTH,
    Lanes,
    lane,
    lane_array,
    load,
    log,
    splat,
    store,
)
from tsframe.kernels.algebra.products import load_points, write_lanes
from tsframe.kernels.compiling.compiler import helper, kernel

# The likelihood is exact up to this many values. Later ones are predicted from this many before.
_LAGS = 500
# The lags over which an autoregression forgets how it was started.
_BURN_IN = 800


@helper
def _autocovariances(point: Floats, p: int, q: int, count: int, out: Floats, spare: Floats) -> int:
    """Filter those of fractional noise forwards and backwards; return the place of lag 0."""
    zero = (_BURN_IN if p else 0) + q
    size, d = 2 * zero + count, load(point, 0)
    for index in range(WIDTH):
        out[zero * WIDTH + index] = (
            math.gamma(1 - 2 * point[index]) / math.gamma(1 - point[index]) ** 2
        )
    for lag in range(1, zero + count):
        store(out, zero + lag, load(out, zero + lag - 1) * ((d + (lag - 1.0)) / (float(lag) - d)))
        if lag <= zero:
            store(out, zero - lag, load(out, zero + lag))
    for direction in range(1, -2, -2) if p + q else range(0):
        source, target = (out, spare) if direction > 0 else (spare, out)
        for k in range(size):
            t = k if direction > 0 else size - 1 - k
            total = load(source, t)
            for j in range(1, min(q, k) + 1):
                total += load(point, p + j) * load(source, t - direction * j)
            for j in range(1, min(p, k) + 1):
                total += load(point, j) * load(target, t - direction * j)
            store(target, t, total)
    return zero


@helper
def _run(y: Floats, covariances: Floats, work: Floats, trace: Floats, found: Floats) -> Lanes:
    """Return the deviance at the best mean and variance, which `found` gets for the first lane.

    A missing value is replaced by its prediction. A `trace` with rows gets each row's prediction
    about a mean of zero, and its variance.
    """
    phi, filled = work, work[(_LAGS + 1) * WIDTH :]
    variance, logs, product, n = load(covariances, 0), splat(0.0), splat(1.0), 0
    yy = y1 = ones = splat(0.0)
    for t in range(len(y)):
        if 0 < t <= _LAGS:
            partial = load(covariances, t)
            for j in range(1, t):
                partial -= load(phi, j) * load(covariances, t - j)
            partial /= variance
            for j in range(1, t // 2 + 1):
                low, high = load(phi, j), load(phi, t - j)
                store(phi, j, low - partial * high)
                store(phi, t - j, high - partial * low)
            store(phi, t, partial)
            variance *= 1.0 - partial * partial
        value = constant = splat(0.0)
        for j in range(1, min(t, _LAGS) + 1):
            value += load(phi, j) * load(filled, 2 * (t - j))
            constant += load(phi, j) * load(filled, 2 * (t - j) + 1)
        if len(trace):
            trace[t, 0], trace[t, 1] = lane(value, 0), lane(variance, 0)
        if not math.isnan(y[t]):
            error, of_ones = y[t] - value, 1.0 - constant
            yy, y1 = yy + error * error / variance, y1 + error * of_ones / variance
            ones, product, n = ones + of_ones * of_ones / variance, product * variance, n + 1
            value, constant = splat(y[t]), splat(1.0)
            if n % 16 == 0:
                logs, product = logs + log(product), splat(1.0)
        store(filled, 2 * t, value)
        store(filled, 2 * t + 1, constant)
    scale = (yy - y1 * y1 / ones) / float(n)
    found[0], found[1] = lane(y1 / ones, 0), lane(scale, 0)
    return logs + log(product) + float(n) * (log(scale + 1e-20) + (1 + math.log(2 * math.pi)))


@kernel
def deviances(
    values: Floats, spans: Ints, points: Floats, p: int, trace: Floats
) -> tuple[Floats, Floats]:
    """Return problems × points, and each problem's mean and variance at its last block's first."""
    q, longest = points.shape[2] - 1 - p, 0
    for i in range(len(spans)):
        longest = max(longest, spans[i, 1] - spans[i, 0])
    size = 2 * (_BURN_IN + q) + _LAGS + 1
    point, covariances, spare = lane_array(1 + p + q), lane_array(size), lane_array(size)
    work = lane_array(_LAGS + 1 + 2 * longest)
    result, found = np.empty((len(points), points.shape[1])), np.empty((len(spans), 2))
    for i in range(len(spans)):
        a, b = spans[i, 0], spans[i, 1]
        for first in range(0, points.shape[1], WIDTH):
            load_points(points[i], first, point)
            zero = _autocovariances(point, p, q, min(b - a, _LAGS + 1), covariances, spare)
            deviance = _run(values[a:b], covariances[zero * WIDTH :], work, trace[a:b], found[i])
            write_lanes(deviance, result[i], first)
    return result, found
