"""Tests of a unit root, and regressions of series on their own lags."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints, group_mean, ratio
from tsframe.contract.batch import Batch
from tsframe.distributions.families import normal_cdf

# MacKinnon (1994), without and with a trend: the least statistic, the one at which the polynomials
# change, the greatest, and the two polynomials.
_SURFACES = {
    False: (
        -18.83,
        -1.61,
        2.74,
        (2.1659, 1.4412, 0.038269),
        (1.7339, 0.93202, -0.12745, -0.010368),
    ),
    True: (-16.18, -2.89, 0.7, (3.2512, 1.6047, 0.049588), (2.5261, 0.61654, -0.37956, -0.060285)),
}


def p_values(statistic: Floats, trend: bool) -> Floats:
    """Return the chances of such low Dickey–Fuller statistics, in long series with a unit root."""
    least, middle, greatest, *polynomials = _SURFACES[trend]
    low, high = (
        np.polyval(each[::-1], np.clip(statistic, least, greatest)) for each in polynomials
    )
    return normal_cdf(np.where(statistic <= middle, low, high))


def lagged(batch: Batch, values: Floats, count: int) -> Floats:
    """Return flat rows × the lags from 1 to `count`, NaN before each series' start."""
    rows = np.arange(len(values))[:, None] - np.arange(1, count + 1)
    return np.where(rows >= batch.offsets[batch.owner, None], values[np.maximum(rows, 0)], np.nan)


def _regression(batch: Batch, lags: Ints, trend: bool) -> tuple[Floats, Floats, Floats]:
    """Regress changes on the level and on each series' own number of earlier changes."""
    level = lagged(batch, batch.values, 1)[:, 0]
    change, most = batch.values - level, int(lags.max(initial=0))
    earlier = np.where(np.arange(most) < lags[batch.owner, None], lagged(batch, change, most), 0)
    design = np.column_stack([np.ones(len(level)), *[batch.positions] * trend, level, earlier])
    return kernels.algebra.regression.least_squares(change, design, batch.offsets)[:3]


def _t_statistic(batch: Batch, lags: Ints, trend: bool) -> tuple[Floats, Floats]:
    estimates, root, errors = _regression(batch, lags, trend)
    n = np.bincount(batch.owner, ~np.isnan(errors), len(batch))
    variance = ratio(n * group_mean(errors**2, batch.owner, len(batch)), n - lags - 2 - trend)
    std_error = np.sqrt(
        np.where(variance > 1e-24, variance, np.nan)
        * (root[:, 1 + trend] ** 2).cumsum(axis=1)[:, -1]
    )
    return ratio(estimates[:, 1 + trend], std_error), errors


def dickey_fuller(batch: Batch, lags: int | None, trend: bool) -> Floats:
    """Return the augmented statistic of standardised series; by default AIC chooses the lags."""
    n = batch.lengths
    if lags is not None:
        return _t_statistic(batch, np.where(n > 2 * lags + 3, lags, 0), trend)[0] + np.where(
            n > 2 * lags + 3, 0, np.nan
        )
    most = np.clip(np.ceil(12 * (n / 100) ** 0.25), 0, np.maximum(n // 2 - 2 - trend, 0)).astype(
        np.int64
    )
    estimates, root, errors = _regression(batch, most, trend)
    # Each term's share of the sum of squares, in the order in which they were taken out.
    estimates, shares = np.nan_to_num(estimates), np.zeros(estimates.shape)
    for k in reversed(range(estimates.shape[1])):
        shares[:, k] = np.nan_to_num(ratio(estimates[:, k], root[:, k, k]))
        estimates -= root[:, :, k] * shares[:, [k]]
    left_out = np.cumsum(shares[:, : 1 + trend : -1] ** 2, axis=1)[:, ::-1]
    squares = np.bincount(batch.owner, np.nan_to_num(errors) ** 2, len(batch))[:, None] + np.pad(
        left_out, ((0, 0), (0, 1))
    )
    aic = (n - 1 - most)[:, None] * np.log(squares) + 2 * np.arange(squares.shape[1])
    return _t_statistic(batch, aic.argmin(axis=1), trend)[0]


def phillips_perron(batch: Batch) -> Floats:
    """Return the Z-τ statistic of standardised series, with a constant and the short lag rule."""
    owner, count, n = batch.owner, len(batch), batch.lengths - 1
    statistic, errors = _t_statistic(batch, np.zeros(count, np.int64), False)
    lags = (4 * (n / 100) ** 0.25).astype(np.int64)
    weights = np.maximum(1 - np.arange(1, lags.max(initial=0) + 1) / (lags[:, None] + 1), 0)
    earlier = np.nansum(lagged(batch, errors, weights.shape[1]) * weights[owner], axis=1)
    short, long = (group_mean(errors * v, owner, count) for v in (errors, errors + 2 * earlier))
    later = np.where(batch.positions > 0, batch.values, np.nan)
    spread = group_mean((later - group_mean(later, owner, count)[owner]) ** 2, owner, count) / n
    return np.asarray(
        np.sqrt(short / long) * statistic - (long - short) / (2 * np.sqrt(long * spread))
    )
