"""The days and hours that a business keeps, as its user states them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, time
from typing import Any, Literal, get_args

import polars as pl

from tsframe.arguments import flattened
from tsframe.errors import ArgumentError, shown
from tsframe.time.calendar import physical
from tsframe.time.infer import WorkingTime
from tsframe.time.interval import DAY_NS
from tsframe.time.parse import parse_times
from tsframe.time.public_holidays import is_code, named_days, warn_if_unlisted

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[str, ...] = get_args(Weekday)


def working_time(holidays: Any = (), weekdays: Any = None, hours: Any = None) -> WorkingTime:
    """Read the `holidays=`, `weekdays=` and `hours=` arguments."""
    return WorkingTime(_holidays(holidays), _weekdays(weekdays), _hours(hours))


def _holidays(holidays: Any) -> tuple[int, ...]:
    single = isinstance(holidays, str | date) or not isinstance(holidays, Iterable)
    text = [
        str(day)[:10] if isinstance(day, date) else str(day)
        for day in ([holidays] if single else holidays)
    ]
    written = pl.Series("holidays", [item for item in text if not is_code(item)], dtype=pl.String)
    days = set(physical(parse_times(written).times.cast(pl.Date)).tolist())
    days |= {day for item in text if is_code(item) for day, _ in named_days(item)}
    return tuple(sorted(days))


def _weekdays(weekdays: Any) -> tuple[int, ...]:
    if weekdays is None:
        return ()
    given = [*weekdays] if isinstance(weekdays, set) else flattened([weekdays])
    days = [
        [n for n, name in enumerate(WEEKDAYS) if name.startswith(item.lower())]
        if isinstance(item, str) and len(item) > 1
        else []
        for item in given
    ]
    if not days or not all(days):
        raise ArgumentError(
            f"weekdays is {shown(weekdays)}; list the working days by name, as in ['Sun', 'Mon']."
        )
    return tuple(sorted({day for (day,) in days}))


def _hours(hours: Any) -> tuple[int, ...]:
    if hours is None:
        return ()
    texts = [end.isoformat() if isinstance(end, time) else str(end) for end in flattened([hours])]
    found = [re.fullmatch(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9]))?", t) for t in texts]
    ends = [(int(m[1]) * 3600 + int(m[2]) * 60 + int(m[3] or 0)) * 10**9 for m in found if m]
    if len(ends) != 2 or len(found) != 2 or max(ends) > DAY_NS:
        raise ArgumentError(
            f"hours is {shown(hours)}; give the opening and closing times, as in ('09:00', "
            "'17:00')."
        )
    return ends[0], ends[1] + DAY_NS * (ends[1] <= ends[0])


def warn_of_unlisted_years(holidays: Any, times: pl.Series) -> None:
    """Warn of each code in a `holidays=` argument that does not cover some times."""
    codes = [item for item in flattened([holidays]) if isinstance(item, str) and is_code(item)]
    if codes and len(times):
        days = physical(times.dt.date())
        for code in codes:
            warn_if_unlisted(code, named_days(code), days.min(), days.max())
