"""Forecast moments and sample paths of ETS models (Hyndman et al. 2008, chapter 6)."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel, summing
from tsframe.kernels.ets.layout import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    SEASONS,
    SLOPE,
)
from tsframe.kernels.ets.model import Form, form_of, predict, update


@summing
def _carried(impact: Floats, mean: Floats, variance: Floats, h: int) -> float:
    total = 0.0
    for j in range(h):
        total += impact[abs(h - j)] * (variance[j] + mean[j] * mean[j])
    return total


@helper
def _linear_variance(
    form: Form, states: Floats, sigma2: float, mean: Floats, variance: Floats, impact: Floats
) -> None:
    """Classes 1 and 2. `impact[j]` is the squared effect of an error j steps later."""
    damping, carried = 0.0, 0.0
    for h in range(len(mean)):
        if h:
            damping = states[PHI] * (1 + damping)
            effect = states[ALPHA] + states[BETA] * damping + states[GAMMA] * (h % form.period == 0)
            impact[h] = effect * effect
            carried += impact[h]
        if form.error == MULTIPLICATIVE:
            # Until the last loop, `variance` holds the expected square of the one-step forecast.
            variance[h] = sigma2 * _carried(impact, mean, variance, h)
        else:
            variance[h] = sigma2 * (1 + carried)
    for h in range(len(mean) if form.error == MULTIPLICATIVE else 0):
        variance[h] += sigma2 * (variance[h] + mean[h] * mean[h])


@helper
def _product_moments(
    form: Form, states: Floats, sigma2: float, mean: Floats, variance: Floats
) -> None:
    """Class 3: follow the moments of level and slope, each times one seasonal state.

    With `base` their sum after damping, a step multiplies them by a polynomial in the error.
    """
    alpha, beta, phi = states[ALPHA], states[BETA], states[PHI]
    for phase in range(min(form.period, len(mean))):
        level, slope = (
            states[LEVEL] * states[SEASONS + phase],
            states[SLOPE] * states[SEASONS + phase],
        )
        level_var = covariance = slope_var = 0.0
        for h in range(len(mean)):
            base, growth = level + phi * slope, phi * slope
            base_var = level_var + 2 * phi * covariance + phi * phi * slope_var
            cross, growth_var = phi * covariance + phi * phi * slope_var, phi * phi * slope_var
            base_square = base_var + base * base
            gamma = 0.0
            if h % form.period == phase:
                gamma = states[GAMMA]
                mean[h], variance[h] = base, base_var + sigma2 * base_square
            # level' = base·(1 + αε)(1 + γε) and slope' = (growth + β·base·ε)(1 + γε).
            kept, leak = 1 + alpha * gamma * sigma2, beta * gamma * sigma2
            product, growth_square = cross + base * growth, growth_var + growth * growth
            level, slope = kept * base, growth + leak * base
            level_var = kept * kept * base_var + base_square * (
                sigma2 * (alpha + gamma) * (alpha + gamma) + 2 * (kept - 1) * (kept - 1)
            )
            covariance = (
                kept * (cross + leak * base_var)
                + sigma2 * (alpha + gamma) * (beta * base_square + gamma * product)
                + 2 * (kept - 1) * leak * base_square
            )
            slope_var = (
                growth_var
                + leak * (2 * cross + leak * base_var + 2 * leak * base_square)
                + sigma2 * beta * (beta * base_square + 2 * gamma * product)
                + sigma2 * gamma * gamma * growth_square
            )


@kernel
def moments(forms: Ints, states: Floats, sigma2: Floats, mean: Floats, variance: Floats) -> None:
    """Fill the means and the analytic variances; other classes get NaN for their variance."""
    impact = np.empty(mean.shape[1])
    for i in range(len(forms)):
        form = form_of(forms, i, states.shape[1] - SEASONS)
        level, slope = states[i, LEVEL], states[i, SLOPE]
        for h in range(mean.shape[1]):
            season = states[i, SEASONS + h % form.period]
            slope, level, mean[i, h] = predict(form, states[i, PHI], level, slope, season)
            variance[i, h] = np.nan
        if form.trend == MULTIPLICATIVE:
            continue
        if form.season != MULTIPLICATIVE:
            _linear_variance(form, states[i], sigma2[i], mean[i], variance[i], impact)
        elif form.error == MULTIPLICATIVE:
            _product_moments(form, states[i], sigma2[i], mean[i], variance[i])


@kernel
def simulate(forms: Ints, states: Floats, paths: Floats) -> None:
    """Turn the innovations in `paths` (series × steps × paths) into future values."""
    seasons = np.empty(states.shape[1] - SEASONS)
    for i in range(len(forms)):
        form = form_of(forms, i, len(seasons))
        for path in range(paths.shape[2]):
            for phase in range(form.period):
                seasons[phase] = states[i, SEASONS + phase]
            level, slope = states[i, LEVEL], states[i, SLOPE]
            for h in range(paths.shape[1]):
                phase = h % form.period
                season = seasons[phase]
                growth, base, fitted = predict(form, states[i, PHI], level, slope, season)
                error = paths[i, h, path] * (fitted if form.error == MULTIPLICATIVE else 1.0)
                paths[i, h, path] = fitted + error
                level, slope, seasons[phase] = update(
                    form, states[i], level, growth, base, season, error
                )
                if form.trend == MULTIPLICATIVE:
                    # A growth rate below zero has no damped power; such a path dies out instead.
                    slope = max(slope, 1e-8)
