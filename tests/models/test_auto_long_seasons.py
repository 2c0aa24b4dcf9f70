"""AUTO on low counts whose season is too long to estimate step by step."""

import numpy as np
import pytest
from helpers import assert_close_on_average, by_seed, panel, seeded
from scipy import signal

import tsframe as ts


def forecasts(rng, rate, steps, every):
    counts = rng.poisson(rate[:-steps], (30, len(rate) - steps))
    fit = panel({f"s{k:02}": y for k, y in enumerate(counts)}, every).model(ts.AUTO("y"))
    return fit, fit.forecast(steps)[".mean"].to_numpy().reshape(-1, steps)


@pytest.mark.parametrize("level", [0.5, 3])
def test_daily_counts_keep_their_christmas(rng, level):
    rate = level * (1 + 4 * ((np.arange(1461) - 1) % 365 > 342))
    fit, found = forecasts(rng, rate, 42, "1d")
    assert found[:, :12].mean() == pytest.approx(level, rel=0.25)
    assert 3 < found[:, -14:].mean() / level < 5.5  # five times, shrunk where sales are few
    assert "the pattern of the year" in str(fit.filter(k="s00").report())


def test_weekly_counts_follow_a_smooth_year(rng):
    rate = 3 + 2.4 * np.sin(np.arange(235) * 2 * np.pi / 52.18)
    assert np.abs(forecasts(rng, rate, 26, "1w")[1] - rate[-26:]).mean() < 0.6


def test_an_item_wakes_from_its_off_season(rng):
    rate = np.where(np.isin(np.arange(1320) % 365 // 30, [5, 6, 7]), 2, 0.1)
    found = forecasts(rng, rate, 100, "1d")[1]
    assert found[:, :14].mean() < 0.3
    assert found[:, -50:].mean() == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize("shape", ["flat", "rising", "wandering"])
def test_no_season_is_made_up(rng, shape):
    rate = {
        "flat": np.full(212, 2.0),
        "rising": np.linspace(0.5, 4, 212),
        "wandering": 2 * np.exp(rng.normal(0, 0.04, 212).cumsum()),
    }[shape]
    found = forecasts(rng, rate, 52, "1w")[1]
    # A trend is no season: the rising rate itself varies by 7% over these weeks.
    wobble = found if shape == "flat" else signal.detrend(found)
    assert (wobble.std(axis=1) / found.mean(axis=1)).mean() < 0.03


def test_hourly_counts_keep_their_weekend():
    rate = np.where(np.arange(168 * 7) % 168 >= 120, 0.6, 3)
    found = seeded(lambda rng: rng.poisson(rate), "1h").model(ts.AUTO("y")).forecast(168)
    by_day = by_seed(found).reshape(-1, 7, 24).mean(axis=2)
    assert_close_on_average(by_day, [3] * 5 + [0.6] * 2, rtol=0.3)
