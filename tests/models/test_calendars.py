"""Holidays, clock changes and long years move no model's seasons."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catalogue import DECOMPOSERS, SEASONAL
from helpers import large_file

import tsframe as ts

WEEK = np.array([200, 100, 100, 100, 50.0])


@pytest.fixture(params=SEASONAL)
def spec(request):
    return SEASONAL[request.param]("y")


def working_days(off, rng, end="2023-11-24"):
    t = pd.bdate_range("2023-06-05", end, freq="C", holidays=off)
    y = WEEK[t.day_of_week] + rng.normal(size=len(t))
    return ts.TsFrame({"t": list(t.date), "y": y, "x": rng.normal(size=len(t))}, "t", holidays=off)


def hours(end, rng, every="h"):
    t = pd.date_range(end=end, periods=28 * 24, freq=every, tz="Europe/Vienna")
    y = 10 + 100 * (t.hour == 8) + rng.normal(size=len(t))
    return ts.TsFrame(pd.DataFrame({"t": t, "y": y}), "t")


@pytest.mark.parametrize(
    "off", [["2023-11-23"], ["2023-11-28"], ["2023-07-04", "2023-09-04", "2023-11-27"]]
)
def test_a_holiday_moves_no_weekday(spec, off, rng):
    fit = working_days(off, rng).model(spec)
    found = fit.forecast(9)
    expected = WEEK[found["t"].dt.weekday().to_numpy() - 1]
    np.testing.assert_allclose(found[".mean"], expected, atol=6)
    assert found[".h"].to_list() == list(range(1, 10))
    np.testing.assert_allclose(fit.generate(9, seed=1)[".sim"], expected, atol=12)
    assert fit.residuals()[".resid"][10:].abs().max() < 12


@pytest.mark.parametrize(
    "end", ["2024-03-30 23:00", "2024-04-02 05:00", "2024-10-26 23:00", "2024-10-29 05:00"]
)
def test_a_clock_change_moves_no_hour(spec, end, rng):
    found = hours(end, rng).model(spec).forecast(47)
    np.testing.assert_allclose(
        found[".mean"], 10 + 100 * (found["t"].dt.hour().to_numpy() == 8), atol=8
    )


@pytest.mark.parametrize("every", ["h", "30min"])
def test_origins_inside_a_repeated_hour(every, rng):
    data = hours("2024-10-27 05:00", rng, every)
    windows = data.stretch(len(data) - 12)
    found = windows.model(ts.SNAIVE("y")).forecast(20)
    np.testing.assert_allclose(
        found[".mean"], 10 + 100 * (found["t"].dt.hour().to_numpy() == 8), atol=5
    )
    copied = ts.TsFrame(windows.to_polars(), "t", ".id").model(ts.SNAIVE("y")).forecast(20)
    assert found[".mean"].equals(copied[".mean"])


@pytest.mark.parametrize("name", DECOMPOSERS)
def test_components_add_up_across_a_clock_change(name, rng):
    parts = hours("2024-11-05 05:00", rng).model(DECOMPOSERS[name]("y")).components().to_polars()
    parts = parts.drop_nulls()
    assert parts["remainder"].abs().max() < 5
    np.testing.assert_allclose(
        parts.select(pl.sum_horizontal("trend", "^season_(day|week)$", "remainder")).to_series(),
        parts["y"],
    )


def test_a_model_without_a_season_steps_from_row_to_row(rng):
    data = working_days(["2023-11-23", "2023-11-28"], rng)
    numbered = ts.TsFrame({"t": range(len(data)), "y": data["y"]}, "t")
    for spec in (ts.RW("y", drift=True), ts.ETS("y", season="N"), ts.SNAIVE("y", period=3)):
        ours, theirs = (d.model(spec).forecast(5).hilo(95)[".upper_95"] for d in (data, numbered))
        assert ours.equals(theirs)


def test_a_lagged_regressor_reaches_over_a_holiday(rng):
    data = working_days(["2023-11-01", "2023-11-22"], rng).lag("x")
    data = data.mutate(y=pl.col("y") + 30 * pl.col("x_lag1"))
    fit = data.filter_index(end="2023-11-17").model(ts.ARIMA("y ~ lag(x, 1)"))
    np.testing.assert_allclose(fit.forecast(4, data)[".mean"], data["y"][-4:], atol=6)


def test_spans_and_scales_keep_to_the_season(rng):
    for data, span in ((working_days(["2023-11-01"], rng), "1w"), (hours("2024-04-05", rng), "1d")):
        change = data.difference("y", span, name="d")["d"]
        assert change.abs().max() < 7
        fit = data.model(ts.SNAIVE("y"))
        scores = fit.accuracy(["MAE", "MASE"])
        assert scores["MAE"][0] / scores["MASE"][0] == pytest.approx(change.abs().mean())
        held = (
            data.head(len(data) - 1)
            .model(ts.SNAIVE("y"))
            .forecast(1)
            .accuracy(data, ["MAE", "MASE"])
        )
        assert held["MAE"][0] / held["MASE"][0] == pytest.approx(change[:-1].abs().mean())


@pytest.mark.parametrize("spec", [ts.AUTO("y"), ts.STLF("y")], ids=repr)
def test_a_yearly_peak_keeps_its_week_and_its_date(spec, rng):
    weeks = pl.date_range(date(2016, 1, 4), date(2020, 12, 28), "1w", eager=True)
    y = 100 + 50 * (weeks.dt.week() == 10).to_numpy() + rng.normal(size=len(weeks))
    found = ts.TsFrame({"t": weeks, "y": y}, "t").model(spec).forecast(30)
    assert found["t"].dt.week()[found[".mean"].arg_max()] == 10
    days = pl.date_range(date(2020, 1, 1), date(2024, 1, 31), eager=True)
    y = 100 + 50 * (days.dt.to_string("%m%d") == "0314").to_numpy() + rng.normal(size=len(days))
    found = ts.TsFrame({"t": days, "y": y}, "t").model(spec).forecast(60)
    assert found["t"][found[".mean"].arg_max()] == date(2024, 3, 14)


def test_weekly_fourier_terms_keep_to_the_year_unless_a_period_is_given():
    specs = (ts.TSLM("Barrels", xreg=ts.fourier(6, period)) for period in (None, "year", 52))
    default, year, counted = ts.datasets.us_gasoline().model(*specs).glance()["AICc"]
    assert default == year < counted


@pytest.mark.parametrize("origin", ["2013-04-06", "2013-10-05", "2014-04-05", "2014-10-04"])
def test_the_morning_ramp_of_electricity_keeps_its_hour(origin):
    data = ts.read_csv(large_file("vic_elec"), "Time", time_zone="Australia/Melbourne")
    found = data.filter_index(end=origin).tail(48 * 56).model(ts.AUTO("Demand")).forecast(48 * 5)
    morning = (pl.col("Time").dt.weekday() < 6) & pl.col("Time").dt.hour().is_between(4, 9)
    both = found.join(data.select(actual="Demand")).to_polars()
    errors = [pl.col(".mean").diff().shift(k) - pl.col("actual").diff() for k in (-2, 0, 2)]
    assert np.argmin([both.select(e.filter(morning).abs().mean()).item() for e in errors]) == 1


@pytest.mark.parametrize("origin", ["2015-04-04", "2015-10-03", "2016-04-02", "2016-10-01"])
def test_commuters_keep_their_hour(origin):
    data = ts.read_csv(
        large_file("pedestrian"), "Date_Time", "Sensor", time_zone="Australia/Melbourne"
    )
    station = data.filter(Sensor="Southern Cross Station").fill_gaps().filter_index(end=origin)
    found = station.tail(24 * 56).model(ts.AUTO("Count")).forecast(24 * 5).to_polars()
    mornings = found.filter(
        pl.col("Date_Time").dt.hour() < 12, pl.col("Date_Time").dt.weekday().is_in([2, 3])
    )
    assert mornings.top_k(2, by=".mean")["Date_Time"].dt.hour().to_list() == [8, 8]
