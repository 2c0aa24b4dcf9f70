"""Two robust point forecasts that use only the rows before their origin.

Each forecasts `steps` on from the first `known` rows of the series in `series`.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.seasonal.stl import median

_ROWS_PER_LAG, _MOST_ROWS = 3, 2000
_REWEIGHTINGS = 2
_CYCLES, _LEVEL_ROWS = 12, 24
# A coefficient's pull towards zero, as so many rows of noise.
_RIDGE = 20.0
# Errors count as at least this share of the level's own, or exact data would lose that pull.
_LEAST_ERROR = 1e-4


@helper
def _carry_forward(values: Floats, period: int, y: Floats) -> None:
    """Fill each missing value from a cycle earlier or, failing that, from the row before."""
    for t in range(len(values)):
        gap = t > 0 and math.isnan(values[t])
        y[t] = y[t - (period if t >= period else 1)] if gap else values[t]


@helper
def _solve(system: Floats, count: int, solution: Floats) -> None:
    """Solve the positive definite equations in an upper triangle, whose last column is the aim."""
    for j in range(count):
        for k in range(j + 1, count):
            share = system[j, k] / system[j, j]
            for column in range(k, count + 1):
                system[k, column] -= share * system[j, column]
    for j in range(count - 1, -1, -1):
        solution[j] = system[j, count]
        for k in range(j + 1, count):
            solution[j] -= system[j, k] * solution[k]
        solution[j] /= system[j, j]


@kernel
def autoregress(
    values: Floats, offsets: Ints, known: Ints, lags: Ints, period: int, recent: int
) -> Floats:
    """Regress on as many lags as the rows allow, all measured from the mean of `recent` values.

    The loss is Huber's, and the coefficients are drawn towards zero.
    """
    result, size = np.zeros((len(known), len(lags))), len(lags) + 1
    y, rows, system = np.empty(len(values)), np.empty((_MOST_ROWS, size)), np.empty((size, size))
    errors = np.empty(_MOST_ROWS)
    for i in range(len(known)):
        own, coefficients, count, n = values[offsets[i] : offsets[i] + known[i]], result[i], 0, 0
        _carry_forward(own, period, y)
        for j in range(len(lags)):
            count += known[i] - max(lags[j], recent) >= _ROWS_PER_LAG * (j + 1)
        if count == 0:
            continue
        for t in range(max(lags[count - 1], recent, known[i] - _MOST_ROWS), known[i]):
            if not math.isnan(own[t]):
                level = 0.0
                for lag in range(1, recent + 1):
                    level += (y[t - lag] - y[t]) / recent
                for j in range(count):
                    rows[n, j] = y[t - lags[j]] - y[t] - level
                rows[n, count], n = -level, n + 1
        least = 0.0
        for sweep in range(_REWEIGHTINGS + 1):
            usual = 0.0
            for row in range(n):
                error = rows[row, count]
                for j in range(count):
                    error -= coefficients[j] * rows[row, j]
                errors[row] = abs(error)
                usual += abs(error) / n
            usual, least = max(usual, least), max(least, _LEAST_ERROR * usual)
            if not usual > 0:
                break
            for j in range(count):
                for k in range(count + 1):
                    # The first sweep's errors are the level's alone, and so far too large.
                    system[j, k] = _RIDGE * (j == k) * (1.0 if sweep else 0.1)
            for row in range(n):
                weight = 1 / max(usual, errors[row])
                line = rows[row]
                for j in range(count):
                    weighted, sums = weight * (line[j] / usual), system[j]
                    for k in range(count + 1):
                        sums[k] += weighted * line[k]
            _solve(system, count, coefficients)
    return result


@kernel
def autoregression(
    values: Floats,
    offsets: Ints,
    series: Ints,
    known: Ints,
    steps: int,
    coefficients: Floats,
    lags: Ints,
    period: int,
    recent: int,
) -> Floats:
    """Feed each forecast back in for the next."""
    result, filled = np.full((len(series), steps), np.nan), np.empty(len(values))
    for i in range(len(offsets) - 1):
        _carry_forward(values[offsets[i] : offsets[i + 1]], period, filled[offsets[i] :])
    for row in range(len(series)):
        i, n, ahead = series[row], known[row], result[row]
        y = filled[offsets[i] :]
        for h in range(steps if n >= recent else 0):
            level = 0.0
            for lag in range(1, recent + 1):
                level += ahead[h - lag] if lag <= h else y[n + h - lag]
            ahead[h] = level = level / recent
            for j in range(len(lags)):
                t = n + h - lags[j]
                if coefficients[i, j] != 0:
                    past = ahead[t - n] if t >= n else y[t] if t >= 0 else np.nan
                    ahead[h] += coefficients[i, j] * (past - level)
    return result


@kernel
def usual_cycle(
    values: Floats, offsets: Ints, series: Ints, known: Ints, steps: int, periods: Ints, recent: int
) -> Floats:
    """Add each place's median over past cycles to the median of what that lately left over."""
    result, recent = np.full((len(series), steps), np.nan), max(recent, _LEVEL_ROWS)
    seen, current, season = np.empty(recent), -1, np.empty(0)
    for row in range(len(series)):
        i, n = series[row], known[row]
        y, period = values[offsets[i] : offsets[i + 1]], periods[i]
        if i != current:
            current, season = i, np.zeros(len(y) + period)
            for t in range(period, len(season) if period > 1 else 0):
                count = 0
                for earlier in range(t - period, max(t - (_CYCLES + 1) * period, -1), -period):
                    if not math.isnan(y[earlier]):
                        seen[count], count = y[earlier], count + 1
                season[t] = median(seen[:count]) if count else np.nan
        count, t = 0, n - 1
        while t >= period and count < recent:
            if not math.isnan(y[t] - season[t]):
                seen[count], count = y[t] - season[t], count + 1
            t -= 1
        if count:
            level = median(seen[:count])
            for h in range(steps):
                result[row, h] = level + season[n + h % period]
    return result
