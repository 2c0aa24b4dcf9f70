"""Read columns of text as times, numbers or truth values."""

from __future__ import annotations

import re

import polars as pl

from tsframe.arrays import Ints
from tsframe.errors import ColumnError, TimeError, counted, shown
from tsframe.io.grid import Grid, Request, canonical
from tsframe.io.numbers import Readings, read_numbers
from tsframe.time.index import packed_dates
from tsframe.time.parse import Parsed, parse_times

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


def read_index(text: pl.Series, rows: Ints, request: Request) -> Parsed:
    """Return the time points; `rows` numbers them for error messages."""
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


def read_values(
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
