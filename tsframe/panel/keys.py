"""Key columns: where series start, how two tables' series match, and how one is named."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from tsframe.arrays import Array, Ints
from tsframe.errors import ColumnError, shown

_ROW = ".matched_row"


def run_offsets(data: pl.DataFrame, key: Sequence[str]) -> Ints:
    """Return the bounds of the runs of rows with equal key values."""
    if not data.height:
        return np.zeros(1, dtype=np.int64)
    changes = np.zeros(data.height - 1, dtype=bool)
    for name in key:
        column = data[name]
        changes |= column[1:].ne_missing(column[:-1]).to_numpy()
    return np.concatenate([[0], np.flatnonzero(changes) + 1, [data.height]])


def take(data: pl.DataFrame, columns: Sequence[str], rows: Ints) -> pl.DataFrame:
    """Gather rows of some columns; the result has that height even with no columns."""
    if not columns:
        return pl.DataFrame(height=len(rows))
    return pl.DataFrame([data[name] for name in columns])[rows]


def take_or_null(column: pl.Series, rows: Ints) -> pl.Series:
    """Gather rows of a column, with null for a negative row."""
    return column.gather(pl.Series(rows).cast(pl.get_index_type(), strict=False))


def repeated(keys: pl.DataFrame, rows: Ints) -> list[pl.Series]:
    """Return the key columns at `rows`."""
    return take(keys, keys.columns, rows).get_columns()


def match(wanted: pl.DataFrame, known: pl.DataFrame) -> Ints:
    """Return the row of `known` that equals each row of `wanted` in `known`'s columns, or -1."""
    if not known.columns:
        return np.full(wanted.height, 0 if known.height else -1)
    left, right = comparable(wanted[known.columns], known, known.columns)
    joined = left.join(
        right.with_row_index(_ROW), known.columns, "left", nulls_equal=True, maintain_order="left"
    )
    return joined[_ROW].cast(pl.Int64).fill_null(-1).to_numpy()


def comparable(
    left: pl.DataFrame, right: pl.DataFrame, columns: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give columns that differ in type between two tables a type in which they can be matched."""
    for name in columns:
        ours, theirs = left.schema[name], right.schema[name]
        if ours != theirs:
            common = pl.Float64 if ours.is_numeric() and theirs.is_numeric() else pl.String
            shared = pl.Int128 if ours.is_integer() and theirs.is_integer() else common
            left = left.with_columns(left[name].cast(shared))
            right = right.with_columns(right[name].cast(shared))
    return left, right


def groups(data: pl.DataFrame, columns: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
    """Return the distinct rows of some columns, sorted, and the one that each row equals."""
    if not columns:
        return pl.DataFrame(height=1), np.zeros(data.height, dtype=np.int64)
    offsets = run_offsets(data, columns)
    runs = take(data, columns, offsets[:-1])
    distinct = runs.unique().sort(list(columns), nulls_last=True)
    return distinct, np.repeat(match(runs, distinct), np.diff(offsets))


def describe(keys: pl.DataFrame, row: int) -> str:
    """Name one series in a message."""
    if not keys.columns:
        return "the series"
    return ", ".join(f"{name}={shown(keys[name][row])}" for name in keys.columns)


def with_keys(keys: Iterable[pl.Series], results: Sequence[pl.Series]) -> pl.DataFrame:
    """Return a table of both, refusing a key that has the name of a result."""
    columns = list(keys)
    for name in {series.name for series in columns} & {series.name for series in results}:
        raise ColumnError(
            f"The column {name!r} has the name of one of the results. Rename it first."
        )
    return pl.DataFrame([*columns, *results])


def text_column(name: str, values: Array) -> pl.Series:
    """Return an array of text and None as a column."""
    return pl.Series(name, values.tolist(), dtype=pl.String)


def number_column(name: str, values: Array) -> pl.Series:
    """Return an array as a column, with null for NaN."""
    if values.dtype.kind in "OU":
        return text_column(name, values)
    return pl.Series(name, values, nan_to_null=True)
