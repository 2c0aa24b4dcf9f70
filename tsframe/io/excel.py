"""Read spreadsheets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, FileError, shown
from tsframe.io.cells import to_frame
from tsframe.io.data_rows import TOTAL
from tsframe.io.grid import Grid, Missing, Request, canonical
from tsframe.io.header import Header, find_header, no_header, require_names
from tsframe.io.sheet_markup import Markup, read_markup, with_known_errors
from tsframe.storage.files import PathLike, existing, reading
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names

_DAYS_TO_1904 = 1462
_LAST_ROWS = 5


def read_excel(
    path: PathLike,
    index: Names,
    key: Names = (),
    *,
    sheet: str | int | None = None,
    columns: Names = (),
    text: Names = (),
    missing: Missing = (),
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    wide: bool | Literal["time"] = False,
    names_to: str = "Series",
    values_to: str = "Value",
    interval: str | None = None,
    holidays: Iterable[date | str] = (),
    time_zone: str | None = None,
    weekdays: Names | None = None,
    hours: Sequence[str] | None = None,
    skip_rows: int | Iterable[int] = 0,
    date_format: str | None = None,
    header: Names = (),
) -> TsFrame:
    """Read a sheet of an Excel or OpenDocument workbook. This needs the `excel` extra.

    It works out the layout as `read_csv` does.

    Args:
        path: The workbook.
        index: The time column, or those that it is split over, of which the last gives its name.
            Names match whatever their case and padding.
        key: The columns that tell series apart. They are read as text, so `007` stays `007`.
        sheet: A workbook's sheet: its name, or its position from 0. By default, the one whose
            header has the columns named.
        columns: The other columns to read, under these spellings; by default all.
        text: Columns to keep as text although they look like numbers.
        missing: Further words or numbers for a missing value, beside `NA`, `-` and the like.
        decimal: The decimal mark, `"."` or `","`.
        day_first: Whether dates such as `01/02/2020` have the day first.
        wide: `True` if each column of values is a series; `"time"` if each is a time, and then
            `index` names the new column.
        names_to: The key that a wide table's column names go to.
        values_to: The column that a wide table's values go to.
        interval: The time between rows, such as `"1mo"`; by default inferred.
        holidays: The days that working data skip: dates, or a code such as `"US"`.
        time_zone: The zone to show zoned times in, or whose clock other times follow.
        weekdays: The working days, such as `["Sun", "Mon", "Tue", "Wed", "Thu"]`.
        hours: The opening hours of sub-daily data, such as `("09:00", "17:00")`.
        skip_rows: How many of the first rows to leave out, or which rows, counting from 1.
        date_format: A strftime pattern for the index, its columns joined by spaces; `"%s"` for
            seconds, or milliseconds, since 1970.
        header: The columns' names, for a file that has none.

    Returns:
        A `TsFrame`.

    Examples:
        >>> ts.datasets.air_passengers().write_excel("air.xlsx")
        >>> ts.read_excel("air.xlsx", index="Month").shape
        (144, 2)
    """
    file = existing(path)
    request = Request.of(locals())
    return to_frame(sheet_grid(file, sheet, request), request)


def sheet_grid(file: Path, sheet: str | int | None, request: Request) -> Grid:
    """Return the cells of the sheet that was asked for, or of the only one that suits."""
    try:
        import fastexcel
    except ImportError as error:
        raise FileError(
            "Reading spreadsheets needs fastexcel. Install tsframe's 'excel' extra."
        ) from error
    with reading(file, "a workbook"):
        content = with_known_errors(file.read_bytes())
        book = fastexcel.read_excel(content)
    sheets = book.sheet_names
    if sheet is not None:
        if sheet not in sheets and sheet not in range(len(sheets)):
            raise ArgumentError(
                f"There is no sheet {shown(sheet)}. The sheets are {listing(sheets)}."
            )
        sheets = [sheet if isinstance(sheet, str) else sheets[sheet]]
    with reading(file, "a workbook"):
        tops = {name: _load(book, name, "string", request.rows_searched).rows() for name in sheets}
    headers = {name: h for name, top in tops.items() if (h := find_header(top, request))}
    if not headers:
        raise no_header(request, [row for rows in tops.values() for row in rows], str(file))
    best = max(header.rank[0] for header in headers.values())
    found = [name for name, header in headers.items() if header.rank[0] == best]
    if not request.parts:  # a sheet of notes has one column
        found = [name for name in found if headers[name].rank[1] > 1] or found
    if len(found) > 1:
        raise FileError(
            f"The sheets {listing(found)} all hold such a table. Choose one with sheet=."
        )
    header = require_names(headers[found[0]], request, str(file))
    with reading(file, "a workbook"):
        return _grid(book, found[0], header, read_markup(content, found[0]), request)


def _load(book: Any, sheet: str, kind: str, rows: int | None = None) -> pl.DataFrame:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind, n_rows=rows)
    table: pl.DataFrame = loaded.to_polars()
    return table


def _grid(book: Any, sheet: str, header: Header, markup: Markup, request: Request) -> Grid:
    first = header.place + 1
    cells, numbers, truths = (_load(book, sheet, k)[first:] for k in ("string", "float", "boolean"))
    # As text, a stored number loses digits. Text converts to a number too, but not to a truth
    # value; and truth values convert to numbers, but their text has no digit.
    exact = {
        position: column.set(
            truths[:, position].is_null() | cells[:, position].is_in(["true", "false"]), None
        )
        for position, column in enumerate(numbers)
    }
    rows = first + 1 + np.arange(cells.height)
    labels = {*map(canonical, (*request.parts, *request.key))}
    sources: dict[int, Ints] = {}
    for position, top, bottom in markup.merged:
        if not (first <= top < first + cells.height and 0 <= position < cells.width):
            continue
        # A merged label stands for each of its rows; a merged figure must count once.
        if (
            exact[position][top - first] is None
            or canonical(header.names[position] or "") in labels
        ):
            source = sources.setdefault(position, np.arange(cells.height))
            source[top - first : bottom - first + 1] = top - first
    return Grid(
        header.names,
        cells.with_columns(
            cells[:, position].gather(source) for position, source in sources.items()
        ),
        rows,
        ".",
        exact,
        {
            position: cell
            for position, row, cell in reversed(markup.uncomputed)
            if row >= first
            and row + 1 not in request.skip_rows
            and not _is_total(cells, row - first)
        },
        Grid.epoch - _DAYS_TO_1904 * markup.from_1904,
    )


def _is_total(cells: pl.DataFrame, row: int) -> bool:
    """Tell whether one of the last rows is a total, or beyond the values."""
    if row < cells.height - _LAST_ROWS:
        return False
    return (
        row >= cells.height or pl.Series(cells.row(row), dtype=pl.String).str.contains(TOTAL).any()
    )
