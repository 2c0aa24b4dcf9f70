"""The choice of ARIMA orders: stepwise (Hyndman and Khandakar 2008) or exhaustive."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.arima_filters import state_size
from tsframe.kernels.arima_fit import (
    Series,
    Work,
    estimate,
    linearise,
    load_coefficients,
    sum_of_squares,
    variable_counts,
)
from tsframe.kernels.arima_layout import (
    AR,
    CONSTANT,
    DIFFERENCES,
    GROUPS,
    MA,
    SEASONAL_AR,
    SEASONAL_DIFFERENCES,
    SEASONAL_MA,
)
from tsframe.kernels.arima_process import new_process, partials_to_coefficients
from tsframe.kernels.compiler import allocating, helper, kernel
from tsframe.kernels.lanes import WIDTH, lane_array
from tsframe.kernels.least_squares import new_problem
from tsframe.kernels.polynomials import is_stable

AIC, AICC, BIC = range(3)
# A candidate with a root under 1.01 is rejected. Taken literally, that would bar a weekly seasonal
# coefficient above 0.6, and roots that a long series tells clearly from 1; hence the two limits.
_ROOT_MARGIN = 0.01
_LONGEST_ROOT_LAG = 12
_ROOT_MARGIN_STEPS = 10
_SEARCH_TOLERANCE = 1e-2
_FINAL_TOLERANCE = 1e-6
_CURVATURE_STEP = 1e-4
_MOST_MODELS = 200
# Each row is p, q, P and Q. These are the first models tried, and the moves from the best so far.
_OPENINGS = np.array([[0, 1, 0, 1], [1, 0, 1, 0], [2, 2, 1, 1], [0, 0, 0, 0]])
_STEPS = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]
_MOVES = np.array([(0, 0, *step) for step in _STEPS] + [(*step, 0, 0) for step in _STEPS])


class Rules(NamedTuple):
    """The settings that all series share. `widths` are those of the four coefficient groups."""

    period: int
    criterion: int
    stepwise: bool
    most_terms: int
    widths: Ints


class _Search(NamedTuple):
    """One series' search: its range of orders, the order on trial and the best one so far."""

    series: Series
    observed: int
    lowest: Ints
    highest: Ints
    order: Ints
    best_order: Ints
    best_point: Floats
    best_score: Floats
    tried: Ints


@helper
def _penalty(search: _Search, rules: Rules) -> float:
    n, k = search.observed, variable_counts(search.series, search.order)[1] + 1
    if rules.criterion == BIC:
        return k * math.log(n)
    if n - k - 1 <= 0:
        # Too few observations to compare models: prefer one with a mean, then the smallest.
        return 1e9 * (k - 1.5 * float(search.order[CONSTANT]))
    return 2 * k + (2 * k * (k + 1) / (n - k - 1) if rules.criterion == AICC else 0.0)


@helper
def _to_coefficients(search: _Search, point: Floats, work: Work) -> None:
    """Leave the coefficients of a point in the first lane of the process."""
    load_coefficients(search.series, search.order, point, -1, work)
    partials_to_coefficients(search.order, work.process.coefficients)


@helper
def _has_clear_roots(search: _Search, work: Work) -> bool:
    _to_coefficients(search, work.problem.point, work)
    first, scratch = 0, work.process.scratch
    for group in range(GROUPS):
        lag = 1.0 if group < SEASONAL_AR else min(search.series.period, _LONGEST_ROOT_LAG)
        radius = math.pow(1 + min(_ROOT_MARGIN, _ROOT_MARGIN_STEPS / search.observed), lag)
        scale = -1.0 if group % 2 == 0 else 1.0
        for k in range(search.order[group]):
            scale *= radius
            scratch[k] = scale * work.process.coefficients[(first + k) * WIDTH]
        if not is_stable(scratch, search.order[group]):
            return False
        first += search.order[group]
    return True


@helper
def _start_from_best(search: _Search, keep_arma: bool, point: Floats) -> None:
    """Start at the best model so far, with its partial autocorrelations cut or padded."""
    order, best, regressors = search.order, search.best_order, search.series.regressors
    for column in range(regressors):
        point[column] = search.best_point[column]
    point[regressors] = search.best_point[regressors] if best[CONSTANT] else 0.0
    column, source = regressors + order[CONSTANT], regressors + best[CONSTANT]
    for group in range(GROUPS):
        for k in range(order[group]):
            point[column + k] = (
                search.best_point[source + k] if keep_arma and k < best[group] else 0.0
            )
        column, source = column + order[group], source + best[group]


@helper
def _keep(search: _Search, score: float, work: Work) -> None:
    search.best_score[0] = score
    for k in range(CONSTANT + 1):
        search.best_order[k] = search.order[k]
    for column in range(variable_counts(search.series, search.order)[1]):
        search.best_point[column] = work.problem.point[column]


@helper
def _try(search: _Search, rules: Rules, keep_arma: bool, work: Work) -> bool:
    """Fit `search.order` if it is allowed and new, and tell whether it is the best so far."""
    order, code, terms, extra = search.order, 0, 0, 0
    for k in range(CONSTANT + 1):
        if not search.lowest[k] <= order[k] <= search.highest[k]:
            return False
        code = code * 4096 + order[k]
        if k < CONSTANT:
            terms, extra = terms + order[k], extra + order[k] - search.lowest[k]
    if variable_counts(search.series, order)[1] >= search.observed - (2 if extra else 0):
        return False
    if extra and terms > rules.most_terms:
        return False
    if rules.stepwise:
        for k in range(1, search.tried[0] + 1):
            if search.tried[k] == code:
                return False
        if search.tried[0] == _MOST_MODELS:
            return False
        search.tried[0] += 1
        search.tried[search.tried[0]] = code
    _start_from_best(search, keep_arma, work.problem.point)
    penalty = _penalty(search, rules)
    rival = search.best_score[0] - penalty
    score = estimate(search.series, order, _SEARCH_TOLERANCE, rival, work) + penalty
    if not score < search.best_score[0]:
        return False
    # The smallest model allowed is what the user asked for, wherever its roots are.
    if extra and not _has_clear_roots(search, work):
        return False
    _keep(search, score, work)
    return True


@helper
def _fit_smallest(search: _Search, rules: Rules, work: Work) -> None:
    """Fit the smallest model allowed from white noise and, if mixed, from each pure model."""
    order, point = search.order, work.problem.point
    for constant in range(search.highest[CONSTANT], search.lowest[CONSTANT] - 1, -1):
        for k in range(GROUPS):
            order[k] = 0
        order[CONSTANT] = constant
        if search.best_score[0] == np.inf:
            _start_from_best(search, False, point)
            estimate(search.series, order, _SEARCH_TOLERANCE, np.inf, work)
            _keep(search, np.inf, work)
        for k in range(GROUPS):
            order[k] = search.lowest[k]
        _try(search, rules, False, work)
    mixed = (
        search.lowest[AR] * search.lowest[MA]
        + search.lowest[SEASONAL_AR] * search.lowest[SEASONAL_MA]
    )
    for pure in range(2 if mixed and search.best_score[0] < np.inf else 0):
        for k in range(GROUPS):
            order[k] = search.lowest[k] if k % 2 == pure else 0
        order[CONSTANT] = search.best_order[CONSTANT]
        _start_from_best(search, False, point)
        estimate(search.series, order, _SEARCH_TOLERANCE, np.inf, work)
        source = variable_counts(search.series, order)[1]
        for k in range(GROUPS):
            order[k] = search.lowest[k]
        column = variable_counts(search.series, order)[1]
        for group in range(GROUPS - 1, -1, -1):
            for _ in range(order[group]):
                column, source = column - 1, source - (group % 2 == pure)
                point[column] = point[source] if group % 2 == pure else 0.0
        score = estimate(search.series, order, _SEARCH_TOLERANCE, np.inf, work)
        if score + _penalty(search, rules) < search.best_score[0]:
            _keep(search, score + _penalty(search, rules), work)


@helper
def _copy_best(source: _Search, target: _Search) -> None:
    target.best_score[0] = source.best_score[0]
    for k in range(len(source.best_order)):
        target.best_order[k] = source.best_order[k]
    for column in range(len(source.best_point)):
        target.best_point[column] = source.best_point[column]


@helper
def _move(search: _Search, move: int) -> bool:
    """Set the order to a neighbour of the best; tell whether there was one with this number.

    After the steps come adding or dropping the mean, and exchanging the AR and MA orders.
    """
    order, best, special = search.order, search.best_order, move - len(_MOVES)
    for k in range(GROUPS):
        exchanged = special == 1 + k // 2
        order[k] = best[k ^ exchanged] + (_MOVES[move, k] if special < 0 else 0)
    order[CONSTANT] = best[CONSTANT] ^ (special == 0)
    return special <= 2


@helper
def _step_through(search: _Search, climb: _Search, rules: Rules, work: Work) -> None:
    """From each opening, move to better neighbours for as long as there are any."""
    order = search.order
    for opening in range(len(_OPENINGS)):
        _copy_best(search, climb)
        climb.best_score[0] = np.inf
        for k in range(GROUPS):
            order[k] = min(max(_OPENINGS[opening, k], search.lowest[k]), search.highest[k])
        order[CONSTANT] = search.highest[CONSTANT]
        if not _try(climb, rules, False, work):
            _copy_best(search, climb)
        move = 0
        while _move(climb, move):
            move = 0 if _try(climb, rules, True, work) else move + 1
        if climb.best_score[0] < search.best_score[0]:
            _copy_best(climb, search)


@helper
def _try_all(search: _Search, rules: Rules, work: Work) -> None:
    order, k = search.order, 0
    for digit in range(CONSTANT + 1):
        order[digit] = search.lowest[digit]
    while k <= CONSTANT:
        _try(search, rules, False, work)
        _try(search, rules, True, work)
        k = 0
        while k <= CONSTANT and order[k] == search.highest[k]:
            order[k], k = search.lowest[k], k + 1
        if k <= CONSTANT:
            order[k] += 1


@helper
def _curvature(search: _Search, slots: Ints, work: Work, hessian: Floats) -> None:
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
    search: _Search, rules: Rules, slots: Ints, work: Work, coefficients: Floats, hessian: Floats
) -> float:
    """Refine the winner, and write out its coefficients and their curvature."""
    series, order, point = search.series, search.order, work.problem.point
    for k in range(CONSTANT + 1):
        order[k] = search.best_order[k]
    _start_from_best(search, True, point)
    value = estimate(series, order, _FINAL_TOLERANCE, np.inf, work)
    _to_coefficients(search, point, work)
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
    rules: Rules,
    coefficients: Floats,
    hessians: Floats,
) -> tuple[Ints, Floats]:
    """Choose and fit a model for each series; return the orders and n·log Σr².

    `table` is overwritten. `ranges[i]` holds the lowest and the highest orders for series i, and
    `used[i]` marks its regressors. `coefficients` and `hessians` start as zeros.
    """
    count, width = coefficients.shape
    orders, values = np.empty((count, 7), np.int64), np.empty(count)
    order, slots = np.empty(7, np.int64), np.empty(width, np.int64)
    tried, score = np.empty(_MOST_MODELS + 1, np.int64), np.empty(1)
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
        search = _Search(series, observed, lowest, highest, order, orders[i], point, score, tried)
        _fit_smallest(search, rules, work)
        if score[0] < np.inf:
            if rules.stepwise:
                spare = np.empty(7, np.int64), lane_array(width), np.empty(1)
                climb = _Search(
                    series, observed, lowest, highest, order, spare[0], spare[1], spare[2], tried
                )
                _step_through(search, climb, rules, work)
            else:
                _try_all(search, rules, work)
            values[i] = _finish(search, rules, slots, work, coefficients[i], hessians[i])
    return orders, values
