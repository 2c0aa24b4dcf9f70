"""Read CSV and other delimited text files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice

import numpy as np
import polars as pl

from tsframe.errors import ArgumentError, FileError, shown
from tsframe.io.cells import to_frame
from tsframe.io.encoding import decode
from tsframe.io.grid import HEADER_SEARCH_ROWS, Grid, Request, no_header
from tsframe.storage.files import PathLike, existing
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names

_SEPARATORS = ",;\t|"


def read_csv(
    path: PathLike,
    index: str,
    key: Names = (),
    *,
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
    separator: str | None = None,
    encoding: str | None = None,
    weekdays: Names | None = None,
    hours: Sequence[str] | None = None,
) -> TsFrame:
    r"""Read a delimited file as people save one, working out its encoding, layout and spellings.

    What the file leaves ambiguous raises an error that names the argument to give.

    Args:
        path: The file.
        index: The time column. Names match whatever their case and padding.
        key: The columns that tell series apart. They are read as text, so `007` stays `007`.
        columns: The other columns to read, under these spellings; by default all.
        text: Columns to keep as text although they look like numbers.
        missing: Further spellings of a missing value, beside `NA`, `#N/A`, `-` and the like.
        decimal: The decimal mark, `"."` or `","`.
        day_first: Whether dates such as `01/02/2020` have the day first.
        wide: Whether each column of values is a series of its own.
        names_to: The key that a wide table's column names go to.
        values_to: The column that a wide table's values go to.
        interval: As for `TsFrame`, and so are `holidays`, `time_zone`, `weekdays` and `hours`.
        separator: The character between fields.
        encoding: The text encoding, for one other than UTF-8, UTF-16 and Windows-1252.

    Examples:
        >>> size = Path("sales.csv").write_text("Month;Sales\nJan-20;1.200,5\nFeb-20;980\n")
        >>> ts.read_csv("sales.csv", index="Month")["Sales"].to_list()
        [1200.5, 980.0]
    """
    file = existing(path)
    request = Request.of(locals())
    content = decode(file.read_bytes(), encoding, str(file))
    if separator is not None and (not isinstance(separator, str) or len(separator.encode()) != 1):
        raise ArgumentError(f"separator is {shown(separator)}; give one character, such as ';'.")
    return to_frame(_grid(content, separator or _SEPARATORS, request, str(file)), request)


def _records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")


def _find_header(lines: list[str], separators: str, request: Request, name: str) -> tuple[int, str]:
    """Return the header's line and separator: the widest row that names the index."""
    rows = {
        (number, separator): next(_records(line[:100_000], separator), [])
        for number, line in enumerate(lines)
        for separator in separators
    }
    headers = [place for place, row in rows.items() if request.is_header(row)]
    if not headers:
        raise no_header(request, list(rows.values()), name)
    return max(headers, key=lambda place: sum(map(bool, rows[place])))


def _grid(content: str, separators: str, request: Request, name: str) -> Grid:
    lines = content.split("\n", HEADER_SEARCH_ROWS)
    number, separator = _find_header(lines[:HEADER_SEARCH_ROWS], separators, request, name)
    table = "\n".join(lines[number:])
    if f'{separator} "' in table or f'" {separator}' in table or '\n "' in table:
        mark = re.escape(separator)
        table = re.sub(
            rf'(?m)(?:^|(?<={mark})) *("[^"]*+(?:""[^"]*+)*+") *(?={mark}|$)', r"\1", table
        )
    try:
        header = next(_records(table[:1_000_000], separator))
        # A spare column takes the separator that some programs end each row with.
        spare = separator.join(f"c{position}" for position in range(len(header) + 1))
        cells = pl.read_csv(f"{spare}\n{table}".encode(), separator=separator, infer_schema=False)
    except (pl.exceptions.PolarsError, csv.Error) as error:
        raise _misshapen(table, separator, number, name) from error
    breaks = (
        cells.select(pl.all().str.count_matches("\n", literal=True)).sum_horizontal().to_numpy()
    )
    rows = number + 1 + np.arange(cells.height) + np.cumsum(breaks, dtype=np.int64) - breaks
    if cells[:, -1].str.strip_chars().replace("", None).count():
        raise _misshapen(table, separator, number, name)
    return Grid(header, cells[1:, :-1], rows[1:], None if separator == ";" else ".")


def _misshapen(table: str, separator: str, skipped: int, name: str) -> FileError:
    reader = csv.reader(io.StringIO(table), delimiter=separator, strict=True)
    begins = 1
    try:
        width = len(next(reader))
        for row in reader:
            if any(cell.strip() for cell in islice(row, width, None)):
                return FileError(
                    f"Row {skipped + reader.line_num} of {name!r} has {len(row)} fields where the "
                    "header has "
                    f"{width}: {shown(separator.join(row))}. Put quotes round values that contain "
                    f"{separator!r}."
                )
            begins = reader.line_num
    except csv.Error:
        return FileError(
            f"Row {skipped + begins + 1} of {name!r} has a quote that is not closed. Correct it."
        )
    return FileError(
        f"{name!r} has stray quotes or separators, and cannot be split into columns. Export it "
        "again."
    )
