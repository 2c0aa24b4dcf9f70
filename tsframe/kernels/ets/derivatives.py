"""The derivatives of ETS's residuals, by forward mode, and the normal equations from them.

They only steer the search, which judges each step by the exact likelihood. So they are in single
precision. `d_x` holds the derivatives of x in eight of the variables.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Floats
from tsframe.kernels.algebra.lanes import (
    WIDTH,
    Lanes,
    blocks_for,
    clear,
    lane_array,
    load,
    narrowed,
    splat,
    store,
    widened,
)
from tsframe.kernels.algebra.least_squares import Problem
from tsframe.kernels.algebra.singles import single
from tsframe.kernels.compiling.compiler import allocating, helper, inlined
from tsframe.kernels.ets.layout import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    SEASONS,
    SLOPE,
)
from tsframe.kernels.ets.model import Form

# What the recursion of the derivatives needs from each step. A `_BY` row holds the derivative of
# one quantity by another.
(
    _RESIDUAL,
    _RESIDUAL_BY_FITTED,
    _LOG_BY_FITTED,
    _FITTED_BY_BASE,
    _FITTED_BY_SEASON,
    _ADJUSTED,
    _ADJUSTED_BY_SEASON,
    _SEASONAL,
    _SEASONAL_BY_BASE,
    _SLOPE,
) = range(10)
# Added to derivatives that die away, which would otherwise turn denormal, and slow.
_TINY = single(1e-18)
# Single precision holds a sum of this many products to six digits.
_TERMS = 128


class Derivatives(NamedTuple):
    """Work arrays. `trace` is what `deviance` wrote, at the point to differentiate at."""

    trace: Floats
    steps: Array
    seasons: Array
    jacobian: Array


@allocating
def new_derivatives(rows: int, variables: int) -> Derivatives:
    """Allocate for series and models up to this size."""
    return Derivatives(
        np.empty((4, rows)),
        np.empty((_SLOPE + 1, rows), np.float32),
        lane_array(variables).view(np.float32),
        lane_array(rows * blocks_for(variables) // 2 + 1).view(np.float32),
    )


@helper
def linearise(y: Floats, form: Form, work: Derivatives) -> None:
    """Work out each step's own derivatives, which all blocks of variables share."""
    trace, steps = work.trace, work.steps
    shares, relative = form.season == MULTIPLICATIVE, form.error == MULTIPLICATIVE
    for t in range(len(y)):
        base, season = trace[2, t], trace[3, t]
        fitted = base * season if shares else base + season
        error = single(0 if math.isnan(y[t]) else y[t] - fitted)
        by_base, by_season = single(season if shares else 1), single(base if shares else 1)
        inverse = single(1) / single(fitted) if relative else single(1)
        per_season, per_base = single(1) / by_base, single(1) / by_season
        actual = single(y[t] if shares else 1)
        steps[_RESIDUAL, t] = error * inverse
        steps[_RESIDUAL_BY_FITTED, t] = -single(y[t] if relative else 1) * inverse * inverse
        steps[_LOG_BY_FITTED, t], steps[_SLOPE, t] = inverse, trace[1, t]
        steps[_FITTED_BY_BASE, t], steps[_FITTED_BY_SEASON, t] = by_base, by_season
        steps[_ADJUSTED, t], steps[_SEASONAL, t] = error * per_season, error * per_base
        steps[_ADJUSTED_BY_SEASON, t] = -actual * per_season * per_season
        steps[_SEASONAL_BY_BASE, t] = -actual * per_base * per_base


@helper
def differentiate(
    y: Floats, form: Form, parameters: Floats, seeds: Floats, work: Derivatives, block: int
) -> None:
    """Fill eight columns of the Jacobian, given the parameters' own derivatives as `seeds`."""
    n, steps, d_seasons, jacobian = len(y), work.steps, work.seasons, work.jacobian
    alpha, beta = single(parameters[ALPHA]), single(parameters[BETA])
    gamma, phi = single(parameters[GAMMA]), single(parameters[PHI])
    d_alpha, d_beta = narrowed(load(seeds, ALPHA)), narrowed(load(seeds, BETA))
    d_gamma, d_phi = narrowed(load(seeds, GAMMA)), narrowed(load(seeds, PHI))
    d_level, d_slope = narrowed(load(seeds, LEVEL)), narrowed(load(seeds, SLOPE))
    for phase in range(form.period):
        store(d_seasons, phase, narrowed(load(seeds, SEASONS + phase)))
    d_logs, observed, phase = splat(single(0)), 0, 0
    for t in range(n):
        if form.trend == MULTIPLICATIVE:
            level, slope = work.trace[0, t], work.trace[1, t]
            growth = single(work.trace[2, t] / level)
            d_growth = growth * (phi / single(slope) * d_slope + single(math.log(slope)) * d_phi)
            d_base = growth * d_level + single(level) * d_growth
        else:
            d_growth = phi * d_slope + steps[_SLOPE, t] * d_phi
            d_base = d_level + d_growth
        if math.isnan(y[t]):
            d_level, d_slope = d_base, d_growth
            store(jacobian, block * n + t, splat(single(0)))
        else:
            d_season = load(d_seasons, phase) if form.season else splat(single(0))
            d_fitted = steps[_FITTED_BY_BASE, t] * d_base + steps[_FITTED_BY_SEASON, t] * d_season
            store(jacobian, block * n + t, steps[_RESIDUAL_BY_FITTED, t] * d_fitted)
            d_logs, observed = d_logs + steps[_LOG_BY_FITTED, t] * d_fitted, observed + 1

            # The terms that wait for `d_base` come last, which shortens the recursion.
            adjusted, by_season = steps[_ADJUSTED, t], steps[_ADJUSTED_BY_SEASON, t] * d_season
            if form.trend == MULTIPLICATIVE:
                trending = adjusted / single(level)
                d_trending = (by_season - d_base - trending * d_level) / single(level)
                d_slope = d_growth + trending * d_beta + beta * d_trending
            else:
                d_slope = (adjusted * d_beta + beta * by_season + d_growth) - beta * d_base
            d_level = adjusted * d_alpha + _TINY + alpha * by_season + (single(1) - alpha) * d_base
            d_seasonal = steps[_SEASONAL_BY_BASE, t] * d_base - d_season
            store(d_seasons, phase, d_season + steps[_SEASONAL, t] * d_gamma + gamma * d_seasonal)
        phase = phase + 1 if phase + 1 < form.period else 0
    if form.error == MULTIPLICATIVE:
        # The residual is the relative error times the geometric mean of the fitted values. That
        # mean scales residuals and Jacobian alike, so only its derivative matters.
        d_mean = d_logs * single(1 / observed)
        for t in range(n):
            row = load(jacobian, block * n + t) + steps[_RESIDUAL, t] * d_mean
            store(jacobian, block * n + t, row)


@inlined
def _add(sums: Floats, position: int, terms: Lanes) -> None:
    store(sums, position, load(sums, position) + widened(terms))


@helper
def form_normal_equations(work: Derivatives, problem: Problem, n: int, count: int) -> None:
    """Fill the lower triangle of JᵀJ, a tile of eight by eight at a time, and Jᵀr."""
    blocks, jacobian, residuals = blocks_for(count), work.jacobian, work.steps[_RESIDUAL]
    clear(problem.gram, blocks * blocks * WIDTH)
    clear(problem.gradient, blocks)
    for first in range(0, n, _TERMS):
        for down in range(blocks):
            for across in range(down + 1):
                a = b = c = d = e = f = g = h = gradient = splat(single(0))
                for t in range(first, min(first + _TERMS, n)):
                    columns = load(jacobian, across * n + t)
                    at = abs((down * n + t) * WIDTH)  # numba then skips its test for a negative
                    a, b = a + jacobian[at] * columns, b + jacobian[at + 1] * columns
                    c, d = c + jacobian[at + 2] * columns, d + jacobian[at + 3] * columns
                    e, f = e + jacobian[at + 4] * columns, f + jacobian[at + 5] * columns
                    g, h = g + jacobian[at + 6] * columns, h + jacobian[at + 7] * columns
                    gradient += residuals[abs(t)] * columns
                for k, terms in enumerate((a, b, c, d, e, f, g, h)):
                    _add(problem.gram, (down * WIDTH + k) * blocks + across, terms)
                if across == down:
                    _add(problem.gradient, down, gradient)
