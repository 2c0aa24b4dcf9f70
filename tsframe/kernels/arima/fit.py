"""Exact maximum likelihood for one regression with ARIMA errors, by Levenberg–Marquardt.

The variables are the regression coefficients, the mean if there is one, and the partial
autocorrelations of the four polynomials. Each lane of the filter moves one variable a little,
and one lane moves none, so a single pass gives the residuals and seven columns of their Jacobian.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH, exp, lane, load, splat, store
from tsframe.kernels.algebra.least_squares import (
    FIRST_DAMPING,
    Problem,
    accept,
    form_normal_equations,
    next_damping,
    propose,
)
from tsframe.kernels.arima.filters import filter_complete, filter_general
from tsframe.kernels.arima.layout import AR, CONSTANT, MA, PERFECT_FIT, SEASONAL_AR, SEASONAL_MA
from tsframe.kernels.arima.process import Process, expand, partials_to_coefficients
from tsframe.kernels.compiling.compiler import helper, inlined

LARGEST_PARTIAL = 0.9999
_NUDGE = 1e-7
_MOST_ITERATIONS = 200
# A candidate far behind the best so far stops once a step closes less than this share of the gap.
_HOPELESS = 0.02


class Series(NamedTuple):
    """One series. Each row of `table` is the response, then the regressors, then the mean's column.

    A complete series is already differenced; one with missing values is not.
    """

    table: Floats
    n: int
    regressors: int
    complete: bool
    period: int


class Work(NamedTuple):
    """What the filters and the optimiser write to."""

    process: Process
    problem: Problem
    covariances: Floats
    no_trace: Floats


@inlined
def variable_counts(series: Series, order: Ints) -> tuple[int, int]:
    """Return the number of regression variables, and of all variables."""
    linear = series.regressors + order[CONSTANT]
    return linear, linear + order[AR] + order[MA] + order[SEASONAL_AR] + order[SEASONAL_MA]


@helper
def load_coefficients(series: Series, order: Ints, point: Floats, block: int, work: Work) -> None:
    """Copy the ARMA variables to all lanes, nudging those whose column is in `block`."""
    linear, count = variable_counts(series, order)
    for column in range(linear, count):
        store(work.process.coefficients, column - linear, splat(point[column]))
        if column // WIDTH == block:
            work.process.coefficients[(column - linear) * WIDTH + column % WIDTH] += _NUDGE


@helper
def _filter_block(
    series: Series, order: Ints, point: Floats, partials: bool, block: int, work: Work
) -> int:
    """Write the scaled innovations for eight variables to their block of the Jacobian."""
    linear, n = variable_counts(series, order)[0], series.n
    load_coefficients(series, order, point, block, work)
    if partials:
        partials_to_coefficients(order, work.process.coefficients)
    expand(work.process, order, series.period)
    data, table = work.problem.jacobian[block * n * WIDTH :], series.table
    for t in range(n):
        error = table[t, 0]
        for column in range(linear):
            error -= point[column] * table[t, column + 1]
        store(data, t, splat(error))
    for column in range(block * WIDTH, min(linear, (block + 1) * WIDTH)):
        for t in range(n):
            data[t * WIDTH + column % WIDTH] -= _NUDGE * table[t, column + 1]
    if series.complete:
        logs, count = filter_complete(work.process, order, series.period, data, n)
    else:
        logs, count = filter_general(
            work.process, order, series.period, data, n, work.covariances, work.no_trace
        )
    # With this factor the likelihood depends on the sum of squares alone.
    scale = exp(logs * (0.5 / count))
    for t in range(n):
        store(data, t, load(data, t) * scale)
    return count


@helper
def sum_of_squares(
    series: Series, order: Ints, point: Floats, partials: bool, work: Work
) -> tuple[float, int]:
    """Evaluate the block that holds the unmoved lane; return Σr² and the number of innovations."""
    count = variable_counts(series, order)[1]
    observed = _filter_block(series, order, point, partials, count // WIDTH, work)
    squares = splat(0.0)
    for t in range(series.n):
        row = load(work.problem.jacobian, count // WIDTH * series.n + t)
        squares += row * row
    return lane(squares, count % WIDTH), observed


@helper
def linearise(series: Series, order: Ints, point: Floats, partials: bool, work: Work) -> None:
    """Complete the normal equations at the point that `sum_of_squares` last saw."""
    count, n, problem = variable_counts(series, order)[1], series.n, work.problem
    last = count // WIDTH
    for t in range(n):
        problem.residual[t] = problem.jacobian[(last * n + t) * WIDTH + count % WIDTH]
    for block in range(last + 1):
        if block < last:
            _filter_block(series, order, point, partials, block, work)
        for t in range(n):
            change = load(problem.jacobian, block * n + t) - problem.residual[t]
            store(problem.jacobian, block * n + t, change * (1 / _NUDGE))
    form_normal_equations(problem, n, count)


@helper
def estimate(series: Series, order: Ints, tolerance: float, rival: float, work: Work) -> float:
    """Improve `problem.point`, and return n·log Σr² there. `rival` is the value to beat."""
    problem, (linear, count) = work.problem, variable_counts(series, order)
    for column in range(linear, count):
        problem.lower[column], problem.upper[column] = -LARGEST_PARTIAL, LARGEST_PARTIAL
    squares, n = sum_of_squares(series, order, problem.point, True, work)
    best = n * math.log(max(squares, PERFECT_FIT * n))
    # Without ARMA terms the problem is linear, and an undamped step solves it.
    damping, moved = FIRST_DAMPING if count > linear else 0.0, True
    for _ in range(_MOST_ITERATIONS if count else 0):
        if not PERFECT_FIT * n < squares < np.inf:
            break
        if moved:
            linearise(series, order, problem.point, True, work)
        predicted = n * propose(problem, linear, count, damping) / squares
        if not predicted > tolerance * 1e-2:
            break
        trial_squares = sum_of_squares(series, order, problem.trial, True, work)[0]
        fall = best - n * math.log(max(trial_squares, PERFECT_FIT * n))
        damping, moved = next_damping(damping, fall / predicted), fall > 0
        if moved:
            accept(problem, count)
            best, squares = best - fall, trial_squares
            if max(fall, predicted) < max(tolerance, _HOPELESS * (best - rival)):
                break
    return best if math.isfinite(squares) else np.inf
