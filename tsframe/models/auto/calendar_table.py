"""What the calendar says of each step: where it was a year ago, and what its day is called."""

from __future__ import annotations

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Bools, Floats, Ints
from tsframe.errors import counted
from tsframe.time.calendar import Calendar
from tsframe.time.seasons import steps_in_year, year_positions

_BEFORE_EASTER, _AFTER_EASTER = 49, 60
# The days before a new year from which weeks are counted, so that one starts on 19 to 25 December.
_ADVENT = 47
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
_YEAR_END = (*range(354, 365), 0, 1)
# Days of the month on which pay is due, unless they are at a weekend.
PAY_DAYS = (5, 10, 15, 20, 25)
# For each way of naming a day or a week: how many it names, and its share of the false finds.
_DAY_SIZES = (365, _BEFORE_EASTER + _AFTER_EASTER + 1, 336, 84, 31, 10, 5, 5, 5)
_DAY_SHARES = (0.45, 0.2, 0.15, 0.05, 0.05, 0.04, 0.03, 0.015, 0.015)
_WEEK_SIZES, _WEEK_SHARES = (9, 4, 53, 336, 336), (0.3, 0.15, 0.25, 0.15, 0.15)


class CalendarTable(NamedTuple):
    """Tables with a column for each step from `first_tick`."""

    first_tick: int
    years_ago: Ints
    # A row for each way of naming a day, such as its date; −1 where that names none.
    slots: Ints
    # The steps in a day, each of which has a slot of its own; 0 for weeks.
    per_day: int = 0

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
        dates = times.dt.date()
        days = np.vstack([_days(dates, positions % places // per_day), _working_days(dates)])
        return cls(
            first_tick, ago, np.where(days < 0, -1, days * per_day + positions % per_day), per_day
        )

    @property
    def year_end(self) -> Bools:
        """Tell which steps are from Advent's last week to the new year's first days."""
        if not len(self.slots):
            return np.zeros(1, bool)
        return np.isin(
            self.slots[0] // max(self.per_day, 1), _YEAR_END if self.per_day else (4, 5, 6)
        )

    @property
    def shares(self) -> Floats:
        """Share the chance of a false find among ways × days; the great feasts get more."""
        named = np.ones((len(self.slots), 365)) * (np.arange(365) < self._sizes[:, None])
        if self.per_day and len(named):
            named[0, _YEAR_END] = named[1, _BEFORE_EASTER - 2 : _BEFORE_EASTER + 2] = 20
        ways = np.array((_DAY_SHARES if self.per_day else _WEEK_SHARES)[: len(named)])
        return np.asarray(named * (ways / named.sum(axis=1))[:, None])

    def name(self, way: int, number: int) -> str:
        """Return the words for a day, or a week, in one way of naming them."""
        if self.per_day:
            return _day_name(way, number)
        if way >= 3:
            return f"the week of {_day_name(2, number)}"
        since = number - (5, 2, 0)[way]
        return (
            f"week {number + 1}"
            if way == 2
            else _from(since, "week", ("Christmas", "Easter")[way] + " week")
        )

    @property
    def _sizes(self) -> Ints:
        return np.array((_DAY_SIZES if self.per_day else _WEEK_SIZES)[: len(self.slots)])


def _ordinal(number: int) -> str:
    return f"{number}{ ({1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10 * (number // 10 != 1), 'th')) }"


def _from(distance: int, what: str, event: str) -> str:
    side = "after" if distance > 0 else "before"
    return f"{counted(abs(distance), what)} {side} {event}" if distance else event


def _day_name(way: int, number: int) -> str:
    if way == 0:
        day = date(2001, 1, 1) + timedelta(number)
        return f"{day.day} {_MONTHS[day.month - 1]}"
    if way == 1:
        return _from(number - _BEFORE_EASTER, "day", "Easter")
    if way == 2:
        friday = number % 7 == 4
        which = f"the {_ordinal(number // 7 % 4 + 1)} {_WEEKDAYS[number % 7 - friday]}"
        return f"{'the Friday after ' * friday}{which} of {_MONTHS[number // 28]}"
    if way == 3:
        return f"the last {_WEEKDAYS[number % 7]} of {_MONTHS[number // 7]}"
    if way >= 7:
        side = "before" if way == 7 else "after"
        return f"the {_ordinal(PAY_DAYS[number])} of the month, or the working day {side} it"
    left = 30 - number if way == 4 and number >= 28 else number if way == 6 else None
    place = (
        _ordinal(number + 1) if left is None else f"{_ordinal(left + 1)} last" if left else "last"
    )
    return f"the {place} {'working ' * (way > 4)}day of the month"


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


def _working_days(dates: pl.Series) -> Ints:
    """Name Mondays to Fridays from the month's start, from its end, and as pay days that moved."""
    days = dates.to_numpy()
    month, day, working = days.astype("M8[M]"), _numbers(dates.dt.day()), np.is_busday(days)
    since = np.busday_count(month.astype("M8[D]"), days)
    left = np.busday_count(days, (month + 1).astype("M8[D]")) - 1
    weekday, early, late = (
        _numbers(dates.dt.weekday()),
        np.full(len(day), -1),
        np.full(len(day), -1),
    )
    for number, due in enumerate(PAY_DAYS):
        early[(day == due) | ((weekday == 5) & (due - 2 <= day) & (day < due))] = number
        late[(day == due) | ((weekday == 1) & (due < day) & (day <= due + 2))] = number
    named = [np.where(since < 10, since, -1), np.where(left < 5, left, -1), early, late]
    return np.where(working, named, -1)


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
