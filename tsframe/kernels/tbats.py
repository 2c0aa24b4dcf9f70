"""TBATS (De Livera, Hyndman and Snyder 2011).

The errors are linear in the initial state, which each pass therefore finds by least squares.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.algebra.lanes import (
    WIDTH,
    Lanes,
    clear,
    exp,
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
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.tbats_layout import (
    ALPHA,
    AR1,
    AR2,
    BETA,
    DEPARTURE,
    GAMMAS,
    INNOVATION,
    LAMBDA,
    LEVEL,
    MA1,
    MA2,
    PHI,
    SLOPE,
    WAVES,
)


@helper
def _whiten(point: Floats, row: Floats, past: Floats, size: int) -> None:
    """Turn a row of departures into innovations, and keep both for the next two rows."""
    for c in range(size):
        departure, at = load(row, c), 4 * c
        innovation = (
            departure - load(point, AR1) * load(past, at) - load(point, AR2) * load(past, at + 1)
        )
        innovation -= load(point, MA1) * load(past, at + 2) + load(point, MA2) * load(past, at + 3)
        store(past, at + 1, load(past, at))
        store(past, at + 3, load(past, at + 2))
        store(past, at, departure)
        store(past, at + 2, innovation)
        store(row, c, innovation)


@helper
def _step(
    point: Floats, waves: Floats, count: int, state: Floats, reach: Floats, departure: Lanes
) -> None:
    """Move on the state, and how the next prediction depends on the initial one."""
    alpha, beta, phi = load(point, ALPHA), load(point, BETA), load(point, PHI)
    slope = phi * load(state, 1)
    store(state, 0, load(state, 0) + slope + alpha * departure)
    store(state, 1, slope + beta * departure)
    absorbed = alpha * load(reach, 0) + beta * load(reach, 1)
    for j in range(count):
        cosine, sine, gamma, at = waves[j, 0], waves[j, 1], int(waves[j, 2]), 2 + 2 * j
        first, second = load(point, gamma), load(point, gamma + 1)
        a, b = load(state, at), load(state, at + 1)
        store(state, at, cosine * a + sine * b + first * departure)
        store(state, at + 1, cosine * b - sine * a + second * departure)
        a, b = load(reach, at), load(reach, at + 1)
        absorbed += first * a + second * b
        store(reach, at, cosine * a - sine * b)
        store(reach, at + 1, sine * a + cosine * b)
    store(reach, 1, phi * (load(reach, 0) + load(reach, 1) - absorbed))
    for j in range(count + 1):
        store(reach, 2 * j, load(reach, 2 * j) - absorbed)


@helper
def _run(
    y: Floats,
    known: Bools,
    point: Floats,
    waves: Floats,
    count: int,
    work: Floats,
    products: Floats,
) -> Lanes:
    """Return the deviance, with a penalty where the initial seasons' influence grows."""
    size, n = 2 * count + 3, 0
    state, reach, row, past = (
        work,
        work[size * WIDTH :],
        work[2 * size * WIDTH :],
        work[3 * size * WIDTH :],
    )
    clear(work, 7 * size)
    clear(products, size * size)
    store(reach, 1, load(point, PHI))
    for j in range(count + 1):
        store(reach, 2 * j, splat(1.0))
    correlated = False
    for k in range(AR1 * WIDTH, GAMMAS * WIDTH):
        correlated |= point[k] != 0
    power = load(point, LAMBDA)
    for t in range(len(y)):
        departure = (exp(power * y[t]) - 1.0) / power if point[0] else splat(y[t])
        departure -= load(point, PHI) * load(state, 1)
        for j in range(count + 1):
            departure -= load(state, 2 * j)
        for c in range(size - 1):
            store(row, c, load(reach, c))
        store(row, size - 1, departure)
        if correlated:
            _whiten(point, row, past, size)
        if known[t]:
            add_row(products, row, splat(1.0), 0, size)
            n += 1
        _step(point, waves, count, state, reach, departure)
    total, growth = load(products, size * size - 1), splat(1e-300)
    for j in range(size - 1):
        eliminate(products, j, size, 1e-9)
    for c in range(2, size - 1):
        growth += load(reach, c) * load(reach, c) / float(count)
    store(row, 0, log(growth))
    for index in range(WIDTH):
        row[index] = 50 * max(row[index] - 0.3, 0.0) ** 2
    squares = load(products, size * size - 1) + 1e-13 * total + 1e-30
    return float(n) * (log(squares / float(n)) + (1 + math.log(2 * math.pi))) + load(row, 0)


@kernel
def deviances(
    values: Floats, known: Bools, spans: Ints, waves: Floats, used: Bools, points: Floats
) -> tuple[Floats, Floats]:
    """Return problems × points, and the initial state at each problem's last block's first point.

    Values are logarithms where there is a λ. Each wave is a cosine, a sine and the place of its γ.
    """
    most = 2 * len(waves) + 3
    point, work, products = (
        lane_array(points.shape[2]),
        lane_array(7 * most),
        lane_array(most * most),
    )
    own, places, found = np.empty(waves.shape), np.empty(len(waves), np.int64), np.empty(most)
    result, initial = (
        np.empty((len(points), points.shape[1])),
        np.zeros((len(spans), WAVES + 2 * len(waves))),
    )
    for i in range(len(spans)):
        a, b, count = spans[i, 0], spans[i, 1], 0
        for j in range(len(waves)):
            if used[i, j]:
                own[count, 0], own[count, 1], own[count, 2] = waves[j, 0], waves[j, 1], waves[j, 2]
                places[count], count = WAVES + 2 * j, count + 1
        for first in range(0, points.shape[1], WIDTH):
            load_points(points[i], first, point)
            write_lanes(
                _run(values[a:b], known[a:b], point, own, count, work, products), result[i], first
            )
        coefficients(products, 2 * count + 3, found)
        for c in range(2 * count + 2):
            initial[i, LEVEL + c if c < 2 else places[c // 2 - 1] + c % 2] = found[c]
    return result, initial


@kernel
def follow(
    values: Floats, offsets: Ints, waves: Floats, used: Bools, points: Floats, states: Floats
) -> Floats:
    """Return rows of the prediction, then the level, slope and seasons behind it; move `states` on.

    A missing value has an innovation of zero.
    """
    result = np.zeros((len(values), 3 + (points.shape[1] - GAMMAS) // 2))
    for i in range(len(points)):
        point, state = points[i], states[i]
        for t in range(offsets[i], offsets[i + 1]):
            slope = point[PHI] * state[SLOPE]
            departure = point[AR1] * state[DEPARTURE] + point[AR2] * state[DEPARTURE + 1]
            departure += point[MA1] * state[INNOVATION] + point[MA2] * state[INNOVATION + 1]
            prediction = state[LEVEL] + slope + departure
            for j in range(len(waves)):
                prediction += state[WAVES + 2 * j]
                result[t, 3 + (int(waves[j, 2]) - GAMMAS) // 2] += state[WAVES + 2 * j]
            result[t, 0], result[t, 1], result[t, 2] = prediction, state[LEVEL] + slope, slope
            innovation = 0.0 if math.isnan(values[t]) else values[t] - prediction
            departure += innovation
            state[DEPARTURE], state[DEPARTURE + 1] = departure, state[DEPARTURE]
            state[INNOVATION], state[INNOVATION + 1] = innovation, state[INNOVATION]
            state[LEVEL] += slope + point[ALPHA] * departure
            state[SLOPE] = slope + point[BETA] * departure
            for j in range(len(waves)):
                if used[i, j]:
                    cosine, sine, gamma, at = (
                        waves[j, 0],
                        waves[j, 1],
                        int(waves[j, 2]),
                        WAVES + 2 * j,
                    )
                    a, b = state[at], state[at + 1]
                    state[at] = cosine * a + sine * b + point[gamma] * departure
                    state[at + 1] = cosine * b - sine * a + point[gamma + 1] * departure
    return result
