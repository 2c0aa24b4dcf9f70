"""Maximum likelihood for ETS by Levenberg–Marquardt, with forward-mode derivatives.

The variables are the level, the slope and all seasonal states but the first, then whichever of
α, β, γ and φ are free. β and γ are fractions of the room that α leaves them, so that the
parameter region is a box.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH, blocks_for, clear, lane_array, load, splat, store
from tsframe.kernels.algebra.least_squares import (
    FIRST_DAMPING,
    Problem,
    accept,
    form_normal_equations,
    new_problem,
    next_damping,
    propose,
)
from tsframe.kernels.compiling.compiler import helper, inlined, kernel
from tsframe.kernels.ets.layout import (
    ALPHA,
    BETA,
    BETA_SHARE,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PERFECT_FIT,
    PHI,
    SEASONS,
    SLOPE,
)
from tsframe.kernels.ets.model import Form, deviance, form_of, is_admissible, predict, update

_MOST_ITERATIONS = 100


class _Work(NamedTuple):
    bounds: Floats
    column: Ints
    candidate: Floats
    seasons: Floats
    seeds: Floats
    hold_seasons: bool


@helper
def _assign_columns(form: Form, work: _Work) -> tuple[int, int]:
    """Give each free parameter a column; return the number of states, and of all variables."""
    count = 0
    for index in range(LEVEL, SEASONS + form.period):
        is_variable = index != SEASONS and (index != SLOPE or form.trend != NONE)
        is_variable = is_variable and not (work.hold_seasons and index > SEASONS)
        work.column[index] = count if is_variable else -1
        count += is_variable
    states, present = count, (1, form.trend, form.season, form.damped)
    for index in range(LEVEL):
        is_variable = present[index] != 0 and work.bounds[index, 1] > work.bounds[index, 0]
        work.column[index] = count if is_variable else -1
        count += is_variable
    return states, count


@inlined
def _room(bounds: Floats, index: int, alpha: float) -> tuple[float, float]:
    """Return the width of β's or γ's range at this α, and the width's derivative in α."""
    rate = bounds[BETA_SHARE, 1] if index == BETA else -1.0
    ceiling = rate * alpha + (0.0 if index == BETA else 1.0)
    if ceiling > bounds[index, 1]:
        return bounds[index, 1] - bounds[index, 0], 0.0
    return max(ceiling - bounds[index, 0], 0.0), rate


@helper
def _to_point(form: Form, parameters: Floats, work: _Work, problem: Problem) -> None:
    for index in range(SEASONS + form.period):
        column, value = work.column[index], parameters[index]
        if column >= 0:
            if index < LEVEL:
                low, high = work.bounds[index, 0], work.bounds[index, 1]
                if BETA <= index <= GAMMA:
                    room = _room(work.bounds, index, parameters[ALPHA])[0]
                    value, low, high = (value - low) / room if room > 0 else 0.0, 0.0, 1.0
                value = min(max(value, low), high)
                problem.lower[column], problem.upper[column] = low, high
            problem.point[column] = value


@helper
def _from_point(form: Form, point: Floats, work: _Work, parameters: Floats) -> None:
    total = 0.0
    for index in range(SEASONS + form.period):
        if work.column[index] >= 0:
            value = point[work.column[index]]
            if BETA <= index <= GAMMA:
                room = _room(work.bounds, index, parameters[ALPHA])[0]
                value = work.bounds[index, 0] + value * room
            parameters[index] = value
        total += parameters[index] if index > SEASONS else 0.0
    parameters[SEASONS] = (form.period if form.season == MULTIPLICATIVE else 0) - total


@inlined
def _seed(seeds: Floats, index: int, column: int, derivative: float) -> None:
    if 0 <= column < WIDTH:
        seeds[index * WIDTH + column] = derivative


@helper
def _seed_block(form: Form, parameters: Floats, work: _Work, point: Floats, block: int) -> None:
    """Set the derivative of every parameter in eight of the variables."""
    clear(work.seeds, SEASONS + form.period)
    first = block * WIDTH
    for index in range(SEASONS + form.period):
        column = work.column[index]
        if column >= 0 and BETA <= index <= GAMMA:
            room, rate = _room(work.bounds, index, parameters[ALPHA])
            _seed(work.seeds, index, column - first, room)
            _seed(work.seeds, index, work.column[ALPHA] - first, rate * point[column])
        elif column >= 0:
            _seed(work.seeds, index, column - first, 1.0)
            if index > SEASONS:
                _seed(work.seeds, SEASONS, column - first, -1.0)


@helper
def _differentiate(
    y: Floats, form: Form, parameters: Floats, work: _Work, problem: Problem, block: int
) -> None:
    """Fill the residuals and eight columns of their Jacobian; `d_x` is the derivative of x."""
    n, seasons, seeds, jacobian = len(y), work.seasons, work.seeds, problem.jacobian
    alpha, beta = parameters[ALPHA], parameters[BETA]
    gamma, phi = parameters[GAMMA], parameters[PHI]
    d_alpha, d_beta = load(seeds, ALPHA), load(seeds, BETA)
    d_gamma, d_phi = load(seeds, GAMMA), load(seeds, PHI)
    level, slope = parameters[LEVEL], parameters[SLOPE]
    d_level, d_slope = load(seeds, LEVEL), load(seeds, SLOPE)
    for phase in range(form.period):
        seasons[phase] = parameters[SEASONS + phase]
    d_logs, observed, phase = splat(0.0), 0, 0
    for t in range(n):
        season, d_season = 0.0, splat(0.0)
        if form.season:
            season, d_season = seasons[phase], load(seeds, SEASONS + phase)
        growth, base, fitted = predict(form, phi, level, slope, season)
        if form.trend == MULTIPLICATIVE:
            d_growth = growth * (phi / slope * d_slope + math.log(slope) * d_phi)
            d_base = growth * d_level + level * d_growth
        else:
            d_growth = phi * d_slope + slope * d_phi
            d_base = d_level + d_growth
        if form.season == MULTIPLICATIVE:
            d_error = -season * d_base - base * d_season
        else:
            d_error = -1.0 * d_season - d_base
        error = y[t] - fitted
        if math.isnan(y[t]):
            error, d_error = 0.0, splat(0.0)
        else:
            observed += 1
        if form.error == MULTIPLICATIVE:
            inverse = 1 / fitted
            problem.residual[t] = error * inverse
            store(jacobian, block * n + t, (1 + error * inverse) * inverse * d_error)
            d_logs -= inverse * d_error
        else:
            problem.residual[t] = error
            store(jacobian, block * n + t, d_error)

        adjusted, d_adjusted, seasonal, d_seasonal = error, d_error, error, d_error
        if form.season == MULTIPLICATIVE:
            adjusted, seasonal = error * (1 / season), error * (1 / base)
            d_adjusted = -fitted * (1 / season) * (1 / season) * d_season - d_base
            d_adjusted -= adjusted * (1 / season) * d_season
            d_seasonal = (d_error - seasonal * d_base) * (1 / base)
            if math.isnan(y[t]):
                d_adjusted = d_error
        trending, d_trending = adjusted, d_adjusted
        if form.trend == MULTIPLICATIVE:
            trending = adjusted / level
            d_trending = (d_adjusted - trending * d_level) * (1 / level)
        d_level = (d_base + adjusted * d_alpha) + alpha * d_adjusted
        d_slope = (d_growth + trending * d_beta) + beta * d_trending
        store(seeds, SEASONS + phase, d_season + seasonal * d_gamma + gamma * d_seasonal)
        level, slope, seasons[phase] = update(form, parameters, level, growth, base, season, error)
        phase = phase + 1 if phase + 1 < form.period else 0
    if form.error == MULTIPLICATIVE:
        # The residual is the relative error times the geometric mean of the fitted values. That
        # mean scales residuals and Jacobian alike, so only its derivative matters.
        d_mean = d_logs * (1 / observed)
        for t in range(n):
            row = load(jacobian, block * n + t) + problem.residual[t] * d_mean
            store(jacobian, block * n + t, row)


@helper
def _minimise(
    y: Floats, form: Form, parameters: Floats, work: _Work, problem: Problem, tolerance: float
) -> float:
    states, count = _assign_columns(form, work)
    _to_point(form, parameters, work, problem)
    for _ in range(12):
        _from_point(form, problem.point, work, parameters)
        if is_admissible(form, parameters, work.seasons):
            break
        for index in range(BETA, GAMMA + 1):
            if work.column[index] >= 0:
                problem.point[work.column[index]] /= 3
    else:
        return np.inf
    n = 0
    for t in range(len(y)):
        n += not math.isnan(y[t])
    for index in range(SEASONS + form.period):
        work.candidate[index] = parameters[index]
    best, squares = deviance(y, form, parameters, work.seasons)
    damping, moved = FIRST_DAMPING, True
    for _ in range(_MOST_ITERATIONS):
        if not (math.isfinite(best) and squares > PERFECT_FIT * n):
            break
        if moved:
            for block in range(blocks_for(count)):
                _seed_block(form, parameters, work, problem.point, block)
                _differentiate(y, form, parameters, work, problem, block)
            form_normal_equations(problem, len(y), count)
        share = propose(problem, states, count, damping) / squares
        if not n * share > tolerance * 1e-3:
            break
        _from_point(form, problem.trial, work, work.candidate)
        value, trial_squares = np.inf, np.inf
        if is_admissible(form, work.candidate, work.seasons):
            value, trial_squares = deviance(y, form, work.candidate, work.seasons)
        fall = best - value
        damping, moved = next_damping(damping, fall / (n * share)), fall > 0
        if moved:
            accept(problem, count)
            _from_point(form, problem.point, work, parameters)
            best, squares = value, trial_squares
            if max(fall, n * share) < tolerance:
                break
    return best if math.isfinite(best) else np.inf


@kernel
def optimise(
    values: Floats,
    start: Ints,
    end: Ints,
    forms: Ints,
    bounds: Floats,
    tolerance: float,
    hold_seasons: bool,
    parameters: Floats,
) -> Floats:
    """Improve each job's row of `parameters`, and return its −2·log_lik (infinite on failure)."""
    width, longest = parameters.shape[1], 0
    for job in range(len(forms)):
        longest = max(longest, end[job] - start[job])
    problem = new_problem(longest, width)
    column = np.empty(width, np.int64)
    work = _Work(
        bounds, column, lane_array(width), lane_array(width), lane_array(width), hold_seasons
    )
    result = np.empty(len(forms))
    for job in range(len(forms)):
        form, y = form_of(forms, job, width - SEASONS), values[start[job] : end[job]]
        result[job] = _minimise(y, form, parameters[job], work, problem, tolerance)
    return result
