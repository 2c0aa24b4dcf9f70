"""Read a column as a flag, or as a label of each series."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.arguments import require_columns
from tsframe.arrays import Bools, count_between
from tsframe.errors import ColumnError, shown
from tsframe.panel.keys import take_or_null
from tsframe.panel.panel import Panel


def flags_of(data: pl.DataFrame, name: str, argument: str) -> Bools:
    """Tell where a column of truths, or of zeros and ones, is on. A null is off."""
    require_columns([name], data.columns)
    column = others = data[name]
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        column = column.cast(pl.Float64).fill_nan(None)
        others = column.filter(~column.is_in([0.0, 1.0]))
    if others.count():
        raise ColumnError(
            f"{argument} is {name!r}, which has the value {shown(others.drop_nulls()[0])} and so "
            "is no flag. Give true and false, or 1 and 0, as in pl.col('Stock') == 0."
        )
    return column.cast(pl.Float64).fill_null(0).to_numpy() > 0


def constants(panel: Panel, name: str) -> pl.Series | None:
    """Return each unit's one value of a column; None if it varies within any unit."""
    column, (_, start, end, _) = panel.data[name], panel.units
    rows = np.flatnonzero(column.is_not_null().to_numpy())
    first, after = np.searchsorted(rows, start), np.searchsorted(rows, end)
    known = column.gather(rows)
    changes = count_between((known[1:] != known[:-1]).to_numpy(), first, after - 1)
    return None if (changes > 0).any() else take_or_null(known, np.where(first < after, first, -1))


def labels_of(panel: Panel, name: str) -> pl.Series:
    """Return each unit's one value of a column that `by=` names."""
    if (labels := constants(panel, name)) is None:
        raise ColumnError(
            f"by has {name!r}, which varies within a series. Give one that is constant in each."
        )
    return labels
