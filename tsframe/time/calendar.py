"""Calendars: the map between time points and integer ticks.

A tick counts the calendar's smallest unit (months, days, business days, clock units), so that
every question about gaps, lags and future time is integer arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from tsframe.arrays import Bools, Ints
from tsframe.errors import TimeError
from tsframe.time.fiscal_periods import FiscalYear
from tsframe.time.interval import DAY_NS, Interval, at_work, measure

MONTH_END = 31
FIRST_WEEKDAY = -1
LAST_WEEKDAY = -2
_MONDAY = np.datetime64("1969-12-29")
_DAYS_SINCE_MONDAY = 3
_A_JANUARY = 18_262
_UNIT_NS = {"ns": 1, "us": 10**3, "ms": 10**6}
_DATE_RANGE = (-719_162, 2_932_896)


def unit_ns(dtype: pl.DataType) -> int:
    """Return the nanoseconds in one physical unit of a Date or Datetime."""
    return _UNIT_NS[dtype.time_unit] if isinstance(dtype, pl.Datetime) else DAY_NS


def zone_of(dtype: pl.DataType) -> str | None:
    """Return the time zone of an index, if it has one."""
    return dtype.time_zone if isinstance(dtype, pl.Datetime) else None


def physical(times: pl.Series) -> Ints:
    """Return the integers that stand behind time points."""
    return times.to_physical().to_numpy().astype(np.int64, copy=False)


def wall_clock(times: pl.Series) -> Ints:
    """Return time points as the local clock shows them, in physical units."""
    return physical(times.dt.replace_time_zone(None) if zone_of(times.dtype) else times)


def months_of(days: Ints) -> Ints:
    """Return the months since 1970 of days since 1970."""
    low, high = (days.min(), days.max()) if days.size else (0, 0)
    if high - low + 1 < days.size:
        return np.asarray(months_of(np.arange(low, high + 1))[days - low])
    return days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def first_days(months: Ints) -> Ints:
    """Return the first days, since 1970, of months since 1970."""
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


@dataclass(frozen=True)
class Calendar:
    """An interval, with all that is needed to place its time points.

    Attributes:
        day: For months, the day of the month, or one of this module's markers.
        clock: The time of day of daily and longer data; the phase of data on the local clock.
        local: Whether sub-daily steps follow the local clock rather than elapsed time.
        holidays: Days since 1970 that are not business days.
        weekdays: The working days, from 0 for Monday, where they have been stated.
        hours: For sub-daily data on working days, the opening and closing times. Closing may be
            on the next day. Ticks then count the steps for which business is open.
        second_day: For half-months, the later day of the month.
        fiscal: The fiscal year, whose periods then stand for months.
    """

    interval: Interval
    dtype: pl.DataType
    day: int = 1
    clock: int = 0
    local: bool = False
    holidays: tuple[int, ...] = ()
    weekdays: tuple[int, ...] = ()
    hours: tuple[int, ...] = ()
    second_day: int = 0
    fiscal: FiscalYear | None = None

    def __post_init__(self) -> None:
        shortened = at_work(self.interval, len(self.weekdays) or None, self._slots or None)
        shortened._fiscal = self.fiscal or self.interval._fiscal
        object.__setattr__(self, "fiscal", shortened._fiscal)
        object.__setattr__(self, "interval", shortened)

    @property
    def _slots(self) -> int:
        """The steps in a working day, or 0."""
        return -((self.hours[0] - self.hours[1]) // self._duration) if self.hours else 0

    @property
    def _duration(self) -> int:
        return measure(self.interval)[1] // unit_ns(self.dtype)

    @property
    def family(self) -> str:
        """The kind of unit that ticks count."""
        return measure(self.interval)[0]

    @property
    def regular(self) -> bool:
        """Whether there is a next time point."""
        return self.family != "irregular"

    @property
    def step(self) -> int:
        """The ticks between consecutive observations."""
        family, size = measure(self.interval)
        if self.dtype.is_integer():
            return size // 12 if family == "months" else size
        return 1 if self.hours else self._duration if family == "clock" else size

    @property
    def _is_physical(self) -> bool:
        elapsed = self.family == "clock" and not (self.local or self.hours)
        return self.dtype.is_integer() or elapsed or not self.regular

    @property
    def _per_day(self) -> int:
        return DAY_NS // unit_ns(self.dtype)

    def ticks(self, times: pl.Series) -> Ints:
        """Return the tick of each time point; one off the calendar takes a neighbour's."""
        if self._is_physical:
            return physical(times)
        if self.family == "days" and times.dtype == pl.Date:
            narrow = times.to_physical().to_numpy()
            return np.asarray(np.add(narrow, _DAYS_SINCE_MONDAY, dtype=np.int64))
        wall = wall_clock(times)
        if self.hours:
            days, within = np.divmod(wall - self.hours[0], self._per_day)
            slot = np.minimum(within // self._duration, self._slots - 1)
            return np.asarray(self._business_days(days) * self._slots + slot)
        if self.family == "clock":
            return np.asarray(wall - (wall - self.clock) % self.step)
        days = wall if self._per_day == 1 else wall // self._per_day
        if self.family == "months":
            return self.fiscal.months(days) if self.fiscal else months_of(days)
        if self.family == "business":
            return self._business_days(days)
        if self.family == "semimonths":
            months = months_of(days)
            return np.asarray(2 * months + (days - first_days(months) >= self.day))
        return days + _DAYS_SINCE_MONDAY

    def times(self, ticks: Ints, name: str = "") -> pl.Series:
        """Return the time point of each tick."""
        if self.dtype.is_integer():
            result = pl.Series(name, ticks).cast(self.dtype, strict=False)
            if result.has_nulls():
                raise TimeError(
                    f"The time {ticks.max()} does not fit the index's type, {self.dtype}. "
                    "Cast the index to Int64."
                )
            return result
        if self.hours:
            days = self._days(ticks // self._slots)
            self._require_representable(days)
            wall = days * self._per_day + self.hours[0] + ticks % self._slots * self._duration
        elif self.family in ("clock", "irregular"):
            self._require_representable(ticks // self._per_day)
            wall = ticks
        else:
            days = self._days(ticks)
            self._require_representable(days)
            wall = days if self._per_day == 1 else days * self._per_day + self.clock
        if self._is_physical or not zone_of(self.dtype):
            return pl.Series(name, wall).cast(self.dtype)
        return self._localised(wall).alias(name)

    def holds(self, times: pl.Series) -> Bools:
        """Tell which time points lie on this calendar."""
        return np.asarray(physical(self.times(self.ticks(times))) == physical(times))

    def season_positions(self, ticks: Ints) -> Ints:
        """Count steps so that a position modulo a period names the same month, weekday or hour."""
        if self.holidays:
            ticks = self.unbroken_ticks(ticks)
        elif self.family == "clock" and not self.hours:
            wall = wall_clock(self.times(ticks))
            ticks = wall + _DAYS_SINCE_MONDAY * self._per_day
        return ticks // self.step

    @property
    def skips(self) -> bool:
        """Whether holidays or clock changes can put the steps out of line with the seasons."""
        zoned = self._is_physical and zone_of(self.dtype) not in (None, "UTC")
        return bool(self.holidays) or (zoned and self.regular and self._per_day % self.step == 0)

    @property
    def unbroken(self) -> Calendar:
        """The calendar with a step for every holiday, and one for every reading of the clock."""
        naive = (
            pl.Datetime(self.dtype.time_unit) if isinstance(self.dtype, pl.Datetime) else self.dtype
        )
        return replace(self, holidays=(), dtype=naive)

    def unbroken_ticks(self, ticks: Ints) -> Ints:
        """Return the ticks on the unbroken calendar. An hour that is repeated has one there."""
        if not self.skips:
            return ticks
        if self.holidays:
            slots = self._slots or 1
            days = self._days(ticks // slots)
            return np.asarray(self.unbroken._business_days(days) * slots + ticks % slots)
        # Whole steps from one fixed offset keep a series in phase when the clock moves by less.
        usual = (
            wall_clock(self.times(np.array([_A_JANUARY * self._per_day])))[0]
            - _A_JANUARY * self._per_day
        )
        moved = wall_clock(self.times(ticks)) - ticks - usual
        return np.asarray(ticks + usual + moved // self.step * self.step)

    def working_days_from(self, days: Ints, offset: int) -> Ints:
        """Move days since 1970 by some working days; on other calendars, by plain days."""
        if not offset or not (self.family == "business" or self.hours):
            return np.asarray(days + offset)
        roll: Any = "forward" if offset < 0 else "backward"
        moved = np.busday_offset(days.astype("M8[D]"), offset, roll, busdaycal=self._business())
        return np.asarray(moved.astype(np.int64))

    def _business_days(self, days: Ints) -> Ints:
        """Count the business days from a Monday to each day, negatively for those before it."""
        calendar, dates = self._business(), days.astype("M8[D]")
        origin = np.busday_offset(_MONDAY, 0, "forward", busdaycal=calendar)
        return np.asarray(np.busday_count(origin, dates, busdaycal=calendar))

    def _days(self, ticks: Ints) -> Ints:
        if self.family == "days":
            return ticks - _DAYS_SINCE_MONDAY
        if self.family == "semimonths":
            first, last = first_days(ticks // 2), first_days(ticks // 2 + 1) - 1
            return np.asarray(
                np.minimum(first + np.where(ticks % 2, self.second_day, self.day) - 1, last)
            )
        if self.family == "business" or self.hours:
            days = np.busday_offset(_MONDAY, ticks, "forward", busdaycal=self._business())
            return np.asarray(days).astype(np.int64)
        if self.fiscal:
            return self.fiscal.first_days(ticks)
        low, high = (ticks.min(), ticks.max()) if ticks.size else (0, 0)
        if high - low + 1 < ticks.size:
            return np.asarray(self._days(np.arange(low, high + 1))[ticks - low])
        first, last = first_days(ticks), first_days(ticks + 1) - 1
        if self.day == FIRST_WEEKDAY:
            return np.busday_offset(first.astype("M8[D]"), 0, "forward").astype(np.int64)
        if self.day == LAST_WEEKDAY:
            return np.busday_offset(last.astype("M8[D]"), 0, "backward").astype(np.int64)
        return np.asarray(np.minimum(first + self.day - 1, last))

    def _business(self) -> np.busdaycalendar:
        working = [day in (self.weekdays or range(5)) for day in range(7)]
        return np.busdaycalendar(working, np.array(self.holidays, dtype=np.int64).astype("M8[D]"))

    def _localised(self, wall: Ints) -> pl.Series:
        assert isinstance(self.dtype, pl.Datetime)
        naive, zone = pl.Datetime(self.dtype.time_unit), self.dtype.time_zone

        def place(values: Ints) -> pl.Series:
            times = pl.Series(values).cast(naive)
            return times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")

        result = place(wall)
        if result.has_nulls():
            # A time that the clock skips is read an hour later, as the clock itself would show it.
            result = result.fill_null(place(wall + self._per_day // 24))
        return result

    def _require_representable(self, days: Ints) -> None:
        reach = (2**63 - 1) // self._per_day - 1
        low, high = max(_DATE_RANGE[0], -reach), min(_DATE_RANGE[1], reach)
        if days.size and (days.min() < low or days.max() > high):
            raise TimeError(
                f"Time points must lie from {np.datetime64(low, 'D')} to "
                f"{np.datetime64(high, 'D')} for an index of type {self.dtype}. "
                "Use a shorter horizon, or an integer index."
            )
