"""Drop, fill and count the missing values of each series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import choice, require_columns, whole_number
from tsframe.errors import ArgumentError
from tsframe.panel.expressions import evaluate, within
from tsframe.panel.gaps import find_gaps
from tsframe.panel.keys import with_keys
from tsframe.panel.panel import Panel
from tsframe.panel.reshape import measured

_NEIGHBOURS, _STATISTICS = ("forward", "backward"), ("min", "max", "mean", "zero", "one")


def drop_nulls(panel: Panel, columns: Sequence[str]) -> Panel:
    """Remove the rows with a null in some columns, or else in any but the key."""
    panel = panel.copied()
    require_columns(columns, panel.columns)
    return panel.with_data(panel.data.drop_nulls(list(columns or measured(panel, ()))))


def fill_null(panel: Panel, value: Any, strategy: Any, limit: int | None) -> Panel:
    """Fill each column that the value or the strategy suits, inside each series."""
    if (value is None) == (strategy is None):
        raise ArgumentError(
            "fill_null() takes a value or a strategy, such as 0 or strategy='forward'."
        )
    if limit is not None and strategy not in _NEIGHBOURS:
        raise ArgumentError(
            f"limit is {limit!r}, which only the strategies 'forward' and 'backward' use."
        )
    panel = panel.copied()
    data = panel.data
    columns = [name for name in measured(panel, ()) if not data[name].dtype.is_nested()]
    if strategy is None and not isinstance(value, pl.Expr):
        return panel.on_same_rows(data=data.with_columns(data[columns].fill_null(value)))
    if strategy is not None:
        choice("strategy", strategy, (*_NEIGHBOURS, *_STATISTICS))
    limit = None if limit is None else whole_number("limit", limit, least=0)
    filled = [
        within(pl.col(name).fill_null(value, strategy, limit), panel.key)
        for name in columns
        if strategy in _NEIGHBOURS or data[name].dtype.is_numeric()
    ]
    return panel.on_same_rows(data=evaluate(data, data.with_columns, *filled))


def describe_series(panel: Panel, column: str | None) -> pl.DataFrame:
    """Return a row for each series: its times, and one numeric column's faults and range."""
    panel = panel.copied()
    data, starts, count = panel.data, panel.offsets[:-1], len(panel.lengths)
    numeric = [name for name in measured(panel, ()) if data[name].dtype.is_numeric()]
    absent = pl.Series("gaps", [None] * count, pl.Int64)
    if panel.calendar.regular:
        gaps = find_gaps(panel)
        absent = pl.Series("gaps", np.bincount(gaps.series, gaps.length, count)).cast(pl.Int64)
    results = [
        data[panel.index].gather(starts).alias("start"),
        data[panel.index].gather(panel.offsets[1:] - 1).alias("end"),
        pl.Series("length", panel.lengths),
        absent,
    ]
    names = numeric if column is None else [column]
    for name in names:
        values = panel.numbers(name)
        counts = {"missing": np.isnan(values), "zeros": values == 0}
        found = {
            what: np.add.reduceat(rows, starts, dtype=np.int64) for what, rows in counts.items()
        }
        found |= {"min": np.fmin.reduceat(values, starts), "max": np.fmax.reduceat(values, starts)}
        results += [
            pl.Series(f"{name}_{what}" if len(names) > 1 else what, figures, nan_to_null=True)
            for what, figures in found.items()
        ]
    return with_keys(panel.unit_keys, results)
