"""The ETS state equations, and the likelihood that follows from them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.polynomials import is_stable
from tsframe.kernels.compiling.compiler import fused, helper, inlined, kernel
from tsframe.kernels.ets.layout import (
    ADDITIVE,
    ALPHA,
    BETA,
    DAMPED,
    ERROR,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    SEASON,
    SEASONS,
    SLOPE,
    TREND,
)


class Form(NamedTuple):
    """Which components a model has; `period` is 1 without a season."""

    error: int
    trend: int
    damped: int
    season: int
    period: int


@inlined
def form_of(forms: Ints, job: int, period: int) -> Form:
    """Read one row of codes."""
    season = forms[job, SEASON]
    return Form(
        forms[job, ERROR], forms[job, TREND], forms[job, DAMPED], season, period if season else 1
    )


@fused
def predict(
    form: Form, phi: float, level: float, slope: float, season: float
) -> tuple[float, float, float]:
    """Return the damped slope, the level that it leads to, and the one-step forecast."""
    if form.trend == MULTIPLICATIVE:
        growth = math.pow(slope, phi) if form.damped else slope
        base = level * growth
    else:
        growth = phi * slope
        base = level + growth
    return growth, base, base * season if form.season == MULTIPLICATIVE else base + season


@fused
def update(
    form: Form,
    parameters: Floats,
    level: float,
    growth: float,
    base: float,
    season: float,
    error: float,
) -> tuple[float, float, float]:
    """Return the next level, slope and season. `error` is on the scale of the data."""
    adjusted = seasonal = error
    if form.season == MULTIPLICATIVE:
        adjusted, seasonal = error * (1 / season), error * (1 / base)
    trending = adjusted / level if form.trend == MULTIPLICATIVE else adjusted
    return (
        base + parameters[ALPHA] * adjusted,
        growth + parameters[BETA] * trending,
        season + parameters[GAMMA] * seasonal,
    )


@helper
def deviance(
    y: Floats, form: Form, parameters: Floats, seasons: Floats, trace: Floats
) -> tuple[float, float]:
    """Return −2·log_lik and the sum of squared innovations.

    The rows of `trace` get the level, slope, base and season behind each forecast.
    """
    for phase in range(form.period):
        seasons[phase] = parameters[SEASONS + phase]
    level, slope, phase = parameters[LEVEL], parameters[SLOPE], 0
    squares, logs, product, n = 0.0, 0.0, 1.0, 0
    for t in range(len(y)):
        season = seasons[phase] if form.season else 0.0
        growth, base, fitted = predict(form, parameters[PHI], level, slope, season)
        trace[0, t], trace[1, t], trace[2, t], trace[3, t] = level, slope, base, season
        error = 0.0
        if not math.isnan(y[t]):
            innovation = error = y[t] - fitted
            if form.error == MULTIPLICATIVE:
                innovation = error / fitted
                # A running product saves a logarithm for each observation.
                product *= abs(fitted)
                if not 1e-100 < product < 1e100:
                    logs, product = logs + math.log(product), 1.0
            squares, n = squares + innovation * innovation, n + 1
        level, slope, seasons[phase] = update(form, parameters, level, growth, base, season, error)
        phase = phase + 1 if phase + 1 < form.period else 0
    return n * math.log(max(squares, 1e-300)) + 2 * (logs + math.log(product)), squares


@helper
def is_admissible(form: Form, parameters: Floats, scratch: Floats) -> bool:
    """Tell whether the distant past is forgotten, and multiplicative states are positive."""
    if form.trend == MULTIPLICATIVE and not parameters[SLOPE] > 0:
        return False
    if form.season == NONE:
        return True
    m = form.period
    for phase in range(0 if form.season == ADDITIVE else m):
        if parameters[SEASONS + phase] < 0:
            return False
    alpha, beta = parameters[ALPHA], parameters[BETA]
    gamma, phi = parameters[GAMMA], parameters[PHI]
    if form.trend == NONE:
        return bool(max(-m * alpha, 0.0) <= gamma <= 2 - alpha)
    # The characteristic polynomial (Hyndman et al. 2008, chapter 10), with a little slack on the
    # radius so that a parameter fixed at 0 passes.
    shrink = 1.0
    for lag in range(m + 1):
        coefficient = alpha + beta - (phi if lag == 0 else alpha * phi)
        if lag == m - 1:
            coefficient += gamma - 1
        elif lag == m:
            coefficient = phi * (1 - alpha - gamma)
        shrink *= 1 - 1e-8
        scratch[lag] = coefficient * shrink
    return is_stable(scratch, m + 1)


@kernel
def smooth(
    values: Floats, offsets: Ints, forms: Ints, period: int, parameters: Floats, path: Floats
) -> None:
    """Move `parameters` on to the final states, through each series.

    The rows of `path` get the forecasts of each observation and, where it has that many rows,
    its level, slope and season, and the forecasts made with it of the next two observations.
    """
    seasons = np.empty(period)
    for i in range(len(forms)):
        form, states = form_of(forms, i, period), parameters[i]
        for phase in range(form.period):
            seasons[phase] = states[SEASONS + phase]
        level, slope, phase = states[LEVEL], states[SLOPE], 0
        for t in range(offsets[i], offsets[i + 1]):
            season = seasons[phase]
            growth, base, path[0, t] = predict(form, states[PHI], level, slope, season)
            further, ahead = growth, base
            for row in range(4, len(path)):
                later = seasons[(phase + row - 3) % form.period]
                further, ahead, path[row, t] = predict(form, states[PHI], ahead, further, later)
            error = 0.0 if math.isnan(values[t]) else values[t] - path[0, t]
            level, slope, seasons[phase] = update(form, states, level, growth, base, season, error)
            if len(path) > 1:
                path[1, t], path[2, t], path[3, t] = level, slope, seasons[phase]
            phase = phase + 1 if phase + 1 < form.period else 0
        states[LEVEL], states[SLOPE] = level, slope
        for later_phase in range(form.period):
            states[SEASONS + later_phase] = seasons[(phase + later_phase) % form.period]
