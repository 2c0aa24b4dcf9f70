"""Read a file's cells as a table with no index."""

from __future__ import annotations

from collections.abc import Iterable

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
    decimal: str | None = None,
    day_first: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    skip_rows: int | Iterable[int] = 0,
    date_format: str | None = None,
    header: Names = (),
) -> pl.DataFrame:
    r"""Read the cleaned cells of a CSV or Excel file, as for `from_events`.

    The arguments are those of `read_csv` and `read_excel`. Dates in doubt stay text.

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
