"""Work out a calendar from time points, or check them against a stated interval."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, TimeError
from tsframe.time.calendar import (
    FIRST_WEEKDAY,
    LAST_WEEKDAY,
    MONTH_END,
    Calendar,
    first_days,
    months_of,
    physical,
    unit_ns,
    wall_clock,
    zone_of,
)
from tsframe.time.interval import DAY_NS, Interval, interval_of, measure

_YEARS = (1500, 2500)
_SMALLEST = {"months": "1mo", "days": "1d", "business": "1bd"}
# Shorter steps would often land on the hour that a clock change skips or repeats.
_SHORTEST_LOCAL_STEP_NS = DAY_NS // 8


class WorkingTime(NamedTuple):
    """Holidays as days since 1970, weekdays from 0 for Monday, and hours in nanoseconds."""

    holidays: tuple[int, ...] = ()
    weekdays: tuple[int, ...] = ()
    hours: tuple[int, ...] = ()


ALWAYS = WorkingTime()


def steps_within(ticks: Ints, offsets: Ints) -> Ints:
    """Return the ticks from each row to the next, with 0 where a new series starts."""
    steps = np.diff(ticks)
    steps[offsets[1:-1] - 1] = 0
    return steps


def infer_calendar(
    times: pl.Series, offsets: Ints, working: WorkingTime = ALWAYS, spelled: str | None = None
) -> Calendar:
    """Return the coarsest calendar that holds the series, which are sorted and unique.

    `spelled` is the interval that the time points were written in, such as quarters.
    """
    distinct = times.unique().sort()
    if times.dtype.is_integer() and any(working[1:]):
        raise TimeError(
            f"weekdays= and hours= need dates, but the index {times.name!r} is {times.dtype}."
        )
    if times.dtype.is_integer():
        values = physical(distinct)
        years = bool(len(values)) and _YEARS[0] <= values[0] and values[-1] <= _YEARS[1]
        step = _common_step(physical(times), offsets, values) or 1
        return Calendar(Interval(f"{step}{'y' if years else 'i'}"), times.dtype)
    if any(working):
        found = infer_calendar(times, offsets)
        sub_daily = found.family == "clock" or working.hours
        return stated_calendar(
            times, offsets, found.interval if sub_daily else Interval("1bd"), working
        )
    if len(distinct) < 2:
        return stated_calendar(times, offsets, Interval(spelled or "1d"))
    for family in ("months", "days"):
        calendar = _anchored(distinct, Interval(_SMALLEST[family]))
        if calendar is not None and (family == "days" or _is_monthly(calendar, distinct)):
            ticks = calendar.ticks(times)
            step = _common_step(ticks, offsets, calendar.ticks(distinct))
            if family == "days" and step == 1 and _skips_weekends(calendar.ticks(distinct)):
                return replace(calendar, interval=Interval("1bd"))
            return replace(calendar, interval=interval_of(family, step))
    return _sub_daily(times, offsets, distinct)


def stated_calendar(
    times: pl.Series, offsets: Ints, interval: Interval, working: WorkingTime = ALWAYS
) -> Calendar:
    """Return the calendar of a stated interval, or explain which time point is off it."""
    if any(working):
        return _working_calendar(times, offsets, interval, working)
    family, size = measure(interval)
    dtype = times.dtype
    if family == "irregular":
        return Calendar(interval, dtype)
    if dtype.is_integer():
        suits = family == "integer" or (family == "months" and size % 12 == 0)
    else:
        suits = family != "integer" and (family != "clock" or size % unit_ns(dtype) == 0)
        suits = suits and not (family == "clock" and dtype == pl.Date)
    if not suits:
        raise TimeError(
            f"The interval {str(interval)!r} does not suit the index {times.name!r}, which is "
            f"{dtype}. Integers take '1i' or '1y', and sub-daily intervals need a Datetime."
        )
    distinct = times.unique().sort()
    candidates = list(_candidates(distinct, interval))
    problems = []
    for calendar in candidates:
        problems.append(_first_problem(calendar, times, offsets, distinct))
        if problems[-1] is None:
            return calendar
    raise TimeError(
        f"The index {times.name!r} does not keep to the interval {str(interval)!r}: {problems[0]}. "
        "Leave out interval= to infer it, or give interval='irregular' and aggregate with "
        "index_by(); ts.yearmonth(), ts.yearquarter() and ts.yearweek() move dates to their "
        "period's first day."
    )


def _working_calendar(
    times: pl.Series, offsets: Ints, interval: Interval, working: WorkingTime
) -> Calendar:
    if interval == "1d" and working.weekdays:
        interval = Interval("1bd")
    family, size = measure(interval)
    on_clock = family == "clock" and times.dtype == pl.Datetime and size % unit_ns(times.dtype) == 0
    if not (on_clock or (family == "business" and not working.hours and times.dtype.is_temporal())):
        raise ArgumentError(
            f"The interval is {str(interval)!r} and the index {times.dtype}, but hours need times "
            "of day, and weekdays and holidays need interval='1bd' or a shorter one."
        )
    distinct, weekdays = times.unique().sort(), working.weekdays
    calendar = next(_candidates(distinct, interval))
    if on_clock:
        weekdays = weekdays or tuple(range(5 if working.holidays else 7))
        unit = unit_ns(times.dtype)
        opens, closes = (end // unit for end in working.hours or (0, DAY_NS))
        if len(distinct):  # readings may fall a little after each step, as at half past
            opens += _mode((wall_clock(distinct) - opens) % (DAY_NS // unit) % (size // unit))
        calendar = Calendar(interval, times.dtype, hours=(opens, max(closes, opens + 1)))
    elif weekdays == tuple(range(5)):
        weekdays = ()
    calendar = replace(calendar, holidays=working.holidays, weekdays=weekdays)
    if (problem := _first_problem(calendar, times, offsets, distinct)) is not None:
        raise TimeError(
            f"The index {times.name!r} does not keep to the interval {str(interval)!r}: {problem}. "
            "Remove such rows, or change weekdays=, hours= or holidays=; holidays alone imply "
            "Monday to Friday."
        )
    return calendar


def keeps_to(calendar: Calendar, times: pl.Series, offsets: Ints) -> bool:
    """Tell whether sorted series lie on a calendar."""
    if times.dtype != calendar.dtype:
        return False
    return _first_problem(calendar, times, offsets, times.unique()) is None


def _first_problem(
    calendar: Calendar, times: pl.Series, offsets: Ints, distinct: pl.Series
) -> str | None:
    held = calendar.holds(distinct)
    if not held.all():
        kind = "a business day" if calendar.family == "business" else "in line with the others"
        kind = "within working hours" if calendar.hours else kind
        return f"{distinct[int(held.argmin())]} is not {kind}"
    if len(times) < 2 or calendar.step == 1:
        return None
    uneven = np.flatnonzero(steps_within(calendar.ticks(times), offsets) % calendar.step)
    if uneven.size:
        row = int(uneven[0])
        return f"{times[row + 1]} is not a whole number of steps after {times[row]}"
    return None


def _candidates(distinct: pl.Series, interval: Interval) -> Iterator[Calendar]:
    plain = Calendar(interval, distinct.dtype)
    if distinct.dtype.is_integer() or distinct.is_empty():
        yield plain
        return
    wall = wall_clock(distinct)
    if plain.family == "clock":
        local = [replace(plain, local=True, clock=_mode(wall % plain.step))]
        size = measure(interval)[1]
        if not zone_of(distinct.dtype) or DAY_NS % size:
            local = []
        yield from [*local, plain] if size >= _SHORTEST_LOCAL_STEP_NS else [plain, *local]
        return
    per_day = DAY_NS // unit_ns(distinct.dtype)
    plain = replace(plain, clock=_mode(wall % per_day))
    if plain.family not in ("months", "semimonths") or plain.fiscal:
        yield plain
        return
    days = wall // per_day
    of_month = days - first_days(months_of(days)) + 1
    day = int(of_month.max())
    if plain.family == "semimonths":
        first = int(of_month.min()) if of_month.min() < 28 else 15
        if first == day:  # one day alone is taken to be half a month from the other
            first, day = (1, day) if day > 15 else (first, 15 if first == 1 else first + 15)
        for second in (MONTH_END, day) if day >= 28 else (day,):
            yield replace(plain, day=first, second_day=second)
        return
    # The 28th of several months is a day of its own; the 28th of February alone is a month end.
    for anchor in (MONTH_END, day) if day >= 28 else (day,):
        yield replace(plain, day=anchor)
    yield replace(plain, day=FIRST_WEEKDAY)
    yield replace(plain, day=LAST_WEEKDAY)


def _anchored(distinct: pl.Series, interval: Interval) -> Calendar | None:
    return next((c for c in _candidates(distinct, interval) if c.holds(distinct).all()), None)


def _is_monthly(calendar: Calendar, distinct: pl.Series) -> bool:
    """Tell months from a few weekly dates that happen to open or close their months."""
    days = replace(calendar, interval=Interval("1d")).ticks(distinct)
    return calendar.day > 0 or bool(np.any(np.diff(days) % 7))


def _sub_daily(times: pl.Series, offsets: Ints, distinct: pl.Series) -> Calendar:
    step = _common_step(physical(times), offsets, physical(distinct))
    if zone_of(times.dtype):
        wall = wall_clock(distinct)
        # An hour that the clock skips moves a reading, so the commonest step is tried first.
        for local_step in (_mode(np.diff(wall)), int(np.gcd.reduce(np.diff(wall)))):
            # Two readings across a skipped hour show nothing of a longer step.
            if local_step >= step and (len(wall) > 2 or local_step < 1.5 * step):
                interval = interval_of("clock", local_step * unit_ns(times.dtype))
                for calendar in _candidates(distinct, interval):
                    if _first_problem(calendar, times, offsets, distinct) is None:
                        return calendar
    return Calendar(interval_of("clock", step * unit_ns(times.dtype)), times.dtype)


def _common_step(ticks: Ints, offsets: Ints, distinct_ticks: Ints) -> int:
    if len(ticks) < 2:
        return 0
    steps = pl.Series(steps_within(ticks, offsets)).unique().to_numpy()
    return int(np.gcd.reduce(steps)) or int(np.gcd.reduce(np.diff(distinct_ticks)))


def _skips_weekends(days_since_monday: Ints) -> bool:
    weekday, steps = days_since_monday % 7, np.diff(days_since_monday)
    friday_to_monday = (weekday[:-1] == 4) & (steps == 3)
    return bool((weekday < 5).all() and friday_to_monday.any())


def _mode(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
