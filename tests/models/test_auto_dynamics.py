"""What AUTO learns from the experts' record on a series."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_close_on_average,
    by_seed,
    moments,
    panel,
    seasonal,
    seeded,
    series,
)

import tsframe as ts

WEEK = np.array([20, 22, 21, 25, 40, 60, 30])


def test_a_burst_is_discounted_where_bursts_have_always_faded(rng):
    def bursts():
        # At regular times they would be a cycle.
        starts = 1.0 * np.isin(np.arange(300), rng.integers(14, 33, 20).cumsum())
        starts[-12:] = np.arange(12) == 8
        return 100 + rng.normal(0, 3, 300) + np.convolve(starts, [20, 30, 30, 25, 15, 5])[:300]

    data = panel({f"s{k}": bursts() for k in range(10)}, "1i")
    fit = data.model(auto=ts.AUTO("y"), ets=ts.ETS("y"))
    auto, ets = fit.forecast(16)[".mean"].to_numpy().reshape(10, 2, 16)[..., 10:].mean(axis=(0, 2))
    assert abs(auto - 105) < abs(ets - 105) / 2  # each series ends near 125, and averages 105


@pytest.mark.parametrize("memory", [0, 0.8, 1])
def test_intervals_cover_as_stated(rng, memory):
    y = rng.standard_t(6, (300, 210))
    for t in range(1, 210):
        y[:, t] += memory * y[:, t - 1]
    fit = panel({f"s{k:03}": row[:200] for k, row in enumerate(y)}, "1i").model(ts.AUTO("y"))
    found = fit.forecast(10).distribution.cdf(y[:, 200:].ravel())
    assert (np.abs(found - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.05)
    assert (np.abs(found - 0.5) < 0.475).mean() == pytest.approx(0.95, abs=0.03)


def test_the_spread_follows_the_latest_errors():
    def spread(factor):
        data = seeded(lambda rng: rng.normal(size=120) * factor ** (np.arange(120) >= 108), "1i")
        return (data.model(ts.AUTO("y")).forecast(1).distribution.variance() ** 0.5).mean()

    assert spread(0.3) < 0.9
    assert spread(3) > 1.8


def test_the_trend_and_the_week_carry_on_far_ahead():
    truth = np.tile(WEEK, 70) + 0.2 * np.arange(490)
    found = (
        seeded(lambda rng: truth[:280] + rng.normal(0, 2, 280)).model(ts.AUTO("y")).forecast(210)
    )
    last = by_seed(found)[:, -7:]
    level = last.mean(axis=1, keepdims=True)
    assert_close_on_average(last - level, truth[-7:] - truth[-7:].mean(), atol=4)
    assert_close_on_average(level, truth[-7:].mean(), rtol=0.15)


@pytest.mark.xfail(strict=True, reason="the peak is 64.9")
def test_a_yearly_peak_is_not_flattened():
    day = np.arange(1096 + 345)
    y = 100 + WEEK[day % 7] + 80 * np.isin((day - 1) % 365, range(350, 358))
    found = by_seed(
        seeded(lambda rng: y + rng.normal(0, 3, len(y))).model(ts.AUTO("y")).forecast(14)
    )
    assert (found - 100 - WEEK[(len(day) + np.arange(14)) % 7])[:, 6:13].mean() > 65


@pytest.mark.parametrize("every", ["1y", "1mo", "1w", "1d"])
def test_the_horizon_asked_for_changes_no_step(every):
    fit = series(seasonal(200, 7), every).model(ts.AUTO("y"))
    np.testing.assert_allclose(moments(fit.forecast(90))[:, :3], moments(fit.forecast(3)))


@pytest.mark.parametrize(
    ("every", "n"), [("1i", 150), ("1mo", 40), ("1w", 90), ("1w", 150), ("1d", 500)]
)
def test_a_new_fitted_value_is_the_median_that_was_forecast(every, n):
    y = seasonal(n + 1, 7) - 60
    y[n - (52 if every == "1w" else 365 % n + 1)] += 9
    fit = series(y[:n], every).model(ts.AUTO("y"))
    fitted = fit.refit(series(y, every)).fitted()[".fitted"][-1]
    assert fitted == pytest.approx(fit.forecast(1).distribution.median()[0], rel=1e-9)


def test_paths_agree_with_the_forecasts():
    fit = series(seasonal(200, 7), "1d").model(ts.AUTO("y"))
    paths = fit.generate(30, times=4000, seed=1).to_polars().group_by("t", maintain_order=True)
    found, expected = np.array(paths.agg(".sim")[".sim"].to_list()), fit.forecast(30).distribution
    for p in (0.1, 0.5, 0.9):
        below = (found < expected.quantile(p)[:, None]).mean(axis=1)
        np.testing.assert_allclose(below, p, atol=0.035)


def test_a_short_hourly_series_beside_a_long_one_keeps_its_day():
    day = 50 + 20 * np.sin(np.arange(24) * np.pi / 12)
    data = seeded(lambda rng: np.tile(day, 25) + rng.normal(0, 1, 600), "1h")
    ragged = data.group_by_key().filter((pl.col("k") == 0) | (pl.int_range(pl.len()) < 96))
    found = ragged.model(ts.AUTO("y")).forecast(24)
    assert_close_on_average(found, day, atol=2)


@pytest.mark.parametrize(
    ("minutes", "short", "long"),
    [(60, 100, 400), (30, 600, 700), (1440, 726, 800), (1440, 30, 800)],
)
@pytest.mark.parametrize("counts", [False, True])
def test_a_longer_series_beside_it_changes_nothing(rng, minutes, short, long, counts):
    steps = np.array([*range(short), *range(long)])
    y = 3 + 2 * np.sin(steps * 2 * np.pi / (365 if minutes == 1440 else 1440 / minutes))
    table = {
        "k": ["short"] * short + ["long"] * long,
        "t": [datetime(2024, 1, 1) + timedelta(minutes=minutes * int(step)) for step in steps],
        "y": rng.poisson(y) if counts else y + rng.random(len(y)),
    }
    data = ts.TsFrame(table, "t", "k")
    beside, alone = (
        moments(frame.model(ts.AUTO("y")).filter(k="short").forecast(200))
        for frame in (data, data.filter(k="short"))
    )
    np.testing.assert_allclose(beside, alone, rtol=1e-9)


@pytest.mark.parametrize("n", [300, 400, 700])
@pytest.mark.parametrize("curve", [lambda t: 1.02**t, lambda t: 5 + 2.0 * t, lambda t: 9 + t**2.0])
def test_an_exact_curve_is_continued(curve, n):
    times = [datetime(2024, 1, 1) + timedelta(hours=h) for h in range(n)]
    found = ts.TsFrame({"t": times, "y": curve(np.arange(n))}, "t").model(ts.AUTO("y")).forecast(90)
    np.testing.assert_allclose(found[".mean"], curve(np.arange(n, n + 90)), rtol=0.15)
