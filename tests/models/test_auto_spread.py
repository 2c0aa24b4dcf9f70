"""AUTO's spread, tails and totals follow the series. No case mirrors a lesson's settings."""

import numpy as np
import polars as pl
import pytest
from helpers import SEEDS, assert_close_on_average, by_seed, known_to_fail, seeded, times
from scipy import stats

import tsframe as ts
from tsframe import kernels


def width(forecast):
    return by_seed(forecast.distribution.quantile(0.975) - forecast.distribution.quantile(0.025))


def sigmas(noise, every, h):
    """Forecast normal noise of a given size, and return its 95% intervals in true deviations."""
    fit = seeded(lambda rng: 500 + noise[:-h] * rng.normal(size=len(noise) - h), every).model(
        ts.AUTO("y")
    )
    return width(fit.forecast(h)).mean(axis=0) / 2 / noise[-h:]


@pytest.mark.parametrize(
    ("every", "n", "since"), [("1d", 600, 100), ("1w", 250, 60), ("1h", 1500, 300)]
)
@pytest.mark.parametrize("factor", [0.25, 4])
def test_the_spread_keeps_to_a_noise_that_has_changed(request, every, n, since, factor):
    known_to_fail(
        request,
        {
            "0.25-1d-600-100": "it reaches 3.8 deviations",
            "0.25-1w-250-60": "it reaches 3.4 deviations",
            "0.25-1h-1500-300": "it reaches 3.5 deviations",
        },
    )
    noise = np.where(np.arange(n + 8) >= n - since, 4 * factor, 4)
    assert 1.55 < sigmas(noise, every, 8).mean() < 2.7


@pytest.mark.parametrize(
    ("every", "n", "h", "noisy"),
    [("1d", 300, 14, "weekday"), ("1h", 1000, 48, "hour"), ("1d", 1461, 365, "quarter")],
)
@pytest.mark.xfail(strict=True, reason="the intervals reach from 1.49 to 5.3 deviations")
def test_the_spread_differs_where_it_always_has(every, n, h, noisy):
    part = getattr(times(n + h, every).dt, noisy)().to_numpy()
    loud = {"weekday": part > 5, "hour": part < 8, "quarter": part % 2 == 0}[noisy]
    found = sigmas(np.where(loud, 12.0, 3.0), every, h)
    for rows in (loud[-h:], ~loud[-h:]):
        assert 1.5 < found[rows].mean() < 2.9


def promotions(turns, noise):
    def shop(rng):
        on = np.append(np.isin(np.arange(350), rng.choice(350, turns, replace=False)), [0, 1])
        return {"y": 200 + 300 * on + np.where(on, noise, 6) * rng.normal(size=352), "on": on}

    data = seeded(shop).group_by_key()
    return data.head(350), data.tail(2)


def test_promotion_days_have_a_spread_of_their_own():
    history, plan = promotions(50, 40)
    found = width(history.model(ts.AUTO("y ~ on")).forecast(new_data=plan)).mean(axis=0)
    np.testing.assert_allclose(found, [3.92 * 6, 3.92 * 40], rtol=0.25)


@pytest.mark.parametrize("make", [ts.AUTO, ts.ETS])
def test_an_effect_seen_twice_is_less_sure_than_one_seen_often(make):
    def relative_width(turns):
        history, plan = promotions(turns, 6)
        plain, promoted = width(history.model(make("y", xreg="on")).forecast(new_data=plan)).mean(
            axis=0
        )
        return promoted / plain

    assert relative_width(2) > 1.08 * relative_width(50)


@pytest.mark.xfail(strict=True, reason="it is up to 1.97 times too wide")
def test_a_random_walk_spreads_as_the_root_of_the_horizon():
    fit = seeded(lambda rng: 5000 + rng.normal(size=1200).cumsum()).model(ts.AUTO("y"))
    found = width(fit.forecast(300)).mean(axis=0) / (3.92 * np.sqrt(np.arange(1, 301)))
    assert 0.85 < found.min() < found.max() < 1.4


@pytest.mark.xfail(strict=True, reason="it asks for 1.33 times the stock")
def test_steady_demand_needs_little_safety_stock():
    fit = seeded(lambda rng: rng.negative_binomial(4, 0.12, 500)).model(ts.AUTO("y"))
    total = fit.forecast(21, cumulative=True).filter(pl.col(".h") == 21).distribution.quantile(0.95)
    truth = stats.nbinom(4 * 21, 0.12)
    assert 0.95 < (total.mean() - truth.mean()) / (truth.ppf(0.95) - truth.mean()) < 1.3


@pytest.mark.xfail(strict=True, reason="the chance is 0.075")
def test_plain_noise_is_not_expected_to_leave_its_range():
    fit = seeded(lambda rng: rng.normal(60, 2, 800)).model(ts.AUTO("y"))
    assert fit.time_to(200, above=72)[".probability"].mean() < 0.05


@pytest.mark.parametrize(("every", "n", "often"), [("1d", 900, 0.03), ("1h", 1500, 0.06)])
def test_spikes_that_keep_coming_count_in_the_mean_and_the_total(every, n, often):
    data = seeded(lambda rng: rng.normal(50, 2, n) + 400 * (rng.random(n) < often), every)
    fit, mean = data.model(ts.AUTO("y")), 50 + 400 * often
    assert_close_on_average(fit.forecast(3).distribution.median(), 50, atol=2)
    total = fit.forecast(100, cumulative=True, times=500).filter(pl.col(".h") == 100)
    assert total[".mean"].mean() == pytest.approx(100 * mean, rel=0.1)
    assert total.distribution.quantile(0.975).mean() > 105 * mean


def test_a_break_shifts_a_few_whole_paths_and_leaves_each_step_uniform(rng):
    scores, chance = rng.normal(size=(1, 30, 40_000)), np.linspace(0.02, 0.1, 30)[None]
    when, jump = rng.random((1, 40_000)), rng.normal(size=(1, 40_000))
    shares = kernels.experts.paths.break_paths(scores, chance, when, jump, 5.0)[0]
    for step in (0, 29):
        assert stats.kstest(shares[step], "uniform").pvalue > 0.01
    assert (shares.max(axis=0) > 0.995).mean() < 0.04  # of independent steps, 14% would be


def test_calibrating_keeps_low_counts_whole():
    fit = seeded(lambda rng: rng.poisson(0.4, 120)).model(ts.CALIBRATE(ts.AUTO("y"), 7, pool=True))
    found = fit.forecast(7).distribution
    assert (found.quantile(0.9) % 1 == 0).all()
    assert found.cdf(0).mean() == pytest.approx(np.exp(-0.4), abs=0.05)


def test_calibrating_widens_counts_that_vary_more_than_their_model_says():
    data = seeded(lambda rng: rng.negative_binomial(1, 0.2, 150))
    found = data.model(ts.CALIBRATE(ts.TSLM("y", family="poisson"), 5, pool=True)).forecast(1)
    assert (found.distribution.sample(200, seed=0) % 1 == 0).all()
    assert found.distribution.variance().mean() > 10  # the model says 4, and the truth is 20
    assert len(found) == SEEDS


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_past_the_floor_is_warned_of(sign):
    fit = seeded(lambda rng: sign * (900 - 20 * np.arange(40) + rng.normal(0, 4, 40)), "1mo").model(
        ts.AUTO("y")
    )
    side = "below" if sign > 0 else "above"
    with pytest.warns(ts.TsFrameWarning, match=f"{SEEDS} fits stop at zero"):
        fit.time_to(24, **{side: 0})
    assert fit.time_to(24, **{side: sign})[".probability"].mean() > 0.9
