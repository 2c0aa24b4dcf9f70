"""STL on a batch, and the strength of what it finds."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, group_mean, group_variance, ratio
from tsframe.contract.batch import Batch

_ROUNDING = 1e-26


def flat_variance(batch: Batch, values: Floats) -> Floats:
    """Return each series' variance about its mean, 0 where that is only rounding in the data."""
    owner, count = batch.owner, len(batch)
    variance = group_variance(values, owner, count)
    return np.where(
        variance <= _ROUNDING * group_mean(batch.values**2, owner, count), 0.0, variance
    )


def default_season_window(rank: int) -> int:
    """Return STL's seasonal window for the `rank`-th shortest period, from 0."""
    return 11 + 4 * rank


def stl_parts(
    batch: Batch, periods: list[int], windows: list[int] | None = None, robust: bool = False
) -> Floats:
    """Return the trend and each season of a compact batch, as rows of flat values.

    `windows` has a seasonal window for each period, then the trend window or 0.
    """
    windows = windows or [*map(default_season_window, range(len(periods))), 0]
    filled = batch.filled(periods[0] if periods else 1)
    parts = np.zeros((1 + len(periods), len(batch.values)))
    kernels.seasonal.stl.decompose(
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
