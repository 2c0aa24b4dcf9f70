"""Draw the true values behind lower bounds, from a censored regression on what was expected."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, group_mean, ratio
from tsframe.contract.batch import Batch
from tsframe.distributions.families import normal_quantile

# Whole numbers with a lower mean than this are negative binomial.
_LOW_COUNT, _LARGEST_COUNT = 15, 400
_DISPERSIONS = (1e-3, 0.1, 0.3, 0.8, 2.0)
_POWERS = (0.0, 0.5, 1.0)
# The slope on the expected values is held to 1 as firmly as by this many rows.
_SLOPE_ROWS = 10
_ITERATIONS = 15
_GOLDEN = (5**0.5 - 1) / 2


def drawn_beyond(batch: Batch, flagged: Bools, expected: Floats) -> Floats:
    """Return a compact batch's values, with a draw from above each flagged one.

    The draws' probabilities are spread evenly over each series' flagged rows, in a fixed order.
    """
    values, owner, count = batch.values, batch.owner, len(batch)
    mean = group_mean(values, owner, count)
    positive = batch.count(values < 0) == 0
    expected = np.where(np.isfinite(expected), expected, mean[owner])
    expected = np.where(positive[owner], np.maximum(expected, 0.05 * mean[owner]), expected)
    rank = np.cumsum(flagged) - np.append(0, np.cumsum(flagged))[batch.start][owner]
    chance = np.clip((0.5 + rank * _GOLDEN) % 1, 0.005, 0.995)
    odd = (np.nan_to_num(values) % 1 != 0) | (values > _LARGEST_COUNT)
    counts = positive & (batch.count(odd) == 0) & (mean < _LOW_COUNT)
    bounds = batch.count(flagged)
    wanted = (bounds > 0) & (bounds < batch.observed()) & ~(positive & (mean == 0))
    result = values.copy()
    for series, draw in ((counts & wanted, _of_counts), (~counts & wanted, _of_amounts)):
        if (rows := np.flatnonzero(series[owner] & ~np.isnan(values))).size:
            own = np.cumsum(series)[owner[rows]] - 1
            drawn = draw(values[rows], flagged[rows], expected[rows], own, chance[rows])
            result[rows[flagged[rows]]] = np.fmax(drawn, values[rows[flagged[rows]]])
    return result


def _of_amounts(y: Floats, flagged: Bools, expected: Floats, owner: Ints, chance: Floats) -> Floats:
    """Take the values to be normal on the likeliest of the log, square root and plain scales."""
    from scipy.special import log_ndtr, ndtr

    sizes, series = np.bincount(owner), owner[flagged]

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(owner, values) / sizes)

    signed, size = np.bincount(owner, y < 0) > 0, (mean(np.abs(y)) + 1e-200)[owner]
    best, result = np.full(len(sizes), -np.inf), np.full(len(series), np.nan)
    for power in _POWERS:
        shifted = [each / size + 0.02 for each in (y, expected)]
        shifted = shifted if power == 1 else [np.maximum(each, 0.02) for each in shifted]
        z, x = (each**power / power if power else np.log(each) for each in shifted)
        x = x - mean(x)[owner]
        true, doubt, bound = z.copy(), np.zeros(len(z)), z[flagged]
        for _ in range(_ITERATIONS):
            level = mean(true)
            prior = _SLOPE_ROWS * (mean((true - level[owner] - x) ** 2) + 1e-12) / sizes
            slope = np.clip((mean(x * true) + prior) / (mean(x * x) + prior), 0, 2)
            centre = level[owner] + slope[owner] * x
            sigma = np.sqrt(mean((true - centre) ** 2 + doubt)) + 1e-9
            score = (bound - centre[flagged]) / sigma[series]
            hazard = np.exp(-(score**2) / 2 - log_ndtr(-score)) / np.sqrt(2 * np.pi)
            true[flagged] = centre[flagged] + sigma[series] * hazard
            doubt[flagged] = sigma[series] ** 2 * np.maximum(1 + score * hazard - hazard**2, 0)
        each = -(((z - centre) / sigma[owner]) ** 2) / 2 - np.log(sigma * np.sqrt(2 * np.pi))[owner]
        each += 0 if power == 1 else (power - 1) * np.log(shifted[0])
        each[flagged] = log_ndtr(-score)
        likelihood = np.where(signed & (power != 1), -np.inf, mean(each))
        above = np.maximum(ndtr(-score) * chance[flagged], 1e-15)
        drawn = centre[flagged] - sigma[series] * normal_quantile(above)
        drawn = drawn if power == 1 else (drawn * power) ** (1 / power) if power else np.exp(drawn)
        result = np.where((likelihood > best)[series], (drawn - 0.02) * size[flagged], result)
        best = np.fmax(best, likelihood)
    whole = np.bincount(owner, y % 1 != 0) == 0
    return np.where(whole[series], result.round(), result)


def _of_counts(y: Floats, flagged: Bools, expected: Floats, owner: Ints, chance: Floats) -> Floats:
    """Take the values to be negative binomial, with a mean in proportion to the expected one."""
    from scipy.special import betainc, gammaln

    series, bound, seen = owner[flagged], y[flagged], ~flagged
    exposure = np.bincount(owner, expected)

    def from_on(count: Floats, shape: Floats | float, mean: Floats) -> Floats:
        return np.where(count > 0, betainc(np.maximum(count, 1), shape, mean / (mean + shape)), 1.0)

    best, shapes, factors = np.full(len(exposure), -np.inf), *np.ones((2, len(exposure)))
    for shape in 1 / np.array(_DISPERSIONS):
        true, factor = y.copy(), np.ones(len(exposure))
        for _ in range(3):
            mean = factor[series] * expected[flagged]
            above = np.maximum(from_on(bound, shape, mean), 1e-300)
            beyond = mean * from_on(bound - 1, shape + 1, mean * (1 + 1 / shape)) / above
            true[flagged] = np.maximum(beyond, bound)
            factor = np.maximum(ratio(np.bincount(owner, true), exposure), 1e-3)
        mean, each, whole = factor[owner] * expected, np.empty(len(y)), np.arange(y.max() + 1)
        ways = gammaln(whole + shape) - gammaln(shape) - gammaln(whole + 1)
        share = mean[seen] / (mean[seen] + shape)
        each[seen] = ways[y[seen].astype(np.int64)] + y[seen] * np.log(share)
        each[seen] += shape * np.log1p(-share)
        each[flagged] = np.log(np.maximum(from_on(bound, shape, mean[flagged]), 1e-300))
        better = (likelihood := np.bincount(owner, each)) > best
        best[better], shapes[better], factors[better] = likelihood[better], shape, factor[better]
    drawn, shape, mean = bound.copy(), shapes[series], factors[series] * expected[flagged]
    wanted, rows = from_on(bound, shape, mean) * chance[flagged], np.arange(len(bound))
    while rows.size:
        rows = rows[from_on(drawn[rows] + 1, shape[rows], mean[rows]) > wanted[rows]]
        drawn[rows] += 1
    return drawn
