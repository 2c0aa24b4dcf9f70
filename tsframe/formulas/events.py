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
from tsframe.arguments import flag, whole_number
from tsframe.arrays import Floats, Ints
from tsframe.errors import ArgumentError, TimeError, counted, shown
from tsframe.panel.sources import as_polars
from tsframe.time.calendar import Calendar, physical
from tsframe.time.parse import parse_times
from tsframe.time.public_holidays import NamedDays, named_days
from tsframe.time.seasons import DAY_US, coverage

_EVENT = "event"


@dataclass(frozen=True)
class Events:
    """Named days, and the days round them that have effects too. A saved mable holds them all."""

    source: str
    days: NamedDays
    before: int
    after: int
    separate: bool

    @classmethod
    def of(cls, country: Any, subdiv: Any, before: Any, after: Any, separate: Any) -> Events:
        """Check the arguments of `ts.holidays`."""
        reach = (whole_number("before", before, 0), whole_number("after", after, 0))
        limits.require_within(sum(reach), 365, "before and after reach {} days", "Use fewer.")
        if isinstance(country, str):
            source, days = "-".join(filter(None, [country, subdiv])), named_days(country, subdiv)
        else:
            days = _own_days(country)
            source = counted(len(days), "date")
        return cls(source, days, *reach, flag("separate", separate))

    def __str__(self) -> str:
        given = {"before": self.before, "after": self.after}
        options = [f"{name}={value}" for name, value in given.items() if value]
        options += ["separate=False"] * (not self.separate)
        return f"holidays({', '.join([self.source, *options])})"

    @cached_property
    def identity(self) -> str:
        """What tells these events from any others."""
        return f"{self} {hashlib.sha256(repr(self.days).encode()).hexdigest()[:16]}"

    @cached_property
    def _effects(self) -> dict[str, Ints]:
        found: dict[str, set[int]] = {}
        for day, name in self.days:
            found.setdefault(name if self.separate else "holiday", set()).add(day)
        return {
            f"{name} {offset:+}" if offset else name: np.array(sorted(found[name])) + offset
            for name in sorted(found)
            for offset in range(-self.before, self.after + 1)
        }

    def names_within(self, calendar: Calendar, ticks: Ints) -> tuple[str, ...]:
        """Return the effects that occur from the first of some ticks to the last."""
        if calendar.family == "integer":
            raise TimeError(f"{self} needs dates, but the index holds plain integers. Convert it.")
        first, after = coverage(calendar, np.array([ticks.min(), ticks.max()]))
        counts = self._counts(self._effects, first[:1], after[1:])
        return tuple(name for name, count in zip(self._effects, counts[0], strict=True) if count)

    def columns(self, names: Iterable[str], calendar: Calendar, ticks: Ints) -> Floats:
        """Count each effect's days in each step; a step within a day counts that day."""
        distinct, which = np.unique(ticks, return_inverse=True)
        return np.asarray(self._counts(names, *coverage(calendar, distinct))[which])

    def _counts(self, names: Iterable[str], first: Ints, after: Ints) -> Floats:
        low = first // DAY_US
        high, effects = np.maximum(after // DAY_US, low + 1), map(self._effects.__getitem__, names)
        counts = [np.searchsorted(days, high) - np.searchsorted(days, low) for days in effects]
        return np.array(counts, dtype=np.float64).reshape(-1, len(low)).T


def _own_days(events: Any) -> NamedDays:
    """Read a table of dates and names, a dict of names to dates or dates to names, or dates."""
    if isinstance(events, Mapping) and all(isinstance(key, date) for key in events):
        pairs = list(events.items())
    elif isinstance(events, Mapping) and all(map(_are_dates, events.values())):
        pairs = [(day, name) for name, days in events.items() for day in _listed(days)]
    elif isinstance(events, list | tuple | pl.Series):
        pairs = [(day, _EVENT) for day in events]
    else:
        table = (
            as_polars(events)
            if isinstance(events, Mapping) or hasattr(events, "columns")
            else pl.DataFrame()
        )
        dated = [column for column in table if _are_dates(column.to_list())]
        named = [c for c in table if not c.dtype.is_numeric() and not _are_dates(c.to_list())]
        if len(dated) != 1 or len(named) > 1:
            raise ArgumentError(
                f"country is {shown(table.columns or events)}; give a code such as 'US', or a "
                "table with one column of dates and one of names."
            )
        pairs = list(zip(dated[0], named[0] if named else [_EVENT] * table.height, strict=True))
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
