import re
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import large_file

import tsframe as ts

DAYS = pd.date_range("2024-01-01", "2024-06-30")
HOURS = pd.date_range("2024-03-04", "2024-04-14 23:00", freq="h", tz="Europe/Vienna")
CALENDARS = {
    "1st and 15th": (DAYS[DAYS.day.isin([1, 15])], 24),
    "15th and last": (DAYS[(DAYS.day == 15) | DAYS.is_month_end], 24),
    "Monday to Saturday": (DAYS[DAYS.day_of_week < 6], 6),
    "Sunday to Thursday": (DAYS[~DAYS.day_of_week.isin([4, 5])], 5),
    "office hours": (HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 9) & (HOURS.hour < 17)], 8),
    "nights": (HOURS[(HOURS.hour >= 20) | (HOURS.hour < 1)][1:], 5),
    "a holiday": (DAYS[(DAYS.day_of_week < 6) & (DAYS != "2024-02-01")], 6),
}


def advised(table):
    """Follow a GapError's advice to the letter."""
    with pytest.raises(ts.GapError) as caught:
        ts.TsFrame(table, "t").model(ts.NAIVE("y"))
    arguments = re.search(r"(?:reader|Give) (.*)\. If values", str(caught.value))[1]
    return eval(f"ts.TsFrame(table, 't', {arguments})")


@pytest.mark.parametrize("name", CALENDARS)
def test_the_advice_gives_a_regular_calendar(name, tmp_path):
    times, period = CALENDARS[name]
    table = pd.DataFrame({"t": times, "y": np.arange(len(times))})
    data = advised(table)
    assert not data.has_gaps()[".gaps"].any()
    data.head(len(data) - 7).write_parquet(tmp_path / "frame")
    earlier = ts.read_parquet(tmp_path / "frame")
    assert earlier.new_data(7)["t"].equals(data["t"][-7:])
    assert len(earlier.model(ts.NAIVE("y")).forecast()) == 2 * period
    assert data.filter(pl.col("y") != 3).fill_gaps()["t"].equals(data["t"])


def test_spans_count_working_time():
    times = CALENDARS["office hours"][0]
    data = advised(pd.DataFrame({"t": times, "y": 1.0}))
    assert [len(data.new_data(span)) for span in ("3h", "1d", "1w")] == [3, 8, 40]
    daily = data.index_by("1d").summarise(pl.col("y").sum())
    assert (daily.interval, set(daily["y"])) == ("1bd", {8})
    assert not data.index_by("2h").summarise(pl.col("y").mean()).has_gaps()[".gaps"].any()


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (pd.Timestamp("2022-01-29") + pd.to_timedelta(np.cumsum([4, 4, 5] * 8), "W"), "4-4-5"),
        (pd.date_range("2022", periods=24, freq="WOM-3FRI"), "same Friday of each month"),
    ],
)
def test_months_of_whole_weeks_are_explained(times, cause):
    data = ts.TsFrame(pd.DataFrame({"t": times, "y": 1.0}), "t")
    with pytest.raises(ts.GapError, match=cause) as caught:
        data.model(ts.NAIVE("y"))
    remedy = re.search(r"mutate\(.*update\([^)]*\)", str(caught.value))[0]
    assert not eval(f"data.{remedy}").has_gaps()[".gaps"].any()


def test_share_prices_keep_to_their_market():
    with pytest.raises(ts.GapError, match="holidays='NYSE'"):
        ts.read_csv(large_file("gafa_stock"), "Date", "Symbol").model(ts.NAIVE("Close"))
    prices = ts.read_csv(large_file("gafa_stock"), "Date", "Symbol", holidays="NYSE")
    days = prices.model(ts.ETS("Close")).forecast(14)["Date"][:14]
    assert (days[0], days[-1]) == (date(2019, 1, 2), date(2019, 1, 22))


def test_packed_months_and_days_are_dates():
    assert ts.TsFrame({"t": range(202301, 202313)}, "t").new_data(1)["t"][0] == date(2024, 1, 1)
    assert ts.TsFrame({"t": range(20230101, 20230132)}, "t").new_data(1)["t"][0] == date(2023, 2, 1)
    counter = ts.TsFrame({"t": range(200000, 200020)}, "t")
    assert counter.filter_index(200001, 200005).update(key=()).new_data(1)["t"][0] == 200006


@pytest.mark.parametrize("offset", ["+05:30", "-03:30", "+02:00"])
def test_a_fixed_offset_keeps_its_clock(offset):
    times = pd.date_range(f"2024-01-01 00:00{offset}", periods=30, freq="h")
    data = ts.TsFrame(pd.DataFrame({"t": times}), "t")
    assert (data.interval, data["t"].dt.hour().to_list()) == ("1h", list(times.hour))


@pytest.mark.parametrize("every", ["2h", "3h", "90m"])
@pytest.mark.parametrize("day", ["2024-10-26", "2024-03-30"])
def test_periods_of_hours_across_a_clock_change(every, day):
    times = pd.date_range(
        day, pd.Timestamp(day) + pd.Timedelta("3D"), freq="30min", tz="Europe/Vienna"
    )[:-1]
    sums = (
        ts.TsFrame(pd.DataFrame({"t": times, "y": 1}), "t").index_by(every).summarise(pl.sum("y"))
    )
    assert (sums.interval, sums["y"].sum()) == (every, len(times))


def test_mistakes_name_their_remedy():
    saturday = {"t": [datetime(2024, 1, 6, 9), datetime(2024, 1, 6, 10)]}
    for arguments, message in (
        ({"weekdays": [1, 2]}, "by name"),
        ({"hours": "9-5"}, "opening and closing"),
        ({"holidays": "Atlantis"}, "no holidays for 'Atlantis'"),
        ({"hours": ("10:00", "17:00")}, "09:00:00 is not within working hours"),
        ({"holidays": "US"}, "imply Monday to Friday"),
    ):
        with pytest.raises(ts.TsFrameError, match=message):
            ts.TsFrame(saturday, "t", **arguments)
