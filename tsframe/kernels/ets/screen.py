"""A coarse look at the likelihood over α, β and φ, to tell the optimiser where the peaks are.

At given smoothing parameters the errors are linear in the initial level and slope, so the best
of those follow from one pass. The season is held as it starts. For relative errors that pass uses
weights, and a second gives the true likelihood.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH, load, log, splat, store
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.ets.layout import ADDITIVE, LEVEL, MULTIPLICATIVE, NONE, SEASONS, SLOPE
from tsframe.kernels.ets.model import Form, form_of


@helper
def _adjust(y: Floats, form: Form, parameters: Floats, adjusted: Floats, weights: Floats) -> None:
    phase, usual = 0, np.nan
    for t in range(len(y)):
        season = parameters[SEASONS + phase] if form.season else 0.0
        factor = season if form.season == MULTIPLICATIVE else 1.0
        adjusted[t] = y[t] / factor if form.season == MULTIPLICATIVE else y[t] - season
        usual = (
            y[t]
            if math.isnan(usual)
            else usual + (0.0 if math.isnan(y[t]) else 0.5 * (y[t] - usual))
        )
        weights[t] = factor / usual if form.error == MULTIPLICATIVE else factor
        phase = phase + 1 if phase + 1 < form.period else 0


@helper
def _profile(
    y: Floats, weights: Floats, trended: bool, states: Floats, grid: Floats, block: int, out: Floats
) -> None:
    """Write log Σe², and the level and slope that minimise it, for eight points of the grid."""
    alpha, beta, phi = load(grid[0], block), load(grid[1], block), load(grid[2], block)
    level, slope = splat(states[LEVEL]), splat(states[SLOPE] if trended else 0.0)
    # The states' responses to a unit more of the initial level (u) and of the initial slope (v).
    u_level, u_slope, v_level, v_slope = splat(1.0), splat(0.0), splat(0.0), splat(1.0 * trended)
    ee = eu = ev = uu = uv = splat(0.0)
    vv = splat(0.0 if trended else 1.0)
    for t in range(len(y)):
        slope, u_slope, v_slope = phi * slope, phi * u_slope, phi * v_slope
        level, u_level, v_level = level + slope, u_level + u_slope, v_level + v_slope
        if not math.isnan(y[t]):
            error = y[t] - level
            e, u, v = weights[t] * error, weights[t] * u_level, weights[t] * v_level
            ee, eu, ev = ee + e * e, eu + e * u, ev + e * v
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
            level, slope = level + alpha * error, slope + beta * error
            # The constant keeps responses that have died away from turning denormal, and slow.
            u_level, v_level = u_level + 1e-100, v_level + 1e-100
            u_slope, v_slope = u_slope - beta * u_level, v_slope - beta * v_level
            u_level, v_level = u_level - alpha * u_level, v_level - alpha * v_level
    inverse = 1.0 / (uu * vv - uv * uv)
    higher, steeper = (eu * vv - ev * uv) * inverse, (ev * uu - eu * uv) * inverse
    store(out[0], block, log(ee - higher * eu - steeper * ev))
    store(out[1], block, states[LEVEL] + higher)
    store(out[2], block, states[SLOPE] + steeper)


@helper
def _relative(
    y: Floats, adjusted: Floats, offset: bool, grid: Floats, block: int, out: Floats
) -> None:
    """Replace log Σe² by −2·log_lik / n for relative errors."""
    alpha, beta, phi = load(grid[0], block), load(grid[1], block), load(grid[2], block)
    level, slope = load(out[1], block), load(out[2], block)
    squares, logs, product, n = splat(0.0), splat(0.0), splat(1.0), 0
    for t in range(len(y)):
        slope = phi * slope
        level = level + slope
        if not math.isnan(y[t]):
            error, fitted = adjusted[t] - level, level + (y[t] - adjusted[t] if offset else 0.0)
            relative = error / fitted
            squares, product, n = squares + relative * relative, product * fitted, n + 1
            level, slope = level + alpha * error, slope + beta * error
            if n % 32 == 0:
                logs, product = logs + log(product * product), splat(1.0)
    store(out[0], block, log(squares) + (logs + log(product * product)) * (1 / n))


@helper
def _keep_peaks(profile: Floats, size: int, points: Ints, peaks: Floats) -> None:
    """Keep, in order, the best of the points that beat their neighbours in α and in β."""
    cost = profile[0]
    for point in range(size):
        is_peak = cost[point] < peaks[-1, 0]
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
    grids: Floats,
    points: Ints,
    count: int,
) -> Floats:
    """Return jobs × peaks × (−2·log_lik / n up to a constant, level, slope, place in the grid).

    `grids` has rows of α, β and φ for forms without a trend, with one, and with a damped one, of
    which the first `points` are used. Peaks that a job lacks are infinite.
    """
    result, profile = np.full((len(forms), count, 4), np.inf), np.empty((3, grids.shape[2]))
    adjusted, weights = np.empty(len(values)), np.empty(len(values))
    for job in range(len(forms)):
        form = form_of(forms, job, parameters.shape[1] - SEASONS)
        y, trended = values[start[job] : end[job]], form.trend != NONE
        _adjust(y, form, parameters[job], adjusted, weights)
        grid, size = grids[trended + form.damped], points[trended + form.damped]
        for block in range(size // WIDTH):
            _profile(adjusted[: len(y)], weights, trended, parameters[job], grid, block, profile)
            if form.error == MULTIPLICATIVE:
                _relative(y, adjusted, form.season == ADDITIVE, grid, block, profile)
        _keep_peaks(profile, size, points, result[job])
    return result
