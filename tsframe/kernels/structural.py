"""The augmented Kalman filter and the state smoother (Durbin and Koopman 2012, 5.7 and 4.6).

The unknown initial states are columns of a regression that runs through the filter beside the data.
Once they are determined they are folded into the state, which gives the exact diffuse likelihood.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import (
    WIDTH,
    Lanes,
    clear,
    lane,
    lane_array,
    load,
    log,
    splat,
    store,
)
from tsframe.kernels.algebra.products import (
    add_row,
    coefficients,
    eliminate,
    load_points,
    write_lanes,
)
from tsframe.kernels.compiling.compiler import allocating, helper, kernel
from tsframe.kernels.structural_layout import (
    COSINE,
    CYCLE,
    IRREGULAR,
    LOADING,
    NOISE,
    POINT,
    SINE,
)


class _Filter(NamedTuple):
    # The transition's entries: their rows and columns, and their values in lanes.
    cells: Ints
    values: Floats
    states: Ints
    point: Floats
    # Each column's state, the states' covariance, and the cross-products of the innovations.
    means: Floats
    covariance: Floats
    products: Floats
    gain: Floats
    row: Floats
    scratch: Floats


@allocating
def _new_filter(cells: Ints, entries: Floats, states: Ints, regressors: int) -> _Filter:
    d, values = len(states), lane_array(len(entries))
    size = d + regressors + 1
    for k in range(len(entries)):
        store(values, k, splat(entries[k]))
    return _Filter(
        cells,
        values,
        states,
        lane_array(POINT),
        lane_array(size * d),
        lane_array(d * d),
        lane_array(size * size),
        lane_array(d),
        lane_array(size),
        lane_array(size * d),
    )


@helper
def _diffuse(states: Ints) -> int:
    return int(len(states) - 2 * (states[len(states) - 1, NOISE] == CYCLE))


@helper
def _start(f: _Filter, size: int) -> None:
    d, diffuse, last = len(f.states), _diffuse(f.states), len(f.cells) - 1
    clear(f.means, size * d)
    clear(f.covariance, d * d)
    clear(f.products, size * size)
    for i in range(diffuse):
        store(f.means, i * d + i, splat(1.0))
        # Any variance will do for a diffuse state, and this one keeps the first step regular.
        store(f.covariance, i * d + i, splat(1.0))
    cosine, sine = load(f.point, COSINE), load(f.point, SINE)
    for i in range(diffuse, d):
        store(f.covariance, i * d + i, load(f.point, CYCLE) / (1.0 - cosine * cosine - sine * sine))
        store(f.values, last - 3 * (i - diffuse), cosine)
        store(f.values, last - 2 + (i - diffuse), sine * (1.0 - 2 * (i - diffuse)))


@helper
def _move_covariance(f: _Filter) -> None:
    """Multiply by the transition on both sides. A row's first cell starts its sum."""
    d, moved, covariance = len(f.states), f.scratch, f.covariance
    for k in range(len(f.cells)):
        i, j, value = f.cells[k, 0], f.cells[k, 1], load(f.values, k)
        if k and f.cells[k - 1, 0] == i:
            for c in range(d):
                store(
                    moved, i * d + c, load(moved, i * d + c) + value * load(covariance, j * d + c)
                )
        else:
            for c in range(d):
                store(moved, i * d + c, value * load(covariance, j * d + c))
    for k in range(len(f.cells)):
        i, j, value = f.cells[k, 0], f.cells[k, 1], load(f.values, k)
        goes_on = k > 0 and f.cells[k - 1, 0] == i
        for c in range(i + 1):
            total = value * load(moved, c * d + j)
            total = total + load(covariance, i * d + c) if goes_on else total
            store(covariance, i * d + c, total)
            store(covariance, c * d + i, total)


@helper
def _predict(f: _Filter, first: int, size: int) -> None:
    d = len(f.states)
    for c in range(first, size):
        for i in range(d):
            store(f.scratch, i, load(f.means, c * d + i))
            store(f.means, c * d + i, splat(0.0))
        for k in range(len(f.cells)):
            at = c * d + f.cells[k, 0]
            store(
                f.means, at, load(f.means, at) + load(f.values, k) * load(f.scratch, f.cells[k, 1])
            )
    _move_covariance(f)
    for i in range(d):
        if f.states[i, NOISE] >= 0:
            added = load(f.covariance, i * d + i) + load(f.point, f.states[i, NOISE])
            store(f.covariance, i * d + i, added)


@helper
def _add_outer(f: _Filter, vectors: Floats, start: int, weight: Lanes) -> None:
    d = len(f.states)
    for i in range(d):
        scaled = weight * load(vectors, start + i)
        for j in range(d):
            at = i * d + j
            store(f.covariance, at, load(f.covariance, at) + scaled * load(vectors, start + j))


@helper
def _shift(f: _Filter, column: int, vectors: Floats, start: int, weight: Lanes) -> None:
    d = len(f.states)
    for i in range(d):
        at = column * d + i
        store(f.means, at, load(f.means, at) + weight * load(vectors, start + i))


@helper
def _fold_in(f: _Filter, size: int) -> Lanes:
    """Put the estimates of the initial states into the state; return their log-determinant."""
    d, total = len(f.states), splat(0.0)
    for j in range(_diffuse(f.states)):
        inverse = 1.0 / load(f.products, j * size + j)
        for c in range(j + 1, size):
            _shift(f, c, f.means, j * d, -1.0 * inverse * load(f.products, j * size + c))
        _add_outer(f, f.means, j * d, inverse)
        eliminate(f.products, j, size, 0.0)
        total -= log(inverse)
    return total


@helper
def _run(f: _Filter, y: Floats, x: Floats, settled: int, trace: Floats) -> Lanes:
    """Return the deviance with the scale concentrated out. The states are known from `settled` on.

    A `trace` with rows gets the first lane's gains, then its variance and its prediction.
    """
    d, diffuse = len(f.states), _diffuse(f.states)
    size, first, n = diffuse + x.shape[1] + 1, 0, 0
    logs, product = splat(0.0), splat(1.0)
    _start(f, size)
    for t in range(len(y)):
        clear(f.gain, d)
        for c in range(first, size):
            given = y[t] if c == size - 1 else x[t, c - diffuse] if c >= diffuse else 0.0
            store(f.row, c, splat(0.0 if math.isnan(y[t]) else given))
        for j in range(d):
            if f.states[j, LOADING]:
                for i in range(d):
                    store(f.gain, i, load(f.gain, i) + load(f.covariance, j * d + i))
                for c in range(first, size):
                    store(f.row, c, load(f.row, c) - load(f.means, c * d + j))
        variance = load(f.point, IRREGULAR)
        for j in range(d):
            variance += float(f.states[j, LOADING]) * load(f.gain, j)
        inverse = 1.0 / variance
        if len(trace):
            for i in range(d):
                trace[t, i] = lane(load(f.gain, i) * inverse, 0)
            prediction = (0.0 if math.isnan(y[t]) else y[t]) - lane(load(f.row, size - 1), 0)
            trace[t, d], trace[t, d + 1] = lane(variance, 0), prediction if first else np.nan
        if not math.isnan(y[t]):
            add_row(f.products, f.row, inverse, first, size)
            for c in range(first, size):
                _shift(f, c, f.gain, 0, inverse * load(f.row, c))
            _add_outer(f, f.gain, 0, -1.0 * inverse)
            n, product = n + 1, product * variance
            if n % 16 == 0:
                logs, product = logs + log(product), splat(1.0)
        if t + 1 == settled:
            logs, first = logs + _fold_in(f, size), diffuse
        _predict(f, first, size)
    for j in range(diffuse, size - 1):
        eliminate(f.products, j, size, 1e-10)
    free = float(n - diffuse)
    scale = log(load(f.products, size * size - 1) / free + 1e-20)
    return logs + log(product) + free * (scale + 1.0) + n * math.log(2 * math.pi)


@kernel
def deviances(
    values: Floats,
    design: Floats,
    spans: Ints,
    cells: Ints,
    entries: Floats,
    states: Ints,
    points: Floats,
) -> Floats:
    """Return problems × points. A span is a series' first row, its end, and its `settled`."""
    f, nothing = _new_filter(cells, entries, states, design.shape[1]), np.empty((0, 0))
    result = np.empty((len(points), points.shape[1]))
    for i in range(len(spans)):
        a, b = spans[i, 0], spans[i, 1]
        for first in range(0, points.shape[1], WIDTH):
            load_points(points[i], first, f.point)
            write_lanes(_run(f, values[a:b], design[a:b], spans[i, 2], nothing), result[i], first)
    return result


@helper
def _advance(f: _Filter, state: Floats, spare: Floats, backwards: bool) -> None:
    """Multiply one state by the first lane's transition, or by its transpose."""
    for i in range(len(state)):
        spare[i], state[i] = state[i], 0.0
    for k in range(len(f.cells)):
        state[f.cells[k, int(backwards)]] += f.values[k * WIDTH] * spare[f.cells[k, 1 - backwards]]


@allocating
def _smooth(f: _Filter, y: Floats, start: Floats, trace: Floats) -> None:
    """Replace the gains of a run that settled only at its end by the smoothed states."""
    d, diffuse = len(f.states), _diffuse(f.states)
    state, spare, errors = np.zeros(d), np.empty(d), np.zeros(len(y))
    for i in range(diffuse):
        state[i] = -start[i]
    for t in range(len(y)):
        if not math.isnan(y[t]):
            errors[t] = y[t]
            for i in range(d):
                errors[t] -= f.states[i, LOADING] * state[i]
            for i in range(d):
                state[i] += trace[t, i] * errors[t]
        _advance(f, state, spare, False)
    weights = np.zeros(d)
    for t in range(len(y) - 1, -1, -1):
        _advance(f, weights, spare, True)
        surprise = errors[t] / trace[t, d]
        for i in range(d):
            surprise -= trace[t, i] * weights[i]
        for i in range(d):
            weights[i] += 0.0 if math.isnan(y[t]) else f.states[i, LOADING] * surprise
            trace[t, i] = weights[i]
    _start(f, diffuse + 1)
    for t in range(len(y)):
        _advance(f, state, spare, False)
        for i in range(d):
            if t == 0:
                state[i] = f.covariance[(i * d + i) * WIDTH] * trace[t, i]
                state[i] -= start[i] if i < diffuse else 0.0
            elif f.states[i, NOISE] >= 0:
                state[i] += f.point[f.states[i, NOISE] * WIDTH] * trace[t, i]
            trace[t, i] = state[i]


@kernel
def follow(
    values: Floats,
    design: Floats,
    spans: Ints,
    cells: Ints,
    entries: Floats,
    states: Ints,
    points: Floats,
    smoothed: bool,
) -> tuple[Floats, Floats]:
    """Return each row's gains or smoothed states, variance and prediction, for one point each.

    The second result is the triangular factor of the regressors' and the response's products.
    """
    k, diffuse = design.shape[1], _diffuse(states)
    f, size = _new_filter(cells, entries, states, k), diffuse + k + 1
    trace, factors = np.empty((len(values), len(states) + 2)), np.zeros((len(spans), k + 1, k + 1))
    start = np.empty(size)
    for i in range(len(spans)):
        a, b = spans[i, 0], spans[i, 1]
        load_points(points[i], 0, f.point)
        _run(f, values[a:b], design[a:b], b - a if smoothed else spans[i, 2], trace[a:b])
        for j in range(k + 1):
            for c in range(j, k + 1):
                factors[i, j, c] = f.products[((diffuse + j) * size + diffuse + c) * WIDTH]
        if smoothed:
            coefficients(f.products, size, start)
            _smooth(f, values[a:b], start, trace[a:b])
    return trace, factors
