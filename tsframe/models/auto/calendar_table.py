"""What the calendar says of each step: where it was a year ago, and what its day is called."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Ints
from tsframe.time.calendar import Calendar
from tsframe.time.seasons import steps_in_year, year_positions

_BEFORE_EASTER, _AFTER_EASTER = 49, 60
# The days before a new year from which weeks are counted, so that one starts on 19 to 25 December.
_ADVENT = 47


class CalendarTable(NamedTuple):
    """Tables with a column for each step from `first_tick`."""

    first_tick: int
    years_ago: Ints
    # A row for each way of naming a day, such as its date; −1 where that names none.
    slots: Ints

    @classmethod
    def covering(
        cls, calendar: Calendar, year: int, first_tick: int, end_tick: int
    ) -> CalendarTable:
        """Return the tables for some ticks; they are empty without a `year`."""
        if not year:
            return cls(first_tick, np.zeros(1, np.int64), np.zeros((0, 1), np.int64))
        ticks = np.arange(first_tick, end_tick + calendar.step, calendar.step)
        places, positions = steps_in_year(calendar), year_positions(calendar, ticks)
        positions = np.maximum.accumulate(positions)
        ago = np.arange(len(ticks)) - np.searchsorted(positions, positions - places)
        # In the table's first year, any lag will do that reaches back before it.
        ago = np.where(positions - places < positions[0], len(ticks) + year, ago)
        times = calendar.times(ticks)
        if places < 365:
            return cls(first_tick, ago, _weeks(times.dt.date(), positions % places))
        per_day = places // 365
        days = _days(times.dt.date(), positions % places // per_day)
        return cls(first_tick, ago, np.where(days < 0, -1, days * per_day + positions % per_day))


def _numbers(values: pl.Series) -> Ints:
    return values.to_physical().to_numpy().astype(np.int64)


def _since_easter(dates: pl.Series) -> Ints:
    """Count the days from the year's Western Easter, by the Gregorian computus."""
    year = _numbers(dates.dt.year())
    golden, century = year % 19, year // 100
    moon = (century - century // 4 - (8 * century + 13) // 25 + 19 * golden + 15) % 30
    moon -= (moon // 28) * (1 - (29 // (moon + 1)) * ((21 - golden) // 11))
    weekday = (year + year // 4 + moon + 2 - century + century // 4) % 7
    march_28 = 87 + _numbers(dates.dt.is_leap_year())
    return np.asarray(_numbers(dates.dt.ordinal_day()) - (march_28 + moon - weekday))


def _days(dates: pl.Series, in_year: Ints) -> Ints:
    """Name days by date, by Easter, as a month's nth or last weekday, and by day of the month."""
    day, month, weekday = (
        _numbers(part) - 1 for part in (dates.dt.day(), dates.dt.month(), dates.dt.weekday())
    )
    left, easter = _numbers(dates.dt.month_end().dt.day()) - 1 - day, _since_easter(dates)
    # The Friday after a fourth Thursday is not always the fourth Friday, so it goes with its eve.
    counted = day - (weekday == 4)
    return np.array(
        [
            in_year,
            np.where(
                (easter >= -_BEFORE_EASTER) & (easter <= _AFTER_EASTER), easter + _BEFORE_EASTER, -1
            ),
            np.where((counted >= 0) & (counted < 28), (month * 4 + counted // 7) * 7 + weekday, -1),
            np.where(left < 7, month * 7 + weekday, -1),
            np.where(left < 3, 30 - left, day),
        ]
    )


def _weeks(dates: pl.Series, in_year: Ints) -> Ints:
    """Name weeks by Christmas, by Easter, by their number, and by their Monday and Thursday."""
    ordinal, length = _numbers(dates.dt.ordinal_day()), 365 + _numbers(dates.dt.is_leap_year())
    christmas = (ordinal + _ADVENT) % length // 7
    easter = (_since_easter(dates) + 6) // 7 + 2
    weekday = _numbers(dates.dt.weekday())
    monday, thursday = (
        _days(pl.Series(_numbers(dates) + (day - weekday) % 7).cast(pl.Date), in_year)
        for day in (1, 4)
    )
    return np.array(
        [
            np.where(christmas < 9, christmas, -1),
            np.where((easter >= 0) & (easter < 4), easter, -1),
            in_year,
            monday[2],
            thursday[2],
        ]
    )
