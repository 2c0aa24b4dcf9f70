"""Gather transactions into regular series."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import names, require_columns
from tsframe.errors import ArgumentError, warn
from tsframe.panel.expressions import collect, evaluate
from tsframe.panel.gaps import fill_gaps
from tsframe.panel.panel import Panel
from tsframe.panel.sources import as_polars
from tsframe.panel.summarise import Bins, summarise
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names, Rows
from tsframe.time.calendar import Calendar
from tsframe.time.index import as_index
from tsframe.time.interval import Interval, parse_interval
from tsframe.time.labels import label_of


def from_events(
    table: Any, index: str, key: Names = (), interval: str | None = None, **expressions: Any
) -> TsFrame:
    """Gather rows of transactions into a regular series for each key.

    Each runs from its first event to the table's last. In a period without events, sums and counts
    are 0, and other results null.

    Args:
        table: Anything that `TsFrame` takes, or the result of `read_table`.
        index: The column of times, in any order.
        key: The columns that tell series apart.
        interval: The length of a period, such as `"1h"`, `"1d"` or `"1mo"`.
        **expressions: An aggregation for each column to make; by default `n`, the count.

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
    times = as_index(data[index], interval_given=False, zone_given=False).times
    data = data.with_columns(times)
    computed = collect((), expressions or {"n": pl.len()})
    events = Panel(data, index, (), Calendar(Interval("irregular"), times.dtype))
    panel = summarise(events, key, bins, computed)
    counts = [name for name, dtype in panel.data.schema.items() if dtype == pl.UInt32]
    panel = panel.with_data(
        panel.data.cast({n: pl.Int64 for n in counts if n not in (index, *key)})
    )
    _warn_of_an_open_period(times, panel)
    of_none = evaluate(data, data.clear().select, *computed)
    zeros = {c.name: 0 for c in of_none if c.dtype.is_numeric() and c.to_list() == [0]}
    return TsFrame._of(fill_gaps(panel, "end", zeros))


def _warn_of_an_open_period(times: pl.Series, panel: Panel) -> None:
    """Warn if the events stop well before their last period does, as they never paused."""
    calendar = panel.calendar
    if times.is_empty() or times.dtype.is_integer() or calendar.family == "clock":
        return
    days = times.dt.date().unique().sort().to_physical()
    last = int(panel.ticks.max())
    opens, closes = calendar.times(np.array([last, last + calendar.step])).to_physical()
    silence = closes - days[-1]
    if len(days) > 2 and silence - 1 > (closes - opens) / 5 and (days.diff() < silence).all():
        warn(
            f"The events stop {silence - 1} days before the end of {label_of(calendar, last)}, "
            "whose sums may be too small. Keep whole periods with filter_index()."
        )
