"""How surprising each value is, given its forecast, or its fitted value and the usual errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe import kernels
from tsframe.analysis.changing_spread import changing_spread
from tsframe.arrays import Bools, Floats, group_mean, ratio
from tsframe.contract.batch import Batch
from tsframe.distributions.column import Distribution
from tsframe.distributions.families import normal_cdf, normal_quantile
from tsframe.distributions.power import Power

# Errors past this many standard deviations are left out of the spread, which keeps this share.
_TRIM, _KEPT_VARIANCE, _ROUNDS = 3.0, 0.97334, 6
# The log-likelihood by which a square root or a logarithm must beat the plain scale.
_CLEARLY = 3.0
# Larger counts, and sparse amounts, are measured in units that make their typical value this.
_TYPICAL_COUNT = 20
# The least spread, as a share of the fitted values' largest move.
_FINEST = 0.005
# A table's spread is estimated from about this many errors, so its tails are Student's.
_EDGE, _DEGREES = 0.025, 24


class Verdicts(NamedTuple):
    """For each row, what was expected, the interval round it, and the two-sided p-value."""

    expected: Floats
    lower: Floats
    upper: Floats
    p_value: Floats

    def outside(self, values: Floats) -> Bools:
        """Tell which values are outside their intervals by more than rounding."""
        slack = 1e-9 * np.fmax(np.abs(values), np.abs(self.expected))
        return np.asarray((values < self.lower - slack) | (values > self.upper + slack))


def verdicts(
    trusted: Batch, values: Floats, fitted: Floats, tail: float, steady: bool = False
) -> Verdicts:
    """Judge flat values by the errors of the `trusted` ones; each tail has the chance `tail`.

    Unless it is taken to be `steady`, the spread follows that of each time.
    """
    with np.errstate(all="ignore"):
        found = _by_normal_errors(trusted, values, fitted, tail, steady)
        _as_counts(trusted, values, found, tail)
    return found


def by_forecasts(column: pl.Series, values: Floats, tail: float, wider: Floats) -> Verdicts:
    """Judge values by a column of distributions, each made so many times `wider`.

    The far tails of a table of quantiles allow for the very errors that are being looked for, and
    end abruptly. So past its 95% interval, such a table goes on as a t distribution would.
    """
    from scipy.special import stdtr, stdtrit

    distribution, slack = Distribution(column), 1e-9 * np.abs(values)
    middle = distribution.quantile(0.5)
    values = np.where(wider == 1, values, middle + (values - middle) / wider)
    at_least = 1 - distribution.cdf(np.nextafter(values - slack, -np.inf))
    p_value = np.minimum(2 * np.minimum(distribution.cdf(values + slack), at_least), 1)
    lower, upper, low, middle, high = map(
        distribution.quantile, (tail, 1 - tail, _EDGE, 0.5, 1 - _EDGE)
    )
    tabled = column.struct.field("values").is_not_null().to_numpy() & (high % 1 + middle % 1 > 0)
    edge, wanted = -stdtrit(_DEGREES, [_EDGE, tail])
    with np.errstate(all="ignore"):
        score = edge * (values - middle) / np.where(values > middle, high - middle, low - middle)
    p_value = np.where(tabled & (score > edge), 2 * stdtr(_DEGREES, -score), p_value)
    if tail < _EDGE:
        floor = np.where(distribution.quantile(0) >= 0, 0, -np.inf)
        lower = np.where(tabled, np.maximum(middle + (low - middle) * wanted / edge, floor), lower)
        upper = np.where(tabled, middle + (high - middle) * wanted / edge, upper)
    lower, upper = (
        np.where(wider == 1, end, middle + (end - middle) * wider) for end in (lower, upper)
    )
    return Verdicts(distribution.mean(), lower, upper, p_value)


def _spread(batch: Batch, errors: Floats) -> Floats:
    """Return each series' standard deviation, which a few gross errors do not move."""
    size, owner = np.minimum(np.abs(errors), 1e150), batch.owner
    sigma = group_mean(size, owner, len(batch)) * np.sqrt(np.pi / 2)
    for _ in range(_ROUNDS):
        kept = np.where(size <= _TRIM * sigma[owner], size**2, np.nan)
        sigma = np.sqrt(group_mean(kept, owner, len(batch)) / _KEPT_VARIANCE)
    return np.asarray(sigma)


def _power(lambda_: Floats) -> Power:
    return Power(lambda_, np.zeros(1), np.zeros(1, bool), np.ones(1), np.zeros(1, bool))


def _by_normal_errors(
    batch: Batch, values: Floats, fitted: Floats, tail: float, steady: bool
) -> Verdicts:
    """Take errors to be normal on the plain scale, or on one where they grow with the level."""
    owner, count = batch.owner, len(batch)
    # A closed day's error is no measure of an open one's.
    mostly_open = batch.observed() > 2 * batch.count(batch.values == 0)
    y = np.where((batch.values == 0) & mostly_open[owner], np.nan, batch.values)
    sigma, lambda_ = _spread(batch, y - fitted), np.ones(count)

    def log_lik(errors: Floats, sigma: Floats, stretch: Floats | float) -> Floats:
        each = np.minimum((errors / sigma[owner]) ** 2, _TRIM**2) / -2 + np.log(
            stretch / sigma[owner]
        )
        return np.bincount(owner, np.where(np.isnan(y - fitted), 0, each), count)

    best = log_lik(y - fitted, sigma, 1.0) + _CLEARLY
    positive = batch.count((fitted <= 0) | (batch.values < 0)) == 0
    for tried in (0.5, 0.0) if positive.any() else ():
        power = _power(np.array([tried]))
        errors = power.forward(y) - (centre := power.forward(fitted))
        own = _spread(batch, errors)
        held = power.inverse(centre + np.clip(errors, -_TRIM * own[owner], _TRIM * own[owner]))
        found = log_lik(errors, own, power.slope(held))
        better = positive & (found > best)
        best[better], sigma[better], lambda_[better] = found[better], own[better], tried

    power, sigma = _power(lambda_[owner]), sigma[owner]
    if not steady:
        errors = np.where(lambda_[owner] == 1, y - fitted, power.forward(y) - power.forward(fitted))
        factors = changing_spread(batch, np.where(np.isfinite(errors), errors, np.nan)).flat
        sigma = _spread(batch, errors / factors)[owner] * factors
    # Nothing is judged more finely than a fit can be trusted to follow an exact pattern.
    moves = np.abs(np.diff(fitted, prepend=np.nan))
    moves[batch.start] = 0
    least = _FINEST * np.fmax.reduceat(moves, batch.start)[owner]
    sigma = np.maximum(sigma, least * np.where(lambda_[owner] == 1, 1, power.slope(fitted)))
    reach = sigma * -normal_quantile(np.array([tail]))
    lower, upper, errors = fitted - reach, fitted + reach, values - fitted
    if (rows := np.flatnonzero(lambda_[owner] != 1)).size:
        power = _power(lambda_[owner[rows]])
        centre = power.forward(fitted[rows])
        lower[rows], upper[rows] = (power.inverse(centre + k * reach[rows]) for k in (-1, 1))
        errors[rows] = power.forward(np.maximum(values[rows], 0)) - centre
    exact = np.abs(values - fitted) <= 1e-9 * np.abs(values)
    p_value = np.where(exact, 1.0, 2 * normal_cdf(-np.abs(errors) / sigma))
    return Verdicts(fitted, lower, upper, p_value)


def _as_counts(batch: Batch, values: Floats, found: Verdicts, tail: float) -> None:
    """Judge low counts and sparse amounts by a negative binomial instead."""
    from scipy.special import betainc

    y, owner, count = batch.values, batch.owner, len(batch)
    typical = group_mean(np.where(y > 0, y, np.nan), owner, count)
    whole = batch.count(y % 1 > 0) == 0
    sparse = batch.count(y == 0) > 0.05 * batch.observed()
    suited = (sparse | (whole & (typical < _TYPICAL_COUNT))) & (batch.count(y < 0) == 0)
    if not suited.any():
        return
    scale = np.maximum(typical / _TYPICAL_COUNT, whole)[owner]
    y, fitted = y / scale, np.where(np.isnan(y), np.nan, found.expected / scale)

    def mean(each: Floats) -> Floats:
        return np.asarray(group_mean(each, owner, count)[owner])

    # Fitted values that chase the noise, as the naive forecast's do, are drawn to the mean.
    centred = fitted - mean(fitted)
    slope = np.clip(np.nan_to_num(ratio(mean(centred * y), mean(centred**2))), 0, 1)
    rate = np.maximum(mean(y) + slope * (found.expected / scale - mean(fitted)), 0.02 * mean(y))
    pearson = (y - rate) ** 2 / rate
    dispersion = mean(pearson)
    for _ in range(2):
        dispersion = mean(np.where(pearson <= 50 * dispersion, pearson, np.nan))
    # Steadier values than the Poisson's are not of this kind.
    rows = np.flatnonzero(suited[owner] & (dispersion > 0.6) & (rate > 0))
    rate, excess, scale = rate[rows], np.maximum(dispersion[rows] - 1, 1e-7), scale[rows]
    ends = kernels.counts.quantiles(rate, rate * (1 + excess), np.array([tail, 1 - tail]))
    ends = np.column_stack([np.ceil(ends[:, 0]), np.floor(np.maximum(ends[:, 1], 0))]) + 0.0
    found.lower[rows], found.upper[rows] = ends.T * scale
    # Half of the value's own chance counts towards each tail.
    seen = np.round(values[rows] / scale)
    below = [
        np.where(k < 0, 0, betainc(rate / excess, k + 1, 1 / (1 + excess)))
        for k in (seen - 1, seen)
    ]
    found.p_value[rows] = 1 - np.abs(below[0] + below[1] - 1)
