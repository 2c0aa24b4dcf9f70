"""Weigh the evidence that a flag replaces a day's pattern, rather than adding to or scaling it.

A shape is a share of the week's mean level or, for a series that has been negative, a distance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.compiling.compiler import allocating, helper, kernel
from tsframe.kernels.experts.arithmetic import mean

# The weeks on either side that give a level, and those after which a week counts half in the shape.
_REACH, _HALF_LIFE = 3, 26
# What each kind costs, in log-likelihood, before it has explained anything.
_COST_OF_EFFECT, _COST_OF_REST_DAY, _COST_OF_OWN = 1.5, 0.5, 2.0


class _Week(NamedTuple):
    """A series' ordinary days."""

    shape: Floats
    level: Floats
    # The place in the week of the first row, and of the quietest day's.
    first: int
    rest_day: int
    day: int
    positive: bool
    noise: float


@helper
def _as_shape(value: float, level: float, positive: bool) -> float:
    return value / level if positive else value - level


@allocating
def _ordinary(y: Floats, first: int, day: int, positive: bool, shape: Floats) -> _Week:
    """Write the week's shape, from rows that are NaN where they are not ordinary."""
    n, week = len(y), len(shape)
    weights, sums, level = np.zeros(week), np.zeros((3, n + 1)), np.empty(n)
    weight, fading = 1.0, 0.5 ** (1 / (_HALF_LIFE * week))
    for t in range(n - 1, -1, -1):
        if not math.isnan(y[t]):
            shape[(first + t) % week] += weight * y[t]
            weights[(first + t) % week] += weight
        weight = max(weight * fading, 1e-6)
    for place in range(week):
        shape[place] /= weights[place]
    overall, rest_day = mean(shape), 0
    for place in range(week):
        shape[place] = _as_shape(shape[place], overall, positive)
    for start in range(0, week, day):
        if mean(shape[start : start + day]) <= mean(shape[rest_day : rest_day + day]):
            rest_day = start
    for t in range(n):
        known = not math.isnan(y[t])
        sums[0, t + 1] = sums[0, t] + (y[t] if known else 0.0)
        sums[1, t + 1] = sums[1, t] + known * shape[(first + t) % week]
        sums[2, t + 1] = sums[2, t] + known
    noise = 0.0
    for t in range(n):
        low, high = max(t - _REACH * week, 0), min(t + _REACH * week + 1, n)
        if sums[2, high] - sums[2, low] < week:
            low, high = 0, n
        total, usual = sums[0, high] - sums[0, low], sums[1, high] - sums[1, low]
        level[t] = total / usual if positive else (total - usual) / (sums[2, high] - sums[2, low])
        miss = abs(_as_shape(y[t], level[t], positive) - shape[(first + t) % week])
        noise += 0.0 if math.isnan(miss) else miss / sums[2, n]
    return _Week(
        shape,
        level,
        first,
        rest_day,
        day,
        positive,
        1.25 * noise + 1e-6 * (1 if positive else abs(overall)),
    )


@helper
def _cost(week: _Week, miss: float) -> float:
    """Student's form lets no one row decide. The rows of a day count as fewer than they are."""
    return 2.5 * math.log1p((miss / week.noise) ** 2 / 4) / math.sqrt(week.day)


@allocating
def _own_shape(week: _Week, rows: Ints, seen: Floats, shape: Floats) -> float:
    """Write a day's shape, shrunk towards the rest day's at its own level. Return its freedom."""
    day, rest = week.day, week.shape[week.rest_day : week.rest_day + week.day]
    counts, within, between = np.zeros(day), 0.0, 0.0
    for k in range(len(rows)):
        shape[(week.first + rows[k]) % day] += seen[k]
        counts[(week.first + rows[k]) % day] += 1
    total = usual = 0.0
    for slot in range(day):
        total, usual = total + shape[slot], usual + counts[slot] * rest[slot]
    scaled = week.positive and usual > 0.05 * len(rows)
    like = rest * (total / usual) if scaled else rest + (total - usual) / len(rows)
    for slot in range(day):
        shape[slot] = shape[slot] / counts[slot] if counts[slot] else like[slot]
        between += (shape[slot] - like[slot]) ** 2 / day
    for k in range(len(rows)):
        within += (seen[k] - shape[(week.first + rows[k]) % day]) ** 2
    within = (within + day * week.noise**2) / len(rows)
    trust = max(1 - within * day / len(rows) / (between + 1e-300), 0.0)
    for slot in range(day):
        shape[slot] = like[slot] + trust * (shape[slot] - like[slot])
    return trust * (day - 1)


@kernel
def judge(
    series: tuple[Floats, Floats, Ints],
    each: Floats,
    on: Bools,
    settings: Ints,
    steps: tuple[int, int],
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each series' week, its latest level, and for each flag two shapes and their gains.

    `series` has the values, those of ordinary rows without any effect, and the offsets. `each` has
    each column's effect, and `on` the rows of those that may replace a day. `settings` has each
    series' first place in the week, whether it is positive, and whether its effects multiply.
    `steps` are those in a day and a week. The shapes are the rest day's and the flag's own; a gain
    is in log-likelihood, over the effect as it was.
    """
    (values, ordinary, offsets), (day, size), count = series, steps, len(settings)
    weeks, levels = np.zeros((count, size)), np.zeros(count)
    shapes, gains = np.zeros((count, len(each), 2, day)), np.full((count, len(each), 2), np.nan)
    for i in range(count):
        first, end, positive = offsets[i], offsets[i + 1], settings[i, 1] > 0
        if end - first < 4 * size or not on[:, first:end].any():
            continue
        week = _ordinary(ordinary[first:end], settings[i, 0], day, positive, weeks[i])
        levels[i], rows, seen = (
            week.level[-1],
            np.empty(end - first, np.int64),
            np.empty(end - first),
        )
        # Without a pattern to replace, the kinds are the same.
        if not week.shape.max() - week.shape.min() > week.noise:
            continue
        for j in range(len(each)):
            found, before, as_rest, has_effect = 0, 0.0, 0.0, False
            for t in range(end - first):
                if not on[j, first + t]:
                    continue
                own, others, level = (
                    each[j, first + t],
                    each[:, first + t].sum() - each[j, first + t],
                    week.level[t],
                )
                usual = week.shape[(week.first + t) % size]
                usual = usual * level if positive else usual + level
                y = (
                    values[first + t] * math.exp(-others)
                    if settings[i, 2]
                    else values[first + t] - others
                )
                seen[found], rows[found] = _as_shape(y, level, positive), t
                if math.isfinite(seen[found]):
                    expected = usual * math.exp(own) if settings[i, 2] else usual + own
                    before += _cost(week, seen[found] - _as_shape(expected, level, positive))
                    as_rest += _cost(
                        week, seen[found] - week.shape[week.rest_day + (week.first + t) % day]
                    )
                    found, has_effect = found + 1, has_effect or own != 0
            if not found:
                continue
            shapes[i, j, 0] = week.shape[week.rest_day : week.rest_day + day]
            as_own = _own_shape(week, rows[:found], seen[:found], shapes[i, j, 1]) / math.sqrt(day)
            for k in range(found):
                as_own += _cost(week, seen[k] - shapes[i, j, 1, (week.first + rows[k]) % day])
            before += _COST_OF_EFFECT * has_effect
            gains[i, j, 0], gains[i, j, 1] = (
                before - as_rest - _COST_OF_REST_DAY,
                before - as_own - _COST_OF_OWN,
            )
    return weeks, levels, shapes, gains
