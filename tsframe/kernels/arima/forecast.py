"""Run fitted ARIMA models over their errors: predictions, forecasts and interpolation."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH, lane_array, splat, store
from tsframe.kernels.arima.filters import (
    DIFFUSE_VARIANCE,
    GAINS,
    PREDICTION,
    VARIANCE,
    filter_general,
    state_size,
)
from tsframe.kernels.arima.layout import GROUPS
from tsframe.kernels.arima.process import Process, degrees, expand, new_process
from tsframe.kernels.compiling.compiler import helper, kernel


@helper
def _smooth(process: Process, r: int, degree: int, errors: Floats, trace: Floats) -> None:
    """Replace the trace's prediction of each missing value by its mean given all the others.

    This is the backward pass of the exact diffuse state smoother (Durbin and Koopman 2012).
    """
    ordinary, diffuse = process.scratch[:r], process.scratch[r : 2 * r]
    for i in range(r):
        ordinary[i] = diffuse[i] = 0.0
    for t in range(len(errors) - 1, -1, -1):
        for weights in (ordinary, diffuse):
            last = weights[r - 1]
            for i in range(r - 1, -1, -1):
                coefficient = -process.ar[(r - i) * WIDTH] if r - i <= degree else 0.0
                weights[i] = (weights[i - 1] if i else 0.0) + coefficient * last
        plain = crossed = unknown = 0.0
        for i in range(r):
            plain += trace[t, GAINS + i] * ordinary[i]
            crossed += trace[t, GAINS + r + i] * ordinary[i]
            unknown += trace[t, GAINS + r + i] * diffuse[i]
        error, spread = errors[t] - trace[t, PREDICTION], trace[t, DIFFUSE_VARIANCE]
        if math.isnan(error):
            trace[t, PREDICTION] += plain + unknown
        elif spread:
            diffuse[0] += (error - unknown - plain + crossed * trace[t, VARIANCE] / spread) / spread
            ordinary[0] -= crossed / spread
        else:
            ordinary[0] += (error - plain) / trace[t, VARIANCE]


@kernel
def predict(
    errors: Floats, offsets: Ints, orders: Ints, arma: Floats, period: int, smooth: bool
) -> Floats:
    """Return each value's prediction from the past, and its variance in units of σ².

    `arma[i, group]` holds a group's coefficients. Trailing missing values get forecasts. Where the
    starting levels are still unknown the variance is infinite. With `smooth`, the predictions of
    missing values draw on the future too.
    """
    result = np.empty((2, len(errors)))
    for i in range(len(orders)):
        order, first, n = orders[i], offsets[i], offsets[i + 1] - offsets[i]
        process, r, column = new_process(order, period), state_size(order, period), 0
        for group in range(GROUPS):
            for k in range(order[group]):
                store(process.coefficients, column, splat(arma[i, group, k]))
                column += 1
        expand(process, order, period)
        data, trace = lane_array(n), np.empty((n, GAINS + (2 * r if smooth else 0)))
        for t in range(n):
            store(data, t, splat(errors[first + t]))
        filter_general(process, order, period, data, n, lane_array(2 * r * r), trace)
        if smooth:
            p, _, d = degrees(order, period)
            _smooth(process, r, p + d, errors[first : first + n], trace)
        for t in range(n):
            result[0, first + t] = trace[t, PREDICTION]
            result[1, first + t] = np.inf if trace[t, DIFFUSE_VARIANCE] else trace[t, VARIANCE]
    return result
