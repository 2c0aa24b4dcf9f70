"""Undo what a report does for the eye: legends below it, and labels that are written only once."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.errors import counted, shown, warn
from tsframe.io.grid import Cells, Request
from tsframe.io.numbers import is_number, read_numbers

_HEADING = r"^\p{L}[^0-9]*:$|^_{3,}$"
_SUBTOTAL = (
    r"(?i)\S (total|sum|ergebnis)$|^(sub-?total|total|summe) \S|"
    r"^(sub-?total|grand total|gesamtergebnis)$"
)
_LONGEST_SYMBOL = 3


def filled(text: pl.DataFrame) -> pl.Series:
    """Count each row's cells that are not empty."""
    return pl.DataFrame([column.is_not_null() for column in text]).sum_horizontal()


def without_legend(table: Cells, labels: list[str]) -> Cells:
    """Leave out the rows from a heading such as `Footnotes:` on, if they hold no figures.

    A symbol that they explain is a missing value alone, and a flag after a figure.
    """
    text = table.text
    if text.width < 2:
        return table
    headings = (filled(text) == 1) & text[:, 0].str.contains(_HEADING).fill_null(False)
    for first in headings.arg_true().tail(10):
        tail = text[first:]
        if first and not is_number(pl.concat(tail[:, 1:].get_columns())).any():
            break
    else:
        return table
    warn(
        f"{counted(tail.height, 'row')} of notes below the table, from {shown(tail[0, 0])} in "
        f"row {table.rows[first]}, left out."
    )
    keys = tail.filter(filled(tail) == 2)[:, 0].drop_nulls()
    symbols = [s for s in keys if len(s) <= _LONGEST_SYMBOL and not re.search("[0-9]", s)]
    table = table.filter(pl.Series(np.arange(text.height) < first))
    if not symbols:
        return table
    any_symbol = "|".join(pl.escape_regex(s) for s in sorted(symbols, key=len, reverse=True))
    values = [column for column in table.text if column.name not in labels]
    bare = [
        c.str.replace(f"^(?:{any_symbol})$|([0-9]) ?(?:{any_symbol})$", "${1}").replace("", None)
        for c in values
    ]
    return table._replace(
        text=table.text.with_columns(
            c for c in bare if 2 * c.str.contains("[0-9]").sum() >= c.count()
        )
    )


def without_subtotals(table: Cells, request: Request) -> Cells:
    """In a pivot table, which subtotals mark, let a label stand for the blanks below it."""
    text = table.text
    labels = [name for name in text.columns if name in request.key or name in request.parts]
    if request.wide == "time" and not request.key:
        labels = [name for name in text.columns[:5] if not is_number(text[name]).any()]
    keys = [name for name in labels if name not in request.parts]
    if not keys or not any(text[name].has_nulls() for name in labels):
        return table
    totals = text.select(
        pl.any_horizontal(pl.col(keys).str.contains(_SUBTOTAL))
        & pl.any_horizontal(pl.col(labels).is_null())
    )
    is_total = totals.to_series().fill_null(False)
    if not is_total.any():
        return table
    names = text.filter(is_total).select(pl.coalesce(keys)).to_series()
    warn(f"{counted(len(names), 'row')} of totals left out: {listing(names, 5)}.")
    table = table.filter(~is_total)
    # Only the labels to the left of a row's first are repeats; a blank after it is a blank.
    repeated = [
        pl.when(pl.all_horizontal(pl.col(keys[: k + 1]).is_null()))
        .then(pl.col(name).forward_fill())
        .otherwise(name)
        for k, name in enumerate(keys)
    ]
    return table._replace(text=table.text.with_columns(repeated))


def with_leading_parts_repeated(table: Cells, parts: list[str]) -> Cells:
    """Let a year, or a date, stand for the blanks below it, beside a later part of the time."""
    given = pl.col(parts[-1]).is_not_null()
    repeated = [
        pl.when(given).then(pl.col(name).forward_fill()).otherwise(name) for name in parts[:-1]
    ]
    return table._replace(text=table.text.with_columns(repeated))


def sums_the_others(text: pl.DataFrame, labels: list[str]) -> bool:
    """Tell whether a figure in the last row is the sum of its column's other rows."""
    for column in text.drop(labels):
        for reading in read_numbers(column) if text.height > 2 else ():
            values = reading.cast(pl.Float64)
            if values[-1] and abs(values[:-1].sum() - values[-1]) <= 1e-3 * abs(values[-1]):
                return True
    return False
