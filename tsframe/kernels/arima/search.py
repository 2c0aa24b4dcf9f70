"""Choose and fit an ARIMA model for each series, with its standard errors' curvature."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH, lane_array
from tsframe.kernels.algebra.least_squares import new_problem
from tsframe.kernels.arima.candidates import (
    MOST_MODELS,
    Rules,
    Search,
    fit_smallest,
    start_from_best,
    to_coefficients,
)
from tsframe.kernels.arima.filters import state_size
from tsframe.kernels.arima.fit import (
    Series,
    Work,
    estimate,
    linearise,
    sum_of_squares,
    variable_counts,
)
from tsframe.kernels.arima.layout import (
    CONSTANT,
    DIFFERENCES,
    GROUPS,
    SEASONAL_DIFFERENCES,
)
from tsframe.kernels.arima.process import new_process
from tsframe.kernels.arima.strategies import step_through, try_all
from tsframe.kernels.compiling.compiler import allocating, helper, kernel

_FINAL_TOLERANCE = 1e-6
_CURVATURE_STEP = 1e-4


@helper
def _curvature(search: Search, slots: Ints, work: Work, hessian: Floats) -> None:
    """Set the Hessian of −log_lik in the coefficients, by differencing its gradient."""
    series, order, point = search.series, search.order, search.best_point
    linear, count = variable_counts(series, order)
    squares, n = sum_of_squares(series, order, point, False, work)
    for i in range(count):
        step, centre = _CURVATURE_STEP * (math.sqrt(squares / n) if i < linear else 0.2), point[i]
        for sign in (-1.0, 1.0):
            point[i] = centre + sign * step
            factor = sign * n / (2 * step * sum_of_squares(series, order, point, False, work)[0])
            linearise(series, order, point, False, work)
            for j in range(count):
                hessian[slots[i], slots[j]] += factor * work.problem.gradient[j]
        point[i] = centre


@helper
def _finish(
    search: Search, rules: Rules, slots: Ints, work: Work, coefficients: Floats, hessian: Floats
) -> float:
    """Refine the winner, and write out its coefficients and their curvature."""
    series, order, point = search.series, search.order, work.problem.point
    for k in range(CONSTANT + 1):
        order[k] = search.best_order[k]
    start_from_best(search, True, point)
    value = estimate(series, order, _FINAL_TOLERANCE, np.inf, work)
    to_coefficients(search, point, work)
    linear, count = variable_counts(series, order)
    column, slot = linear, series.table.shape[1] - 1
    slots[series.regressors] = slot - 1
    for group in range(GROUPS):
        for k in range(order[group]):
            slots[column + k] = slot + k
            point[column + k] = work.process.coefficients[(column + k - linear) * WIDTH]
        column, slot = column + order[group], slot + rules.widths[group]
    for column in range(count):
        coefficients[slots[column]] = search.best_point[column] = point[column]
    _curvature(search, slots, work, hessian)
    return value


@allocating
def _prepare(
    table: Floats, used: Ints, order: Ints, period: int, slots: Ints
) -> tuple[Series, int]:
    """Move the regressors in use to the front, and difference a complete series in place."""
    n, regressors, observed = len(table), 0, 0
    for column in range(len(used)):
        if used[column]:
            for t in range(n):
                table[t, regressors + 1] = table[t, column + 1]
            slots[regressors], regressors = column, regressors + 1
    for t in range(n):
        table[t, regressors + 1] = table[t, -1]
        observed += not math.isnan(table[t, 0])
    complete = observed == n
    for repeat in range(order[DIFFERENCES] + order[SEASONAL_DIFFERENCES]):
        lag = 1 if repeat < order[DIFFERENCES] else period
        observed -= lag
        if complete:
            n -= lag
            for t in range(n):
                for column in range(regressors + 2):
                    table[t, column] = table[t + lag, column] - table[t, column]
    return Series(table, n, regressors, complete, period), observed


@allocating
def _new_work(series: Series, highest: Ints, width: int) -> Work:
    r = 0 if series.complete else state_size(highest, series.period)
    return Work(
        new_process(highest, series.period),
        new_problem(len(series.table), width),
        lane_array(2 * r * r),
        np.empty((0, 0)),
    )


@kernel
def search_orders(
    table: Floats,
    offsets: Ints,
    used: Ints,
    ranges: Ints,
    settings: tuple[int, int, bool, int, Ints, Ints],
    coefficients: Floats,
    hessians: Floats,
) -> tuple[Ints, Floats]:
    """Choose and fit a model for each series; return the orders and n·log Σr².

    `table` is overwritten. `ranges[i]` holds the lowest and the highest orders for series i, and
    `used[i]` marks its regressors. `settings` are the fields of `Rules`. `coefficients` and
    `hessians` start as zeros.
    """
    (count, width), rules = coefficients.shape, Rules(*settings)
    orders, values = np.empty((count, 7), np.int64), np.empty(count)
    order, slots = np.empty(7, np.int64), np.empty(width, np.int64)
    tried, score = np.empty(MOST_MODELS + 1, np.int64), np.empty(1)
    for i in range(count):
        lowest, highest = ranges[i, 0], ranges[i, 1]
        rows = table[offsets[i] : offsets[i + 1]]
        series, observed = _prepare(rows, used[i], lowest, rules.period, slots)
        for k in range(7):
            order[k] = orders[i, k] = lowest[k]
        tried[0], score[0], values[i] = 0, np.inf, np.inf
        if observed <= variable_counts(series, lowest)[1]:
            continue
        work, point = _new_work(series, highest, width), lane_array(width)
        search = Search(series, observed, lowest, highest, order, orders[i], point, score, tried)
        fit_smallest(search, rules, work)
        if score[0] < np.inf:
            if rules.stepwise:
                spare = np.empty(7, np.int64), lane_array(width), np.empty(1)
                climb = Search(
                    series, observed, lowest, highest, order, spare[0], spare[1], spare[2], tried
                )
                step_through(search, climb, rules, work)
            else:
                try_all(search, rules, work)
            if rules.abandoned[0]:
                break
            values[i] = _finish(search, rules, slots, work, coefficients[i], hessians[i])
    return orders, values
