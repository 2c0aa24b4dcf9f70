"""Write tables for other people's programs: CSV and Excel."""

from __future__ import annotations

import math
from datetime import date
from typing import Any

import polars as pl

from tsframe import limits
from tsframe.errors import ColumnError, FileError
from tsframe.storage.files import PathLike, atomic_write
from tsframe.time.calendar import zone_of

# What makes a spreadsheet run a cell, after any apostrophes that already guard it.
FORMULA_START = r"'*[-=+@\t\r]"
_TEXTS = (pl.String, pl.Categorical, pl.Enum)
# Spreadsheets count days from 1900, and disagree about its first two months.
_FIRST_SHEET_DAY = date(1900, 3, 1)
_WIDEST_COLUMN = 50


def _flat(data: pl.DataFrame) -> pl.DataFrame:
    """Return plain numbers, times and text."""
    for name, dtype in data.schema.items():
        if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
            raise ColumnError(
                f"{name!r} is {dtype}, which no cell holds. Drop it, or use write_parquet()."
            )
    return data.with_columns(
        column.dt.to_string("iso") if column.dtype == pl.Duration else column.cast(pl.String)
        for column in data
        if column.dtype in (*_TEXTS, pl.Duration)
    )


def _guarded(text: pl.Series) -> pl.Series:
    """Put an apostrophe before what a spreadsheet would run as a formula; the readers remove it."""
    return text.str.replace(f"^({FORMULA_START})", "'${1}")


def write_csv(data: pl.DataFrame, path: PathLike) -> None:
    """Write UTF-8 with ISO times; text beyond ASCII gets the mark by which Excel knows UTF-8."""
    data = _flat(data)
    texts = [_guarded(column) for column in data if column.dtype == pl.String]
    header = _guarded(pl.Series(data.columns))
    times = [
        column.dt.to_string("%Y-%m-%d %H:%M:%S%.f" + "%:z" * bool(zone_of(column.dtype)))
        for column in data
        if column.dtype == pl.Datetime
    ]
    data = data.with_columns(*texts, *times).rename(dict(zip(data.columns, header, strict=True)))
    marked = any(text.str.contains(r"[^\x00-\x7f]").any() for text in (header, *texts))
    with atomic_write(path) as file:
        file.write(b"\xef\xbb\xbf" * marked)
        file.flush()
        data.write_csv(file)


class _AllDigits(float):
    """xlsxwriter prints 16 digits, and a float may need 17."""

    def __format__(self, specification: str) -> str:
        return float.__repr__(self)


def require_sheet_size(height: int, width: int) -> None:
    """Refuse a table that no sheet holds."""
    remedy = "Filter it, or use write_csv() or write_parquet()."
    limits.require_within(
        height, limits.SHEET_ROWS, "An Excel sheet would have {} rows of data", remedy
    )
    limits.require_within(
        width, limits.SHEET_COLUMNS, "An Excel sheet would have {} columns", remedy
    )


def _for_a_sheet(column: pl.Series) -> pl.Series:
    """Return a column as a sheet can hold it: on the local clock, and as text if need be."""
    if zone_of(column.dtype):
        column = column.dt.replace_time_zone(None)
    too_early = (
        column.dtype in (pl.Date, pl.Datetime) and (column.dt.date() < _FIRST_SHEET_DAY).any()
    )
    too_long = column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= 2**53).any()
    if too_early or too_long or column.dtype == pl.Time:
        return column.cast(pl.String)
    if column.dtype == pl.String:
        column = column.str.replace(r"^('+[-=+@\t\r])", "'${1}")  # or a reader would drop one
        longest = column.str.len_chars().fill_null(0).to_numpy().max(initial=0)
        limits.require_within(
            longest,
            limits.CELL_TEXT,
            f"{column.name!r} has a text of {{}} characters",
            "Shorten it.",
        )
    return column.cast(pl.Float64).fill_nan(None) if column.dtype.is_numeric() else column


def write_excel(data: pl.DataFrame, path: PathLike) -> None:
    """Write one sheet, with real dates, and with text that is never a formula or a link."""
    try:
        import xlsxwriter
    except ImportError as error:
        raise FileError(
            "Writing spreadsheets needs xlsxwriter. Install tsframe's 'excel' extra."
        ) from error
    data = pl.DataFrame([_for_a_sheet(column) for column in _flat(data)])
    with atomic_write(path) as file:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True})
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        looks = [book.add_format({"num_format": _number_format(column)}) for column in data]
        for place, column in enumerate(data):
            texts = [column.name, *column.head(200).drop_nulls().cast(pl.String)]
            widest = max(map(len, texts[:1] if column.dtype.is_float() else texts))
            sheet.set_column(place, place, min(max(widest, 9) + 3, _WIDEST_COLUMN))
            sheet.write_string(0, place, column.name, bold)
        for number, row in enumerate(data.iter_rows(), start=1):
            for place, value in enumerate(row):
                _write_cell(sheet, number, place, value, looks[place])
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, data.height, data.width - 1)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(str(error)) from error


def _number_format(column: pl.Series) -> str:
    if column.dtype == pl.Datetime:
        fraction = ".000" * bool((column.dt.microsecond() > 0).any())
        return f"yyyy-mm-dd hh:mm:ss{fraction}"
    return "yyyy-mm-dd" if column.dtype == pl.Date else "General"


def _write_cell(sheet: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, look)
    elif isinstance(value, float) and math.isfinite(value):
        sheet.write_number(row, column, _AllDigits(value))
    elif value is not None:
        sheet.write_string(row, column, str(value))
