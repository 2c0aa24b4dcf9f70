import numpy as np
import polars as pl
import pytest
from helpers import (
    SEEDS,
    assert_close_on_average,
    by_seed,
    panel,
    seasonal,
    seeded,
    series,
    share_that_say,
)

import tsframe as ts


def test_the_classical_models_join_short_series_of_amounts(rng):
    values = {"lone": [3], "long": seasonal(140, 12), "short": seasonal(40, 12)}
    fit = panel(values | {"sparse": rng.poisson(0.4, 40)}, "1mo").model(m=ts.AUTO("y"))
    plain, joined = "AUTO(experts[12])", "AUTO(experts[12] + classical)"
    assert fit["m"].to_list() == [plain, plain, joined, plain]
    assert "ETS and Theta, which has 40% of the weight" in str(fit.filter(k="short").report())
    np.testing.assert_allclose(
        fit.tidy().group_by("k").agg(pl.sum("estimate"))["estimate"], 1, 1e-5
    )
    assert fit.forecast(7).hilo(95).filter(k="sparse")[".lower_95"].min() == 0


def test_auto_has_intervals_where_a_member_has_no_forecast():
    y = seasonal(60, noise=0.1)
    y[1::4] = np.nan
    assert np.isfinite(series(y).model(ts.AUTO("y")).forecast(4).distribution.variance()).all()


@pytest.fixture(scope="module")
def m3_scores():
    from benchmarks import m3

    return m3.scores(m3.forecast(ts.AUTO("y")))


def test_auto_on_m3(m3_scores):
    assert m3_scores["MASE"] <= 1.321
    assert m3_scores["sMAPE"] <= 12.5
    assert m3_scores["coverage"] >= 92


@pytest.mark.xfail(strict=True, reason="MASE is 1.312")
def test_auto_meets_its_target_on_m3(m3_scores):
    assert m3_scores["MASE"] <= 1.31


def auto(make, every="1d", steps=7):
    return seeded(make, every).model(ts.AUTO("y")).forecast(steps).hilo(95)


WEEK = np.array([20, 22, 21, 25, 40, 60, 30])


def test_a_launch_is_not_intermittent_demand():
    fit = seeded(lambda rng: [0] * 12 + [*rng.normal(100, 2.5, 6).round()], "1mo").model(
        ts.AUTO("y")
    )
    assert_close_on_average(fit.forecast(7), 100, rtol=0.05)
    assert share_that_say(fit, "a launch or a closure") == 1


@pytest.mark.xfail(strict=True, reason="the mean is 2.31")
def test_a_few_counts_since_a_launch_are_counts():
    forecast = auto(lambda rng: [0] * 30 + [1, 2, 1, 4], "1mo")
    np.testing.assert_allclose(by_seed(forecast).mean(axis=0), 2, rtol=0.15)
    assert (forecast[".upper_95"] % 1 == 0).all()


@pytest.mark.parametrize("before", [0, 8])
def test_the_week_survives_a_launch_or_a_closure(before):
    days = np.concatenate([np.tile(WEEK, before), np.zeros(301), np.tile(WEEK, 8)])
    assert_close_on_average(auto(lambda rng: days * rng.uniform(0.95, 1.05, len(days))), WEEK, 0.1)


def test_a_series_that_has_stopped_is_forecast_near_zero():
    assert_close_on_average(auto(lambda rng: [*rng.normal(50, 3, 100), *[0] * 30]), 0, atol=2)


def test_an_item_that_has_been_out_of_stock_before_may_come_back():
    forecast = auto(lambda rng: [*rng.poisson(20, 60), *[0] * 15] * 4, steps=15)
    assert by_seed(forecast.distribution.cdf(0))[:, 14].mean() < 0.8
    assert 15 < by_seed(forecast[".upper_95"])[:, 14].mean() < 40


def test_a_refit_sees_that_demand_has_come_back():
    data = seeded(lambda rng: [*rng.poisson(50, 100), *[0] * 30, *rng.poisson(50, 150)])
    fit = data.group_by_key().head(130).model(ts.AUTO("y")).refit(data)
    assert_close_on_average(fit.forecast(3), 50, rtol=0.2)


def test_intermittent_demand_keeps_its_week_and_its_whole_numbers():
    rates = np.array([0.1, 0.1, 0.1, 0.1, 0.3, 2.0, 0.5])
    forecast = auto(lambda rng: rng.poisson(np.tile(rates, 100)))
    assert_close_on_average(forecast, rates, atol=0.1, rtol=0.25)
    assert (forecast.distribution.quantile(0.9) % 1 == 0).all()


@pytest.mark.xfail(strict=True, reason="the slow days get 0.14")
def test_the_slow_days_of_intermittent_demand_keep_their_rate():
    forecast = auto(lambda rng: rng.poisson(np.tile([0.1, 0.1, 0.1, 0.1, 0.3, 2.0, 0.5], 100)))
    assert by_seed(forecast)[:, :4].mean() == pytest.approx(0.1, rel=0.25)


@pytest.mark.xfail(strict=True, reason="the chance is out by 0.039")
def test_poisson_counts_get_their_chance_of_a_zero(rng):
    """One series' chance is out by up to 0.08 either way, so this takes many."""
    rates = np.tile([0.1, 0.1, 0.1, 0.1, 0.3, 2.0, 0.5], 100)
    data = panel({f"s{k:02}": rng.poisson(rates) for k in range(40)}, "1d")
    busiest = data.model(ts.AUTO("y")).forecast(7).filter(pl.col(".h") == 6)
    excess = busiest.distribution.cdf(0) - np.exp(-busiest[".mean"].to_numpy())
    assert abs(excess.mean()) < 0.03
    assert np.abs(excess).mean() < 0.05


def test_only_a_series_that_has_been_negative_is_forecast_so():
    falling = np.linspace(100, 8, 40)
    assert auto(lambda rng: falling + rng.random(40), "1y", 12)[".lower_95"].min() >= 0
    assert by_seed(auto(lambda rng: falling + rng.random(40) - 20, "1y", 12))[:, -1].mean() < -20


@pytest.mark.parametrize("at", [40, 80, 83])
def test_one_spike_changes_little(at):
    def days(rng):
        return np.where(np.arange(84) == at, 5000, np.tile(WEEK, 12) * rng.uniform(0.95, 1.05, 84))

    fit = seeded(days).model(ts.AUTO("y"))
    assert_close_on_average(fit.forecast(7).hilo(95)[".upper_95"], WEEK, rtol=0.3)
    assert share_that_say(fit, "outlier") == 1


def promoted(lifted, weeks, chance, plan):
    """Forecast a week with the promotions of a `plan`."""

    def shop(rng):
        deal = np.append(rng.random(7 * weeks) < chance, plan)
        return {
            "y": lifted(np.resize(WEEK, len(deal)) + rng.normal(0, 2, len(deal)), deal),
            "deal": deal,
        }

    data = seeded(shop).group_by_key()
    return data.head(7 * weeks).model(ts.AUTO("y", xreg="deal")).forecast(new_data=data.tail(7))


def test_a_promotion_lifts_its_own_day():
    plan = np.array([0, 1, 0, 0, 0, 0, 0.0])
    found = promoted(lambda y, deal: y * (1 + deal), 20, 0.1, plan)
    assert_close_on_average(found, WEEK * (1 + plan), rtol=0.12)


@pytest.mark.parametrize("lifted", [lambda y, deal: y + 300 * deal, lambda y, deal: y * 11**deal])
def test_a_large_promotion_adds_or_multiplies_as_it_has(lifted):
    plan = np.array([1, 0, 0, 0, 0, 1, 0.0])
    assert_close_on_average(promoted(lifted, 30, 0.12, plan), lifted(WEEK, plan), rtol=0.1)


def test_one_spike_leaves_the_median_of_counts():
    forecast = auto(lambda rng: np.where(np.arange(400) == 50, 700, rng.poisson(3, 400)))
    assert_close_on_average(forecast.distribution.median(), 3, atol=1)


def test_a_widening_interval_does_not_lift_the_mean():
    rates = np.array([0] * 60 + [12, 20, 18, 31, 27, 45, 56, 22, 30, 26, 25, 39])
    assert by_seed(auto(lambda rng: rng.poisson(rates), steps=28)).max(axis=1).mean() < 56


def test_a_launch_in_the_pool_does_not_inflate_rare_demand(rng):
    values = {f"s{k}": rng.normal(50, 5, 200) for k in range(8)}
    values |= {"rare": 6 * rng.poisson(0.04, 200), "none": np.zeros(200)}
    values["new"] = [0] * 188 + [*rng.poisson(30, 12)]
    forecast = panel(values, "1d").model(ts.GLOBAL("y")).forecast(14)
    assert forecast.filter(k="rare")[".mean"].max() < 1  # it averages 0.24


def test_a_yes_or_no_stays_one_in_a_pool(rng):
    values = {f"s{k}": rng.poisson(2, 120) for k in range(30)}
    values |= {f"flag{k}": rng.random(120) < 0.6 for k in range(SEEDS)}
    found = panel(values, "1d").model(ts.AUTO("y", pool=True, horizon=3)).forecast(3)
    flags = found.filter(pl.col("k").str.starts_with("flag"))
    assert set(flags.distribution.sample(200, seed=1).ravel()) == {0, 1}
    assert_close_on_average(flags, 0.6, atol=0.2)
