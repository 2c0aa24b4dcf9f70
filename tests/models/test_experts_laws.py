"""What every forecast of EXPERTS and AUTO obeys, on seeded series of many kinds."""

import numpy as np
import polars as pl
import pytest
from helpers import known_to_fail, panel, quietly, series

import tsframe as ts

PERIODS = {"1y": 1, "1q": 4, "1mo": 12, "1w": 1, "1d": 7}
PROBABILITIES = (0.005, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975, 0.995)


@pytest.fixture(params=[ts.EXPERTS, ts.AUTO], ids=["experts", "auto"])
def spec(request):
    return request.param("y")


def assorted(rng, every, count=24):
    """Return series of many lengths: trending, seasonal, counted, spiky, gappy and signed."""
    values = {}
    for k in range(count):
        n = int(rng.choice([3, 9, 30, 70, 130, 800 if every == "1d" else 200]))
        pattern = np.resize(rng.normal(size=PERIODS[every]), n)
        x = rng.normal(size=n) + rng.choice([0, 3]) * pattern + rng.normal(0.1, 0.5, n).cumsum()
        y = [60 + x, x, np.exp(x / 6), 1.0 * rng.poisson(np.exp(x / 9 - 0.5))][k % 4]
        y[rng.integers(n)] *= rng.choice([1, 1, 20])
        y[1:][rng.random(n - 1) < rng.choice([0, 0.1])] = np.nan
        values[f"s{k:02}"] = y
    return values


def quantiles(data, spec, h):
    found = data.model(spec).forecast(h).distribution
    return np.stack([found.quantile(p) for p in PROBABILITIES], axis=1).reshape(-1, h, 9)


@pytest.mark.parametrize("every", PERIODS)
@pytest.mark.parametrize("factor", [1e-9, 3.7e8])
def test_the_units_change_nothing_else(spec, rng, every, factor):
    values = assorted(rng, every)
    plain = quantiles(panel(values, every), spec, 8)
    scaled = quantiles(panel({k: y * factor for k, y in values.items()}, every), spec, 8)
    size = np.abs(plain).max(axis=(1, 2), keepdims=True) + 1e-9
    np.testing.assert_allclose(scaled / factor / size, plain / size, atol=2e-4)


@pytest.mark.parametrize("every", PERIODS)
def test_a_step_ignores_the_horizon_and_the_other_series(spec, rng, every):
    values = assorted(rng, every, 12)
    few = dict(list(values.items())[1::3])
    with quietly():  # 300 steps from three values are rightly warned of
        far = quantiles(panel(values, every), spec, 300)[1::3, :3]
    np.testing.assert_array_equal(quantiles(panel(few, every), spec, 3), far)


@pytest.mark.parametrize("every", PERIODS)
def test_nothing_after_the_origin_reaches_a_forecast(spec, rng, every):
    y = 50 + rng.normal(size=120).cumsum()
    windows = series(np.append(y[:100], 9 * y[100:]), every).stretch(100, step=20)
    np.testing.assert_array_equal(
        quantiles(windows, spec, 5)[0], quantiles(series(y[:100], every), spec, 5)[0]
    )


@pytest.mark.parametrize("every", PERIODS)
def test_quantiles_are_finite_ordered_and_keep_the_sign(spec, rng, every):
    values = assorted(rng, every, 60)
    with quietly():  # 30 steps from three values may be warned of
        found = quantiles(panel(values, every), spec, 30)
    assert np.isfinite(found).all()
    assert (np.diff(found, axis=2) >= 0).all()
    assert found[[np.nanmin(y) >= 0 for y in values.values()]].min() >= 0


@pytest.mark.parametrize(("every", "n"), [("1mo", 96), ("1w", 200), ("1d", 200), ("1d", 900)])
def test_white_noise_gets_a_flat_forecast(spec, rng, every, n):
    found = quantiles(panel({f"s{k}": rng.normal(100, 10, n) for k in range(40)}, every), spec, 24)
    assert found[:, :, 4].std(axis=1).mean() < 1
    assert np.abs(found[:, :, 4] - 100).mean() < 1.6
    assert (found[:, :, 6] - found[:, :, 2]).mean() == pytest.approx(25.6, rel=0.1)


@pytest.mark.parametrize("every", PERIODS)
@pytest.mark.parametrize(("slope", "swing"), [(2.0, 0), (-0.3, 0), (0, 20), (1.5, 20)])
def test_an_exact_line_or_pattern_is_continued(spec, rng, every, slope, swing):
    y = 200 + slope * np.arange(84) + swing * np.resize(rng.random(PERIODS[every]), 84)
    found = quantiles(series(y[:60], every), spec, 24)[0]
    np.testing.assert_allclose(found[:, [1, 4, 7]], np.tile(y[60:, None], 3), rtol=1e-6)


@pytest.mark.parametrize("every", ["1q", "1mo", "1d"])
@pytest.mark.parametrize("factor", [0, 10, 1000])
def test_one_bad_value_anywhere_does_little_harm(spec, rng, every, factor):
    truth = 100 + 40 * np.resize(rng.random(PERIODS[every]), 72)
    y = truth[:60] + rng.normal(0, 3, 60)
    spoiled = {f"s{t:02}": y * np.where(np.arange(60) == t, factor, 1) for t in range(60)}
    found = panel(spoiled, every).model(spec).forecast(12)
    medians, means = (
        v.reshape(60, 12) for v in (found.distribution.median(), found[".mean"].to_numpy())
    )
    assert np.abs(means[:-1] - truth[60:]).max() < 12
    assert np.abs(medians - truth[60:]).max() < 10


@pytest.mark.parametrize("every", PERIODS)
@pytest.mark.parametrize("value", [80, -3.5, 0, 2])
def test_one_observation_is_enough(spec, every, value):
    found = series([value], every).model(spec).forecast(3).hilo(95)
    np.testing.assert_allclose(found[".mean"], value, atol=1e-9)
    assert (found[".upper_95"] >= value).all()


@pytest.mark.parametrize("memory", [0, 0.7, 1])
def test_totals_have_the_spread_that_the_errors_correlation_gives(request, spec, rng, memory):
    known_to_fail(
        request,
        {
            "experts-0": "totals of noise are 23% too wide",
            "auto-0": "totals of noise are 23% too wide",
        },
    )
    y = rng.normal(size=(150, 212))
    for t in range(1, 212):
        y[:, t] += memory * y[:, t - 1]
    fit = panel({f"s{k:03}": row[:200] for k, row in enumerate(y)}, "1i").model(spec)
    totals = (
        fit.generate(12, times=300, seed=1).to_polars().group_by("k", ".rep").agg(pl.sum(".sim"))
    )
    width = totals.group_by("k").agg(pl.col(".sim").quantile(0.9) - pl.col(".sim").quantile(0.1))
    weights = np.cumsum(float(memory) ** np.arange(12))
    excess = width[".sim"].median() / (2.563 * np.sqrt(weights @ weights)) - 1
    assert abs(excess) <= 0.22
