"""Gather transactions into regular series."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import names, require_columns
from tsframe.errors import ArgumentError, ColumnError, counted, warn
from tsframe.panel.expressions import collect, evaluate
from tsframe.panel.gaps import fill_gaps
from tsframe.panel.panel import Panel
from tsframe.panel.sources import as_polars
from tsframe.panel.summarise import Bins, summarise
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names, Rows
from tsframe.time.calendar import Calendar, zone_of
from tsframe.time.index import as_index, in_zone
from tsframe.time.interval import Interval, measure, parse_interval
from tsframe.time.labels import label_of
from tsframe.time.offsets import written_clock
from tsframe.time.seasons import DAY_US, coverage, local_microseconds

# With fewer distinct times than this, a long silence at an end is no surprise.
_STEADY = 30
_UNITS = {"day": DAY_US, "hour": DAY_US // 24, "minute": DAY_US // 1440}


def from_events(
    table: Any,
    index: str,
    key: Names = (),
    interval: str | None = None,
    *,
    time_zone: Any = None,
    **expressions: Any,
) -> TsFrame:
    """Gather rows of transactions into a regular series for each key.

    Args:
        table: Anything that `TsFrame` takes, or the result of `read_table`.
        index: The column of times, in any order.
        key: The columns that tell series apart.
        interval: The length of a period, such as `"1h"`, `"1d"` or `"1mo"`.
        time_zone: The zone whose clock the periods go by. By default, times that are written with
            an offset from UTC fall on the days as written.
        **expressions: An aggregation for each column to make; by default `n`, the count.

    Returns:
        A frame in which each series runs from its first event to the table's last. In a period
        without events, sums and counts are 0, and other results are null.

    Examples:
        >>> orders = {"Day": ["2024-03-04", "2024-03-04", "2024-03-06"], "Paid": [5, 7, 4]}
        >>> ts.from_events(orders, "Day", interval="1d", y=pl.col("Paid").sum())["y"].to_list()
        [12, 0, 4]
    """
    if interval is None:
        raise ArgumentError("from_events() got no interval; give one, such as interval='1d'.")
    key, bins = names("key", key), Bins(parse_interval(interval))
    data = table.to_polars() if isinstance(table, Rows) else as_polars(table, (index, *key))
    require_columns([index, *key], data.columns)
    if time_zone is not None and (not isinstance(time_zone, str) or time_zone in data.columns):
        expressions, time_zone = expressions | {"time_zone": time_zone}, None
    times = _local_times(data[index], bins, time_zone)
    data = data.with_columns(times)
    computed = collect((), expressions or {"n": pl.len()})
    # A ratio of decimals would be rounded to their places, and could not be one of zeros.
    divided = {name for e in computed if ") / (" in str(e) for name in e.meta.root_names()}
    data = data.cast(
        {n: pl.Float64 for n, dtype in data.schema.items() if n in divided and dtype.is_decimal()}
    )
    events = Panel(data, index, (), Calendar(Interval("irregular"), times.dtype))
    panel = summarise(events, key, bins, computed)
    counts = [name for name, dtype in panel.data.schema.items() if dtype == pl.UInt32]
    panel = panel.with_data(
        panel.data.cast({n: pl.Int64 for n in counts if n not in (index, *key)})
    )
    _warn_of_open_periods(times, panel)
    zeros = {name: 0 for each in computed for name in _zero_without_events(data, each)}
    return TsFrame._of(fill_gaps(panel, "end", zeros))


def _local_times(column: pl.Series, bins: Bins, zone: str | None) -> pl.Series:
    """Read the events' times; days and longer periods go by the clock that they are written in."""
    times = as_index(column, interval_given=False, zone_given=zone is not None).times
    if zone is not None:
        return in_zone(times.to_frame(), times.name, (), zone)
    if column.dtype == pl.String and zone_of(times.dtype) and measure(bins.interval)[0] != "clock":
        return written_clock(column)
    return times


def _warn_of_open_periods(times: pl.Series, panel: Panel) -> None:
    """Warn if events that never paused start or stop well inside their first or last period."""
    if times.is_empty() or times.dtype.is_integer():
        return
    calendar, moments = panel.calendar, np.unique(local_microseconds(times))
    ticks = np.array([panel.ticks.min(), panel.ticks.max()])
    opens, closes = coverage(calendar, ticks)
    lasts = DAY_US * (times.dtype == pl.Date)
    pause, length = np.diff(moments).max(initial=0) - lasts, closes[1] - opens[1]
    for verb, tick, silence, fewest in (
        ("start", ticks[0], moments[0] - opens[0], _STEADY),
        ("stop", ticks[1], closes[1] - moments[-1] - lasts, 3 if length > DAY_US else _STEADY),
    ):
        if len(moments) >= fewest and silence > max(length / 5, pause):
            unit, size = next(
                ((u, s) for u, s in _UNITS.items() if silence >= s), ("second", 10**6)
            )
            edge = "after the start" if verb == "start" else "before the end"
            warn(
                f"The events {verb} {counted(int(silence // size), unit)} {edge} of "
                f"{label_of(calendar, int(tick))}, "
                "whose sums may be too small. Keep whole periods with filter_index()."
            )


def _zero_without_events(data: pl.DataFrame, expression: pl.Expr) -> list[str]:
    """Name an aggregation's columns that are 0 for no rows, as sums and counts are."""
    try:
        of_none = evaluate(data, data.clear().select, expression)
    except ColumnError:  # as when one sum of decimals is divided by another
        return []
    return [c.name for c in of_none if c.dtype.is_numeric() and c.to_list() == [0]]
