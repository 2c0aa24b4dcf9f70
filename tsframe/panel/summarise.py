"""Aggregate over keys and over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from tsframe.arguments import require_columns
from tsframe.errors import ArgumentError, ColumnError
from tsframe.panel.construct import build
from tsframe.panel.expressions import evaluate
from tsframe.panel.panel import Panel
from tsframe.time.interval import Interval, measure

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Bins(NamedTuple):
    """The longer periods that `index_by` gathers time points into."""

    interval: Interval
    week_start: int = 0

    def of(self, times: pl.Series) -> pl.Series:
        """Return the first moment of each time point's period."""
        family, size = measure(self.interval)
        if times.dtype.is_integer() and (family == "integer" or self.interval.endswith("y")):
            width = size if family == "integer" else size // 12
            return times // width * width
        if times.dtype == pl.Datetime and family == "clock":
            return times.dt.truncate(str(self.interval))
        if times.dtype.is_temporal() and family in ("months", "days"):
            shift = self.week_start if self.interval.endswith("w") else 0
            days = times.dt.date().dt.offset_by(f"-{shift}d")
            return days.dt.truncate(str(self.interval)).dt.offset_by(f"{shift}d")
        raise ArgumentError(
            f"An index of type {times.dtype} cannot be gathered into periods of "
            f"{str(self.interval)!r}. Dates take '1d' or longer, and integers '10i' or '10y'."
        )


def summarise(
    panel: Panel, groups: tuple[str, ...], bins: Bins | None, expressions: Sequence[pl.Expr]
) -> Panel:
    """Return one row for each group and time, or period of time."""
    if not expressions:
        raise ArgumentError("summarise() got nothing to compute; write y=pl.col('y').sum().")
    data, index = panel.copied().data, panel.index
    key = tuple(name for name in groups if name != index)
    if bins is not None:
        data = data.with_columns(bins.of(data[index]))
    # On sorted rows, the in-memory engine adds in one order whatever its number of threads.
    ordered = data.sort(*key, index, maintain_order=True).lazy().group_by(*key, index)
    result = evaluate(
        data, lambda *made: ordered.agg(made).collect(engine="in-memory"), *expressions
    )
    for name, dtype in result.schema.items():
        if dtype == pl.List and data.schema.get(name) != pl.List:
            raise ColumnError(
                f"{name!r} has several values for each time. End its expression with an "
                "aggregation such as .sum() or .mean()."
            )
    if bins is None:
        return build(result, index, key, previous=panel.calendar)
    return build(result, index, key, interval=bins.interval)


def count(panel: Panel, columns: tuple[str, ...], bins: Bins | None = None) -> pl.DataFrame:
    """Count rows by some columns. Counting by keys never copies windows."""
    require_columns(columns, panel.columns)
    name = "n"
    while name in columns:
        name += "n"
    if set(columns) <= set(panel.key):
        table = pl.DataFrame([*panel.unit_keys, pl.Series(".rows", panel.lengths)])
    else:
        table = panel.copied().data.with_columns(pl.lit(1, pl.Int64).alias(".rows"))
        if bins is not None:
            table = table.with_columns(bins.of(table[panel.index]))
    total = pl.col(".rows").sum().alias(name)
    if not columns:
        return table.select(total)
    return table.group_by(columns).agg(total).sort(columns, nulls_last=True)
