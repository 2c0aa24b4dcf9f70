"""A holiday is the same whatever its label."""

import re
from collections import Counter
from datetime import date

import holidays
import numpy as np
import polars as pl
import pytest

import tsframe as ts
from tsframe.time.holiday_identity import MOVING_DAYS, identified_days
from tsframe.time.public_holidays import named_days


def lowered_on(days_off, first, last):
    days = pl.date_range(first, last, eager=True)
    y = 100 - 60 * np.array([day in days_off for day in days])
    return ts.TsFrame({"t": days, "y": y + np.random.default_rng(0).normal(size=len(y))}, "t")


@pytest.mark.parametrize("make", [ts.TSLM, ts.AUTO])
@pytest.mark.parametrize(
    ("code", "first", "day"),
    [
        ("US", date(2016, 1, 1), date(2020, 7, 3)),
        ("ID", date(2024, 1, 1), date(2028, 2, 27)),
        ("AU-VIC", date(2017, 1, 1), date(2023, 6, 12)),
        ("CN", date(2019, 1, 1), date(2024, 2, 15)),
    ],
)
def test_a_holiday_keeps_its_effect_under_another_label(make, code, first, day):
    country, _, within = code.partition("-")
    listed = holidays.country_holidays(country, subdiv=within or None)
    assert day in listed
    fit = (
        lowered_on(listed, first, day)
        .filter(pl.col("t") < day)
        .model(make("y", xreg=ts.holidays(code)))
    )
    assert fit.forecast(1)[".mean"][0] == pytest.approx(40, abs=5)


def test_no_label_is_left_in_any_country_or_market():
    codes = [*holidays.list_supported_countries(False), *holidays.list_supported_financial(False)]
    label = re.compile(r"observed|estimated|substitut|in lieu|Alternative holiday for|Day off for")
    for code in codes:
        days = identified_days(code, None, range(2018, 2032))
        assert {day for day, _ in days} == {
            day for day, _ in named_days(code, None, range(2018, 2032))
        }
        assert not [name for _, name in days if label.search(name)], code


def test_different_holidays_stay_apart():
    counts = Counter(name for day, name in identified_days("US") if 18_993 <= day < 19_358)
    assert len(counts) == 11


def test_before_counts_working_days_on_a_markets_calendar():
    closed = holidays.NYSE()
    days = [
        d
        for d in pl.date_range(date(2019, 1, 1), date(2024, 5, 23), eager=True)
        if d.weekday() < 5 and d not in closed
    ]
    y = [150.0 if (d.month, d.weekday()) == (5, 4) and 22 <= d.day <= 28 else 100.0 for d in days]
    data = ts.TsFrame({"t": days, "y": y}, "t", holidays="NYSE")
    found = data.model(ts.TSLM("y", xreg=ts.holidays("NYSE", before=1))).forecast(2)
    np.testing.assert_allclose(found[".mean"], [150, 100])


def test_moving_days_can_be_added():
    easters = [date(2021, 4, 4), date(2022, 4, 17), date(2023, 4, 9)]
    fit = lowered_on(easters, date(2021, 1, 1), date(2024, 3, 29)).model(
        ts.TSLM("y ~ holidays('US', also=c('Easter'))")
    )
    np.testing.assert_allclose(fit.forecast(3)[".mean"], [100, 40, 100], atol=2)
    with pytest.raises(ts.ArgumentError, match="Black Friday"):
        ts.holidays("US", also=["Festivus"])


def test_each_moving_day_falls_where_it_did_in_2024():
    events = ts.holidays({"other": [date(2000, 1, 1)]}, also=list(MOVING_DAYS))._events
    firsts = {
        name: str(np.datetime64(day, "D"))[5:]
        for day, name in reversed(events.days)
        if 19_723 <= day < 20_089
    }
    assert firsts == {
        "Easter": "03-31",
        "Good Friday": "03-29",
        "Easter Monday": "04-01",
        "Carnival": "02-12",
        "Pentecost": "05-19",
        "Orthodox Easter": "05-05",
        "Black Friday": "11-29",
        "Cyber Monday": "12-02",
        "Chinese New Year": "02-10",
        "Diwali": "10-31",
        "Ramadan": "03-12",
        "Eid al-Fitr": "04-10",
        "Eid al-Adha": "06-17",
    }


def test_prophets_windows_are_read(tmp_path):
    dates = [date(year, 3, 10) for year in range(2021, 2025)]
    table = pl.DataFrame({"holiday": "fair", "ds": dates, "lower_window": -1, "upper_window": 1})
    off = [date(year, 3, day) for year in range(2021, 2025) for day in (9, 10, 11)]
    data = lowered_on(off, date(2021, 1, 1), date(2024, 3, 7))
    data.model(ts.TSLM("y", xreg=ts.holidays(table))).save(tmp_path / "fit")
    np.testing.assert_allclose(
        ts.load(tmp_path / "fit").forecast(5)[".mean"], [100, 40, 40, 40, 100], atol=2
    )
    with pytest.raises(ts.ArgumentError, match="lower_window 0 or less"):
        ts.holidays(table.with_columns(lower_window=1))


def test_what_cannot_be_honoured_is_said():
    fit = lowered_on((), date(2023, 1, 1), date(2023, 6, 30)).model(ts.TSLM("y ~ holidays('US')"))
    with pytest.warns(ts.TsFrameWarning, match="no effect to 'Independence Day'"):
        fit.forecast(7)
    days = pl.date_range(date(2023, 12, 18), date(2023, 12, 22), eager=True)
    with pytest.warns(ts.TsFrameWarning, match="'XSTO' are known only from 2024"):
        ts.TsFrame({"t": days, "y": range(5)}, "t", holidays="XSTO")
    last = holidays.country_holidays("LK").end_year
    fit = lowered_on((), date(last - 2, 1, 1), date(last, 12, 30)).model(
        ts.TSLM("y", xreg=ts.holidays("LK", separate=False))
    )
    with pytest.warns(ts.TsFrameWarning, match=f"to {last}, and are needed"):
        fit.forecast(5)
