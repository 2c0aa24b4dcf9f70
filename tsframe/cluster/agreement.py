"""Agree on one schema, and one reading of the index, for all files and partitions."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import polars as pl

from tsframe.arguments import require_columns
from tsframe.errors import ColumnError
from tsframe.panel.construct import build
from tsframe.tables.frame import TsFrame
from tsframe.time.calendar import Calendar
from tsframe.time.index import as_index

_TEXTS = (pl.String, pl.Categorical, pl.Enum)
_ONE_TYPE = "Write the files with one type for it."


def shared_schema(
    schemas: Mapping[str, pl.Schema], index: str, key: Collection[str]
) -> tuple[dict[str, pl.DataType], dict[str, str]]:
    """Return the columns that all files have; and for each other one, a file that lacks it."""
    found: dict[str, dict[pl.DataType, str]] = {}
    for file, schema in schemas.items():
        require_columns([index, *key], schema.names(), repr(file))
        for name, dtype in schema.items():
            found.setdefault(name, {}).setdefault(dtype, file)
    lacking = {
        name: file for file, schema in schemas.items() for name in found.keys() - schema.keys()
    }
    kept = {name: files for name, files in found.items() if name not in lacking}
    return {name: _unified(name, files, name in key) for name, files in kept.items()}, lacking


def _unified(
    name: str, files: Mapping[pl.DataType, str], is_key: bool, remedy: str = _ONE_TYPE
) -> pl.DataType:
    types = [dtype for dtype in files if dtype != pl.Null] or [pl.Null()]
    whole = [dtype for dtype in types if dtype.is_integer()]
    if len(types) == 1:
        return types[0]
    if all(dtype in _TEXTS or (is_key and dtype in whole) for dtype in types) and whole != types:
        return pl.String()
    numbers = all(dtype.is_numeric() for dtype in types)
    if numbers and is_key and 0 < len(whole) < len(types):
        return pl.Int64()  # 1 and 1.0 are one series
    zones = {getattr(dtype, "time_zone", None) for dtype in types}
    if numbers or (all(dtype in (pl.Date, pl.Datetime) for dtype in types) and len(zones) == 1):
        empties = [pl.DataFrame(schema={name: dtype}) for dtype in types]
        return pl.concat(empties, how="vertical_relaxed").dtypes[0]
    kinds = " but ".join(f"{dtype} in {files[dtype]!r}" for dtype in types[:3])
    raise ColumnError(f"{name!r} is {kinds}. {remedy}")


def result_schema(results: list[pl.DataFrame]) -> pl.Schema:
    """Return the columns that any partition's result has, in types that hold all their values."""
    found: dict[str, dict[pl.DataType, str]] = {}
    for number, result in enumerate(results):
        for name, dtype in result.schema.items():
            found.setdefault(name, {}).setdefault(dtype, f"partition {number + 1}")
    remedy = "End the pipeline with a cast of it."
    return pl.Schema({name: _unified(name, found[name], False, remedy) for name in found})


def conformed(rows: pl.DataFrame, schema: Mapping[str, pl.DataType], file: str) -> pl.DataFrame:
    """Give one file's rows the shared schema, if that changes no value."""
    columns = []
    for name, dtype in schema.items():
        given = rows[name]
        columns.append(given.cast(dtype, strict=False))
        if dtype.is_integer() and given.dtype != dtype:
            for value in given.filter(columns[-1].ne_missing(given)).head(1):
                raise ColumnError(
                    f"{name!r} holds whole numbers in other files, but {value!r} in {file!r}. "
                    + _ONE_TYPE
                )
    return pl.DataFrame(columns)


def read_times(
    written: list[pl.Series], interval: str | None, day_first: bool | None
) -> pl.DataFrame:
    """Return each distinct value of an index of text or numbers, and the time that it means."""
    distinct = pl.concat(written).unique(maintain_order=True)
    if distinct.dtype.is_integer() and str(interval).endswith("i") and not distinct.has_nulls():
        times = distinct if distinct.dtype == pl.Int32 else distinct.cast(pl.Int64)
    else:
        times = as_index(distinct, day_first, interval_given=bool(interval), zone_given=False).times
    return pl.DataFrame({"written": distinct, "time": times})


def shared_calendar(
    surveys: list[pl.DataFrame],
    index: str,
    stated: Mapping[str, Any],
    stored: Collection[Calendar | None],
) -> Calendar:
    """Infer from the pairs of neighbouring times, each taken as a series of its own.

    Unless the caller has `stated` one, a calendar that the files were `stored` with stays.
    """
    pairs = pl.concat(surveys).unique().with_row_index(".pair")
    times = pairs.unpivot(index=".pair", variable_name=".end", value_name=".time").drop_nulls()
    times, calendars = times.rename({".time": index}), set(stored) - {None}
    if len(calendars) == 1 and all(
        value is None or (isinstance(value, tuple) and not value) for value in stated.values()
    ):
        return build(times, index, (".pair",), previous=calendars.pop()).calendar
    return TsFrame(times, index, ".pair", **stated)._panel.calendar
