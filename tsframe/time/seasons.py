"""Where on the calendar an observation lies: its place in the year, and the time that it covers."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.arrays import Floats, Ints
from tsframe.time.calendar import (
    LAST_WEEKDAY,
    MONTH_END,
    Calendar,
    first_days,
    months_of,
    unit_ns,
    wall_clock,
)
from tsframe.time.interval import DAY_NS, measure

DAY_US = DAY_NS // 1000
_LEAP_DAY = 59
TRADING_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "leap day")


def steps_in_year(calendar: Calendar) -> int:
    """Return the places in a year of `year_positions`; 0 if the steps keep to the year anyway."""
    family, size = measure(calendar.interval)
    if family == "days" and size % 7 == 0:
        return 0 if 364 % size else 364 // size
    if family == "clock":
        return 0 if DAY_NS % size else 365 * (DAY_NS // size)
    return 365 if family in ("days", "business") and size == 1 else 0


def year_positions(calendar: Calendar, ticks: Ints) -> Ints:
    """Count places through the years. Week 53 shares week 52's, and 29 February the 28th's."""
    times, places = calendar.times(ticks), steps_in_year(calendar)
    if places <= 52:
        year, week = (
            part.to_numpy().astype(np.int64) for part in (times.dt.iso_year(), times.dt.week())
        )
        return np.asarray(year * places + (np.minimum(week, 52) - 1) * places // 52)
    year, day = (
        part.to_numpy().astype(np.int64) for part in (times.dt.year(), times.dt.ordinal_day() - 1)
    )
    day -= times.dt.is_leap_year().to_numpy() & (day >= _LEAP_DAY)
    per_day = DAY_NS // unit_ns(calendar.dtype)
    slot = wall_clock(times) % per_day // max(per_day // (places // 365), 1)
    return np.asarray((year * 365 + day) * (places // 365) + slot)


def places_in_months(calendar: Calendar, months: int) -> int:
    """Return the most steps that start in one calendar month, quarter, half-year or year."""
    places = steps_in_year(calendar)
    days = {1: 31, 2: 62, 3: 92, 4: 123, 6: 184}.get(months, 0)
    return places if months == 12 else -(-days * places // (365 if places >= 365 else 364))


def positions_in_months(calendar: Calendar, ticks: Ints, months: int) -> Ints:
    """Return each step's place from the start of its calendar month, quarter, half-year or year."""
    places = steps_in_year(calendar)
    if months == 12:
        return np.asarray(year_positions(calendar, ticks) % places)
    moment = local_microseconds(calendar.times(ticks))
    opens = first_days(months_of(moment // DAY_US) // months * months) * DAY_US
    return np.asarray((moment - opens) // (DAY_US * (365 if places >= 365 else 364) // places))


def local_microseconds(times: pl.Series) -> Ints:
    """Return dates and times as microseconds since 1970 on their local clock."""
    unit = unit_ns(times.dtype)
    return wall_clock(times) // 1000 if unit == 1 else wall_clock(times) * (unit // 1000)


def coverage(calendar: Calendar, ticks: Ints) -> tuple[Ints, Ints]:
    """Return the first moment that each step stands for, and the moment after its last.

    They are local microseconds or, for a plain count, the count. A date opens its period, unless
    it is the end of a month.
    """
    family, size = measure(calendar.interval)
    if family == "integer":
        return ticks, ticks + size
    if family == "months":
        month = (ticks - 1970) * 12 if calendar.dtype.is_integer() else ticks
        month = month - (size - 1) * (calendar.day in (MONTH_END, LAST_WEEKDAY))
        begins = calendar.fiscal.first_days if calendar.fiscal else first_days
        return begins(month) * DAY_US, begins(month + size) * DAY_US
    start = local_microseconds(calendar.times(ticks))
    if family == "clock":
        return start, start + max(size // 1000, 1)
    day = start // DAY_US
    if family == "semimonths":
        first, after = first_days(months_of(day)), first_days(months_of(day) + 1)
        late = ticks % 2 == 1
        return np.where(late, first + 15, first) * DAY_US, np.where(
            late, after, first + 15
        ) * DAY_US
    return day * DAY_US, (day + size) * DAY_US


def trading_day_contrasts(calendar: Calendar, ticks: Ints) -> Floats:
    """Return rows × `TRADING_DAYS`: each weekday's count less the Sundays', and the leap day."""
    distinct, which = np.unique(ticks, return_inverse=True)
    first, after = (moment // DAY_US for moment in coverage(calendar, distinct))
    # 1 January 1970 was a Thursday.
    counts = ((after[:, None] + 9 - np.arange(7)) // 7) - ((first[:, None] + 9 - np.arange(7)) // 7)
    months = months_of(first)[:, None] + np.arange(measure(calendar.interval)[1])
    february = first_days(months + 1) - first_days(months) - 28.25
    leap_day = np.where(months % 12 == 1, february, 0).sum(axis=1)
    return np.asarray(np.column_stack([counts[:, :6] - counts[:, 6:], leap_day])[which])
