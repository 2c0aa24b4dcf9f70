"""The kernels that stored models of earlier formats use, against slow, obvious versions."""

import numpy as np
import pytest

from tsframe.legacy import benchmark_kernels
from tsframe.legacy.outlier_kernels import prominence

LAGS, PERIOD, RECENT = np.array([1, 2, 3, 7, 8, 14]), 7, 7


@pytest.fixture
def pair(rng):
    """Two series, the second with gaps."""
    values = [
        50 + 5 * np.sin(np.arange(n) * 2 * np.pi / 7) + rng.standard_t(3, n) for n in (60, 130)
    ]
    values[1][[3, 40, 47, 128]] = np.nan
    return values, np.concatenate(values), np.array([0, 60, 190])


def filled(values):
    y = values.copy()
    for t in np.flatnonzero(np.isnan(y)):
        y[t] = y[t - PERIOD] if t >= PERIOD else y[t - 1]
    return y


def huber_ridge(values, lags):
    y, rows = filled(values), range(max(*lags, RECENT), len(values))
    rows = np.array([t for t in rows if not np.isnan(values[t])])
    level = np.array([y[t - RECENT : t].mean() for t in rows])
    x, aim = y[rows[:, None] - lags] - level[:, None], y[rows] - level
    coefficients = np.zeros(len(lags))
    for ridge in (2, 20, 20):
        errors = np.abs(aim - x @ coefficients)
        weighted = x.T * np.minimum(1, errors.mean() / errors)
        penalty = ridge * errors.mean() ** 2 * np.eye(len(lags))
        coefficients = np.linalg.solve(weighted @ x + penalty, weighted @ aim)
    return coefficients


def test_the_estimates_are_reweighted_ridge_on_the_lags_that_fit(pair):
    (short, long), values, offsets = pair
    found = benchmark_kernels.autoregress(
        values, offsets, np.array([24, 130]), LAGS, PERIOD, RECENT
    )
    np.testing.assert_allclose(found[0], [*huber_ridge(short[:24], LAGS[:5]), 0], rtol=1e-8)
    np.testing.assert_allclose(found[1], huber_ridge(long, LAGS), rtol=1e-8)


def test_the_autoregression_feeds_on_its_own_forecasts(pair, rng):
    (_, long), values, offsets = pair
    coefficients, known = rng.normal(0, 0.2, (2, len(LAGS))), np.array([5, 50, 130])
    found = benchmark_kernels.autoregression(
        values, offsets, np.ones(3, int), known, 20, coefficients, LAGS, PERIOD, RECENT
    )
    assert np.isnan(found[0]).all()
    for row in (1, 2):
        y = filled(long[: known[row]])
        for _ in range(20):
            level = y[-RECENT:].mean()
            y = np.append(y, level + coefficients[1] @ (y[-LAGS] - level))
        np.testing.assert_allclose(found[row], y[-20:], rtol=1e-10)


@pytest.mark.parametrize("known", [20, 50, 130])
def test_the_usual_cycle_is_medians_of_earlier_rows(pair, known):
    (short, long), values, offsets = pair
    found = benchmark_kernels.usual_cycle(
        values, offsets, np.array([0, 1]), np.array([60, known]), 10, np.array([1, 7]), 7
    )
    np.testing.assert_allclose(found[0], np.median(short[-24:]))

    def season(t):
        return np.nanmedian(long[t % 7 : t : 7][-12:])

    rest = np.array([long[t] - season(t) for t in range(7, known) if t != 10])
    level = np.median(rest[~np.isnan(rest)][-24:])
    np.testing.assert_allclose(found[1], [level + season(known + h % 7) for h in range(10)])


def test_prominence_is_the_distance_from_a_centred_median(rng):
    y = rng.normal(size=40)
    y[17] = np.nan
    expected = [
        y[t] - np.nanmedian(y[t - side : t + side + 1 : 3])
        for t in range(40)
        for side in [3 * min(4, t // 3, (39 - t) // 3)]
    ]
    found = prominence(np.tile(y, 2), np.array([0, 40, 80]), 3, 4)
    np.testing.assert_allclose(found, np.tile(expected, 2))
