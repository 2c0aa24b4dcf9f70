"""The parts of a forecast add up to it, and are the ones that were planted."""

from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from catalogue import POOLED
from helpers import panel, quietly, seasonal, series, times

import tsframe as ts

WEEK = np.array([-6, -3, 0, 1, 2, 9, -3.0])


def wide(explained):
    return explained.pivot(".part", values=".effect")


def assert_adds_up(fit, **asked):
    with quietly():
        parts, forecast = fit.explain(**asked), fit.forecast(**asked)
    by = [*forecast.key, forecast.index]
    sums = parts.group_by(by, maintain_order=True).agg(pl.col(".effect").sum())
    assert sums[by].equals(forecast.to_polars()[by])
    np.testing.assert_allclose(sums[".effect"], forecast[".mean"].fill_null(0), 1e-9, 1e-9)


def shop(rng, multiplies=False, n=428):
    price, promotion = rng.normal(10, 1, n), 1 * (rng.random(n) < 0.15)
    closed = 1 * (rng.random(n) < 0.03)
    closed[-5], promotion[[-3, -5]] = 1, 1
    base = 100 + np.resize(WEEK, n) + rng.normal(0, 1, n)
    effect = 30 * promotion - 5 * (price - 10)
    y = base * np.exp(effect / 100) if multiplies else base + effect
    return series(y, "1d", price=price, promotion=promotion, closed=closed)


@pytest.mark.parametrize("response", ["y", "log(y)", "box_cox(y, 'auto')"])
def test_parts_add_up_for_every_model(make, response):
    with quietly():
        data = panel({"a": seasonal(40), "b": seasonal(29, seed=1), "short": [3]})
        fit = data.stretch(1, 14).model(m=make(response), mean=ts.MEAN("y"))
    assert_adds_up(fit, h=5)


@pytest.mark.parametrize("name", POOLED)
def test_parts_add_up_for_pooled_models(name):
    data = panel({k: seasonal(60, seed=seed) for seed, k in enumerate("abc")})
    assert_adds_up(data.model(m=POOLED[name]("y")), h=3)


def test_ets_is_explained_by_its_own_states():
    fit = series(seasonal(60)).model(ts.ETS("y", error="A", trend="A", season="A"))
    states, parts = fit.components().to_polars().tail(4), wide(fit.explain(4))
    shift = states["season"].mean()
    np.testing.assert_allclose(parts["level"], states["level"][-1] + shift)
    np.testing.assert_allclose(parts["trend"], states["slope"][-1] * np.arange(1, 5))
    np.testing.assert_allclose(parts["season_year"], states["season"] - shift)


def test_a_model_without_a_season_shows_none():
    fit = series(seasonal(60)).model(ts.ARIMA("y", order=(1, 0, 0), seasonal=(0, 0, 0)))
    assert fit.explain(3)[".part"].unique().sort().to_list() == ["level", "trend"]


@pytest.mark.parametrize(
    ("spec", "multiplies"),
    [
        (ts.TSLM("y ~ price + promotion + season()"), False),
        (ts.TSLM("log(y) ~ price + promotion + season()"), True),
        (ts.ARIMA("y ~ price + promotion + season() + PDQ(0, 0, 0)"), False),
        (ts.ETS("y", xreg=["price", "promotion"]), False),
        (ts.AUTO("y", ["price", "promotion"]), False),
        (ts.AUTO("y", ["price", "promotion"]), True),
        (ts.EXPERTS("box_cox(y, 0.5)", ["price", "promotion"]), False),
    ],
    ids=str,
)
def test_planted_effects_are_recovered(spec, multiplies, rng):
    data = shop(rng, multiplies)
    past, plan = data.head(400), data.tail(28)
    fit = past.model(spec)
    assert_adds_up(fit, new_data=plan)
    parts, usual = wide(fit.explain(new_data=plan)), past["price"].tail(28).mean()
    expected = {
        "level": 100 - 5 * (usual - 10),
        "trend": 0,
        "promotion": (35 if multiplies else 30) * plan["promotion"],
        "price": -5 * (plan["price"] - usual),
        "season_week": np.resize(WEEK, 428)[400:],
    }
    for name, effect in expected.items():
        np.testing.assert_allclose(parts[name], effect, atol=4 if multiplies else 1.8, err_msg=name)
    assert (parts["promotion"].filter(plan["promotion"] == 0).abs() < 0.5).all()


def test_a_closure_takes_all_and_leaves_the_promotion_nothing(rng):
    data = shop(rng).mutate(y=pl.col("y") * (1 - pl.col("closed")))
    fit = data.head(400).model(ts.AUTO("y", ["price", "promotion", "closed"]))
    day = wide(fit.explain(new_data=data.tail(28))).row(-5, named=True)
    assert (day["promotion"], day["price"]) == (0, 0)
    assert day["closed"] == pytest.approx(-100, abs=12)


def test_each_holiday_is_a_part_and_the_year_a_season(rng):
    t = times(1480, "1d", date(2020, 12, 1))
    year = 20 * np.sin(2 * np.pi * (t.dt.ordinal_day().to_numpy() + 100) / 365.25)
    christmas = ((t.dt.month() == 12) & (t.dt.day() == 25)).to_numpy()
    y = 100 + year + np.resize(WEEK, 1480) - 50 * christmas + rng.normal(0, 1, 1480)
    events = {"Christmas": [date(n, 12, 25) for n in range(2020, 2026)], "May": [date(2021, 5, 1)]}
    fit = ts.TsFrame({"t": t, "y": y}, "t").model(ts.AUTO("y", ts.holidays(events)))
    assert_adds_up(fit, h=14)
    parts = wide(fit.explain(14))
    assert parts.columns[2:] == ["level", "trend", "season_week", "season_year", "Christmas"]
    assert parts.filter(t=date(2024, 12, 25))["Christmas"].item() == pytest.approx(-50, abs=6)
    np.testing.assert_allclose(parts["season_year"], 19.5, atol=6)
    np.testing.assert_allclose(parts["level"] + parts["trend"], 100, atol=6)


def test_seasons_keep_to_the_clock_and_skip_holidays():
    t = pl.datetime_range(
        datetime(2024, 3, 1), datetime(2024, 3, 30), "1h", time_zone="Europe/Paris", eager=True
    )
    days = pl.date_range(date(2024, 9, 2), date(2024, 12, 20), eager=True)
    days = days.filter(days.dt.weekday() < 6)
    for data in (
        ts.TsFrame({"t": t, "y": 1.0 * t.dt.hour()}, "t"),
        ts.TsFrame({"t": days, "y": 1.0 * days.dt.weekday()}, "t", holidays=[date(2024, 12, 25)]),
    ):
        fit = data.model(ts.SNAIVE("y"))
        assert_adds_up(fit, h=50)
        np.testing.assert_allclose(wide(fit.explain(50))["trend"], 0, atol=1e-9)


def test_reconciliation_is_a_part_and_scenarios_a_key(rng):
    data = panel({"a": seasonal(40), "b": seasonal(40, seed=1)})
    fit = data.aggregate_key("k", pl.col("y").sum()).model(base=ts.ETS("y"))
    fit = fit.reconcile(mint=ts.min_trace("base"))
    assert_adds_up(fit, h=3)
    assert set(fit.explain(3).filter(pl.col(".part") == "reconciliation")[".model"]) == {"mint"}
    data = shop(rng).rename({"price": "level"})
    plans = ts.scenarios(**{f"at {x}": data.new_data(2).mutate(level=x) for x in (9.0, 11.0)})
    fit = data.model(ts.TSLM("y ~ level"))
    assert_adds_up(fit, new_data=plans)
    effect = wide(fit.explain(new_data=plans))["level effect"]
    assert effect[2] - effect[0] == pytest.approx(2 * fit.tidy()["estimate"][1])


def test_the_plot_draws_the_forecast_and_names_the_parts(rng):
    data = shop(rng)
    fit = data.head(400).model(ts.TSLM("y ~ price + promotion + season()"))
    figure = fit.explain(new_data=data.tail(28)).plot()
    names = {text.get_text() for text in figure.legends[0].get_texts()}
    assert names == {"price", "promotion", "season_week", "level", "forecast"}
    drawn = figure.axes[0].lines[-1].get_ydata()
    np.testing.assert_allclose(drawn, fit.forecast(new_data=data.tail(28))[".mean"])
