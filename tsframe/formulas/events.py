"""Holidays and the user's own named dates, as regressors."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import flag, flattened, whole_number
from tsframe.arrays import Floats, Ints
from tsframe.errors import ArgumentError, TimeError, counted, shown
from tsframe.panel.sources import as_polars
from tsframe.time.calendar import Calendar, physical
from tsframe.time.holiday_identity import days_in_lieu, identified_days, moving_days
from tsframe.time.parse import parse_times
from tsframe.time.public_holidays import NamedDays, is_code, warn_if_unlisted
from tsframe.time.seasons import DAY_US, coverage, steps_in_year

_EVENT = "event"
# After a holiday's name, how its day off in lieu differs from it.
IN_LIEU = " (in lieu)"
_WINDOWS = {"lower_window": -1, "upper_window": 1}


@dataclass(frozen=True)
class Events:
    """Named days, and the days round them that have effects too. A saved mable holds them all."""

    source: str
    days: NamedDays
    before: int
    after: int
    separate: bool
    also: tuple[str, ...] = ()
    # For events that reach further than the others: the name, and the days before and after.
    windows: tuple[tuple[str, int, int], ...] = ()
    # Whether `before` and `after` count working days, on a calendar that has them.
    working: bool = False
    # Those of the `days` that are given off in place of a holiday.
    in_lieu: NamedDays = ()

    @classmethod
    def of(
        cls, country: Any, subdiv: Any, before: Any, after: Any, separate: Any, also: Any
    ) -> Events:
        """Check the arguments of `ts.holidays`."""
        reach = (whole_number("before", before, 0), whole_number("after", after, 0))
        windows = _windows(country)
        furthest = max([sum(reach), *(before + after for _, before, after in windows)])
        limits.require_within(furthest, 365, "before and after reach {} days", "Use fewer.")
        if isinstance(country, str):
            source = "-".join(filter(None, [country, subdiv]))
            days, in_lieu = identified_days(country, subdiv), days_in_lieu(country, subdiv)
        else:
            days, in_lieu = _own_days(country), ()
            source = counted(len(days), "date")
        added = [moving_days(name) for name in flattened([also or ()])]
        days = tuple(sorted({*days, *(day for each in added for day in each)}))
        names = tuple(dict.fromkeys(each[0][1] for each in added))
        return cls(source, days, *reach, flag("separate", separate), names, windows, True, in_lieu)

    def __str__(self) -> str:
        given = {"before": self.before, "after": self.after}
        options = [f"{name}={value}" for name, value in given.items() if value]
        options += ["separate=False"] * (not self.separate)
        options += [f"also={list(self.also)}"] * bool(self.also)
        return f"holidays({', '.join([self.source, *options])})"

    @cached_property
    def identity(self) -> str:
        """What tells these events from any others."""
        content = repr(self.days) + repr(self.windows) * bool(self.windows)
        return f"{self} {hashlib.sha256(content.encode()).hexdigest()[:16]}"

    @cached_property
    def _by_name(self) -> dict[str, Ints]:
        found: dict[str, set[int]] = {}
        for day, name in self.days:
            found.setdefault(name, set()).add(day)
        return {name: np.array(sorted(found[name])) for name in sorted(found)}

    def _effects(self, calendar: Calendar) -> dict[str, Ints]:
        """Return the days of each effect."""
        found: dict[str, Ints] = {}
        windows = {name: reach for name, *reach in self.windows}
        for name, days in self._by_name.items():
            before, after = np.maximum(windows.get(name, (0, 0)), (self.before, self.after))
            for offset in range(-before, after + 1):
                effect = (name if self.separate else "holiday") + (f" {offset:+}" if offset else "")
                moved = calendar.working_days_from(days, offset) if self.working else days + offset
                found[effect] = np.union1d(found.get(effect, moved), moved)
        # A day off in lieu counts as its holiday, and may differ from it where the data show both.
        if self.separate and steps_in_year(calendar) >= 365 and calendar.family != "business":
            for name in dict.fromkeys(name for _, name in self.in_lieu):
                found[name + IN_LIEU] = np.array([day for day, of in self.in_lieu if of == name])
        return found

    def names_within(self, calendar: Calendar, ticks: Ints) -> tuple[str, ...]:
        """Return the effects that occur from the first of some ticks to the last."""
        if calendar.family == "integer":
            raise TimeError(f"{self} needs dates, but the index holds plain integers. Convert it.")
        first, after = coverage(calendar, np.array([ticks.min(), ticks.max()]))
        effects = self._effects(calendar)
        counts = _counts(effects.values(), first[:1], after[1:])
        return tuple(name for name, count in zip(effects, counts[0], strict=True) if count)

    def unseen(self, known: Sequence[str], calendar: Calendar, ticks: Ints) -> list[str]:
        """Return the effects that fall on some ticks and are not among those `known`."""
        names = [
            name
            for name in self.names_within(calendar, ticks)
            if name not in known and not name.endswith(IN_LIEU)
        ]
        falls = self.columns(names, calendar, ticks).sum(axis=0)
        return [name for name, does in zip(names, falls, strict=True) if does]

    def warn_if_unlisted(self, calendar: Calendar, ticks: Ints) -> None:
        """Warn if some ticks lie in years for which a country or market has no holidays."""
        if is_code(self.source):
            first = coverage(calendar, np.array([ticks.min(), ticks.max()]))[0] // DAY_US
            listed = tuple(day for day in self.days if day[1] not in self.also)
            warn_if_unlisted(self.source, listed, *first)

    def columns(self, names: Iterable[str], calendar: Calendar, ticks: Ints) -> Floats:
        """Count each effect's days in each step; a step within a day counts that day."""
        (distinct, which), effects = np.unique(ticks, return_inverse=True), self._effects(calendar)
        return np.asarray(
            _counts(map(effects.__getitem__, names), *coverage(calendar, distinct))[which]
        )


def _counts(effects: Iterable[Ints], first: Ints, after: Ints) -> Floats:
    low = first // DAY_US
    high = np.maximum(after // DAY_US, low + 1)
    counts = [np.searchsorted(days, high) - np.searchsorted(days, low) for days in effects]
    return np.array(counts, dtype=np.float64).reshape(-1, len(low)).T


def _windows(events: Any) -> tuple[tuple[str, int, int], ...]:
    """Read the `lower_window` and `upper_window` of a table in Prophet's layout."""
    columns = events if isinstance(events, Mapping) else getattr(events, "columns", ())
    if not any(name in columns for name in _WINDOWS):
        return ()
    table = as_polars(events)
    reach = [
        (
            sign * table[name].fill_nan(0).fill_null(0)
            if name in columns
            else pl.zeros(len(table), eager=True)
        ).to_list()
        for name, sign in _WINDOWS.items()
    ]
    found: dict[str, tuple[int, int]] = {}
    for (_, name), before, after in zip(_rows(table), *reach, strict=True):
        if min(before, after) < 0 or before % 1 or after % 1:
            raise ArgumentError(
                f"{name!r} has the window {-before:g} to {after:g}; give whole days, with "
                "lower_window 0 or less and upper_window 0 or more."
            )
        earlier = found.get(str(name), (0, 0))
        found[str(name)] = max(earlier[0], int(before)), max(earlier[1], int(after))
    return tuple((name, *found[name]) for name in sorted(found) if any(found[name]))


def _rows(table: pl.DataFrame) -> list[tuple[Any, Any]]:
    """Return the date and the name in each row of a table."""
    dated = [column for column in table if _are_dates(column.to_list())]
    named = [c for c in table if not c.dtype.is_numeric() and not _are_dates(c.to_list())]
    if len(dated) != 1 or len(named) > 1:
        raise ArgumentError(
            f"country is {shown(table.columns)}; give a code such as 'US', or a table with one "
            "column of dates and one of names."
        )
    return list(zip(dated[0], named[0] if named else [_EVENT] * table.height, strict=True))


def _own_days(events: Any) -> NamedDays:
    """Read a table of dates and names, a dict of names to dates or dates to names, or dates."""
    if isinstance(events, Mapping) and all(isinstance(key, date) for key in events):
        pairs = list(events.items())
    elif isinstance(events, Mapping) and all(map(_are_dates, events.values())):
        pairs = [(day, name) for name, days in events.items() for day in _listed(days)]
    elif isinstance(events, list | tuple | pl.Series):
        pairs = [(day, _EVENT) for day in events]
    elif isinstance(events, Mapping) or hasattr(events, "columns"):
        pairs = _rows(as_polars(events))
    else:
        raise ArgumentError(
            f"country is {shown(events)}; give a code such as 'US', or a table with one column of "
            "dates and one of names."
        )
    days = _as_days([day for day, _ in pairs]).tolist()
    return tuple(sorted({(day, str(name)) for day, (_, name) in zip(days, pairs, strict=True)}))


def _as_days(values: Sequence[object]) -> Ints:
    text = pl.Series(
        "holidays", [str(v)[:10] if isinstance(v, date) else str(v) for v in values], pl.String
    )
    return physical(parse_times(text).times.cast(pl.Date))


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _are_dates(values: Any) -> bool:
    try:
        listed = _listed(values)
        return all(isinstance(value, str | date) for value in listed) and len(_as_days(listed)) > 0
    except TimeError:
        return False
