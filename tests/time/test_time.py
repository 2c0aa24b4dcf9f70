from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsframe as ts

MELBOURNE = ZoneInfo("Australia/Melbourne")


def over(times, **options):
    return ts.TsFrame({"t": times, "y": np.arange(len(times), dtype=float)}, "t", **options)


def printed(frame):
    return [line.split("  ")[1] for line in repr(frame).splitlines()[3:] if line[0] != "#"]


CALENDARS = {
    "YS": "1y",
    "YE": "1y",
    "4YS": "4y",
    "QS": "1q",
    "QE": "1q",
    "QS-FEB": "1q",
    "MS": "1mo",
    "ME": "1mo",
    "2MS": "2mo",
    "BME": "1mo",
    "BMS": "1mo",
    "W-SUN": "1w",
    "W-WED": "1w",
    "2W-MON": "2w",
    "D": "1d",
    "3D": "3d",
    "B": "1bd",
    "h": "1h",
    "30min": "30m",
    "90min": "90m",
    "10s": "10s",
}


@given(
    st.sampled_from(list(CALENDARS)),
    st.dates(date(1850, 1, 1), date(2050, 1, 1)),
    st.sampled_from([None, "Australia/Melbourne", "America/New_York"]),
    st.sets(st.integers(14, 27)),
)
def test_inference_gaps_and_future_times_follow_pandas(frequency, start, zone, holes):
    # The two libraries agree on clock changes only in these years.
    zone = zone if 1975 < start.year < 2027 and "Y" not in frequency else None
    truth = pl.from_pandas(pd.date_range(start, periods=34, freq=frequency, tz=zone))
    frame = over(truth.gather([row for row in range(30) if row not in holes]).shuffle(0))
    assert frame.interval == CALENDARS[frequency]
    assert frame.has_gaps()[".gaps"].item() == bool(holes)
    assert frame.count_gaps()[".n"].sum() == len(holes)
    assert frame.scan_gaps()["t"].to_list() == truth.gather(sorted(holes)).to_list()
    assert frame.fill_gaps()["t"].to_list() == truth.head(30).to_list()
    assert frame.new_data(4)["t"].to_list() == truth.tail(4).to_list()
    values = dict(frame.to_polars().rows())
    earlier = {time: values.get(before) for time, before in zip(truth[2:], truth, strict=False)}
    assert frame.lag("y", 2)["y_lag2"].to_list() == [earlier.get(time) for time in frame["t"]]


@pytest.mark.parametrize(
    ("spellings", "interval", "first"),
    [
        (["1998 Q1", "1998Q2", "1998-q3"], "1q", date(1998, 1, 1)),
        (["Q4 2019", "Q1 2020", "Q2-20"], "1q", date(2019, 10, 1)),
        (
            ["1998 Jan", "February 1998", "Mar-98", "1998M04", "1998-05", "06/1998"],
            "1mo",
            date(1998, 1, 1),
        ),
        (["Dec-59", "Jan-60"], "1mo", date(1959, 12, 1)),
        (["2020-W52", "2020 W53", "2021W01"], "1w", date(2020, 12, 21)),
        (["30/01/2020", "31.01.2020", "1-2-2020"], "1d", date(2020, 1, 30)),
        (["1/30/20", "1/31/20", "2/1/20"], "1d", date(2020, 1, 30)),
        (
            ["30 Jan 2020", "Jan 31, 2020", "01-Feb-20", "20200202", "Monday, 3 February 2020"],
            "1d",
            date(2020, 1, 30),
        ),
        ([f"01/{m:02}/{y}" for y in (2019, 2020) for m in range(1, 13)], "1mo", date(2019, 1, 1)),
        ([f"{m}/1/{y}" for y in (2019, 2020) for m in range(1, 13)], "1mo", date(2019, 1, 1)),
        (["1/13/2020 11:30 PM", "1/14/2020 12:00 AM"], "30m", datetime(2020, 1, 13, 23, 30)),
        (
            ["2020-01-01T10:00:00+10:00", "2020-01-01T01:00Z"],
            "1h",
            datetime(2020, 1, 1, tzinfo=UTC),
        ),
        (["2020 Q3"], "1q", date(2020, 7, 1)),
        (["1999", "2000"], "1y", 1999),
        ([201911, 201912, 202001], "1mo", date(2019, 11, 1)),
        ([1949.0, 1949.083, 1949.167], "1mo", date(1949, 1, 1)),
        ([1896, 1900, 1904, 1920], "4y", 1896),
        ([0, 5, 10], "5i", 0),
        (np.arange(3).astype("M8[M]"), "1mo", date(1970, 1, 1)),
        (np.arange(3).astype("M8[s]"), "1s", datetime(1970, 1, 1)),
    ],
)
def test_spellings(spellings, interval, first):
    frame = over(spellings)
    assert (frame.interval, frame["t"][0]) == (interval, first)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2021 W53"], "2021 has 52 ISO weeks"),
        (["2021-02-30"], "not a date that exists"),
        (["2021 Q5"], "not a date that exists"),
        (["2020-01-01", "soon"], "'soon' in 't', row 1, is not a date"),
        ([f"01/{m:02}/2020" for m in range(1, 13)], "ambiguous.*day_first"),
        (["2020-01-01 10:00Z", "2020-01-01 11:00"], "mixes"),
        ([0.1, 0.2], "fractions"),
        ([1, None, None], "2 nulls, the first in row 1.*drop_nulls"),
        ([True, False], "Boolean"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(ts.TimeError, match=message):
        over(times)


def test_day_first_settles_the_order():
    assert over(["01/02/2020"], day_first=True)["t"][0] == date(2020, 2, 1)
    assert over(["01/02/2020"], day_first=False)["t"][0] == date(2020, 1, 2)


DATE_PIECES = st.sampled_from(
    [*"0129-/. :TZ+WQM", "2020", "0000", "9999", "31", "12", "Jan", "pm", "٣"]
)


@given(st.lists(st.text() | st.lists(DATE_PIECES, max_size=9).map("".join), min_size=1, max_size=3))
def test_any_text_is_read_or_refused(texts):
    try:
        frame = over(texts)
    except ts.TsFrameError:
        return
    assert len(printed(frame)) == len(texts)


def test_sundays_keep_their_dates_and_labels():
    frame = over([date(2024, 1, 7) + timedelta(weeks=k) for k in (0, 1, 3)])
    assert printed(frame) == ["2024 W01", "2024 W02", "2024 W04"]
    assert printed(
        frame.fill_gaps().summarise(pl.col("y").sum()).filter_index("2024 W02", "2024 W03")
    ) == ["2024 W02", "2024 W03"]
    assert frame.fill_gaps().model(ts.NAIVE("y")).forecast(2)["t"].dt.weekday().to_list() == [7, 7]


def test_period_functions():
    assert printed(over([ts.yearweek(date(1969, 12, 31))], interval="1w")) == ["1970 W01"]
    assert ts.yearmonth(datetime(2020, 2, 29, 23)) == date(2020, 2, 1)
    table = pl.DataFrame({"text": ["2020-05-17"], "day": [date(2020, 5, 17)]})
    assert table.select(ts.yearquarter(pl.col("text")), ts.yearweek(pl.col("day"))).row(0) == (
        date(2020, 4, 1),
        date(2020, 5, 11),
    )


def test_a_stated_interval_shows_gaps_and_survives_filtering():
    frame = over(["2020 Jan", "2020 Apr"], interval="1mo")
    assert printed(frame.fill_gaps()) == ["2020 Jan", "2020 Feb", "2020 Mar", "2020 Apr"]
    assert str(frame.fill_gaps().filter(pl.col("y").is_not_null()).interval) == "1mo"
    with pytest.raises(ts.TimeError, match="does not keep to the interval '1w'"):
        over(["2020-01-01", "2020-01-03"], interval="1w")
    with pytest.raises(ts.ArgumentError, match="'1M'"):
        over([1, 2], interval="1M")


@pytest.mark.parametrize("start", [datetime(2023, 4, 1), datetime(2023, 9, 30)])
@pytest.mark.parametrize("hours", [2, 3, 24])
def test_steps_on_the_local_clock_cross_its_changes(start, hours):
    times = [
        (start + timedelta(hours=hours * k)).replace(tzinfo=MELBOURNE).astimezone(UTC)
        for k in range(40)
    ]
    frame = over(times[:30], time_zone="Australia/Melbourne")
    assert frame.interval == (f"{hours}h" if hours < 24 else "1d")
    assert not frame.has_gaps()[".gaps"].item()
    assert frame.head(1).new_data(39)["t"].dt.convert_time_zone("UTC").to_list() == times[1:]


def test_hourly_data_cross_both_clock_changes():
    hours = pl.datetime_range(
        datetime(2023, 3, 1),
        datetime(2023, 11, 1),
        "1h",
        time_zone="Australia/Melbourne",
        eager=True,
    )
    frame = over(hours.dt.replace_time_zone(None), time_zone="Australia/Melbourne")
    assert frame["t"].to_list() == hours.to_list()
    assert (frame.interval, frame.has_gaps()[".gaps"].item()) == ("1h", False)
    days = dict(frame.index_by("1d").summarise(n=pl.len()).to_polars().rows())
    assert (days[date(2023, 4, 2)], days[date(2023, 10, 1)], days[date(2023, 6, 1)]) == (25, 23, 24)
    assert len(frame.filter_index("2023-04-02", "2023-04-02")) == 25
    assert frame.index_by("1h").count()["n"].max() == 1
    with pytest.raises(ts.DuplicateError, match="time_zone="):
        over(hours.dt.replace_time_zone(None))


def test_business_days_skip_weekends_and_holidays():
    days = ["2024-12-19", "2024-12-20", "2024-12-23", "2024-12-24", "2024-12-27"]
    assert over(days).count_gaps()[".n"].to_list() == [2]
    frame = over(days, holidays=["2024-12-25", date(2024, 12, 26), "2025-01-01"])
    assert not frame.has_gaps()[".gaps"].item()
    assert printed(frame.new_data(3)) == ["2024-12-30", "2024-12-31", "2025-01-02"]
    assert frame.difference("y")["y_diff1"].to_list() == [None, 1, 1, 1, 1]
    with pytest.raises(ts.TimeError, match="2024-12-24 is not a business day"):
        over(days, holidays=["2024-12-24"])


def test_index_by_takes_any_week_start():
    frame = over(pl.date_range(date(2024, 1, 1), date(2024, 1, 14), eager=True))
    weeks = frame.index_by("1w", week_start="sunday").summarise(n=pl.len())
    assert weeks.to_polars().rows() == [
        (date(2023, 12, 31), 6),
        (date(2024, 1, 7), 7),
        (date(2024, 1, 14), 1),
    ]


def test_an_irregular_series_can_be_numbered():
    frame = over(
        [datetime(2020, 1, 1, 3), datetime(2020, 1, 9, 1, 7), datetime(2020, 1, 9, 2)],
        interval="irregular",
    )
    with pytest.raises(ts.TimeError, match="number the rows"):
        frame.model(ts.NAIVE("y"))
    numbered = frame.group_by_key().mutate(row=pl.int_range(pl.len())).update(index="row")
    assert numbered.model(ts.NAIVE("y")).forecast(1)["row"].item() == 3


def test_a_stray_microsecond_is_refused_with_its_size():
    times = [datetime(2020, 1, d) for d in range(1, 11)] + [datetime(2020, 1, 1, microsecond=1)]
    with pytest.raises(ts.LimitError, match="'1us'.* 777,599,999,990 rows"):
        over(times).fill_gaps()


@pytest.mark.parametrize(
    ("index", "interval"),
    [
        (pd.date_range("2020-01-31", periods=5, freq="ME"), "1mo"),
        (pd.period_range("2020Q1", periods=5, freq="Q", name="t"), "1q"),
        (pd.period_range("2020-01-01", periods=5, freq="h"), "1h"),
        (
            pd.MultiIndex.from_product(
                [["a"], pd.period_range("2020", periods=5, freq="W")], names=["k", "t"]
            ),
            "1w",
        ),
    ],
)
def test_pandas_indexes(index, interval):
    assert ts.TsFrame(pd.DataFrame({"y": range(5)}, index), "t").interval == interval


@pytest.mark.parametrize(
    ("frequency", "span", "steps"),
    [
        ("QS", "2 years", 8),
        ("W", "1y", 52),
        ("D", "2w", 14),
        ("B", "1 week", 5),
        ("30min", "day", 48),
    ],
)
def test_spans(frequency, span, steps):
    assert (
        len(over(pl.from_pandas(pd.date_range("2020", periods=9, freq=frequency))).new_data(span))
        == steps
    )
