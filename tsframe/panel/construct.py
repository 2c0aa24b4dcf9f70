"""The validating constructor: from any rows to a Panel."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import names, require_columns
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, ColumnError, DuplicateError, counted, shown
from tsframe.panel.keys import describe, run_offsets, take
from tsframe.panel.panel import Panel
from tsframe.panel.sources import as_polars
from tsframe.time.calendar import Calendar
from tsframe.time.index import as_index, in_zone
from tsframe.time.infer import ALWAYS, WorkingTime, infer_calendar, keeps_to, stated_calendar
from tsframe.time.interval import Interval
from tsframe.time.labels import labels
from tsframe.time.parts import is_time_part


def build(
    data: pl.DataFrame,
    index: str,
    key: tuple[str, ...],
    *,
    interval: Interval | None = None,
    previous: Calendar | None = None,
    working: WorkingTime = ALWAYS,
    day_first: bool | None = None,
    time_zone: str | None = None,
    spelled: str | None = None,
) -> Panel:
    """Parse, sort and check rows. The `previous` calendar stays if the rows still keep to it."""
    _require_roles(data, index, key)
    known = interval or (previous and previous.dtype.is_integer() and previous.interval)
    counts = data[index].dtype.is_integer() and str(known).endswith("i")
    counts = counts and (interval is not None or data[index].dtype in (pl.Int32, pl.Int64))
    if not counts or data[index].has_nulls():
        times, written = as_index(
            data[index], day_first, interval_given=bool(interval), zone_given=bool(time_zone)
        )
        data, spelled = data.with_columns(times), spelled or written
    if time_zone is not None:
        data = data.with_columns(in_zone(data, index, key, time_zone))
    data, offsets = _sorted(data, index, key)
    times = data[index]
    if interval is not None:
        calendar = stated_calendar(times, offsets, interval, working)
    elif previous is not None and keeps_to(previous, times, offsets):
        calendar = previous
    else:
        calendar = infer_calendar(times, offsets, working, spelled)
    return Panel(data, index, key, calendar)


def has_repeats(panel: Panel) -> bool:
    """Tell whether time stands still or runs back within a series."""
    return bool(_stalls(panel.data[panel.index], panel.offsets).size)


def is_sound(panel: Panel) -> bool:
    """Tell whether a panel from outside keeps the rules, without changing its series' order."""
    times, keys = panel.data[panel.index], panel.series_keys
    if times.has_nulls() or has_repeats(panel):
        return False
    if keys.columns and keys.is_duplicated().any():
        return False
    series, start, end, _ = panel.units
    inside = (panel.offsets[series] <= start) & (start < end) & (end <= panel.offsets[series + 1])
    return bool(inside.all()) and keeps_to(panel.calendar, times, panel.offsets)


def _require_roles(data: pl.DataFrame, index: str, key: tuple[str, ...]) -> None:
    if not isinstance(index, str):
        raise ArgumentError(f"index is {shown(index)}; give the name of the time column.")
    require_columns([index, *key], data.columns)
    if index in key:
        raise ColumnError(f"{index!r} is both the index and a key. Remove it from key=.")
    for name in (index, *key):
        if name == "*" or (name.startswith("^") and name.endswith("$")):
            raise ColumnError(f"polars reads the name {name!r} as a pattern. Rename that column.")
    for name in key:
        if data.schema[name].is_nested() or data.schema[name] == pl.Object:
            raise ColumnError(f"The key {name!r} is {data.schema[name]}. Convert it to text.")


def _sorted(data: pl.DataFrame, index: str, key: tuple[str, ...]) -> tuple[pl.DataFrame, Ints]:
    offsets = run_offsets(data, key)
    keys = take(data, key, offsets[:-1])
    in_order = not key or keys.equals(keys.unique().sort(list(key), nulls_last=True))
    if in_order and not _stalls(data[index], offsets).size:
        return data, offsets
    data = data.sort([*key, index], nulls_last=True)
    offsets = run_offsets(data, key)
    repeats = _stalls(data[index], offsets)
    if repeats.size:
        raise _duplicate_error(data, index, key, repeats)
    return data, offsets


def _stalls(times: pl.Series, offsets: Ints) -> Ints:
    """Return the rows whose successor in the series is no later."""
    values = times.to_physical().to_numpy()
    stalled = values[1:] <= values[:-1]
    stalled[offsets[1:-1] - 1] = False
    return np.flatnonzero(stalled)


def _duplicate_error(
    data: pl.DataFrame, index: str, key: tuple[str, ...], repeats: Ints
) -> DuplicateError:
    distinct = data[index].unique().sort()
    calendar = infer_calendar(distinct, np.array([0, len(distinct)]))
    time = labels(calendar, data[index].gather(repeats[:1]))[0]
    series = f"{describe(take(data, key, repeats[:1]), 0)}, " if key else ""
    finer = [name for name in data.columns if name != index and is_time_part(name)]
    advice = f"If the time is split over columns, give a reader index={[index, *finer]!r}. "
    return DuplicateError(
        f"Rows must be unique by key and index, but there {'is' if repeats.size == 1 else 'are'} "
        f"{counted(repeats.size, 'duplicate')}, such as {series}{index}={time}. "
        + advice
        * bool(finer)
        + "Add the columns that tell series apart to key=, or sum transactions with "
        "ts.from_events(ts.read_table(path), ...); ts.duplicates(data, index, key) shows them."
        + (" If a clock change repeats an hour, give time_zone=." if _naive(distinct) else "")
    )


def _naive(times: pl.Series) -> bool:
    return isinstance(times.dtype, pl.Datetime) and times.dtype.time_zone is None


def duplicates(data: Any, index: str, key: str | list[str] | tuple[str, ...] = ()) -> pl.DataFrame:
    """Return the rows that share a key and a time, and so prevent making a `TsFrame`.

    Args:
        data: Any table that `TsFrame` takes.
        index: The time column.
        key: The columns that tell series apart.

    Examples:
        >>> ts.duplicates({"t": [1, 1, 2], "y": [5, 6, 7]}, index="t")["y"].to_list()
        [5, 6]
    """
    key = names("key", key)
    table = as_polars(data, (index, *key))
    _require_roles(table, index, key)
    table = table.filter(table[index].is_not_null())
    identity = pl.DataFrame([*(table[name] for name in key), as_index(table[index]).times])
    repeated = identity.is_duplicated()
    order = identity.filter(repeated).select(pl.arg_sort_by(identity.columns, maintain_order=True))
    return table.filter(repeated)[order.to_series()]
