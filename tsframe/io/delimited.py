"""Read CSV and other delimited text files."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from tsframe.errors import ArgumentError, FileError, shown
from tsframe.io.cells import to_frame
from tsframe.io.clean_csv import read_clean
from tsframe.io.compressed import unpacked
from tsframe.io.encoding import decode
from tsframe.io.grid import DOTTED_DATE, Grid, Missing, Request
from tsframe.io.header import Header, find_header, no_header, require_names
from tsframe.storage.files import PathLike, existing
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names

_SEPARATORS = ",;\t|"
# Semicolons go with decimal commas, so their numbers are never plain.
_PLAIN_SEPARATORS = ",\t|"


def read_csv(
    path: PathLike,
    index: Names,
    key: Names = (),
    *,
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
    separator: str | None = None,
    encoding: str | None = None,
    weekdays: Names | None = None,
    hours: Sequence[str] | None = None,
    skip_rows: int | Iterable[int] = 0,
    date_format: str | None = None,
    header: Names = (),
) -> TsFrame:
    r"""Read a delimited file as people save one, working out its encoding, layout and spellings.

    What the file leaves ambiguous raises an error that names the argument to give.

    Args:
        path: The file, which may be compressed.
        index: The time column, or those that it is split over, of which the last gives its name.
            Names match whatever their case and padding.
        key: The columns that tell series apart. They are read as text, so `007` stays `007`.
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
        separator: The character between fields.
        encoding: The text encoding, for one other than UTF-8, UTF-16 and Windows-1252.
        weekdays: The working days, such as `["Sun", "Mon", "Tue", "Wed", "Thu"]`.
        hours: The opening hours of sub-daily data, such as `("09:00", "17:00")`.
        skip_rows: How many of the first rows to leave out, or which rows, counting from 1.
        date_format: A strftime pattern for the index, its columns joined by spaces; `"%s"` for
            seconds, or milliseconds, since 1970.
        header: The columns' names, for a file that has none.

    Returns:
        A `TsFrame`.

    Examples:
        >>> size = Path("sales.csv").write_text("Month;Sales\nJan-20;1.200,5\nFeb-20;980\n")
        >>> ts.read_csv("sales.csv", index="Month")["Sales"].to_list()
        [1200.5, 980.0]
    """
    file = existing(path)
    request = Request.of(locals())
    plain = encoding is None and not request.header and separator in (None, *_PLAIN_SEPARATORS)
    for mark in (separator or _PLAIN_SEPARATORS) * plain:
        if (frame := read_clean(file, request, mark)) is not None:
            return frame
    return to_frame(text_grid(file, separator, encoding, request), request)


def _records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")


def _find_header(
    lines: list[str], separators: str, request: Request, name: str
) -> tuple[Header, str]:
    """Return the likeliest header, and its separator."""
    tops = {s: [next(_records(line[:100_000], s), []) for line in lines] for s in separators}
    headers = [(h, s) for s, top in tops.items() if (h := find_header(top, request))]
    if not headers:
        raise no_header(request, [row for top in tops.values() for row in top], name)
    header, separator = max(headers, key=lambda found: (found[0].rank, -found[0].place))
    return require_names(header, request, name), separator


def _with_inner_quotes_as_text(table: str, separator: str) -> str:
    """Put quotes round fields such as `12" pizza`, which would otherwise open a quotation."""
    mark = re.escape(separator)
    if '"' not in table or not re.search(
        rf'"(?<=[^"\n]")[^"\n{mark}]|(?:^|{mark})[^"\n{mark}]++"', table, re.M
    ):
        return table
    field = rf'(?m)(?:^|(?<={mark}))(?:"[^"]*+(?:""[^"]*+)*+"|([^"\n{mark}]++"[^\n{mark}]*))'
    return re.sub(field, lambda m: '"' + m[1].replace('"', '""') + '"' if m[1] else m[0], table)


def _with_glued_keys_apart(lines: list[str]) -> list[str]:
    """Give each key a column where commas join them before a backslash, as Eurostat's do."""
    glued = re.match(r"([\w ]+(?:,[\w ]+)*)\\\w+(\t.*)", lines[0], re.S)
    if glued is None:
        return lines
    rest = "\n".join([glued[1] + glued[2], *lines[1:]])
    return re.sub(r"(?m)^[^\t\n]*", lambda keys: keys[0].replace(",", "\t"), rest).split(
        "\n", len(lines) - 1
    )


def text_grid(file: Path, separator: str | None, encoding: str | None, request: Request) -> Grid:
    """Return the cells of a delimited file."""
    if separator is not None and (not isinstance(separator, str) or len(separator.encode()) != 1):
        raise ArgumentError(f"separator is {shown(separator)}; give one character, such as ';'.")
    name, searched = str(file), request.rows_searched
    lines = decode(unpacked(file.read_bytes(), name), encoding, name).split("\n", searched)
    lines = _with_glued_keys_apart(lines)
    found, separator = _find_header(lines[:searched], separator or _SEPARATORS, request, name)
    number, table = found.place, "\n".join(lines[max(found.place, 0) :])
    if request.header:
        table = "\n".join([separator.join("c" * len(found.names)), *lines[number + 1 :]])
    if len(request.skip_rows) and max(request.skip_rows) > number:  # they may be misshapen too
        skipped, rest = set(request.skip_rows), enumerate(table.split("\n"), number + 1)
        table = "\n".join("" if row in skipped else line for row, line in rest)
    if f'{separator} "' in table or f'" {separator}' in table or '\n "' in table:
        mark = re.escape(separator)
        table = re.sub(
            rf'(?m)(?:^|(?<={mark})) *("[^"]*+(?:""[^"]*+)*+") *(?={mark}|$)', r"\1", table
        )
    table = _with_inner_quotes_as_text(table, separator)
    try:
        header: Sequence[str | None] = next(_records(table[:1_000_000], separator))
        header = header if found.rank[0] and not request.header else [*found.names]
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
    dotted = separator != "," and re.search(rf"(?m)(?:^|[\t|]){DOTTED_DATE}\b", table[:10_000])
    return Grid(header, cells[1:, :-1], rows[1:], None if separator == ";" or dotted else ".")


def _misshapen(table: str, separator: str, skipped: int, name: str) -> FileError:
    reader = csv.reader(io.StringIO(table), delimiter=separator, strict=True)
    begins = 1
    try:
        width = len(next(reader))
        for row in reader:
            if any(cell.strip() for cell in islice(row, width, None)):
                return FileError(
                    f"Row {skipped + reader.line_num} of {name!r} has {len(row)} fields where the "
                    f"header has {width}: {shown(separator.join(row))}. Put quotes round values "
                    f"that contain {separator!r}."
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
