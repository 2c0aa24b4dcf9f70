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
from tsframe.kernels.algebra.lanes import WIDTH, blocks_for, clear, lane_array
from tsframe.kernels.algebra.least_squares import (
    FIRST_DAMPING,
    Problem,
    accept,
    new_problem,
    next_damping,
    propose,
)
from tsframe.kernels.compiling.compiler import helper, inlined, kernel
from tsframe.kernels.ets.derivatives import (
    Derivatives,
    differentiate,
    form_normal_equations,
    linearise,
    new_derivatives,
)
from tsframe.kernels.ets.layout import (
    ALPHA,
    BETA,
    BETA_SHARE,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PERFECT_FIT,
    SEASONS,
    SLOPE,
)
from tsframe.kernels.ets.model import Form, deviance, form_of, is_admissible

_MOST_ITERATIONS = 100
# Any less would leave the step to the rounding of the derivatives.
_LEAST_DAMPING = 1e-4


class _Work(NamedTuple):
    bounds: Floats
    column: Ints
    candidate: Floats
    seasons: Floats
    seeds: Floats
    derivatives: Derivatives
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
def _minimise(
    y: Floats,
    form: Form,
    parameters: Floats,
    work: _Work,
    problem: Problem,
    tolerance: float,
    passes: Ints,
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
    derivatives = work.derivatives
    best, squares = deviance(y, form, parameters, work.seasons, derivatives.trace)
    damping, moved, passes[0] = FIRST_DAMPING, True, 1
    for _ in range(_MOST_ITERATIONS):
        if not (math.isfinite(best) and squares > PERFECT_FIT * n):
            break
        if moved:
            linearise(y, form, derivatives)
            for block in range(blocks_for(count)):
                _seed_block(form, parameters, work, problem.point, block)
                differentiate(y, form, parameters, work.seeds, derivatives, block)
            form_normal_equations(derivatives, problem, len(y), count)
            passes[1] += 1
        share = propose(problem, states, count, max(damping, _LEAST_DAMPING)) / squares
        if not n * share > tolerance * 1e-3:
            break
        _from_point(form, problem.trial, work, work.candidate)
        value, trial_squares = np.inf, np.inf
        if is_admissible(form, work.candidate, work.seasons):
            value, trial_squares = deviance(
                y, form, work.candidate, work.seasons, derivatives.trace
            )
            passes[0] += 1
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
) -> tuple[Floats, Ints]:
    """Improve each job's row of `parameters`, and return its −2·log_lik (infinite on failure).

    Also return how many likelihoods and Jacobians each job took, for `benchmarks/ceiling.py`.
    """
    width, longest = parameters.shape[1], 0
    for job in range(len(forms)):
        longest = max(longest, end[job] - start[job])
    problem = new_problem(0, width)
    column = np.empty(width, np.int64)
    candidate, seasons, seeds = lane_array(width), lane_array(width), lane_array(width)
    derivatives = new_derivatives(longest, width)
    work = _Work(bounds, column, candidate, seasons, seeds, derivatives, hold_seasons)
    result, passes = np.empty(len(forms)), np.empty((len(forms), 2), np.int64)
    for job in range(len(forms)):
        form, y = form_of(forms, job, width - SEASONS), values[start[job] : end[job]]
        passes[job, 0] = passes[job, 1] = 0
        result[job] = _minimise(y, form, parameters[job], work, problem, tolerance, passes[job])
    return result, passes
