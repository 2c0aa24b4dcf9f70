"""A period is the calendar's, and is whole or is said not to be."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import series

import tsframe as ts

DATA = series(np.full(45, 100.0), "1mo")


def test_a_total_keeps_the_rows_before_a_refit(tmp_path):
    fit = DATA.head(40).model(ts.NAIVE("y")).refit(DATA.tail(5).head(2))
    fit.refit(DATA.tail(3)).save(tmp_path / "fit")
    assert ts.load(tmp_path / "fit").forecast(15, sum_by="1y")[".mean"].to_list() == [1200, 1200]


def test_a_period_that_the_data_start_inside_is_warned_of():
    with pytest.warns(ts.TsFrameWarning, match="only part of the period of '1y' from 2003"):
        DATA.tail(3).model(ts.MEAN("y")).forecast(15, sum_by="1y")
    assert DATA.tail(9).model(ts.MEAN("y")).forecast(3, sum_by="1y")[".mean"][0] == 1200


@pytest.mark.parametrize(
    ("first", "last", "said"), [(0, 324, "stop 18 hours"), (100, 432, "start 16 hours")]
)
def test_events_that_cover_part_of_a_day_are_warned_of(first, last, said):
    times = [datetime(2024, 3, 4) + timedelta(minutes=10 * k) for k in range(first, last)]
    with pytest.warns(ts.TsFrameWarning, match=said):
        ts.from_events({"t": times}, "t", interval="1d")


def test_a_shop_that_shuts_each_night_is_not():
    times = [datetime(2024, 3, day, hour) for day in range(4, 10) for hour in range(9, 17)]
    assert ts.from_events({"t": times}, "t", interval="1d")["n"].to_list() == [8] * 6


@pytest.mark.parametrize(
    ("span", "peak"), [("month", "01"), ("quarter", "(01|04|07|10)01"), ("year", "0301")]
)
def test_dummies_keep_to_the_calendars_months(span, peak):
    days = pl.date_range(date(2019, 1, 1), date(2024, 12, 31), eager=True)
    y = 100 + 50 * days.dt.to_string("%m%d").str.contains(f"{peak}$").to_numpy()
    data = ts.TsFrame({"t": days, "y": y}, "t")
    found = data.head(len(y) - 366).model(ts.TSLM("y", xreg=ts.season(span))).forecast(366)
    np.testing.assert_allclose(found[".mean"], y[-366:])


def test_a_month_of_days_as_a_period_is_said_to_drift():
    with pytest.warns(ts.TsFrameWarning, match="30 steps, which drift.*ts.season"):
        series(np.arange(90.0), "1d").model(ts.SNAIVE("y", period="month"))


def test_a_ratio_of_decimals_is_a_number():
    orders = {
        "t": ["2024-03-04", "2024-03-04", "2024-03-06"],
        "q": [1, 2, 4],
        "paid": [*map(Decimal, ("1.00", "1.00", "5.00"))],
    }
    found = ts.from_events(
        orders,
        "t",
        interval="1d",
        price=pl.col("paid").sum() / pl.col("q").sum(),
        paid=pl.col("paid").sum(),
    )
    assert found["price"].to_list() == [pytest.approx(2 / 3), None, 1.25]
    assert found["paid"].to_list() == [2, 0, 5]


def test_categories_of_numbers_stay_categories(rng):
    codes = np.tile([1, 2, 3], 14)
    y = np.array([0, 10, 50, 20])[codes] + rng.normal(0, 0.1, 42)
    table = pd.DataFrame(
        {"t": range(42), "k": pd.Categorical([7] * 42), "c": pd.Categorical(codes), "y": y}
    )
    fit = ts.TsFrame(table[:39], "t", "k").filter(k=7).model(ts.TSLM("y ~ c"))
    np.testing.assert_allclose(fit.forecast(new_data=table[39:])[".mean"], [10, 50, 20], atol=0.2)


def test_a_forecasts_distribution_moves_with_its_mean(rng):
    found = series(rng.normal(100, 1, 40)).model(ts.MEAN("y")).forecast(2)
    twice = pl.col(".mean") * 2
    for changed in (found.mutate(twice), found.group_by_key().with_columns(twice)):
        np.testing.assert_allclose(
            changed.hilo(95)[".lower_95"], found.hilo(95)[".lower_95"] + found[".mean"]
        )
