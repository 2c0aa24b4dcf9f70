"""Turn columns into a key, and a key into columns."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from tsframe.arguments import listing, require_columns
from tsframe.errors import ColumnError
from tsframe.panel.expressions import evaluate
from tsframe.panel.panel import Panel
from tsframe.panel.verbs import rebuilt


def measured(panel: Panel, columns: Sequence[str]) -> list[str]:
    """Check columns that may be neither index nor key; none stand for all such."""
    others = [name for name in panel.columns if name not in (panel.index, *panel.key)]
    require_columns(columns, panel.columns)
    for name in set(columns) - set(others):
        raise ColumnError(f"{name!r} is the index or a key. Name some of {listing(others)}.")
    return list(columns) or others


def _require_distinct(names: Sequence[str], remedy: str) -> None:
    for name in pl.Series(names).filter(pl.Series(names).is_duplicated()).head(1):
        raise ColumnError(f"The result would have two columns {name!r}. {remedy}")


def unpivot(panel: Panel, on: Sequence[str], key: str, value: str) -> Panel:
    """Stack columns into `value`, with their names as `key`. The other columns are repeated."""
    data, on = panel.copied().data, measured(panel, on)
    fixed = [name for name in data.columns if name not in on]
    _require_distinct([*fixed, key, value], "Give another variable_name= or value_name=.")
    if not on or len({data[name].dtype.is_numeric() for name in on}) > 1:
        raise ColumnError(
            f"unpivot() needs columns of one kind, not {listing(on)}. Name them in on=."
        )
    long = evaluate(
        data, lambda: data.unpivot(on, index=fixed, variable_name=key, value_name=value)
    )
    return rebuilt(panel, long, (*panel.key, key))


def pivot(panel: Panel, on: str, values: Sequence[str]) -> Panel:
    """Give each value of a key its own columns."""
    if on not in panel.key:
        raise ColumnError(
            f"pivot() spreads a key, and {on!r} is none. The keys are {listing(panel.key)}."
        )
    data, values = panel.copied().data, measured(panel, values)
    key = tuple(name for name in panel.key if name != on)
    data = data.with_columns(data[on].cast(pl.String).fill_null("null"))
    levels = data[on].unique(maintain_order=True).to_list()
    new = levels if len(values) == 1 else [f"{v}_{level}" for v in values for level in levels]
    _require_distinct([*key, panel.index, *new], "Rename that column, or that value of the key.")
    wide = evaluate(data, lambda: data.pivot(on, index=[*key, panel.index], values=values))
    return rebuilt(panel, wide, key)
