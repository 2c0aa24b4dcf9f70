"""Differencing, and the tests that choose how much of it a series needs."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, Ints, group_mean, ratio
from tsframe.modeling.batch import Batch

# The KPSS statistic for level stationarity at these p-values (Kwiatkowski et al. 1992).
KPSS_CRITICAL = {0.1: 0.347, 0.05: 0.463, 0.025: 0.574, 0.01: 0.739}
STRONG_SEASON = 0.64
_ROUNDING = 1e-26


def differenced(batch: Batch, values: Floats, lag: int, where: Bools | None = None) -> Floats:
    """Difference the flat rows of the series in `where`; their first `lag` rows become NaN."""
    across = (-1,) + (1,) * (values.ndim - 1)
    change = np.where(
        (batch.positions >= lag).reshape(across), values - np.roll(values, lag, axis=0), np.nan
    )
    return change if where is None else np.where(where[batch.owner].reshape(across), change, values)


def apply_differences(
    batch: Batch, values: Floats, period: int, d: Ints, seasonal_d: Ints
) -> Floats:
    """Take each series' own number of ordinary and seasonal differences."""
    for lag, counts in ((period, seasonal_d), (1, d)):
        for done in range(counts.max(initial=0)):
            values = differenced(batch, values, lag, counts > done)
    return values


def flat_variance(batch: Batch, values: Floats) -> Floats:
    """Return each series' variance about its mean, 0 where that is only rounding in the data."""
    owner, count = batch.owner, len(batch)
    variance = group_mean((values - group_mean(values, owner, count)[owner]) ** 2, owner, count)
    return np.where(
        variance <= _ROUNDING * group_mean(batch.values**2, owner, count), 0.0, variance
    )


def stl_parts(
    batch: Batch, periods: list[int], windows: list[int] | None = None, robust: bool = False
) -> Floats:
    """Return the trend and each season of a compact batch, as rows of flat values.

    `windows` has a seasonal window for each period, then the trend window or 0.
    """
    windows = windows or [*range(11, 11 + 4 * len(periods), 4), 0]
    filled, parts = batch.values, np.zeros((1 + len(periods), len(batch.values)))
    if np.isnan(filled).any():
        filled = kernels.classical.fill_missing(filled, batch.offsets, periods[0] if periods else 1)
    kernels.stl.decompose(
        batch.values,
        filled,
        batch.offsets,
        np.array(periods, np.int64),
        np.array(windows),
        robust,
        parts,
    )
    return parts


def strength(batch: Batch, part: Floats, remainder: Floats) -> Floats:
    """Return the share of the variance of `part + remainder` that is the part's, or NaN."""
    left = ratio(flat_variance(batch, remainder), flat_variance(batch, part + remainder))
    return np.asarray(np.clip(1 - left, 0, 1))


def seasonal_strength(batch: Batch, period: int) -> Floats:
    """Return STL's strength of one season; NaN for a series of two periods or less."""
    trend, season = stl_parts(batch, [period])
    result = strength(batch, season, batch.values - trend - season)
    return np.where(batch.observed() > 2 * period, result, np.nan)


def count_seasonal_differences(batch: Batch, period: int, lowest: int, highest: int) -> Ints:
    """Difference a compact batch by season for as long as its season is strong."""
    counts = np.full(len(batch), lowest)
    for done in range(lowest, highest if period > 1 else 0):
        values = apply_differences(batch, batch.values, period, 0 * counts, counts)
        counts += (counts == done) & (
            seasonal_strength(batch.with_values(values), period) >= STRONG_SEASON
        )
    return counts


def count_differences(batch: Batch, values: Floats, lowest: int, highest: int) -> Ints:
    """Difference flat values for as long as the KPSS test rejects stationarity at 5%."""
    counts = np.full(len(batch), lowest)
    for done in range(highest):
        if done >= lowest:
            rejected = kernels.statistics.kpss(values, batch.offsets) > KPSS_CRITICAL[0.05]
            counts += (counts == done) & rejected & (flat_variance(batch, values) > 0)
        values = differenced(batch, values, 1)
    return counts
