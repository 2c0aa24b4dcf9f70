"""Starting values for the initial states of ETS models."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.ets.layout import ADDITIVE, LEVEL, MULTIPLICATIVE, NONE, SEASONS, SLOPE
from tsframe.kernels.ets.model import Form, form_of
from tsframe.kernels.seasonal.classical import centred_average, seasonal_means

_SMALLEST_INDEX = 0.01


@helper
def _remove(column: Floats, direction: Floats) -> float:
    """Subtract the part of `column` that lies along `direction`, and return its coefficient."""
    along = length = 0.0
    for t in range(len(column)):
        along, length = along + column[t] * direction[t], length + direction[t] * direction[t]
    coefficient = along / length if length > 1e-12 else 0.0
    for t in range(len(column)):
        column[t] -= coefficient * direction[t]
    return coefficient


@helper
def _line_beside_fourier(y: Floats, period: int, work: Floats) -> tuple[float, float]:
    """Return the intercept and slope of a regression on a trend and one Fourier pair."""
    n = len(y)
    for t in range(n):
        angle = 2 * math.pi * (t + 1) / period
        work[t], work[n + t] = math.cos(angle), math.sin(angle)
        work[2 * n + t], work[3 * n + t], work[4 * n + t] = 1.0, t + 1.0, y[t]
    drift = level = slope = 0.0
    for done in range(4):
        for later in range(done + 1, 5):
            part = _remove(work[later * n : (later + 1) * n], work[done * n : (done + 1) * n])
            if done == 3:
                slope = part
            elif later == 3:
                drift = part
            else:
                level = part
    return level - drift * slope, slope


@helper
def _adjust(y: Floats, form: Form, seasons: Floats, adjusted: Floats, work: Floats) -> None:
    """Set the seasonal states, and the seasonally adjusted series."""
    n, m, ratios = len(y), form.period, form.season == MULTIPLICATIVE
    short = form.season != NONE and n < 3 * m
    intercept = slope = seasons[0] = 0.0
    if short:
        intercept, slope = _line_beside_fourier(y, m, work)
    elif form.season != NONE:
        centred_average(y, m, work[:n])
        seasonal_means(y, work[:n], ratios, seasons)
    for t in range(min(n, max(10, 2 * m))):
        season = seasons[t % m]
        if short:
            line = intercept + slope * (t + 1)
            season = y[t] / line if ratios else y[t] - line
            if t < m:
                seasons[t] = season
        adjusted[t] = y[t] / max(season, _SMALLEST_INDEX) if ratios else y[t] - season
    total = 0.0
    for phase in range(1, m):
        seasons[phase] = max(seasons[phase], _SMALLEST_INDEX) if ratios else seasons[phase]
        total += seasons[phase]
    if ratios and total >= m:
        shrink = (m - 1) / total
        total = 0.0
        for phase in range(1, m):
            seasons[phase] *= shrink
            total += seasons[phase]
    seasons[0] = m - total if ratios else 0.0 - total


@helper
def _level_and_slope(adjusted: Floats, trend: int) -> tuple[float, float]:
    n = len(adjusted)
    mean = covariance = 0.0
    for t in range(n):
        mean += adjusted[t] - adjusted[0]
        covariance += (adjusted[t] - adjusted[0]) * (t - (n - 1) / 2)
    mean = adjusted[0] + mean / n
    if trend == NONE:
        return mean, 0.0
    slope = covariance / (n * (n * n - 1) / 12)
    level = mean - slope * (n + 1) / 2
    if trend == ADDITIVE:
        # A first forecast of exactly zero would leave relative errors undefined.
        return (level * 1.001, slope * 0.999) if level + slope == 0 else (level, slope)
    growth = (level + 2 * slope) / (level + slope)
    if level + slope > 0 and growth > 0:
        return (level + slope) / growth, growth
    return adjusted[0], 1.0


@kernel
def initial_states(
    filled: Floats, start: Ints, end: Ints, forms: Ints, period: int, parameters: Floats
) -> None:
    """Write starting states to each job's row of `parameters`; `filled` has no missing values."""
    reach = max(10, 3 * period)
    work, adjusted, seasons = np.empty(len(filled) + 5 * reach), np.empty(reach), np.empty(period)
    done = (-1, -1, -1)
    for job in range(len(forms)):
        form, y = form_of(forms, job, period), filled[start[job] : end[job]]
        if (start[job], end[job], form.season) != done:
            _adjust(y, form, seasons[: form.period], adjusted, work)
            done = (start[job], end[job], form.season)
        for phase in range(form.period):
            parameters[job, SEASONS + phase] = seasons[phase]
        first = adjusted[: min(len(y), max(10, 2 * form.period))]
        parameters[job, LEVEL], parameters[job, SLOPE] = _level_and_slope(first, form.trend)
