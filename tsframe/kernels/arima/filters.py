"""Exact one-step innovations of eight ARIMA processes at once.

The state is the forecast of the next r values. Both filters replace the data by innovations
divided by their standard deviation, and return Σ log variance and the number of innovations.
"""

from __future__ import annotations

import math

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import Lanes, clear, lane, largest, load, log, splat, sqrt, store
from tsframe.kernels.arima.process import (
    Process,
    ar_forecast,
    degrees,
    fill_autocovariance,
    fill_psi,
    include_differences,
    integrate,
    list_ar_lags,
)
from tsframe.kernels.compiling.compiler import helper, inlined

# The columns of a trace. Where it is wider, the two gain vectors follow.
PREDICTION, VARIANCE, DIFFUSE_VARIANCE, GAINS = range(4)
_SETTLED = 1e-13
_DIFFUSE = 1e-6


@helper
def filter_complete(
    process: Process, order: Ints, period: int, data: Floats, n: int
) -> tuple[Lanes, int]:
    """Filter a differenced series without missing values in O(n·r), by Chandrasekhar's recursions.

    `gain` is the first column of the state covariance, whose change from one step to the next
    has rank one: `weight · change · changeᵀ`.
    """
    p, q, _ = degrees(order, period)
    r = max(p, q + 1)
    fill_autocovariance(process, p, q, r + 1)
    lag_count, gain = list_ar_lags(process, p), process.autocovariance
    state, change = process.scratch, process.scratch[8 * process.size :]
    clear(state, r + 1)
    for i in range(r):
        store(change, i, load(gain, i + 1))
    variance = load(gain, 0)
    inverse = 1.0 / variance
    weight, root = -1.0 * inverse, sqrt(inverse)
    logs, product, settled = splat(0.0), splat(1.0), False
    for t in range(n):
        error = load(data, t) - load(state, 0)
        store(data, t, error * root)
        surprise = error * inverse
        if settled:
            for i in range(r):
                store(state, i - 1 if i else r, load(state, i) + surprise * load(gain, i))
        else:
            product *= variance
            head = load(change, 0)
            push = weight * head
            next_variance = variance + push * head
            weight *= next_variance * inverse
            variance, inverse = next_variance, 1.0 / next_variance
            root, pull = sqrt(inverse), head * inverse
            for i in range(r):
                old_gain, old_change = load(gain, i), load(change, i)
                new_gain = old_gain + push * old_change
                store(gain, i, new_gain)
                store(state, i - 1 if i else r, load(state, i) + surprise * old_gain)
                store(change, i - 1 if i else r, old_change - pull * new_gain)
            store(change, r - 1, _last_element(process, lag_count, change, r))
            if t % 8 == 7:
                settled = largest(variance) < 1 + _SETTLED
                if largest(product) > 1e100:
                    logs, product = logs + log(product), splat(1.0)
        store(state, r - 1, _last_element(process, lag_count, state, r))
    return logs + log(product), n


@inlined
def _last_element(process: Process, lag_count: int, shifted: Floats, r: int) -> Lanes:
    """Extend a vector that has moved up one place, and whose old first element is at r."""
    total = splat(0.0)
    for k in range(lag_count):
        lag = process.lags[k]
        total -= load(process.ar, lag) * load(shifted, r - 1 - lag if lag < r else r)
    return total


@helper
def _start_covariances(process: Process, order: Ints, period: int, r: int, both: Floats) -> None:
    """Set the state's covariance, and after it the diffuse one for the unknown starting levels."""
    p, q, d = degrees(order, period)
    fill_autocovariance(process, p, q, r)
    fill_psi(process, p, q, r)
    for shift in range(r):
        value = load(process.autocovariance, shift)
        for i in range(r - shift):
            store(both, i * r + i + shift, value)
            store(both, (i + shift) * r + i, value)
            value -= load(process.psi, i) * load(process.psi, i + shift)
    for i in range(r):
        for j in range(r):
            store(both, (r + i) * r + j, splat(1.0 if i == j and i < d else 0.0))
    for i in range(2 * r):
        integrate(both, i * r, 1, r, order, period)
    for i in range(2 * r):
        integrate(both, i // r * r * r + i % r, r, r, order, period)
    integrate(process.psi, 0, 1, r, order, period)


@helper
def _advance(
    process: Process, lag_count: int, r: int, matrix: Floats, a: Floats, b: Floats, noise: float
) -> None:
    """Replace the upper triangle of P by T(P − abᵀ − baᵀ)Tᵀ + noise·ψψᵀ."""
    last, psi = process.scratch[8 * 6 * process.size :], process.psi
    a_next, b_next = ar_forecast(process, lag_count, a, r), ar_forecast(process, lag_count, b, r)
    for i in range(r):
        total = -1.0 * load(a, i) * b_next - load(b, i) * a_next
        for k in range(lag_count):
            j = r - process.lags[k]
            total -= load(process.ar, r - j) * load(matrix, min(i, j) * r + max(i, j))
        store(last, i, total)
    store(last, r, ar_forecast(process, lag_count, last, r))
    for i in range(r):
        shock = noise * load(psi, i)
        a_i, b_i = load(a, i + 1), load(b, i + 1)
        for j in range(i, r - 1):
            value = load(matrix, (i + 1) * r + j + 1) + shock * load(psi, j)
            store(matrix, i * r + j, value - a_i * load(b, j + 1) - b_i * load(a, j + 1))
        store(matrix, i * r + r - 1, load(last, i + 1) + shock * load(psi, r - 1))


@inlined
def state_size(order: Ints, period: int) -> int:
    """Return the size of the general filter's state."""
    p, q, d = degrees(order, period)
    return max(p + d, q + 1)


@helper
def filter_general(
    process: Process, order: Ints, period: int, data: Floats, n: int, both: Floats, trace: Floats
) -> tuple[Lanes, int]:
    """Filter an undifferenced series with missing values in O(n·r²), from an exact diffuse start.

    Observations that only pin down the starting levels yield no innovation. `both` has room for
    two r × r matrices. A `trace` with rows gets the first lane's predictions and variances.
    """
    p, _, unknown = degrees(order, period)
    r, room = state_size(order, period), 8 * process.size
    _start_covariances(process, order, period, r, both)
    include_differences(process, order, period)
    lag_count, diffuse = list_ar_lags(process, p + unknown), both[8 * r * r :]
    state, gain = process.scratch, process.scratch[room:]
    other, diffuse_other = process.scratch[2 * room :], process.scratch[3 * room :]
    clear(state, r)
    logs, product, count = splat(0.0), splat(1.0), 0
    for t in range(n):
        variance, error = load(both, 0), load(data, t) - load(state, 0)
        diffuse_variance = diffuse[0] if unknown and diffuse[0] > _DIFFUSE else 0.0
        if len(trace):
            trace[t, PREDICTION], trace[t, VARIANCE] = state[0], both[0]
            trace[t, DIFFUSE_VARIANCE] = diffuse_variance
            for i in range(r if trace.shape[1] > GAINS else 0):
                trace[t, GAINS + i] = both[8 * i]
                trace[t, GAINS + r + i] = diffuse[8 * i] if unknown else 0.0
        store(data, t, splat(0.0))
        was_diffuse = unknown > 0
        clear(diffuse_other, r + 1)
        if math.isnan(lane(error, 0)):
            error = splat(0.0)
            clear(gain, r + 1)
            clear(other, r + 1)
        elif diffuse_variance:
            unknown -= 1
            for i in range(r):
                store(gain, i, load(diffuse, i) * (1 / diffuse_variance))
                store(other, i, load(both, i) - 0.5 * variance * load(gain, i))
                store(diffuse_other, i, 0.5 * load(diffuse, i))
        else:
            inverse, count, product = 1.0 / variance, count + 1, product * variance
            store(data, t, error * sqrt(inverse))
            if largest(product) > 1e100:
                logs, product = logs + log(product), splat(1.0)
            for i in range(r):
                store(gain, i, load(both, i) * inverse)
                store(other, i, 0.5 * load(both, i))
        for i in range(r):
            store(state, i, load(state, i) + error * load(gain, i))
        store(state, r, ar_forecast(process, lag_count, state, r))
        for i in range(r):
            store(state, i, load(state, i + 1))
        _advance(process, lag_count, r, both, gain, other, 1.0)
        if was_diffuse:
            _advance(process, lag_count, r, diffuse, gain, diffuse_other, 0.0)
    return logs + log(product), count
