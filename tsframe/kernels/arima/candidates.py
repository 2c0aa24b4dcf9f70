"""Try one ARIMA order after another, keeping the best."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import WIDTH
from tsframe.kernels.algebra.polynomials import is_stable
from tsframe.kernels.arima.fit import (
    Series,
    Work,
    estimate,
    load_coefficients,
    variable_counts,
)
from tsframe.kernels.arima.layout import (
    AR,
    CONSTANT,
    GROUPS,
    MA,
    SEASONAL_AR,
    SEASONAL_MA,
)
from tsframe.kernels.arima.process import partials_to_coefficients
from tsframe.kernels.compiling.compiler import helper

AIC, AICC, BIC = range(3)
# A candidate with a root under 1.01 is rejected. Taken literally, that would bar a weekly seasonal
# coefficient above 0.6, and roots that a long series tells clearly from 1; hence the two limits.
_ROOT_MARGIN = 0.01
_LONGEST_ROOT_LAG = 12
_ROOT_MARGIN_STEPS = 10
_SEARCH_TOLERANCE = 1e-2
MOST_MODELS = 200


class Rules(NamedTuple):
    """The settings that all series share. `widths` are those of the four coefficient groups.

    Another thread sets `abandoned[0]` to end the search.
    """

    period: int
    criterion: int
    stepwise: bool
    most_terms: int
    widths: Ints
    abandoned: Ints


class Search(NamedTuple):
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
def _penalty(search: Search, rules: Rules) -> float:
    n, k = search.observed, variable_counts(search.series, search.order)[1] + 1
    if rules.criterion == BIC:
        return k * math.log(n)
    if n - k - 1 <= 0:
        # Too few observations to compare models: prefer one with a mean, then the smallest.
        return 1e9 * (k - 1.5 * float(search.order[CONSTANT]))
    return 2 * k + (2 * k * (k + 1) / (n - k - 1) if rules.criterion == AICC else 0.0)


@helper
def to_coefficients(search: Search, point: Floats, work: Work) -> None:
    """Leave the coefficients of a point in the first lane of the process."""
    load_coefficients(search.series, search.order, point, -1, work)
    partials_to_coefficients(search.order, work.process.coefficients)


@helper
def _has_clear_roots(search: Search, work: Work) -> bool:
    to_coefficients(search, work.problem.point, work)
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
def start_from_best(search: Search, keep_arma: bool, point: Floats) -> None:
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
def _keep(search: Search, score: float, work: Work) -> None:
    search.best_score[0] = score
    for k in range(CONSTANT + 1):
        search.best_order[k] = search.order[k]
    for column in range(variable_counts(search.series, search.order)[1]):
        search.best_point[column] = work.problem.point[column]


@helper
def try_order(search: Search, rules: Rules, keep_arma: bool, work: Work) -> bool:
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
    if (extra and terms > rules.most_terms) or rules.abandoned[0]:
        return False
    if rules.stepwise:
        for k in range(1, search.tried[0] + 1):
            if search.tried[k] == code:
                return False
        if search.tried[0] == MOST_MODELS:
            return False
        search.tried[0] += 1
        search.tried[search.tried[0]] = code
    start_from_best(search, keep_arma, work.problem.point)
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
def fit_smallest(search: Search, rules: Rules, work: Work) -> None:
    """Fit the smallest model allowed from white noise and, if mixed, from each pure model."""
    order, point = search.order, work.problem.point
    for constant in range(search.highest[CONSTANT], search.lowest[CONSTANT] - 1, -1):
        for k in range(GROUPS):
            order[k] = 0
        order[CONSTANT] = constant
        if search.best_score[0] == np.inf:
            start_from_best(search, False, point)
            estimate(search.series, order, _SEARCH_TOLERANCE, np.inf, work)
            _keep(search, np.inf, work)
        for k in range(GROUPS):
            order[k] = search.lowest[k]
        try_order(search, rules, False, work)
    mixed = (
        search.lowest[AR] * search.lowest[MA]
        + search.lowest[SEASONAL_AR] * search.lowest[SEASONAL_MA]
    )
    for pure in range(2 if mixed and search.best_score[0] < np.inf else 0):
        for k in range(GROUPS):
            order[k] = search.lowest[k] if k % 2 == pure else 0
        order[CONSTANT] = search.best_order[CONSTANT]
        start_from_best(search, False, point)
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
