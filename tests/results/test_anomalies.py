"""Ordinary rows are flagged at the stated rate, and a planted anomaly by itself."""

import numpy as np
import polars as pl
import pytest
from catalogue import FORECASTERS, POOLED
from helpers import by_seed, panel, seasonal, seeded, series

import tsframe as ts

EVERY = FORECASTERS | {f"pooled {name}": make for name, make in POOLED.items()}
WEEK = np.resize([0.8, 0.9, 1, 1, 1.1, 1.4, 0.8], 240)
KINDS = {
    "seasonal": lambda rng: 100 * WEEK + rng.normal(0, 3, 240),
    "wandering": lambda rng: rng.normal(0, 1, 240).cumsum(),
    "skewed": lambda rng: 100 * WEEK * rng.lognormal(0, 0.3, 240),
    "counts": lambda rng: rng.poisson(8 * WEEK),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["naive", "ets", "auto"])
def test_one_ordinary_training_row_in_a_hundred_is_flagged(name, kind, rng):
    data = panel({f"{k}": KINDS[kind](rng) for k in range(30)}, "1d")
    found = data.model(FORECASTERS[name]("y")).anomalies()
    assert 0.005 <= found[".anomaly"].mean() <= 0.02
    assert (found[".anomaly"] == (found[".p_value"] < 0.01)).mean() > 0.999


@pytest.mark.parametrize("kind", ["seasonal", "wandering"])
@pytest.mark.parametrize("name", ["arima", "ets", "auto"])
def test_one_ordinary_newer_row_in_a_hundred_is_flagged(name, kind, rng):
    data = panel({f"{k}": KINDS[kind](rng) for k in range(80)}, "1d")
    found = data.group_by_key().head(200).model(FORECASTERS[name]("y")).anomalies(data)
    assert len(found) == 80 * 40
    assert 0.005 <= found[".anomaly"].mean() <= 0.02


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.needs("fitted values")
def test_an_anomaly_spoils_no_later_verdict(name):
    values = {k: seasonal(72, seed=seed) for seed, k in enumerate("abc")}
    planted = np.isin(np.arange(72), [40, 59, 63])

    def judged(value):
        data = panel(values | {"b": np.where(planted, value, values["b"])})
        fit = data.group_by_key().head(60).model(m=EVERY[name]("y"))
        return ts.concat(fit.anomalies(level=99.9), fit.anomalies(data, 99.9)).filter(k="b")

    found, without = judged(960), judged(np.nan)
    assert found[".anomaly"].filter(planted).to_list() == [True] * 3
    assert found[".anomaly"].filter(~planted).equals(without[".anomaly"].filter(~planted))
    assert found[".upper"].max() < 200


@pytest.mark.needs("kept estimates")
def test_a_newer_row_is_judged_by_the_forecast_from_the_rows_before_it(make):
    data = series(50 + np.random.default_rng(0).normal(size=60))  # with one spread at all times
    fit = data.head(56).model(m=make("log(y)"))
    found = fit.anomalies(data.tail(4), level=90)
    ahead = fit.refit(data.head(58)).forecast(1).hilo(90)
    expected = ahead.to_polars()[".mean", ".lower_90", ".upper_90"].row(0)
    assert found.to_polars()[".expected", ".lower", ".upper"].row(2) == pytest.approx(expected)


def test_a_new_level_is_accepted_and_a_promotion_is_no_anomaly(rng):
    y = 100 + rng.normal(0, 1, 120) + 50 * (np.arange(120) >= 100)
    found = series(y, "1d").model(ts.NAIVE("y")).anomalies(level=99.9)
    assert np.flatnonzero(found[".anomaly"].fill_null(False)).tolist() == [100, 101, 102, 103]
    promotion = 1 * (np.arange(120) % 13 == 12)
    data = series(100 + rng.normal(0, 1, 120) + 50 * promotion, "1d", promotion=promotion)
    fit = data.head(100).model(ts.AUTO("y", "promotion"))
    assert not fit.anomalies(data, 99.9)[".anomaly"].any()


def test_rows_without_a_value_or_a_fit_get_no_verdict():
    fit = panel({"a": seasonal(20)}).model(ts.NAIVE("y"))
    newer = panel({"a": [*seasonal(20), np.nan, 55], "new": [1, 2]})
    assert fit.anomalies(newer)[".anomaly"].to_list() == [None, False, None, None]
    with pytest.raises(ts.TimeError, match="no rows after"):
        fit.anomalies(newer.head(5))
    with pytest.raises(ts.GapError, match="2005 Q1"):
        fit.anomalies(newer.filter_index("2005 Q2"))


def test_windows_and_hierarchies_are_judged_and_drawn():
    y = seasonal(40) + 50 * (np.arange(40) == 30)
    found = series(y).stretch(28, 12).model(ts.ETS("y")).anomalies(level=99.99)
    assert found.filter(pl.col(".anomaly"))[".id"].to_list() == [2]
    rings = found.plot().axes[1].collections[-1].get_offsets()
    assert rings[:, 1].tolist() == [y[30]]
    totals = panel({"a": y, "b": seasonal(40, seed=1)}).aggregate_key("k", pl.col("y").sum())
    fit = (
        totals.group_by_key().head(28).model(base=ts.SNAIVE("y")).reconcile(up=ts.bottom_up("base"))
    )
    found = fit.anomalies(totals, 99.99).filter(pl.col(".anomaly"), pl.col(".model") == "up")
    assert found["k"].to_list() == ["<aggregated>", "a"]


@pytest.mark.parametrize("name", ["ets", "snaive", "auto"])
@pytest.mark.parametrize("newer", [False, True])
def test_each_time_is_judged_by_its_own_spread(name, newer):
    night = np.arange(24 * 30) % 24 < 8
    y = np.where(night, 100, 130) + 25 * (np.arange(24 * 30) == 24 * 28 + 14)
    data = seeded(lambda rng: y + np.where(night, 12, 2) * rng.normal(size=len(y)), "1h")
    fit = data.group_by_key().head(24 * (27 if newer else 30)).model(FORECASTERS[name]("y"))
    flags = by_seed(fit.anomalies(data if newer else None)[".anomaly"].fill_null(False))[:, -72:]
    assert flags[:, night[-72:]].mean() < 0.035
    assert flags[:, 38].mean() > 0.9


@pytest.mark.parametrize("name", ["ets", "auto"])
def test_noise_that_has_risen_is_no_run_of_anomalies(name):
    data = seeded(lambda rng: 100 + np.where(np.arange(500) < 400, 1, 5) * rng.normal(size=500))
    flags = by_seed(data.model(FORECASTERS[name]("y")).anomalies()[".anomaly"].fill_null(False))
    assert flags[:, 430:].mean() < 0.03


def test_cycles_that_a_model_was_still_learning_get_no_verdict():
    hours = np.arange(24 * 35)
    shape = (20 + 200 * (abs(hours % 24 - 13) < 6)) * np.where(hours % 168 >= 120, 0.4, 1)
    found = (
        seeded(lambda rng: shape * rng.normal(1, 0.05, len(shape)), "1h")
        .model(ts.AUTO("y"))
        .anomalies()
    )
    assert by_seed(found[".anomaly"].is_null())[:, :24].all()
    assert by_seed(found[".anomaly"].fill_null(False))[:, :336].mean() < 0.03


def test_an_exact_pattern_has_no_anomalies():
    found = (
        series(np.tile([20.0] * 9 + [80.0] * 9 + [20.0] * 6, 20), "1h")
        .model(ts.AUTO("y"))
        .anomalies()
    )
    assert not found[".anomaly"].any()


@pytest.mark.parametrize("spec", [ts.ETS("y"), ts.AUTO("y")])
def test_without_adapting_an_outage_is_flagged_to_its_end_and_no_further(spec):
    out = (np.arange(260) >= 210) & (np.arange(260) < 235)
    data = seeded(lambda rng: 100 + rng.normal(0, 3, 260) - 60 * out)
    fit = data.group_by_key().head(200).model(spec)
    flagged = fit.anomalies(data, adapt=False)[".anomaly"].to_numpy().reshape(-1, 60)
    assert flagged[:, out[200:]].mean() > 0.99
    assert flagged[:, ~out[200:]].mean() < 0.03
