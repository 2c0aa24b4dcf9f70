"""Maximum likelihood for ETS by Nash's Nelder–Mead, which stops where R's fits stop."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.ets.layout import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    SEASONS,
    SLOPE,
)
from tsframe.kernels.ets.model import Form, deviance, form_of, is_admissible

_REJECTED = 1e35
_EPSILON = math.sqrt(np.finfo(np.float64).eps)
_MOST_EVALUATIONS = 2000


class _Objective(NamedTuple):
    y: Floats
    form: Form
    bounds: Floats
    indices: Ints
    parameters: Floats
    scratch: Floats
    trace: Floats


@helper
def _score(objective: _Objective, vertex: Floats) -> float:
    """Write a vertex to the parameters, and return −2·log_lik there."""
    form, parameters, bounds = objective.form, objective.parameters, objective.bounds
    total = 0.0
    for i in range(len(objective.indices)):
        index = objective.indices[i]
        parameters[index] = vertex[i]
        total += vertex[i] if index > SEASONS else 0.0
        if index < LEVEL and not bounds[index, 0] <= vertex[i] <= bounds[index, 1]:
            return _REJECTED
        if (index == BETA and vertex[i] > parameters[ALPHA]) or (
            index == GAMMA and vertex[i] > 1 - parameters[ALPHA]
        ):
            return _REJECTED
    parameters[SEASONS] = (form.period if form.season == MULTIPLICATIVE else 0) - total
    if not is_admissible(form, parameters, objective.scratch):
        return _REJECTED
    value = deviance(objective.y, form, parameters, objective.scratch, objective.trace)[0]
    return value if math.isfinite(value) else _REJECTED


@helper
def _blend(weight: float, first: Floats, second: Floats, result: Floats) -> None:
    for i in range(len(result)):
        result[i] = weight * first[i] + (1 - weight) * second[i]


@helper
def _shrink(simplex: Floats, size: int, best: int) -> float:
    """Halve the simplex towards its best vertex, and return its new extent."""
    extent = 0.0
    for vertex in range(size + 1):
        for i in range(size):
            simplex[vertex, i] = 0.5 * (simplex[vertex, i] - simplex[best, i]) + simplex[best, i]
            extent += abs(simplex[vertex, i] - simplex[best, i])
    return extent


@helper
def _search(objective: _Objective, simplex: Floats, scores: Floats) -> float:
    size = len(objective.indices)
    centroid, trial = simplex[size + 1][:size], simplex[size + 2][:size]
    step = 0.0
    for i in range(size):
        step = max(step, 0.1 * abs(objective.parameters[objective.indices[i]]))
    step = step if step > 0 else 0.1
    for vertex in range(size + 1):
        for i in range(size):
            shift = step if i == vertex - 1 else 0.0
            simplex[vertex, i] = objective.parameters[objective.indices[i]] + shift
    scores[0] = _score(objective, simplex[0])
    tolerance = _EPSILON * (abs(scores[0]) + _EPSILON)
    best, evaluations, extent, stale = 0, 1, step * size, True
    while evaluations <= _MOST_EVALUATIONS:
        for vertex in range(size + 1 if stale else 0):
            if vertex != best:
                scores[vertex], evaluations = _score(objective, simplex[vertex]), evaluations + 1
        worst, stale = best, False
        for vertex in range(size + 1):
            best = vertex if scores[vertex] < scores[best] else best
            worst = vertex if scores[vertex] > scores[worst] else worst
        highest, outlier = scores[worst], simplex[worst][:size]
        if highest <= scores[best] + tolerance:
            break
        for i in range(size):
            total = -outlier[i]
            for vertex in range(size + 1):
                total += simplex[vertex, i]
            centroid[i] = total / size
        _blend(2.0, centroid, outlier, trial)
        reflected = _score(objective, trial)
        if reflected < highest:
            _blend(1.0, trial, trial, outlier)
            scores[worst] = reflected
        _blend(2.0 if reflected < scores[best] else 0.5, outlier, centroid, trial)
        value, evaluations = _score(objective, trial), evaluations + 2
        if value < scores[worst]:
            _blend(1.0, trial, trial, outlier)
            scores[worst] = value
        elif reflected >= highest:
            smaller = _shrink(simplex, size, best)
            if smaller >= extent:
                break
            extent, stale = smaller, True
    value = _score(objective, simplex[best])
    return value if value < _REJECTED else np.inf


@kernel
def optimise(
    values: Floats, start: Ints, end: Ints, forms: Ints, bounds: Floats, parameters: Floats
) -> Floats:
    """Improve each job's row of `parameters`, and return its −2·log_lik (infinite on failure)."""
    width = parameters.shape[1]
    simplex, scores = np.empty((width + 3, width)), np.empty(width + 1)
    indices, scratch, result = np.empty(width, np.int64), np.empty(width), np.empty(len(forms))
    for job in range(len(forms)):
        form, size = form_of(forms, job, width - SEASONS), 0
        present = (1, form.trend, form.season, form.damped, 1, form.trend)
        for index in range(SLOPE + 1):
            if present[index] and (index >= LEVEL or bounds[index, 1] > bounds[index, 0]):
                indices[size], size = index, size + 1
        for phase in range(form.period - 1, 0, -1):
            indices[size], size = SEASONS + phase, size + 1
        y = values[start[job] : end[job]]
        trace = np.empty((4, len(y)))
        objective = _Objective(y, form, bounds, indices[:size], parameters[job], scratch, trace)
        result[job] = _search(objective, simplex, scores)
    return result
