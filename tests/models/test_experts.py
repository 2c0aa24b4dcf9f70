"""EXPERTS and AUTO on series whose right forecast anyone can see, and their tables."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal, series

import tsframe as ts


@pytest.fixture(params=[ts.EXPERTS, ts.AUTO], ids=["experts", "auto"])
def make(request):
    return request.param


def means(fit, h):
    return fit.forecast(h)[".mean"].to_numpy()


@pytest.mark.parametrize(("years", "at"), [(5, 47), (5, 59), (5, 11), (3, 23)])
def test_a_mistyped_peak_is_mended_to_its_season(make, rng, years, at):
    y = np.tile([100.0] * 11 + [300], years) * (1 + 0.03 * rng.normal(size=12 * years))
    y[at] *= 10
    found = series(y, "1mo").model(make("y")).forecast(12).distribution.median()
    np.testing.assert_allclose(found, [100] * 11 + [300], rtol=0.08)


def test_three_bad_values_in_a_row_are_mended(make, rng):
    y = rng.normal(100, 2, 60)
    y[40:43] = 1000
    fit = series(y, "1mo").model(make("y"))
    np.testing.assert_allclose(means(fit, 12), 100, rtol=0.04)
    assert "Replaced 3 outliers" in str(fit.report())


def test_a_new_level_is_no_outlier(make, rng):
    y = rng.normal(100, 2, 60) * np.where(np.arange(60) >= 56, 3, 1)
    found = series(y, "1mo").model(make("y")).forecast(3).distribution.median()
    np.testing.assert_allclose(found, 300, rtol=0.1)


def test_gaps_are_filled_within_the_datas_sign(make):
    data = series([*np.arange(100.0, 0, -10), None, None, None], "1mo")
    filled = data.model(make("y")).interpolate()["y"]
    assert 0 <= filled[-3:].min() <= filled[-3:].max() < 10


def test_gaps_are_filled_along_the_season(make, rng):
    truth = 100 + 0.3 * np.arange(140) + np.resize([0, 5, 3, 8, 40, 60, 20], 140)
    y = truth + rng.normal(0, 1, 140)
    y[[20, 53, *range(80, 91)]] = np.nan
    data = series(y, "1d")
    np.testing.assert_allclose(data.model(make("y")).interpolate()["y"], truth, atol=5)


def test_a_plateau_stays_one(make, rng):
    y = 100 / (1 + np.exp((15 - np.arange(36)) / 3)) + 0.3 * rng.normal(size=36)
    found = series(y, "1mo").model(make("y")).forecast(24)
    np.testing.assert_allclose(found[".mean"], 100, rtol=0.06)


def test_a_series_that_never_fell_is_not_expected_to(make, rng):
    y = 40 + np.cumsum(np.abs(0.2 * rng.normal(size=90)))
    found = series(y, "1d").model(make("y")).forecast(365).hilo(95)
    assert found[".lower_95"].min() > y[-1] - 0.1
    assert found[".lower_95"][-1] < y[-1] + 365 * 0.16 < found[".upper_95"][-1]


def test_a_steady_drift_goes_on(make, rng):
    y = 100 + np.cumsum(0.2 + 0.3 * rng.normal(size=1096))
    found = means(series(y, "1d").model(make("y")), 30)
    np.testing.assert_allclose(found[[0, -1]] - y[-1], [0.2, 6], rtol=0.2, atol=0.15)


@pytest.mark.parametrize("returned", [False, True])
def test_one_sale_after_a_closure_is_a_reopening(make, rng, returned):
    y = np.array([*rng.normal(100, 3, 100), *[0] * 19, 100])
    y[10] = -3 if returned else y[10]
    np.testing.assert_allclose(means(series(y, "1d").model(make("y")), 7), 100, rtol=0.1)


def test_a_closed_weekend_is_no_end(make, rng):
    hours = np.arange(168 * 2)
    y = rng.normal(100, 3, len(hours)) * (hours % 168 < 120) * (abs(hours % 24 - 13) < 6)
    times = [datetime(2024, 1, 1) + timedelta(hours=int(h)) for h in hours]
    found = ts.TsFrame({"t": times, "y": y}, "t").model(make("y")).forecast(24)
    assert found.distribution.median()[12] == pytest.approx(100, rel=0.1)


def test_a_second_off_season_is_no_end(make, rng):
    y = rng.normal(100, 5, 900) * (abs(np.arange(900) % 365 - 190) < 90)
    found = series(y[:700], "1d").model(make("y")).forecast(200).distribution.median()
    assert found[:100].max() < 10
    assert found[150:].mean() == pytest.approx(100, rel=0.25)


@pytest.mark.parametrize("rows", [144, 40])
def test_a_refit_on_the_new_row_alone_agrees_with_one_on_all(make, air, rows):
    data = air.head(rows)
    fit = data.head(rows - 2).model(make("Passengers"))
    stepwise = fit.refit(data.tail(2).head(1)).refit(data.tail(1))
    np.testing.assert_allclose(means(stepwise, 12), means(fit.refit(data), 12), rtol=1e-6)
    assert stepwise.fitted()[".fitted"][0] == pytest.approx(fit.refit(data).fitted()[".fitted"][-1])


def test_a_refit_takes_zeros_that_the_fit_never_saw(make, rng):
    y = np.append(rng.normal(100, 5, 60), np.zeros(6))
    assert means(series(y[:60], "1mo").model(make("y")).refit(series(y, "1mo")), 1)[0] < 12


@pytest.mark.parametrize(
    ("every", "period"), [("1i", 9), ("1i", 50), ("1d", 10), ("1d", 28), ("1mo", 5)]
)
def test_a_cycle_that_the_calendar_does_not_name_is_found(make, rng, every, period):
    truth = 100 + np.resize(rng.normal(0, 10, period), 10 * period + 40)
    fit = series(truth[:-period] + rng.normal(0, 1, len(truth) - period), every).model(make("y"))
    np.testing.assert_allclose(means(fit, period), truth[-period:], atol=3)
    assert f"Found a cycle of {period} steps" in str(fit.report())
    assert f"season_{period}" in fit.components().columns


def test_periods_may_be_listed(make, rng):
    truth = 100 + np.resize(rng.normal(0, 9, 5), 330) + np.resize(rng.normal(0, 9, 11), 330)
    fit = series(truth[:300] + rng.normal(0, 1, 300), "1i").model(make("y", period=[11, 5]))
    np.testing.assert_allclose(means(fit, 30), truth[300:], atol=3)
    assert "[5, 11]" in fit.to_polars().item()


@pytest.mark.parametrize(
    ("period", "said"), [([], "list counts"), ([3, 5, 8], "only two"), (10**7, "coarser")]
)
def test_periods_that_cannot_be_followed_are_refused(make, period, said):
    with pytest.raises(ts.TsFrameError, match=said):
        series(seasonal(), "1i").model(make("y", period=period))


def test_components_add_up_and_find_the_season(make, rng):
    season = np.resize([-6, -4, -5, 0, 3, 14, -2], 280)
    y = 100 + 0.1 * np.arange(280) + season + rng.normal(0, 1, 280)
    parts = series(y, "1d").model(make("y")).components()
    np.testing.assert_allclose(parts["trend"] + parts["season_week"] + parts["remainder"], y)
    np.testing.assert_allclose(parts["season_adjust"], y - parts["season_week"])
    np.testing.assert_allclose(parts["season_week"], season, atol=1.2)


def test_the_weights_name_what_carries_the_forecast(rng):
    t, noise = np.arange(140), rng.normal(size=140)
    values = {"line": 50 + t + noise, "noise": 50 + noise, "week": 50 + 9 * (t % 7 > 4) + noise}
    fit = panel(values, "1d").model(ts.EXPERTS("y"))
    weights = {(k, term[7:-1]): w for k, term, w in fit.tidy()["k", "term", "estimate"].rows()}
    assert weights["line", "trend"] > 0.5
    assert weights["noise", "short season"] < 0.2
    assert weights["week", "recent level"] + weights["week", "long-run level"] < 0.1
    assert "the pattern of the week" in str(fit.filter(k="week").report())


def shop(rng):
    values = {f"s{k:02}": rng.normal(100, 10, 48) for k in range(30)}
    values["s00"][-6:] = 0
    return values | {"lone": [80.0]}


def test_pooling_spoils_nothing_that_a_series_shows_alone(rng):
    found = panel(shop(rng), "1mo").model(ts.AUTO("y", pool=True)).forecast(1)
    assert found.filter(k="s00")[".mean"][0] < 8
    assert found.filter(k="lone")[".mean"][0] == pytest.approx(80, rel=0.02)


def test_a_pooled_refit_takes_a_new_series(rng):
    values = shop(rng)
    fit = panel(values, "1mo").model(ts.AUTO("y", pool=True))
    found = fit.refit(panel(values | {"new": rng.normal(7000, 50, 30)}, "1mo")).forecast(2)
    np.testing.assert_allclose(found.filter(k="new")[".mean"], 7000, rtol=0.02)
    assert found.filter(pl.col("k") == "s05")[".mean"].equals(
        fit.forecast(2).filter(k="s05")[".mean"]
    )
