"""A coarse look at the likelihood over α, β and φ, to tell the optimiser where the peaks are.

At given smoothing parameters the errors are linear in the initial level and slope, so the best
of those follow from one pass. The season is held as it starts. For relative errors that pass uses
weights, and a second gives the true likelihood. Single precision is enough to rank the points.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH, exp, load, log, narrowed, splat, store, widened
from tsframe.kernels.algebra.singles import single
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.ets.layout import LEVEL, MULTIPLICATIVE, NONE, SEASONS, SLOPE
from tsframe.kernels.ets.model import Form, form_of

# The rows that `_adjust` writes. Values are measured from the initial level, to keep their digits.
_ADJUSTED, _WEIGHT, _OFFSET, _INVERSE = range(4)
# Keeps responses that have died away from turning denormal, and slow.
_TINY = single(1e-15)
# A running product of this many fitted values, each over its actual, saves as many logarithms.
_FACTORS = 64


@helper
def _adjust(y: Floats, form: Form, parameters: Floats, out: Array) -> None:
    phase, usual = 0, np.nan
    for t in range(len(y)):
        season = parameters[SEASONS + phase] if form.season else 0.0
        factor, added = (season, 0.0) if form.season == MULTIPLICATIVE else (1.0, season)
        if not math.isnan(y[t]):
            usual = y[t] if math.isnan(usual) else 0.5 * (usual + y[t])
        out[_ADJUSTED, t] = (y[t] - added) / factor - parameters[LEVEL]
        out[_WEIGHT, t] = single(factor) / single(usual if form.error == MULTIPLICATIVE else 1)
        out[_OFFSET, t], out[_INVERSE, t] = added + parameters[LEVEL], single(factor) / single(y[t])
        phase = phase + 1 if phase + 1 < form.period else 0


@helper
def _profile(
    y: Array, weights: Array, trended: bool, first_slope: float, grid: Array, block: int, out: Array
) -> None:
    """Write Σe², and the level and slope that minimise it, for eight points of the grid."""
    alpha, beta, phi = load(grid[0], block), load(grid[1], block), load(grid[2], block)
    zero, one, kept = splat(single(0)), splat(single(1)), single(1) - alpha
    level, slope = zero, splat(single(first_slope if trended else 0))
    # The states' responses to a unit more of the initial level (u) and of the initial slope (v).
    u_level, u_slope, v_level, v_slope = one, zero, zero, one if trended else zero
    ee = eu = ev = uu = uv = zero
    vv = zero if trended else one
    for t in range(len(y)):
        slope, u_slope, v_slope = phi * slope, phi * u_slope, phi * v_slope
        level, u_level, v_level = level + slope, u_level + u_slope, v_level + v_slope
        if not math.isnan(y[t]):
            error = y[t] - level
            e, u, v = weights[t] * error, weights[t] * u_level, weights[t] * v_level
            ee, eu, ev = ee + e * e, eu + e * u, ev + e * v
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
            level, slope = level + alpha * error, slope + beta * error
            u_slope, v_slope = u_slope - beta * u_level, v_slope - beta * v_level
            u_level, v_level = kept * u_level + _TINY, kept * v_level + _TINY
    inverse = one / (uu * vv - uv * uv)
    higher, steeper = (eu * vv - ev * uv) * inverse, (ev * uu - eu * uv) * inverse
    store(out[1], block, higher)
    store(out[2], block, single(first_slope) + steeper if trended else zero)
    # Rounding must not pass for a close fit, so as much as it could take away is added.
    least = ee * single(1 + 2e-7 * math.sqrt(len(y))) - higher * eu - steeper * ev
    store(out[0], block, least)


@helper
def _relative(data: Array, n: int, grid: Array, block: int, out: Array) -> None:
    """Replace Σe² by exp(−2·log_lik / n), up to a factor, for relative errors."""
    alpha, beta, phi = load(grid[0], block), load(grid[1], block), load(grid[2], block)
    # The states are those of the coming step, written so that each waits for only two products.
    growth = phi * load(out[2], block)
    base, to_growth = load(out[1], block) + growth, phi * beta
    to_base = alpha + to_growth
    squares, logs, product, seen = splat(single(0)), splat(0.0), splat(1.0), 0
    for t in range(n):
        value = data[_ADJUSTED, t]
        if math.isnan(value):
            base, growth = base + phi * growth, phi * growth
            continue
        fitted = base + data[_OFFSET, t]
        relative = (value - base) / fitted
        squares, seen = squares + relative * relative, seen + 1
        product *= widened(fitted * data[_INVERSE, t])
        base, growth = (
            (to_base * value + phi * growth) + (single(1) - to_base) * base,
            (to_growth * value + phi * growth) - to_growth * base,
        )
        if seen % _FACTORS == 0:
            logs, product = logs + log(product * product), splat(1.0)
    store(out[0], block, squares * narrowed(exp((logs + log(product * product)) * (1 / seen))))


@helper
def _keep_peaks(profile: Array, size: int, points: Ints, peaks: Floats) -> None:
    """Keep, in order, the best of the points that beat their neighbours in α and in β."""
    cost = profile[0]
    for point in range(size):
        is_peak = 0 <= cost[point] < peaks[-1, 0]
        if not is_peak:
            continue
        for stride, span in ((1, points[0]), (points[0], points[1])):
            if is_peak and point % span >= stride:
                is_peak = not cost[point - stride] <= cost[point]
            if is_peak and point % span + stride < min(span, size):
                is_peak = not cost[point + stride] < cost[point]
        if is_peak:
            place = len(peaks) - 1
            while place and cost[point] < peaks[place - 1, 0]:
                for column in range(4):
                    peaks[place, column] = peaks[place - 1, column]
                place -= 1
            for column in range(3):
                peaks[place, column] = profile[column, point]
            peaks[place, 3] = point


@kernel
def peaks(
    values: Floats,
    start: Ints,
    end: Ints,
    forms: Ints,
    parameters: Floats,
    grids: Array,
    points: Ints,
    count: int,
) -> Floats:
    """Return jobs × peaks × (−2·log_lik / n up to a constant, level, slope, place in the grid).

    `grids` has rows of α, β and φ for forms without a trend, with one, and with a damped one, of
    which the first `points` are used. Peaks that a job lacks are infinite.
    """
    result = np.full((len(forms), count, 4), np.inf)
    profile = np.empty((3, grids.shape[2]), np.float32)
    data = np.empty((_INVERSE + 1, len(values)), np.float32)
    for job in range(len(forms)):
        form, states = form_of(forms, job, parameters.shape[1] - SEASONS), parameters[job]
        n, trended = end[job] - start[job], form.trend != NONE
        _adjust(values[start[job] : end[job]], form, states, data)
        grid, size = grids[trended + form.damped], points[trended + form.damped]
        for block in range(size // WIDTH):
            _profile(
                data[_ADJUSTED, :n], data[_WEIGHT], trended, states[SLOPE], grid, block, profile
            )
            if form.error == MULTIPLICATIVE:
                _relative(data, n, grid, block, profile)
        _keep_peaks(profile, size, points, result[job])
        for peak in range(count):
            result[job, peak, 0] = math.log(result[job, peak, 0] + 1e-300)
            result[job, peak, 1] += states[LEVEL]
    return result
