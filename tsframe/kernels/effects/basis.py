"""The shapes that effects are made of, and the effects that fitted shapes add up to."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import allocating, helper, kernel
from tsframe.kernels.effects import layout

# The rate at which the mean that missing values return to follows a regressor.
_RECENT = 0.05
# Bends and waves are fitted to few rows near the ends, and are carried less far than a line.
_BEND_REACH = 0.2


@helper
def standardise(x: Floats, facts: Floats, span: float, z: Floats, smooth: Floats) -> None:
    """Write a regressor in its own units and bounds, with gaps filled; and its recent mean."""
    last = recent = 0.0
    for t in range(len(z)):
        if math.isnan(x[t]):
            usual = 0.0 if facts[layout.IS_FLAG] else recent
            last = usual + facts[layout.PERSISTENCE] * (last - usual)
        else:
            last = (x[t] - facts[layout.CENTRE]) / facts[layout.SCALE]
            last = min(max(last, facts[layout.LOW]), facts[layout.HIGH])
            recent += _RECENT * (last - recent)
        z[t] = last
        smooth[t] = smooth[t - 1] + (last - smooth[t - 1]) / span if t else last


@helper
def write_term(
    term: Ints, facts: Floats, z: Floats, smooth: Floats, waves: Floats, out: Floats
) -> None:
    """Write one term's values."""
    lag, source = max(term[layout.LAG], 0), smooth if term[layout.LAG] == layout.SMOOTHED else z
    for t in range(len(out)):
        out[t] = source[t - lag] if t >= lag else 0.0
    if term[layout.KNOT] != layout.STRAIGHT:
        knots = facts[layout.FIRST_KNOT :]
        knot, side = knots[term[layout.KNOT]], term[layout.KNOT] - len(knots) // 2
        low = knots[0] + _BEND_REACH * (facts[layout.LOW] - knots[0]) * 2
        high = knots[-1] + _BEND_REACH * (facts[layout.HIGH] - knots[-1]) * 2
        for t in range(len(out)):
            beyond = min(max(out[t], low), high) - knot
            out[t] = abs(beyond) / 2 if side == 0 else max(beyond if side > 0 else -beyond, 0.0)
    if term[layout.WAVE]:
        wave = waves[term[layout.WAVE] - 1]
        for t in range(len(out)):
            out[t] *= wave[t]


@allocating
def waves_of_day(first: int, count: int, day: int) -> Floats:
    """Return two harmonics of the day, for rows from the `first` step of one."""
    waves = np.empty((4, count * (day > 1)))
    for t in range(waves.shape[1]):
        for k in range(4):
            angle = 2 * math.pi * (k // 2 + 1) * ((first + t) % day) / day
            waves[k, t] = waves[k, t - day] if t >= day else math.cos(angle - k % 2 * math.pi / 2)
    return waves


@helper
def smoothing_span(day: int) -> float:
    """Return the steps over which a regressor's effect may build up: half a day, or a few."""
    return max(day / 2, 5.0)


@kernel
def effects(
    matrix: Floats,
    offsets: Ints,
    first_step: Ints,
    day: int,
    terms: Ints,
    facts: Floats,
    coefficients: Floats,
) -> Floats:
    """Return each column's effect as columns × flat rows, less its OFFSET."""
    result = np.zeros(matrix.shape)
    for i in range(len(facts)):
        first, n = offsets[i], offsets[i + 1] - offsets[i]
        work, waves, ready = np.empty((3, n)), waves_of_day(first_step[i], n, day), -1
        for k in range(len(terms)):
            j = terms[k, layout.COLUMN]
            if coefficients[i, k] != 0:
                out = result[j, first : first + n]
                if j != ready:
                    x, ready = matrix[j, first : first + n], j
                    standardise(x, facts[i, j], smoothing_span(day), work[0], work[1])
                    for t in range(n):
                        out[t] = -facts[i, j, layout.OFFSET]
                write_term(terms[k], facts[i, j], work[0], work[1], waves, work[2])
                for t in range(n):
                    out[t] += coefficients[i, k] * work[2, t]
    return result
