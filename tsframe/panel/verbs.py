"""Row and column verbs, which keep index and key and revalidate only when they must."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from tsframe.arguments import choice, flattened, listing, names, require_columns
from tsframe.errors import ArgumentError, ColumnError, TimeError, warn
from tsframe.panel.construct import build, has_repeats
from tsframe.panel.expressions import (
    collect,
    evaluate,
    is_rowwise,
    label_for,
    looks_along,
    matching_rows,
    within,
)
from tsframe.panel.keys import take_or_null
from tsframe.panel.panel import MODEL, WINDOW_ID, Panel
from tsframe.panel.sums import null_if_all_missing
from tsframe.time.index import as_index
from tsframe.time.interval import measure


def rebuilt(panel: Panel, data: pl.DataFrame, key: tuple[str, ...] | None = None) -> Panel:
    """Validate rows that came from `panel`, keeping its calendar if they allow."""
    key = panel.key if key is None else key
    return build(data, panel.index, key, previous=panel.calendar)


def filter_rows(panel: Panel, predicate: pl.Expr, groups: Sequence[str] = ()) -> Panel:
    """Keep the rows that meet a condition. A condition on keys alone leaves windows as views."""
    used = set(predicate.meta.root_names())
    if panel.windows and used and used <= set(panel.key) and is_rowwise(predicate):
        return panel.take_units(matching_rows(panel.unit_keys, predicate))
    panel = panel.copied()
    _warn_of_crossing(panel, [predicate], groups)
    return panel.with_data(evaluate(panel.data, panel.data.filter, within(predicate, groups)))


def _warn_of_crossing(panel: Panel, expressions: Sequence[pl.Expr], groups: Sequence[str]) -> None:
    """Warn if a shift, a running sum or the like would pass from one series into the next."""
    function = next(filter(None, map(looks_along, expressions)), None)
    if function and panel.key and panel.index not in groups:
        columns = [name for name in groups if name in panel.key]
        if len(panel.lengths) > (panel.unit_keys[columns].n_unique() if columns else 1):
            warn(
                f"{function.removesuffix('_with_strategy')}() runs from one series into the next "
                "here. Call group_by_key() first, or end the expression with .over() the key."
            )


def with_computed(panel: Panel, columns: Sequence[Any]) -> tuple[Panel, list[str]]:
    """Return the names of columns or expressions, and a panel with them, computed by series."""
    found: list[str] = []
    for column in flattened(columns):
        if not isinstance(column, pl.Expr):
            found += names("The column", column)
        elif column.meta.is_column_selection():
            empty = panel.rows(0, 0)
            found += evaluate(empty, empty.select, column).columns
        else:
            name = label_for(column)
            found.append(name)
            panel = mutate(panel, [column.alias(name)], panel.key)
    return panel, found


def mutate(
    panel: Panel, expressions: Sequence[pl.Expr], groups: Sequence[str] = (), together: bool = False
) -> Panel:
    """Add or replace columns. Each can use those before it, unless they are computed `together`."""
    if panel.windows and all(_suits_views(panel, expression) for expression in expressions):
        return panel.with_data(mutate(panel.without_windows(), expressions, (), together).data)
    panel = panel.copied()
    data = panel.data
    _warn_of_crossing(panel, expressions, groups)
    grouped = [within(null_if_all_missing(expression), groups) for expression in expressions]
    for step in [grouped] if together else [[expression] for expression in grouped]:
        data = evaluate(data, data.with_columns, *step)
    unchanged = all(
        data[name].equals(panel.data[name], check_dtypes=True) for name in (panel.index, *panel.key)
    )
    return panel.on_same_rows(data=data) if unchanged else rebuilt(panel, data)


def _suits_views(panel: Panel, expression: pl.Expr) -> bool:
    name = expression.meta.output_name(raise_if_undetermined=False)
    return (
        is_rowwise(expression)
        and not expression.meta.has_multiple_outputs()
        and WINDOW_ID not in expression.meta.root_names()
        and name not in (None, panel.index, *panel.key)
    )


def select(
    panel: Panel, positional: Sequence[Any], named: Mapping[str, Any], keep: Sequence[str] = ()
) -> Panel:
    """Keep some columns, with the index, the key and `keep`."""
    chosen: list[str] = []
    for item in [*flattened(positional), *collect((), named)]:
        if isinstance(item, str):
            require_columns([item], panel.columns)
            chosen.append(item)
            continue
        expression, empty = collect([item], {})[0], panel.rows(0, 0)
        chosen += evaluate(empty, empty.select, expression).columns
        if not expression.meta.is_column_selection():
            panel = mutate(panel, [expression])
    required = {panel.index, *panel.key, *keep}
    kept = [name for name in panel.columns if name in required and name not in chosen]
    order = [name for name in dict.fromkeys(kept + chosen) if name in panel.data.columns]
    return panel.with_data(panel.data[order])


def drop(panel: Panel, columns: Sequence[str], keep: Sequence[str] = ()) -> Panel:
    """Remove columns other than the index, the key and `keep`."""
    require_columns(columns, panel.columns)
    for name in columns:
        if name in (panel.index, *panel.key, *keep):
            raise ColumnError(
                f"{name!r} is part of the table's structure and cannot be dropped. Change the key "
                "with update(key=...) or summarise(), or leave with to_polars()."
            )
    return panel.with_data(panel.data[[n for n in panel.data.columns if n not in columns]])


def rename(panel: Panel, mapping: Mapping[str, str]) -> Panel:
    """Rename columns, old name to new."""
    require_columns(mapping, panel.columns)
    renamed = [mapping.get(name, name) for name in panel.columns]
    for name in renamed:
        if not isinstance(name, str) or renamed.count(name) > 1:
            raise ColumnError(f"A column cannot be renamed to {name!r}. Give a new, unused name.")
    if WINDOW_ID in mapping:
        panel = panel.copied()
    return replace(
        panel,
        data=panel.data.rename(dict(mapping)),
        index=mapping.get(panel.index, panel.index),
        series_key=tuple(mapping.get(name, name) for name in panel.series_key),
    )


def join(panel: Panel, other: pl.DataFrame, on: Sequence[str], how: str, suffix: str) -> Panel:
    """Join a table to the panel's rows. Null keys match each other."""
    how = choice("how", how, ("left", "inner", "semi", "anti", "full"))
    panel = panel.copied()
    if not on:
        raise ColumnError(
            f"The tables share no column to join on: one has {listing(panel.columns)}, the other "
            f"{listing(other.columns)}. Rename a column, or give on=."
        )
    require_columns(on, panel.columns)
    require_columns(on, other.columns, "the other table")
    other = other.with_columns(_like(other[name], panel.data[name], panel.index) for name in on)
    data = evaluate(
        panel.data,
        lambda: panel.data.join(
            other,
            list(on),
            how,  # type: ignore[arg-type]
            suffix=suffix,
            nulls_equal=True,
            coalesce=True,
            maintain_order="left",
        ),
    )
    joined = panel.with_data(data)
    return rebuilt(panel, data) if how == "full" or has_repeats(joined) else joined


def look_up(panel: Panel, other: Panel, suffix: str) -> Panel:
    """Left-join a panel on the same calendar by its key and index, without hashing every row."""
    panel = panel.copied()
    rows = other.rows_for(panel)[1]
    added = [column for column in other.data if column.name not in (other.index, *other.key)]
    names = [c.name + suffix * (c.name in panel.columns) for c in added]
    for name in set(names) & set(panel.columns):
        raise ColumnError(
            f"The joined table would have two columns {name!r}. Give another suffix=."
        )
    found = [
        take_or_null(column, rows).alias(name) for column, name in zip(added, names, strict=True)
    ]
    return panel.on_same_rows(data=panel.data.with_columns(found))


def _like(column: pl.Series, model: pl.Series, index: str) -> pl.Series:
    """Give the other table's join column our type, where no value changes by it."""
    if column.name == index and column.dtype == pl.String:
        column = as_index(column).times
    if column.dtype == model.dtype:
        return column
    texts = (pl.String, pl.Categorical, pl.Enum)
    if (column.dtype in texts) == (model.dtype in texts):
        converted = column.cast(model.dtype, strict=False)
        if converted.cast(column.dtype, strict=False).equals(column):
            return converted
    raise ColumnError(
        f"{column.name!r} is {model.dtype} here but {column.dtype} in the other table. Cast one "
        "of them so that they can be joined."
    )


def concat(panels: Sequence[Panel]) -> Panel:
    """Stack panels with the same index and key."""
    if not panels:
        raise ArgumentError("concat() got no frames; give at least one.")
    first = panels[0]
    for panel in panels[1:]:
        if (panel.index, set(panel.key)) != (first.index, set(first.key)):
            raise ColumnError(
                f"Frames must share their index and key, but one has {first.index!r} with key "
                f"{listing(first.key)} and another {panel.index!r} with key {listing(panel.key)}. "
                "Align them with rename() or update()."
            )
        ours, theirs = first.calendar.interval, panel.calendar.interval
        if measure(ours) != measure(theirs) and not (_one_time(first) or _one_time(panel)):
            raise TimeError(
                f"Frames must share their interval, but one has {str(ours)!r} and another "
                f"{str(theirs)!r}. Aggregate with index_by(), or state interval= for both."
            )
    tables = [panel.copied().data for panel in panels]
    data = evaluate(first.data, lambda: pl.concat(tables, how="diagonal_relaxed"))
    return rebuilt(next((panel for panel in panels if not _one_time(panel)), first), data)


def _one_time(panel: Panel) -> bool:
    """Tell whether there are too few time points to show an interval."""
    return panel.data[panel.index].n_unique() < 2


def as_data(panel: Panel) -> Panel:
    """Free the name `.model` in results: drop the key if it has one value, else rename it."""
    if MODEL not in panel.key:
        return panel
    if panel.data[MODEL].n_unique() > 1:
        return rename(panel, {MODEL: ".source"})
    key = tuple(name for name in panel.series_key if name != MODEL)
    return replace(panel, data=panel.data.drop(MODEL), series_key=key)
