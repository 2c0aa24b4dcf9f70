"""Read a file that needs no cleaning at polars' own speed; give any other up."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl

from tsframe.errors import TsFrameError
from tsframe.io.cells import indexed
from tsframe.io.column_types import as_text, cleaned
from tsframe.io.grid import DOTTED_DATE, Grid, Request, canonical
from tsframe.io.numbers import MISSING, is_number, without_suffixes
from tsframe.io.time_column import read_index
from tsframe.tables.frame import TsFrame

_SAMPLE_ROWS = 500
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_MINUTE = "[0-9]{2}:[0-9]{2}"
_CLOCKS = {
    _MINUTE: "%H:%M",
    f"{_MINUTE}:..": "%T",
    f"{_MINUTE}:..Z": "%TZ",
    f"{_MINUTE}:...0{{6}}": "%T.000000",
}
_ISO_TIMES = {_DAY: "%Y-%m-%d"} | {
    _DAY + gap + pattern: f"%Y-%m-%d{gap}{layout}"
    for gap in "T "
    for pattern, layout in _CLOCKS.items()
}
_ODD, _WHOLE = ".odd", ".whole "


def read_clean(file: Path, request: Request, separator: str) -> TsFrame | None:
    """Return what the careful reader would, or `None` at the first sign that it is needed."""
    stated = (request.missing, request.wide, request.skip_rows, request.date_format)
    if any(stated) or request.decimal == "," or len(request.parts) > 1 or request.time_zone:
        return None
    try:
        found = _typed_rows(file, request, separator)
    except (pl.exceptions.PolarsError, TsFrameError, UnicodeError, OSError):
        return None
    return None if found is None else indexed(found[0], request, found[1])


def _typed_rows(
    file: Path, request: Request, separator: str
) -> tuple[pl.DataFrame, str | None] | None:
    with file.open("rb") as opened:
        names = opened.readline(1 << 20).decode("utf-8-sig").rstrip("\r\n").split(separator)
    names = [name.strip('"') for name in names]
    asked = {request.index, *request.key, *request.text, *request.columns}
    if not (asked <= set(names) and 1 < len(names) == len({*map(canonical, names)})):
        return None
    if not _is_plain(pl.Series(names)) or any(name[0] in ".^*" for name in names):
        return None
    scan = pl.scan_csv(file, separator=separator, infer_schema=False, glob=False)
    sample = scan.head(_SAMPLE_ROWS).collect()
    if sample.columns != names or sample.is_empty():
        return None
    if separator != "," and sample[request.index].str.contains(f"^{DOTTED_DATE}").any():
        return None
    texts = {request.index, *request.key, *request.text}
    numbers = [
        c for c in sample if c.name not in texts and c.cast(pl.Float64, strict=False).count()
    ]
    times = _times(sample[request.index])
    try:
        data = _read_strictly(scan, times, numbers)
    except pl.exceptions.InvalidOperationError:
        data = _read_leniently(scan, times, numbers)
    if data[_ODD].any() or data[request.index].has_nulls():
        return None
    data = data[names]
    for column in data:
        if column.dtype == pl.String and column.name != request.index:
            distinct = _distinct(column)
            if not (_is_plain(distinct) and (column.name in texts or _are_words(distinct))):
                return None
    data = data[[name for name in names if name in asked or not request.columns]]
    return _with_index(data, request)


def _is_whole(sample: pl.Series) -> bool:
    return (
        sample.cast(pl.Int64, strict=False).count() == sample.cast(pl.Float64, strict=False).count()
    )


def _read_strictly(scan: pl.LazyFrame, times: pl.Expr, numbers: list[pl.Series]) -> pl.DataFrame:
    """Read numbers of the kinds that their samples show, and raise at any other cell."""
    typed = [
        pl.col(c.name).cast(pl.Int64)
        if _is_whole(c)
        else pl.col(c.name).cast(pl.Float64).fill_nan(None)
        for c in numbers
    ]
    odd = pl.any_horizontal(False, *(_is_code(c.name) for c in numbers))
    return scan.with_columns(times, *typed, odd.alias(_ODD)).collect(engine="streaming")


def _read_leniently(scan: pl.LazyFrame, times: pl.Expr, numbers: list[pl.Series]) -> pl.DataFrame:
    """Allow for the usual missing values, and for whole numbers that give way to fractions."""
    data = scan.with_columns(
        times,
        *(pl.col(c.name).cast(pl.Float64, strict=False).fill_nan(None) for c in numbers),
        *(
            pl.col(c.name).cast(pl.Int64, strict=False).alias(_WHOLE + c.name)
            for c in numbers
            if _is_whole(c)
        ),
        pl.any_horizontal(False, *(_is_word(c.name) | _is_code(c.name) for c in numbers)).alias(
            _ODD
        ),
    ).collect(engine="streaming")
    wholes = [data[n].alias(n.removeprefix(_WHOLE)) for n in data.columns if n.startswith(_WHOLE)]
    return data.with_columns(c for c in wholes if c.count() == data[c.name].count())


def _times(sample: pl.Series) -> pl.Expr:
    """Read ISO times while scanning; other spellings stay text."""
    text = pl.col(sample.name)
    for pattern, layout in _ISO_TIMES.items():
        if sample.str.contains(f"^{pattern}$").all() and sample.count():
            same_length = pl.when(text.str.len_bytes() == len(sample.drop_nulls()[0])).then(text)
            if pattern == _DAY:
                return same_length.str.to_date(layout)
            times = same_length.str.to_datetime(layout, time_unit="us", cache=False)
            return times.dt.replace_time_zone("UTC") if layout.endswith("Z") else times
    return text


def _is_word(name: str) -> pl.Expr:
    text = pl.col(name)
    return text.cast(pl.Float64, strict=False).is_null() & ~text.is_in(["", "NA", "N/A", "null"])


def _is_code(name: str) -> pl.Expr:
    """Tell which cells start with a zero and another digit, as `007` does."""
    return (pl.col(name) >= "00") & (pl.col(name) < "0:")


def _distinct(column: pl.Series) -> pl.Series:
    return column.filter(column.ne_missing(column.shift())).drop_nulls().unique()


def _is_plain(text: pl.Series) -> bool:
    return as_text(cleaned(text)).equals(text) and not text.str.contains('["\r\n]').any()


def _are_words(text: pl.Series) -> bool:
    special = text.str.to_lowercase().is_in([*MISSING, "true", "false"])
    return (
        len(text) > 0
        and not (special | is_number(without_suffixes(text)) | text.str.contains("^[0-9]")).any()
    )


def _with_index(data: pl.DataFrame, request: Request) -> tuple[pl.DataFrame, str | None] | None:
    times = data[request.index]
    if times.dtype == pl.String:
        distinct = times.unique(maintain_order=True)
        if not _is_plain(distinct):
            return None
        parsed = read_index(distinct.to_frame(), np.arange(len(distinct)), request, Grid.epoch)
        return data.with_columns(times.replace_strict(distinct, parsed.times)), parsed.spelled
    if times.dtype == pl.Datetime("us") and (times.to_physical() % 86_400_000_000 == 0).all():
        data = data.with_columns(times.cast(pl.Date))
    return data, "1d"
