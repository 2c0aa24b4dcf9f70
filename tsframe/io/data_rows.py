"""Tell a table's data from its units, totals and notes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.errors import FileError, counted, shown, warn
from tsframe.io.grid import Cells, Request
from tsframe.io.numbers import MISSING, is_number
from tsframe.io.reports import (
    filled,
    sums_the_others,
    with_leading_parts_repeated,
    without_legend,
    without_subtotals,
)
from tsframe.time.written import spelled_intervals

TOTAL = (
    r"(?i)^(grand |sub-?)?(totals?|sum|summe|gesamt(summe|ergebnis)?|insgesamt|totaal|totale|"
    r"average)\b|\btotal:?$"
)
_MOST_HEADERS = 20


def data_rows(table: Cells, header: Mapping[str, str | None], request: Request) -> Cells:
    """Leave out what is skipped, empty or the header again and, with a warning, what is no data."""
    text = table.text
    repeats = [text[name].eq_missing(written) for name, written in header.items()]
    kept = (filled(text) > 0) & (pl.DataFrame(repeats).sum_horizontal() < len(repeats))
    table = table.filter(kept & pl.Series(~np.isin(table.rows, list(request.skip_rows))))
    index = [name for name in request.parts if name in text.columns]
    table = without_subtotals(without_legend(table, [*index, *request.key, *request.text]), request)
    kinds = {
        "of notes below the table": _notes,
        "of units or names": _headers,
        "of totals": _totals,
    }
    for kind, find in kinds.items():
        found = find(table.text, index) if table.text.height else []
        if len(found):
            first = next(cell for cell in table.text.row(found[0]) if cell)
            later = table.rows[found[1:]].tolist()
            others = f", then {listing(later, 5)}" * bool(later)
            warn(
                f"{counted(len(found), 'row')} {kind}, from {shown(first)} in row "
                f"{table.rows[found[0]]}{others}, left out."
            )
            table = table.filter(~pl.Series(np.isin(np.arange(table.text.height), found)))
    if table.text.is_empty():
        raise FileError("The file has a header and no rows. Check that it is complete.")
    return with_leading_parts_repeated(table, index) if len(index) > 1 else table


def _is_word(text: pl.Series) -> pl.Series:
    """Tell which cells are filled, with neither a time, a number nor a mark for a missing value."""
    if text.is_empty():
        return text.is_null()
    other = spelled_intervals(text).is_null() & ~is_number(text)
    return (other & ~text.str.to_lowercase().is_in(MISSING)).fill_null(False)


def _notes(text: pl.DataFrame, index: list[str]) -> list[int]:
    if text.width == 1:
        return []
    below = int((filled(text) > 1).arg_true().max() or 0) + 1  # type: ignore[arg-type]
    tail = text[below:].select(pl.coalesce(pl.all())).to_series()
    return list(
        (_is_word(tail) & ~tail.str.contains(r"(?i)^fy.?[0-9]|^[0-9][^\p{L}]*$")).arg_true() + below
    )


def _headers(text: pl.DataFrame, index: list[str]) -> list[int]:
    """Return the first rows, if they hold no number or time and rows that do follow."""
    top = text.head(_MOST_HEADERS)
    cells = pl.concat(top.get_columns())  # in one piece, as a table may have thousands of columns
    words = _is_word(cells).to_numpy().reshape(top.width, -1)
    blank = cells.str.to_lowercase().is_in(MISSING).fill_null(True).to_numpy()
    figures = ~(words | blank.reshape(words.shape))
    for name in index:
        place = top.columns.index(name)
        figures[place] |= top[name].str.contains("[0-9]").fill_null(False).to_numpy()
        # A label in place of the time, as for a release date, makes any row a header.
        figures &= ~(words[place] & ~figures[place] & (len(index) == 1))
    first = int(figures.any(axis=0).argmax())
    # Without an index to miss, such a row must have no label, or words where figures will be.
    named = words[figures[:, first], :first].any() or top[:first, 0].count() == 0
    return list(range(first)) if index or named else []


def _totals(text: pl.DataFrame, index: list[str]) -> list[int]:
    """Return the rows that say Total in place of a time, or a last one that sums the others."""
    if not index:
        first = pl.Series([next(cell for cell in text.row(-1) if cell)])
        timed = spelled_intervals(pl.Series(text.row(-1), dtype=pl.String))
        summed = first.str.contains(TOTAL)[0] and not (timed.drop_nulls() == "1d").any()
        return [text.height - 1] * bool(summed and text.height > 2)
    total = pl.any_horizontal(pl.col(index).str.contains(TOTAL))
    undated = pl.any_horizontal(pl.col(index).is_null())
    if text.select(undated.any()).item():
        total |= undated & pl.any_horizontal(pl.all().str.contains(TOTAL))
    found = list(text.select(total).to_series().arg_true())
    blank_last = not found and not any(text[index].row(-1))
    return [text.height - 1] if blank_last and sums_the_others(text, index) else found
