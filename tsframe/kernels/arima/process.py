"""Polynomials, ψ-weights and autocovariances of eight ARMA processes at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import Lanes, clear, lane_array, largest, load, splat, store
from tsframe.kernels.arima.layout import (
    AR,
    DIFFERENCES,
    GROUPS,
    MA,
    SEASONAL_AR,
    SEASONAL_DIFFERENCES,
    SEASONAL_MA,
)
from tsframe.kernels.compiling.compiler import allocating, helper, inlined


class Process(NamedTuple):
    """Arrays of lanes. `ar` and `ma` are whole polynomials, 1 + c₁B + …, from the constant up."""

    coefficients: Floats
    ar: Floats
    ma: Floats
    psi: Floats
    autocovariance: Floats
    lags: Ints
    scratch: Floats
    size: int


@inlined
def degrees(order: Ints, period: int) -> tuple[int, int, int]:
    """Return the degrees of the AR, MA and differencing polynomials."""
    return (
        order[AR] + period * order[SEASONAL_AR],
        order[MA] + period * order[SEASONAL_MA],
        order[DIFFERENCES] + period * order[SEASONAL_DIFFERENCES],
    )


@allocating
def new_process(order: Ints, period: int) -> Process:
    """Allocate for processes up to this order."""
    p, q, d = degrees(order, period)
    size = p + q + d + 2
    return Process(
        lane_array(size),
        lane_array(size),
        lane_array(size),
        lane_array(size),
        lane_array(size),
        np.empty(size, np.int64),
        lane_array(8 * size),
        size,
    )


@helper
def partials_to_coefficients(order: Ints, coefficients: Floats) -> None:
    """Turn partial autocorrelations in (−1, 1) into stationary and invertible coefficients."""
    first = 0
    for group in range(GROUPS):
        sign = -1.0 if group % 2 == 0 else 1.0
        for k in range(order[group]):
            partial = sign * load(coefficients, first + k)
            for j in range((k + 1) // 2):
                near, far = load(coefficients, first + j), load(coefficients, first + k - 1 - j)
                store(coefficients, first + j, near + partial * far)
                store(coefficients, first + k - 1 - j, far + partial * near)
        first += order[group]


@helper
def expand(process: Process, order: Ints, period: int) -> None:
    """Multiply the ordinary and seasonal factors out into `ar` and `ma`."""
    first, seasonal_first = 0, order[AR] + order[MA]
    for group in range(2):
        polynomial, sign = (process.ar, -1.0) if group == AR else (process.ma, 1.0)
        count, seasonal_count = order[group], order[group + 2]
        clear(polynomial, count + period * seasonal_count + 1)
        for k in range(seasonal_count + 1):
            outer = sign * load(process.coefficients, seasonal_first + k - 1) if k else splat(1.0)
            for j in range(count + 1):
                inner = sign * load(process.coefficients, first + j - 1) if j else splat(1.0)
                lag = k * period + j
                store(polynomial, lag, load(polynomial, lag) + outer * inner)
        first, seasonal_first = first + count, seasonal_first + seasonal_count


@helper
def list_ar_lags(process: Process, degree: int) -> int:
    """List the lags at which `ar` is not zero, and return their number."""
    count = 0
    for lag in range(1, degree + 1):
        coefficient = load(process.ar, lag)
        if largest(coefficient * coefficient) > 0:
            process.lags[count], count = lag, count + 1
    return count


@inlined
def ar_forecast(process: Process, lag_count: int, values: Floats, position: int) -> Lanes:
    """Return Σ φⱼ·values[position − j]."""
    total = splat(0.0)
    for k in range(lag_count):
        lag = process.lags[k]
        total -= load(process.ar, lag) * load(values, position - lag)
    return total


@helper
def fill_psi(process: Process, p: int, q: int, count: int) -> None:
    """Set the first `count` ψ-weights."""
    for k in range(count):
        weight = load(process.ma, k) if k <= q else splat(0.0)
        for lag in range(1, min(k, p) + 1):
            weight -= load(process.ar, lag) * load(process.psi, k - lag)
        store(process.psi, k, weight)


@helper
def fill_autocovariance(process: Process, p: int, q: int, count: int) -> None:
    """Set the first `count` autocovariances for unit innovation variance.

    Those of the pure AR part come from stepping its polynomial down to partial autocorrelations
    and up again; they are then convolved with those of the MA part.
    """
    phi, pure = process.scratch, process.scratch[8 * process.size :]
    for lag in range(p + 1):
        store(phi, lag, -1.0 * load(process.ar, lag))
    variance = splat(1.0)
    for k in range(p, 0, -1):
        partial = load(phi, k)
        scale = 1.0 / (1.0 - partial * partial)
        variance *= scale
        for j in range(1, k // 2 + 1):
            near, far = load(phi, j), load(phi, k - j)
            store(phi, j, (near + partial * far) * scale)
            store(phi, k - j, (far + partial * near) * scale)
    store(pure, 0, variance)
    for k in range(1, p + 1):
        partial, total = load(phi, k), splat(0.0)
        for j in range(1, k // 2 + 1):
            near, far = load(phi, j), load(phi, k - j)
            store(phi, j, near - partial * far)
            store(phi, k - j, far - partial * near)
        for j in range(1, k + 1):
            total += load(phi, j) * load(pure, k - j)
        store(pure, k, total)
    lag_count = list_ar_lags(process, p)
    for k in range(p + 1, count + q):
        store(pure, k, ar_forecast(process, lag_count, pure, k))
    clear(process.autocovariance, count)
    for shift in range(q + 1):
        weight = splat(0.0)
        for j in range(q + 1 - shift):
            weight += load(process.ma, j) * load(process.ma, j + shift)
        if largest(weight * weight) > 0:
            weight *= 1.0 if shift else 0.5
            for k in range(count):
                pair = load(pure, k + shift) + load(pure, abs(k - shift))
                store(process.autocovariance, k, load(process.autocovariance, k) + weight * pair)


@helper
def integrate(
    values: Floats, first: int, stride: int, count: int, order: Ints, period: int
) -> None:
    """Undo the differencing along `count` positions, from a past of zeros."""
    for repeat in range(order[DIFFERENCES] + order[SEASONAL_DIFFERENCES]):
        lag = 1 if repeat < order[DIFFERENCES] else period
        for k in range(lag, count):
            at = first + k * stride
            store(values, at, load(values, at) + load(values, at - lag * stride))


@helper
def include_differences(process: Process, order: Ints, period: int) -> None:
    """Multiply `ar` by the differencing polynomial."""
    degree = degrees(order, period)[0]
    for repeat in range(order[DIFFERENCES] + order[SEASONAL_DIFFERENCES]):
        lag = 1 if repeat < order[DIFFERENCES] else period
        for k in range(degree + lag, 0, -1):
            own = load(process.ar, k) if k <= degree else splat(0.0)
            store(process.ar, k, own - load(process.ar, k - lag) if k >= lag else own)
        degree += lag
