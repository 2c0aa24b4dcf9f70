"""Fiscal intervals, against pandas and the published retail calendar."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import quietly

import tsframe as ts

DAYS = ts.TsFrame({"t": pl.date_range(date(1999, 6, 1), date(2030, 6, 1), eager=True)}, "t")
RETAIL = {"start": 2, "weeks": "4-5-4", "ends": "nearest Saturday", "named": "start"}


def lengths(interval):
    """Return the days in each whole period."""
    return (
        DAYS.index_by(interval)
        .agg(n=pl.len())
        .filter(pl.int_range(pl.len()).is_between(1, pl.len() - 2))
    )


@pytest.mark.parametrize("start", [1, 2, 7, 10])
@pytest.mark.parametrize("rule", ["last", "nearest"])
@pytest.mark.parametrize(("weekday", "name"), [(5, "Saturday"), (0, "Monday")])
def test_years_and_quarters_end_where_pandas_says(start, rule, weekday, name):
    same = {"weekday": weekday, "startingMonth": (start - 2) % 12 + 1, "variation": rule}
    offsets = {
        "1y": pd.offsets.FY5253(**same),
        "1q": pd.offsets.FY5253Quarter(qtr_with_extra_week=4, **same),
    }
    for every, offset in offsets.items():
        firsts = lengths(ts.fiscal(every, start, "4-4-5", f"{rule} {name}"))["t"].to_numpy()
        ends = pd.date_range(firsts[0] - 1, periods=len(firsts), freq=offset)
        np.testing.assert_array_equal(ends.to_numpy().astype("M8[D]"), firsts - 1)


def test_the_retail_calendar_has_its_53_week_years():
    years = lengths(ts.fiscal("1y", **RETAIL)).filter(n=371)
    assert years["t"].dt.year().to_list() == [2000, 2006, 2012, 2017, 2023, 2028]
    periods = lengths(ts.fiscal("1mo", **RETAIL)).filter_index("2023-01-29", "2024-01-31")
    assert (periods["n"] // 7).to_list() == [4, 5, 4] * 3 + [4, 5, 5]
    assert "FY2023 P01" in str(periods)


@pytest.mark.parametrize("year", [RETAIL, {"start": 4}])
def test_a_fiscal_frame_is_modelled_written_and_read(year, tmp_path):
    interval = ts.fiscal("1q", **year)
    quarters = lengths(interval)
    quarters.write_parquet(tmp_path / "q")
    quarters.write_csv(tmp_path / "q.csv")
    assert str(ts.read_parquet(tmp_path / "q")) == str(quarters)
    assert str(ts.read_csv(tmp_path / "q.csv", "t", interval=interval)["t"]) == str(quarters["t"])
    quarters.head(len(quarters) - 4).model(ts.ETS("n")).save(tmp_path / "fit")
    forecast = ts.load(tmp_path / "fit").forecast("1y")
    assert forecast["t"].equals(quarters["t"].tail(4))
    assert " Q" in str(forecast)
    assert forecast.accuracy(quarters, "MAE")["MAE"][0] < 3


def test_totals_are_over_fiscal_periods():
    interval = ts.fiscal("1mo", **RETAIL)
    fit = DAYS.mutate(y=1.0).filter_index("2023", "2023-11-10").model(ts.NAIVE("y"))
    with quietly():
        joint = fit.forecast(100, joint=True).index_by(interval).agg(pl.sum("y"))
    totals = fit.forecast(100, sum_by=interval)
    assert totals[".mean"].to_list() == [28, 35, 35]
    assert joint[".mean"].to_list() == [35, 35]
    assert "FY2023 P12" in str(totals)


@pytest.mark.parametrize(
    "bad",
    [{"every": "1w"}, {"start": 13}, {"weeks": "4-4-5"}, {"ends": "last Sunday"}, {"named": "x"}],
)
def test_bad_years_are_refused(bad):
    with pytest.raises(ts.ArgumentError):
        ts.fiscal(**{"every": "1q", "start": 4} | bad)
