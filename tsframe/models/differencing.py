"""Differencing, and the tests that choose how much of it a series needs."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, Ints
from tsframe.contract.batch import Batch
from tsframe.models.seasonality import flat_variance, seasonal_strength

# The KPSS statistic for level stationarity at these p-values (Kwiatkowski et al. 1992).
KPSS_CRITICAL = {0.1: 0.347, 0.05: 0.463, 0.025: 0.574, 0.01: 0.739}
STRONG_SEASON = 0.64
# On fewer points than this, the KPSS test can pass even a straight line as stationary.
_SHORTEST_KPSS = 16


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


def short_and_trending(batch: Batch) -> Bools:
    """Tell which series are too short for KPSS, and lose most of their variance by a difference."""
    changes = flat_variance(batch, differenced(batch, batch.values, 1))
    n = batch.observed()
    return np.asarray(
        (n > 3) & (n < _SHORTEST_KPSS) & (3 * changes < flat_variance(batch, batch.values))
    )
