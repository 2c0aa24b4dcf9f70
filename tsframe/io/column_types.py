"""Read columns of text as times, numbers or truth values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Ints
from tsframe.errors import ColumnError, TimeError, counted, shown, warn
from tsframe.io.grid import Cells, Grid, Request, canonical
from tsframe.io.numbers import MISSING, Readings, read_numbers, without_suffixes
from tsframe.io.time_column import SERIAL_DAYS, by_format, from_serials
from tsframe.io.wide import times_in_names
from tsframe.storage.exports import FORMULA_START
from tsframe.time.calendar import zone_of
from tsframe.time.offsets import in_written_zone
from tsframe.time.parse import parse_times

# The marks that statistics offices put after a figure: provisional, estimated, revised and so on.
_FLAGGED = r"^(.*[0-9:])(?: ([bcdefnprsuz]{1,3}|[EFPR])| ?([(\[][A-Za-z]{1,2}[)\]]|\*{1,3}|[†‡]))$"


def cleaned(column: pl.Series) -> pl.Series:
    """Remove what cannot be seen, so that text which looks the same is the same."""
    if column.str.contains("[^ -~]").any():
        column = column.str.normalize("NFC").str.replace_all("[\xa0\u202f]", " ")
        column = column.str.replace_all("[\x00\u200b\ufeff]", "")
    return column.str.strip_chars().replace("", None)


def as_text(column: pl.Series) -> pl.Series:
    """Remove the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return column.str.replace(f"^'({FORMULA_START})", "${1}")


def read_values(
    table: Cells, others: Iterator[pl.Series], grid: Grid, request: Request
) -> list[pl.Series]:
    """Return each column as numbers, truth values, dates or text.

    The file's `others` columns may show its decimal mark.
    """
    missing = [*MISSING, *(token.strip().lower() for token in request.missing)]
    sentinels = pl.Series(request.missing, dtype=pl.String).cast(pl.Float64, strict=False)
    typed, numeric, rows = [], {}, table.rows
    for column in table.text:
        present = column.set(column.str.to_lowercase().is_in(missing).fill_null(False), None)
        stored = table.exact.get(column.name, present.clear(len(present)).cast(pl.Float64))
        stored = stored.set(present.is_null(), None)
        written = without_suffixes(present.set(stored.is_not_null(), None))
        readings = read_numbers(written)
        if 0 < (count := readings.valid().sum() + stored.count()) < present.count():
            written, readings = _without_flags(written, readings, rows)
            count = readings.valid().sum() + stored.count()
        if (
            2 * count >= written.count() + stored.count()
            and not written.str.contains(f"^0[0-9]+$|^'{FORMULA_START}").any()
        ):
            numeric[column.name] = (written, readings, stored)
        else:
            typed.append(_other_kind(present, rows, request))
    marks = {readings.evident_mark() for _, readings, _ in numeric.values()} - {None}
    if any(readings.first_difference() is not None for _, readings, _ in numeric.values()):
        marks |= set(filter(None, map(_mark_shown, others)))
    for written, readings, stored in numeric.values():
        mark = _decimal_mark(written, readings, marks, rows, grid, request)
        numbers = readings.by_mark(mark)
        stray = numbers.is_null() & written.is_not_null()
        if stray.any():
            row = int(stray.arg_max() or 0)
            raise ColumnError(
                f"{shown(written[row])} in {written.name!r}, row {rows[row]}, is not a number like "
                f"the others. Correct it, read it as missing with missing=[{shown(written[row])}], "
                f"or keep the column as text with text=[{written.name!r}]."
            )
        if sentinels.count():
            unknown = sentinels.drop_nulls().to_list()
            numbers = numbers.set(numbers.cast(pl.Float64).is_in(unknown).fill_null(False), None)
            stored = stored.set(stored.is_in(unknown).fill_null(False), None)
        if stored.count():
            numbers = numbers.cast(pl.Float64).fill_null(stored)
            if ((numbers == numbers.round()) & (numbers.abs() < 2**53)).all():
                numbers = numbers.cast(pl.Int64)
        serials = not request.parts and "date" in canonical(numbers.name).replace("_", " ").split()
        if serials and numbers.count() and numbers.is_between(*SERIAL_DAYS).all():
            numbers = from_serials(numbers, grid.epoch)
        typed.append(numbers)
    return typed


def _mark_shown(column: pl.Series) -> str | None:
    present = column.filter(~column.str.to_lowercase().is_in(MISSING))
    readings = read_numbers(present)
    return readings.evident_mark() if 2 * readings.valid().sum() >= len(present) else None


def _without_flags(
    written: pl.Series, readings: Readings, rows: Ints
) -> tuple[pl.Series, Readings]:
    """Take the flags off figures, if that leaves nothing but figures."""
    flags = written.str.extract(_FLAGGED, 2).fill_null(written.str.extract(_FLAGGED, 3))
    if not flags.count():
        return written, readings
    bare = written.str.replace(_FLAGGED, "${1}").replace(":", None)
    found = read_numbers(bare)
    if found.valid().sum() < bare.count():
        return written, readings
    warn(
        f"{counted(flags.count(), 'value')} in {written.name!r} had a flag "
        f"({listing(flags.drop_nulls().unique(maintain_order=True))}), the first in row "
        f"{rows[flags.is_not_null().arg_max()]}. The numbers are kept; text= keeps the flags too."
    )
    return bare, found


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
        "may have a decimal mark or a thousands separator. Give decimal='.' or decimal=','."
    )


def _other_kind(present: pl.Series, rows: Ints, request: Request) -> pl.Series:
    lower = present.str.to_lowercase()
    if lower.drop_nulls().is_in(["true", "false"]).all():
        return lower == "true"
    if request.date_format is not None and not request.parts:
        first = present.drop_nulls().head(1)
        if times_in_names(first.to_list(), request).count():
            return by_format(present, request.date_format, rows)
    if present.str.contains(r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}").all():
        with suppress(TimeError):
            times = parse_times(present, request.day_first).times
            # In UTC, an evening's events would fall on another day than the one written.
            local = (
                in_written_zone(present, times, request.day_first)
                if zone_of(times.dtype) and not request.parts
                else times
            )
            return present if local is None else local
    return as_text(present)
