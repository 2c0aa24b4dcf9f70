"""Estimate effects from what a series' own level and season leave unexplained."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import allocating, helper, kernel
from tsframe.kernels.effects import layout
from tsframe.kernels.effects.basis import smoothing_span, standardise, waves_of_day, write_term
from tsframe.kernels.effects.shrinkage import shrunken
from tsframe.kernels.experts.arithmetic import copy, dot, select

# The latest rows that are used, and how many of those, evenly spread, are regressed.
_ROWS, _REGRESSED = 17_600, 3000
_RATES = (1.0, 0.6, 0.35, 0.2, 0.1, 0.04, 0.015, 0.005, 0.0015, 0.0)
# Errors count in full up to this many standard deviations.
_HUBER = 2.5
# The logarithm is taken of values raised to at least this share of their mean.
_LEAST_SHARE = 0.15
_STRATUM = 30
# Effects multiply where the data prefer that by more than this much log-likelihood.
_MARGIN = 1.0


class _Problem(NamedTuple):
    """One series: terms × rows, with each term's group and hurdle; and how to whiten it."""

    basis: Floats
    group: Ints
    hurdle: Floats
    period: int
    fastest: float


@helper
def _innovations(x: Floats, weight: Floats, rate: float, out: Floats) -> None:
    """Measure values from a level that follows them. A row of weight 0 is skipped."""
    level = seen = 0.0
    for t in range(len(x)):
        miss = x[t] - level if weight[t] > 0 else 0.0
        if seen * rate >= 1 - rate:
            out[t], level = miss, level + weight[t] * rate * miss
        else:  # the level is a mean of few values, and its own error is part of the miss
            out[t], seen = miss * math.sqrt(seen / (seen + 1)), seen + weight[t]
            level += weight[t] * miss / max(seen, 1e-300)


@helper
def _less_season(x: Floats, weight: Floats, period: int, share: float) -> float:
    """Subtract the mean and a `share` of each season's own. Return the seasons' sum of squares."""
    overall, between = dot(weight, x) / (dot(weight, weight) + 1e-300), 0.0
    for slot in range(period):
        total = count = 1e-300
        for t in range(slot, len(x), period):
            total, count = total + weight[t] * (x[t] - overall), count + weight[t]
        between += total**2 / count
        for t in range(slot, len(x), period):
            x[t] = x[t] - overall - share * total / count if weight[t] > 0 else 0.0
    return between


@helper
def _whitening(
    problem: _Problem, rest: Floats, weight: Floats, work: Floats
) -> tuple[float, float]:
    """Return the level's best rate, and the share of each season's mean to take out."""
    best, least, share, count = 0.0, math.inf, 0.0, dot(weight, weight)
    for rate in _RATES:
        if rate <= problem.fastest:
            _innovations(rest, weight, rate, work)
            between, squares = _less_season(work, weight, problem.period, 1.0), 1e-300
            for t in range(len(work)):
                squares += weight[t] * work[t] ** 2
            if squares > 1.03 * least:  # slower rates will be worse still
                break
            if squares < least * (1 - 1e-9):
                within = squares / max(count - problem.period, 1.0)
                contrast = between / max(problem.period - 1, 1) / within
                best, least, share = rate, squares, 1 - 1 / math.sqrt(max(contrast, 1.0))
    return best, share


@helper
def _reweigh(errors: Floats, weight: Floats, work: Floats) -> tuple[float, float]:
    """Give each row its Huber weight. Return the errors' robust variance, and their number."""
    count = 0
    for t in range(len(errors)):
        if weight[t] > 0:
            work[count], count = abs(errors[t]), count + 1
    spread = select(work[:count], 0.85) / 1.44
    if count >= 100:  # where most values are zero, the few others are not outliers
        spread = max(spread, select(work[:count], 0.98) / 4)
    limit, squares = _HUBER * spread + 1e-7, 1e-14
    for t in range(len(errors)):
        if weight[t] > 0:
            weight[t] = min(limit / (abs(errors[t]) + 1e-300), 1.0)
            squares += min(abs(errors[t]), limit) ** 2
    return squares / count, float(count)


@allocating
def _improve(problem: _Problem, y: Floats, used: Ints, beta: Floats, weight: Floats) -> float:
    """Fit the `used` terms again, given the earlier `beta` and weights.

    Return the noise's variance.
    """
    basis, n, p = problem.basis, len(y), len(used)
    rest, errors, work = y.copy(), np.empty(n), np.empty(n)
    for k in range(len(beta)):
        for t in range(n * (beta[k] != 0)):
            rest[t] -= beta[k] * basis[k, t]
    rate, share = _whitening(problem, rest, weight, work)
    variance = count = 0.0
    for _ in range(2):
        _innovations(rest, weight, rate, errors)
        _less_season(errors, weight, problem.period, share)
        variance, count = _reweigh(errors, weight, work)

    # A stride that shares no factor with the season visits all of it.
    stride = (n - 1) // _REGRESSED + 1
    while math.gcd(stride, problem.period) > 1:
        stride += 1
    rows = (n - 1) // stride + 1
    whitened, root, cross, total = np.empty((p + 1, rows)), np.empty(rows), 0.0, 0.0
    for row in range(rows):
        t = n - 1 - row * stride
        root[row] = math.sqrt(weight[t] * 0.5 ** (row * stride / max(400.0, n / 2)))
        total += (weight[t] * errors[t]) ** 2
        if t >= stride:
            cross += weight[t] * errors[t] * weight[t - stride] * errors[t - stride]
    for k in range(p + 1):
        _innovations(basis[used[k]] if k < p else y, weight, rate, work)
        _less_season(work, weight, problem.period, share)
        for row in range(rows):
            whitened[k, row] = root[row] * work[n - 1 - row * stride]
    # Errors that run together are fewer than they seem.
    together = min(max(cross / (total + 1e-300), 0.0), 0.95)
    spent = 1 + problem.period * share * (2 - share)
    for k in range(len(beta)):
        spent += beta[k] != 0
    noise = variance * count / max(count - spent, count / 4) * (1 + together) / (1 - together)

    gram, right, found = np.empty((p, p)), np.empty(p), np.empty(p)
    group, hurdle = np.empty(p, np.int64), np.empty(p)
    for a in range(p):
        right[a] = dot(whitened[a], whitened[p]) / noise
        group[a], hurdle[a] = problem.group[used[a]], problem.hurdle[used[a]]
        for b in range(a + 1):
            gram[a, b] = dot(whitened[a], whitened[b]) / noise
    shrunken(gram, right, group, hurdle, found)
    for k in range(len(beta)):
        beta[k] = 0.0
    for a in range(p):
        beta[used[a]] = found[a]
    return variance


@helper
def _poisson_gain(y: Floats, effect: Floats) -> float:
    """Return the multiple of an effect that suits counts best, each stretch at its own level.

    A logarithm that had to be shifted understates effects.
    """
    gain = 1.0
    for _ in range(6):
        slope, curvature = 0.0, 1e-9
        for first in range(0, len(y), _STRATUM):
            total = moment = mass = mean = square = 0.0
            for t in range(first, min(first + _STRATUM, len(y))):
                if not math.isnan(y[t]):
                    factor = math.exp(gain * effect[t])
                    total, moment, mass = total + y[t], moment + y[t] * effect[t], mass + factor
                    mean, square = mean + factor * effect[t], square + factor * effect[t] ** 2
            if mass > 0:
                slope += moment - total * mean / mass
                curvature += total * (square / mass - (mean / mass) ** 2)
        gain = min(max(gain + min(max(slope / curvature, -1.0), 1.0), 0.7), 6.0)
    return gain


@allocating
def _chosen(flags: Floats) -> Ints:
    chosen, count = np.empty(len(flags), np.int64), 0
    for k in range(len(flags)):
        if flags[k] != 0:
            chosen[count], count = k, count + 1
    return chosen[:count]


@allocating
def _fit_series(problem: _Problem, y: Floats, stage: Floats, scales: int, beta: Floats) -> bool:
    """Write the coefficients, and return whether they multiply.

    Terms of `stage` 1 choose the scale, and those of stage 2 join them. `scales` is 1 to add, 2 to
    multiply, and 3 for either.
    """
    n, count, size, lowest = len(y), 0, 0.0, math.inf
    for t in range(n):
        if not math.isnan(y[t]):
            count, size, lowest = count + 1, size + abs(y[t]), min(lowest, y[t])
    if count < 5 or size == 0:
        return False
    size /= count
    shift = max(_LEAST_SHARE - lowest / size, 0.0)
    targets, weights, betas = np.empty((2, n)), np.empty((2, n)), np.zeros((2, len(beta)))
    first_terms, deviance = np.empty(len(stage)), np.full(2, math.inf)
    for k in range(len(stage)):
        first_terms[k] = stage[k] == 1
    for scale in range(2):
        if scales & (scale + 1):
            jacobian = 0.0
            for t in range(n):
                weights[scale, t] = not math.isnan(y[t])
                value = y[t] / size if weights[scale, t] else 1.0
                targets[scale, t] = math.log(value + shift) if scale else value
                jacobian += scale * weights[scale, t] * targets[scale, t]
            for _ in range(3):
                found = _improve(
                    problem, targets[scale], _chosen(first_terms), betas[scale], weights[scale]
                )
                deviance[scale] = count / 2 * math.log(found) + jacobian + scale * _MARGIN
    scale = int(deviance[1] < deviance[0])
    for turn in range(3):
        used = _chosen(betas[scale]) if turn == 2 else _chosen(stage)
        # Once a shape is found, the level and the weights that suit it may find more.
        shaped = False
        for k in range(len(stage)):
            shaped |= stage[k] == 2 and betas[scale, k] != 0
        if turn != 1 or shaped:
            _improve(problem, targets[scale], used, betas[scale], weights[scale])
    gain = 1.0 if scale else size
    if scale and shift > _LEAST_SHARE / 3:
        effect = np.zeros(n)
        for k in range(len(beta)):
            for t in range(n * (betas[1, k] != 0)):
                effect[t] += betas[1, k] * problem.basis[k, t]
        gain = _poisson_gain(y, effect)
    for k in range(len(beta)):
        beta[k] = gain * betas[scale, k]
    return scale > 0


@kernel
def coefficients(
    values: Floats,
    matrix: Floats,
    offsets: Ints,
    settings: Ints,
    day: int,
    terms: Ints,
    facts: Floats,
) -> tuple[Floats, Ints]:
    """Return series × terms of coefficients, and whether each series' effects multiply.

    `settings` has each series' first step, its seasonal period and its `scales`.
    """
    found, multiplies = np.zeros((len(facts), len(terms))), np.zeros(len(facts), np.int64)
    stage, hurdle, group = np.empty(len(terms)), np.empty(len(terms)), terms[:, layout.GROUP].copy()
    for i in range(len(facts)):
        end, varying = offsets[i + 1], 0
        first = max(offsets[i], end - _ROWS)
        n, start = end - first, settings[i, 0] + first - offsets[i]
        basis, work, waves = (
            np.empty((len(terms), n)),
            np.empty((2, n)),
            waves_of_day(start, n, day),
        )
        for j in range(len(matrix)):
            varying += facts[i, j, layout.SCALE] != 0
        for k in range(len(terms)):
            term, own = terms[k], facts[i, terms[k, layout.COLUMN]]
            leads = k == 0 or terms[k - 1, layout.COLUMN] != term[layout.COLUMN]
            bends = term[layout.KNOT] != layout.STRAIGHT
            stage[k] = 1 if leads else 2
            if own[layout.SCALE] == 0 or (bends and own[layout.IS_FLAG] > 0):
                stage[k] = 0
                continue
            if leads:
                x = matrix[term[layout.COLUMN], first:end]
                standardise(x, own, smoothing_span(day), work[0], work[1])
            write_term(term, own, work[0], work[1], waves, basis[k])
            # More regressors, and fewer rows behind one, make a chance result likelier.
            hurdle[k] = 1 + math.log(1 + varying) + 5 / own[layout.SUPPORT] + (0 if leads else 4)
            if not own[layout.IS_FLAG]:
                hurdle[k] += 10 / own[layout.SUPPORT]
        # Within a day, a level that followed every step would hide effects that build up slowly.
        problem = _Problem(basis, group, hurdle, settings[i, 1], 0.5 / day if day > 1 else 1.0)
        y = np.empty(n)
        copy(values[first:end], y)
        multiplies[i] = _fit_series(problem, y, stage, settings[i, 2], found[i])
    return found, multiplies
