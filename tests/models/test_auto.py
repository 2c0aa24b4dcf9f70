import numpy as np
import polars as pl
import pytest
from helpers import known_miss, panel, seasonal, series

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


def test_auto_on_m3():
    from benchmarks import m3

    scores = m3.scores(m3.forecast(ts.AUTO("y")))
    assert scores["MASE"] <= 1.321  # that of the release before
    assert scores["sMAPE"] <= 12.5
    assert scores["coverage"] >= 92
    known_miss(scores["MASE"] <= 1.31, "MASE is 1.313")


def auto(values, every="1d", steps=7):
    fit = series(np.array(values, float), every).model(ts.AUTO("y"))
    return fit.forecast(steps).hilo(95), str(fit.report())


WEEK = np.array([20, 22, 21, 25, 40, 60, 30])


def test_a_launch_is_not_intermittent_demand():
    forecast, report = auto([0] * 12 + [100, 104, 98, 101, 97, 102], "1mo")
    np.testing.assert_allclose(forecast[".mean"], 100, rtol=0.05)
    assert "a launch or a closure" in report


def test_a_few_counts_since_a_launch_are_counts():
    forecast, _ = auto([0] * 30 + [1, 2, 1, 4], "1mo")
    np.testing.assert_allclose(forecast[".mean"], 2, rtol=0.15)
    assert (forecast[".upper_95"] % 1 == 0).all()


@pytest.mark.parametrize("before", [0, 8])
def test_the_week_survives_a_launch_or_a_closure(rng, before):
    days = np.concatenate([np.tile(WEEK, before), np.zeros(301), np.tile(WEEK, 8)])
    forecast, _ = auto(days * rng.uniform(0.95, 1.05, len(days)))
    np.testing.assert_allclose(forecast[".mean"], WEEK, rtol=0.1)


def test_a_series_that_has_stopped_is_forecast_near_zero(rng):
    forecast, _ = auto([*rng.normal(50, 3, 100), *[0] * 30])
    assert forecast[".mean"].max() < 2


def test_an_item_that_has_been_out_of_stock_before_may_come_back(rng):
    selling = rng.poisson(20, 60)
    forecast, _ = auto([*selling, *[0] * 15] * 4, steps=15)
    assert forecast.distribution.cdf(0)[14] < 0.8
    assert 15 < forecast[".upper_95"][14] < 40


def test_a_refit_sees_that_demand_has_come_back(rng):
    y = np.array([*rng.poisson(50, 100), *[0] * 30, *rng.poisson(50, 150)])
    fit = series(y[:130], "1d").model(ts.AUTO("y")).refit(series(y, "1d"))
    np.testing.assert_allclose(fit.forecast(3)[".mean"], 50, rtol=0.2)


def test_intermittent_demand_keeps_its_week_and_its_whole_numbers(rng):
    rates = np.array([0.1, 0.1, 0.1, 0.1, 0.3, 2.0, 0.5])
    forecast, _ = auto(rng.poisson(np.tile(rates, 100)))
    np.testing.assert_allclose(forecast[".mean"], rates, atol=0.1, rtol=0.25)
    assert (forecast.distribution.quantile(0.9) % 1 == 0).all()


def test_poisson_counts_get_their_chance_of_a_zero(rng):
    """One series' chance is out by up to 0.08 either way, so this takes many."""
    rates = np.tile([0.1, 0.1, 0.1, 0.1, 0.3, 2.0, 0.5], 100)
    data = panel({f"s{k:02}": rng.poisson(rates) for k in range(40)}, "1d")
    busiest = data.model(ts.AUTO("y")).forecast(7).filter(pl.col(".h") == 6)
    excess = busiest.distribution.cdf(0) - np.exp(-busiest[".mean"].to_numpy())
    assert abs(excess.mean()) < 0.03
    assert np.abs(excess).mean() < 0.05


def test_only_a_series_that_has_been_negative_is_forecast_so(rng):
    falling = np.linspace(100, 8, 40) + rng.random(40)
    assert auto(falling, "1y", 12)[0][".lower_95"].min() >= 0
    assert auto(falling - 20, "1y", 12)[0][".mean"].min() < -20


def test_a_promotion_lifts_its_own_day(rng):
    deal = 1.0 * (rng.random(140) < 0.1)
    data = series(np.tile(WEEK, 20) * (1 + deal) + rng.normal(0, 2, 140), "1d", deal=deal)
    plan = np.array([0, 1, 0, 0, 0, 0, 0.0])
    fit = data.model(ts.AUTO("y", xreg="deal"))
    found = fit.forecast(new_data=data.new_data(7).mutate(deal=pl.Series(plan)))
    np.testing.assert_allclose(found[".mean"], WEEK * (1 + plan), rtol=0.12)


@pytest.mark.parametrize("lifted", [lambda y, deal: y + 300 * deal, lambda y, deal: y * 11**deal])
def test_a_large_promotion_adds_or_multiplies_as_it_has(rng, lifted):
    deal, plan = 1.0 * (rng.random(210) < 0.12), np.array([1, 0, 0, 0, 0, 1, 0.0])
    data = series(lifted(np.tile(WEEK, 30) + rng.normal(0, 2, 210), deal), "1d", deal=deal)
    fit = data.model(ts.AUTO("y", xreg="deal"))
    found = fit.forecast(new_data=data.new_data(7).mutate(deal=pl.Series(plan)))
    np.testing.assert_allclose(found[".mean"], lifted(WEEK, plan), rtol=0.1)


def test_one_spike_leaves_the_median_of_counts(rng):
    counts = rng.poisson(3, 400)
    counts[50] = 700
    assert set(auto(counts)[0].distribution.median()) <= {2, 3, 4}


def test_a_widening_interval_does_not_lift_the_mean():
    forecast, _ = auto([0] * 60 + [12, 20, 18, 31, 27, 45, 56, 22, 30, 26, 25, 39], steps=28)
    assert forecast[".mean"].max() < 56


def test_a_launch_in_the_pool_does_not_inflate_rare_demand(rng):
    values = {f"s{k}": rng.normal(50, 5, 200) for k in range(8)}
    values |= {"rare": 6 * rng.poisson(0.04, 200), "none": np.zeros(200)}
    values["new"] = [0] * 188 + [*rng.poisson(30, 12)]
    forecast = panel(values, "1d").model(ts.GLOBAL("y")).forecast(14)
    assert forecast.filter(k="rare")[".mean"].max() < 1  # it averages 0.24


def test_a_yes_or_no_stays_one_in_a_pool(rng):
    values = {f"s{k}": rng.poisson(2, 120) for k in range(12)} | {"flag": rng.random(120) < 0.6}
    found = (
        panel(values, "1d").model(ts.AUTO("y", pool=True, horizon=3)).forecast(3).filter(k="flag")
    )
    assert set(found.distribution.sample(200, seed=1).ravel()) == {0, 1}
    np.testing.assert_allclose(found[".mean"], 0.6, atol=0.2)
