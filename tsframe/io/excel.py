"""Read spreadsheets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.errors import ArgumentError, FileError, shown
from tsframe.io.cells import to_frame
from tsframe.io.grid import HEADER_SEARCH_ROWS, Grid, Request, no_header
from tsframe.storage.files import PathLike, existing, reading
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names


def read_excel(
    path: PathLike,
    index: str,
    key: Names = (),
    *,
    sheet: str | int | None = None,
    columns: Names = (),
    text: Names = (),
    missing: Names = (),
    decimal: str | None = None,
    day_first: bool | None = None,
    wide: bool = False,
    names_to: str = "Series",
    values_to: str = "Value",
    interval: str | None = None,
    holidays: Iterable[date | str] = (),
    time_zone: str | None = None,
    weekdays: Names | None = None,
    hours: Sequence[str] | None = None,
) -> TsFrame:
    """Read a sheet of an Excel or OpenDocument workbook. This needs the `excel` extra.

    `sheet` is a name, or a position from 0; by default it is the one sheet whose header has
    `index`. The other arguments are those of `read_csv`.
    """
    file = existing(path)
    request = Request.of(locals())
    try:
        import fastexcel
    except ImportError as error:
        raise FileError(
            "Reading spreadsheets needs fastexcel. Install tsframe's 'excel' extra."
        ) from error
    with reading(file, "a workbook"):
        book = fastexcel.read_excel(file.read_bytes())
    sheets = book.sheet_names
    if sheet is not None:
        if sheet not in sheets and sheet not in range(len(sheets)):
            raise ArgumentError(
                f"There is no sheet {shown(sheet)}. The sheets are {listing(sheets)}."
            )
        sheets = [sheet if isinstance(sheet, str) else sheets[sheet]]
    with reading(file, "a workbook"):
        tops = {name: _load(book, name, "string", HEADER_SEARCH_ROWS).rows() for name in sheets}
        found = [name for name, rows in tops.items() if any(map(request.is_header, rows))]
        if not found:
            raise no_header(request, [row for rows in tops.values() for row in rows], str(file))
        if len(found) > 1:
            raise FileError(
                f"The sheets {listing(found)} all have the column {index!r}. Choose one with "
                "sheet=."
            )
        grid = _grid(book, found[0], tops[found[0]], request)
    return to_frame(grid, request)


def _load(book: Any, sheet: str, kind: str, rows: int | None = None) -> pl.DataFrame:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind, n_rows=rows)
    table: pl.DataFrame = loaded.to_polars()
    return table


def _grid(book: Any, sheet: str, top: list[tuple[Any, ...]], request: Request) -> Grid:
    headers = [number for number, row in enumerate(top) if request.is_header(row)]
    first = max(headers, key=lambda number: sum(map(bool, top[number]))) + 1
    cells, numbers = _load(book, sheet, "string")[first:], _load(book, sheet, "float")[first:]
    # As text, a stored number loses digits. Dates and truth values convert to numbers too, and
    # codes such as 007 do, so a cell counts as a number only where its text is a plain one.
    plain = cells.select(pl.all().str.contains(r"^-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?$"))
    exact = {
        position: column.set(~plain[:, position].fill_null(False), None)
        for position, column in enumerate(numbers)
    }
    return Grid(top[first - 1], cells, first + 1 + np.arange(cells.height), ".", exact)
