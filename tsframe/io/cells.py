"""From a grid of text cells, as a CSV file or a sheet holds them, to a TsFrame."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

import polars as pl

from tsframe.arguments import choice, flag, listing, names, require_columns
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, ColumnError, FileError, TimeError, counted, shown, warn
from tsframe.io.numbers import Readings, read_numbers
from tsframe.panel.construct import build
from tsframe.tables.frame import TsFrame
from tsframe.time.index import holiday_numbers, packed_dates
from tsframe.time.interval import parse_interval
from tsframe.time.parse import Parsed, parse_times
from tsframe.time.spellings import split_fields

HEADER_SEARCH_ROWS = 200
_MISSING = (
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "...",
)
_TIME_WORDS = re.compile("dat|day|week|month|quarter|period|time|^ds$")
_SERIAL_DAYS = (10_000, 80_000)
_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Request:
    """The arguments that `read_csv` and `read_excel` share."""

    index: str
    key: tuple[str, ...]
    columns: tuple[str, ...]
    text: tuple[str, ...]
    missing: tuple[str, ...]
    decimal: str | None
    day_first: bool | None
    wide: tuple[str, str] | None
    interval: str | None
    holidays: Iterable[date | str]
    time_zone: str | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """Check a reader's arguments."""
        given = {entry.name: arguments[entry.name] for entry in fields(cls)}
        given |= {name: names(name, given[name]) for name in ("key", "columns", "text", "missing")}
        if len(names("index", given["index"])) != 1:
            raise ArgumentError(
                f"index is {shown(given['index'])}; give the name of the time column."
            )
        if given["decimal"] is not None:
            choice("decimal", given["decimal"], (".", ","))
        if given["day_first"] is not None:
            flag("day_first", given["day_first"])
        long_names = (arguments["names_to"], arguments["values_to"])
        given["wide"] = long_names if flag("wide", given["wide"]) else None
        return cls(**given)

    def is_header(self, cells: Sequence[str | None]) -> bool:
        """Tell whether a row names the index, beside at least one other column."""
        found = [canonical(cell) for cell in cells if cell and cell.strip()]
        return canonical(self.index) in found and len(found) > 1


@dataclass(frozen=True)
class Grid:
    """The cells below a header, with each row's number in the file.

    `exact` holds, by position, the numbers that a sheet stores as such. `usual_mark` is the
    decimal mark that the file's format implies, if any.
    """

    header: Sequence[str | None]
    cells: pl.DataFrame
    rows: Ints
    usual_mark: str | None = None
    exact: dict[int, pl.Series] = field(default_factory=dict)


def canonical(name: str) -> str:
    """Return a column name without its padding and its case."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def no_header(request: Request, first_rows: Sequence[Sequence[str | None]], name: str) -> FileError:
    """Describe a file in which no row names the index."""
    widest = max(first_rows, key=lambda row: sum(map(bool, row)), default=[])
    found = (
        f"Its columns seem to be {listing(c.strip() for c in widest if c)}"
        if any(widest)
        else "It is empty"
    )
    return FileError(
        f"{name!r} has no header with the column {shown(request.index)} and another. {found}; "
        "check index=."
    )


def to_frame(grid: Grid, request: Request) -> TsFrame:
    """Name, clean and type the cells."""
    cells = pl.DataFrame([_cleaned(column) for column in grid.cells])
    named = _column_names(grid, cells, request)
    text = pl.DataFrame([cells[:, position].alias(name) for position, name in named.items()])
    kept = _data_rows(text, grid, named)
    text, rows = text.filter(kept), grid.rows[kept.to_numpy()]
    if text.is_empty():
        raise FileError("The file has a header and no rows. Check that it is complete.")
    exact = {named[p]: column.filter(kept) for p, column in grid.exact.items() if p in named}
    times, spelled = _index(text[request.index], rows, request)
    values = [
        name for name in text.columns if name not in (request.index, *request.key, *request.text)
    ]
    data = text.with_columns(
        times, *_typed(text[values] if values else pl.DataFrame(), exact, rows, grid, request)
    )
    key = request.key
    if request.wide is not None:
        data, key = _long(data, values, request), (*key, request.wide[0])
    panel = build(
        data,
        request.index,
        key,
        interval=None if request.interval is None else parse_interval(request.interval),
        holidays=holiday_numbers(request.holidays),
        time_zone=request.time_zone,
        spelled=spelled,
    )
    return TsFrame._of(panel)


def _cleaned(column: pl.Series) -> pl.Series:
    """Remove what cannot be seen, so that text which looks the same is the same."""
    if column.str.contains("[^ -~]").any():
        column = column.str.normalize("NFC").str.replace_all("[\xa0\u202f]", " ")
        column = column.str.replace_all("[\x00\u200b\ufeff]", "")
    return column.str.strip_chars().replace("", None)


def _column_names(grid: Grid, cells: pl.DataFrame, request: Request) -> dict[int, str]:
    """Name each column that is wanted, in the caller's spelling where the caller gave one."""
    asked = (request.index, *request.key, *request.columns, *request.text)
    written = _cleaned(pl.Series(grid.header, dtype=pl.String)).fill_null("").to_list()
    spellings = {canonical(name): name for name in asked if name not in written}
    named = {}
    for position, name in enumerate(written):
        if name or cells[:, position].count():
            named[position] = spellings.get(canonical(name), name or f"column_{position + 1}")
    require_columns(asked, list(named.values()), "the file")
    named = {p: name for p, name in named.items() if name in asked or not request.columns}
    for name in {name for name in named.values() if list(named.values()).count(name) > 1}:
        raise ColumnError(f"The file has two columns called {name!r}. Rename one of them.")
    return named


def _data_rows(text: pl.DataFrame, grid: Grid, named: dict[int, str]) -> pl.Series:
    """Mark the rows that are not empty, a repeat of the header, or a note below the table."""
    filled = pl.DataFrame([column.is_not_null() for column in text]).sum_horizontal()
    repeats = [
        text[name].eq_missing((grid.header[p] or "").strip() or None) for p, name in named.items()
    ]
    kept = (filled > 0) & (pl.DataFrame(repeats).sum_horizontal() < len(repeats))
    below = int((filled > 1).arg_true().max() or 0) + 1  # type: ignore[arg-type]
    tail = text[below:].select(pl.coalesce(text.columns)).to_series()
    is_note = split_fields(tail)["spelled"].is_null() & tail.str.contains(r"\p{L}").fill_null(False)
    notes = (is_note & kept[below:]).arg_true() + below
    if len(notes):
        first = next(cell for cell in text.row(notes[0]) if cell)
        warn(
            f"{counted(len(notes), 'row')} of notes below the table, from {shown(first)} in row "
            f"{grid.rows[notes[0]]}, left out."
        )
    return kept.scatter(notes, False)


def _index(text: pl.Series, rows: Ints, request: Request) -> Parsed:
    if text.has_nulls():
        raise TimeError(
            f"{text.name!r} is empty in {counted(text.null_count(), 'row')}, the first of them row "
            f"{rows[text.is_null().arg_max()]}. Fill in the dates, or remove those rows."
        )
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    stray = numbers.is_null()
    if stray.sum() * 2 >= len(text) or text.str.contains(r"^(0[1-9]|1[0-2])\.[0-9]{4}$").all():
        return parse_times(text, request.day_first, rows)
    if stray.any():
        row = int(stray.arg_max() or 0)
        raise TimeError(
            f"{shown(text[row])} in {text.name!r}, row {rows[row]}, is not a time. Correct or "
            "remove it."
        )
    counts = request.interval is not None and request.interval.endswith("i")
    if (
        not counts
        and numbers.is_between(*_SERIAL_DAYS).all()
        and _TIME_WORDS.search(canonical(text.name))
    ):
        seconds = ((numbers - _SERIAL_OF_1970) * 86_400).round().cast(pl.Int64)
        times = (seconds * 10**6).cast(pl.Datetime("us"))
        return Parsed(times if (seconds % 86_400 != 0).any() else times.cast(pl.Date))
    whole = text.cast(pl.Int64, strict=False)
    return (
        Parsed(numbers)
        if whole.has_nulls()
        else (not counts and packed_dates(whole)) or Parsed(whole)
    )


def _typed(
    text: pl.DataFrame, exact: dict[str, pl.Series], rows: Ints, grid: Grid, request: Request
) -> list[pl.Series]:
    """Return each column as numbers, truth values, dates or text."""
    missing = [*_MISSING, *(token.strip().lower() for token in request.missing)]
    typed, numeric = [], {}
    for column in text:
        present = column.set(column.str.to_lowercase().is_in(missing).fill_null(False), None)
        stored = exact.get(column.name, present.clear(len(present)).cast(pl.Float64))
        written = present.set(stored.is_not_null(), None)
        readings = read_numbers(written)
        is_number = (
            readings.point.is_not_null() | readings.comma.is_not_null() | stored.is_not_null()
        )
        if 2 * is_number.sum() >= present.count() and not written.str.contains("^0[0-9]+$").any():
            numeric[column.name] = (written, readings, stored)
        else:
            typed.append(_other_kind(column, present))
    marks = {readings.evident_mark() for _, readings, _ in numeric.values()} - {None}
    for written, readings, stored in numeric.values():
        mark = _decimal_mark(written, readings, marks, rows, grid, request)
        numbers = readings.by_mark(mark)
        stray = numbers.is_null() & written.is_not_null()
        if stray.any():
            row = int(stray.arg_max() or 0)
            raise ColumnError(
                f"{shown(written[row])} in {written.name!r}, row {rows[row]}, is not a number like "
                "the "
                f"others. Correct it, read it as missing with missing=[{shown(written[row])}], or "
                f"keep the column as text with text=[{written.name!r}]."
            )
        if stored.count():
            numbers = numbers.cast(pl.Float64).fill_null(stored)
            if ((numbers == numbers.round()) & (numbers.abs() < 2**53)).all():
                numbers = numbers.cast(pl.Int64)
        typed.append(numbers)
    return typed


def _decimal_mark(
    written: pl.Series,
    readings: Readings,
    marks: set[str | None],
    rows: Ints,
    grid: Grid,
    request: Request,
) -> str:
    if request.decimal is not None:
        return request.decimal
    row, evident = readings.first_difference(), readings.evident_mark()
    if evident is not None or row is None:
        return evident or "."
    if len(marks) == 1:
        return str(next(iter(marks)))
    if grid.usual_mark == "." and not written.str.contains(",", literal=True).any():
        return "."
    raise ColumnError(
        f"The numbers in {written.name!r} are ambiguous: {shown(written[row])} in row {rows[row]} "
        "may "
        "have a decimal mark or a thousands separator. Give decimal='.' or decimal=','."
    )


def _other_kind(column: pl.Series, present: pl.Series) -> pl.Series:
    lower = present.str.to_lowercase()
    if lower.drop_nulls().is_in(["true", "false"]).all():
        return lower == "true"
    if present.str.contains(r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}").all():
        try:
            return parse_times(present).times
        except TimeError:
            pass
    return present


def _long(data: pl.DataFrame, values: list[str], request: Request) -> pl.DataFrame:
    assert request.wide is not None
    for name in values:
        if not data.schema[name].is_numeric():
            raise ColumnError(
                f"In a wide table every column is a series, but {name!r} is not numbers. Name it "
                "in key=."
            )
    fixed = [name for name in data.columns if name not in values]
    if not values or len({*fixed, *request.wide}) < len(fixed) + 2:
        raise ColumnError(
            "A wide table needs columns of values, and new names for names_to= and values_to=, "
            f"not {listing(request.wide)}."
        )
    return pl.concat(
        [
            data[fixed].with_columns(
                pl.lit(name).alias(request.wide[0]), data[name].alias(request.wide[1])
            )
            for name in values
        ],
        how="vertical_relaxed",
    )
