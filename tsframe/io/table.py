"""Read a file's cells as a table with no index."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import polars as pl

from tsframe.errors import ArgumentError, shown
from tsframe.io.cells import to_table
from tsframe.io.compressed import is_workbook
from tsframe.io.delimited import text_grid
from tsframe.io.excel import sheet_grid
from tsframe.io.grid import Missing, Request
from tsframe.storage.files import PathLike, existing
from tsframe.tables.rows import Names


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    columns: Names = (),
    text: Names = (),
    missing: Missing = (),
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    skip_rows: int | Iterable[int] = 0,
    date_format: str | None = None,
    header: Names = (),
) -> pl.DataFrame:
    r"""Read a CSV or Excel file as `read_csv` does, but without an index, as for `from_events`.

    Args:
        path: The file.
        sheet: A workbook's sheet: its name, or its position from 0. By default, the one whose
            header has the columns named.
        columns: The columns to read, under these spellings; by default all.
        text: Columns to keep as text although they look like numbers.
        missing: Further words or numbers for a missing value, beside `NA`, `-` and the like.
        decimal: The decimal mark, `"."` or `","`.
        day_first: Whether dates such as `01/02/2020` have the day first.
        separator: The character between fields.
        encoding: The text encoding, for one other than UTF-8, UTF-16 and Windows-1252.
        skip_rows: How many of the first rows to leave out, or which rows, counting from 1.
        date_format: A strftime pattern for the dates.
        header: The columns' names, for a file that has none.

    Returns:
        A polars frame. Dates that could be read in two ways stay text.

    Examples:
        >>> size = Path("orders.csv").write_text("Orders\n\nDay;Paid\n31.01.2024;1,50 €\n")
        >>> ts.read_table("orders.csv").row(0)
        (datetime.date(2024, 1, 31), 1.5)
    """
    file, request = existing(path), Request.of(locals())
    if is_workbook(file.read_bytes()):
        return to_table(sheet_grid(file, sheet, request), request)
    if sheet is not None:
        raise ArgumentError(
            f"sheet is {shown(sheet)}, but {str(file)!r} is no workbook. Remove it."
        )
    return to_table(text_grid(file, separator, encoding, request), request)
