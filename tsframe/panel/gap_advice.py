"""Look at the pattern of a panel's gaps, and say which calendar or verb fits it."""

from __future__ import annotations

import contextlib

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Ints
from tsframe.errors import TimeError
from tsframe.panel.panel import Panel
from tsframe.time.calendar import months_of
from tsframe.time.infer import stated_calendar
from tsframe.time.interval import SEMIMONTH, measure
from tsframe.time.public_holidays import markets, named_days
from tsframe.time.seasons import DAY_US, local_microseconds
from tsframe.time.working import WEEKDAYS

_FILL = "Call fill_gaps() first to add them as missing values, or fill_gaps(column=0) as zeros."
_MINUTE_US = 60 * 10**6
# A calendar fits if it leaves no more than this share of its steps empty.
_STRAY_SHARE = 0.1


def gap_advice(panel: Panel) -> str:
    """Return the remedy for a panel's gaps."""
    times, calendar = panel.data[panel.index].unique().sort(), panel.calendar
    if not times.dtype.is_temporal() or len(times) < 4:
        return _FILL
    moments = local_microseconds(times)
    days, advice = np.unique(moments // DAY_US), None
    if calendar.family in ("days", "business"):
        advice = _monthly_pattern(times, days)
    if (
        advice is None
        and (calendar.family == "clock" or calendar.step == 1)
        and calendar.family != "months"
    ):
        arguments = _working_pattern(panel, moments, days)
        if arguments:
            advice = (
                f"If there is no business then, give TsFrame or the reader {', '.join(arguments)}."
            )
    return _FILL if advice is None else f"{advice} If values are missing instead, call fill_gaps()."


def _monthly_pattern(times: pl.Series, days: Ints) -> str | None:
    steps, months = np.diff(days), months_of(days)
    if set(steps) <= {28, 35, 42} and len(set(steps)) > 1:
        weekday = WEEKDAYS[(days[0] + 3) % 7].title()
        if (np.diff(months) == 1).all() and len(set((times.dt.day() - 1) // 7)) == 1:
            return (
                f"The dates are the same {weekday} of each month, which is no fixed day. Move them "
                f"to their months with mutate(ts.yearmonth(pl.col({times.name!r})))."
                "update(interval='1mo')."
            )
        return (
            "The steps are 4 or 5 weeks, as in a 4-4-5 calendar, whose months have no fixed "
            "length. Number them with mutate(month=pl.col("
            f"{times.name!r}).rank('dense')).update(index='month'), and give the models period=12."
        )
    if len(days) > 1.5 * len(set(months)) and steps.min() > 7:
        with contextlib.suppress(TimeError):
            stated_calendar(times, np.array([0, len(times)]), SEMIMONTH)
            return "The dates are two fixed days of each month. Give interval='semimonth'."
    return None


def _working_pattern(panel: Panel, moments: Ints, days: Ints) -> list[str]:
    """Return the arguments of a calendar that has a row for nearly all its steps."""
    calendar, every_day = panel.calendar, np.arange(days[0], days[-1] + 1)
    # A weekday is closed only if it has been absent twice.
    seen, weekday = np.isin(np.arange(7), (days + 3) % 7), (every_day + 3) % 7
    working = seen | (np.bincount(weekday, minlength=7) < 2) & (calendar.family != "business")
    closed = np.setdiff1d(every_day[working[weekday]], days)
    if len(closed) > _STRAY_SHARE * len(days) + 1:
        return []
    arguments = []
    if calendar.family != "business" and not calendar.hours and not working.all():
        first = next(day for day in range(7) if working[day] and not working[day - 1])
        names = [WEEKDAYS[day][:3].title() for day in np.roll(range(7), -first) if working[day]]
        arguments.append(f"weekdays={names}")
    if calendar.family == "clock" and not calendar.hours:
        step, slots = measure(calendar.interval)[1] // 1000, np.unique(moments % DAY_US)
        shut = np.diff(slots, append=slots[0] + DAY_US)
        opens, closes = slots[(shut.argmax() + 1) % len(slots)], slots[shut.argmax()] + step
        expected = len(days) * ((closes - opens - 1) % DAY_US + 1) / max(step, 1)
        if len(moments) < (1 - _STRAY_SHARE) * expected - len(slots):
            return []
        if shut.max() > step and len(days) > 1:
            ends = (divmod(int(end) // _MINUTE_US, 60) for end in (opens, closes))
            arguments.append(f"hours={tuple(f'{hour:02}:{minute:02}' for hour, minute in ends)}")
    if closed.size and not working.all():
        arguments.append(_holidays_argument(closed, days))
    return arguments


def _holidays_argument(closed: Ints, days: Ints) -> str:
    years = months_of(days[[0, -1]]) // 12 + 1970
    for code in [*markets(), "US", "GB"] if len(closed) > 2 else []:
        theirs = [day for day, _ in named_days(code, None, range(years[0], years[1] + 1))]
        if np.isin(closed, theirs).all() and not np.isin(theirs, days).any():
            return f"holidays={code!r}"
    return f"holidays=[{listing(map(str, closed.astype('M8[D]')), 12)}]"
