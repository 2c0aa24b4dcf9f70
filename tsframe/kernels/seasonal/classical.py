"""Classical decomposition, and filling missing values along trend and season."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel


@helper
def interpolate(y: Floats) -> None:
    """Replace NaN by straight lines between neighbours, and by the nearest value at the ends."""
    previous = -1
    for t in range(len(y)):
        if not math.isnan(y[t]):
            for gap in range(previous + 1, t):
                share = (gap - previous) / (t - previous)
                y[gap] = y[t] if previous < 0 else y[previous] + share * (y[t] - y[previous])
            previous = t
    for gap in range(previous + 1, len(y)):
        y[gap] = y[previous] if previous >= 0 else 0.0


@helper
def centred_average(y: Floats, period: int, trend: Floats) -> None:
    """Average over one period around each point; NaN where it does not fit."""
    n, half = len(y), period // 2
    for t in range(n):
        trend[t] = np.nan
    total = 0.0
    for t in range(n):
        # Sums are of deviations from the first value, so that a constant stays exact.
        total += y[t] - y[0]
        if t >= 2 * half:
            oldest = y[t - 2 * half] - y[0]
            ends = (oldest + y[t] - y[0]) / 2 if period % 2 == 0 else 0.0
            trend[t - half] = y[0] + (total - ends) / period
            total -= oldest


@helper
def seasonal_means(y: Floats, trend: Floats, multiplicative: bool, season: Floats) -> None:
    """Average the detrended values of each season, and normalise them."""
    period, neutral, overall = len(season), 1.0 * multiplicative, 0.0
    for phase in range(period):
        total, count = 0.0, 0
        for t in range(phase, len(y), period):
            detrended = y[t] / trend[t] if multiplicative else y[t] - trend[t]
            if math.isfinite(detrended):
                total, count = total + detrended, count + 1
        season[phase] = total / count if count else neutral
        overall += season[phase]
    overall /= period
    for phase in range(period):
        season[phase] = season[phase] / overall if multiplicative else season[phase] - overall


@helper
def fill(y: Floats, filled: Floats, trend: Floats, season: Floats) -> None:
    """Copy `y`, with missing values interpolated in the seasonally adjusted series."""
    n, period, complete = len(y), len(season), True
    for t in range(n):
        filled[t] = y[t]
        complete = complete and not math.isnan(y[t])
    if complete:
        return
    interpolate(filled)
    for _ in range(2 if 1 < period <= n // 2 else 0):
        centred_average(filled, period, trend)
        interpolate(trend)
        seasonal_means(y, trend, False, season)
        for t in range(n):
            filled[t] = y[t] - season[t % period]
        interpolate(filled)
        for t in range(n):
            filled[t] = filled[t] + season[t % period] if math.isnan(y[t]) else y[t]


@kernel
def fill_missing(values: Floats, offsets: Ints, period: int) -> Floats:
    """Return the series with their missing values filled."""
    filled, trend, season = np.empty(len(values)), np.empty(len(values)), np.empty(period)
    for i in range(len(offsets) - 1):
        first, last = offsets[i], offsets[i + 1]
        fill(values[first:last], filled[first:last], trend[first:last], season)
    return filled


@kernel
def decompose(
    values: Floats, filled: Floats, offsets: Ints, multiplicative: Bools, seasons: Floats
) -> Floats:
    """Return the trends, and write each series' seasonal indices to its row of `seasons`."""
    trend = np.empty(len(values))
    for i in range(len(offsets) - 1):
        first, last = offsets[i], offsets[i + 1]
        centred_average(filled[first:last], seasons.shape[1], trend[first:last])
        seasonal_means(values[first:last], trend[first:last], multiplicative[i], seasons[i])
    return trend
