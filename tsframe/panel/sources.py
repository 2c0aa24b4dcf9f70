"""Turn the tables of other libraries into a polars frame."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from tsframe.errors import ArgumentError, shown

_POLARS_UNITS = dict.fromkeys("YMW", "D") | dict.fromkeys("hms", "us")
# Offsets from UTC, in minutes, that are no whole hours, and zones that keep them all year.
_STEADY_ZONES = {
    -570: "Pacific/Marquesas",
    270: "Asia/Kabul",
    330: "Asia/Kolkata",
    345: "Asia/Kathmandu",
    390: "Asia/Yangon",
    570: "Australia/Darwin",
}


def as_polars(data: Any, wanted: tuple[str, ...] = ()) -> pl.DataFrame:
    """Convert a table. `wanted` names the index, then the keys, for a pandas index to supply."""
    if isinstance(data, pl.DataFrame):
        return data.clone()
    if isinstance(data, pl.LazyFrame):
        return data.collect()
    pandas = sys.modules.get("pandas")
    try:
        if pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series):
            return _from_pandas(pandas.DataFrame(data), wanted, pandas)
        if isinstance(data, Mapping):
            return pl.DataFrame({name: _column(name, values) for name, values in data.items()})
        if hasattr(data, "__arrow_c_stream__"):
            return pl.DataFrame(data)
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise ArgumentError(
            f"The data cannot be made into a table: {str(error).splitlines()[0]}. Give each "
            "column one type and the same length."
        ) from error
    raise ArgumentError(
        f"data is {shown(data)}; give a polars or pandas frame, an Arrow table or a dict of "
        "columns. ts.read_csv() reads a file."
    )


def _column(name: str, values: Any) -> Any:
    if isinstance(values, list | tuple) and {type(value) for value in values} >= {int, float}:
        return pl.Series(name, values, dtype=pl.Float64)
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        unit = np.datetime_data(values.dtype)[0]
        return values.astype(f"M8[{_POLARS_UNITS.get(unit, unit)}]")
    return values


def _from_pandas(frame: Any, wanted: tuple[str, ...], pandas: Any) -> pl.DataFrame:
    frame = frame.rename(columns=str)
    unnamed_time = frame.index.names == [None] and isinstance(
        frame.index, pandas.DatetimeIndex | pandas.PeriodIndex
    )
    if unnamed_time and wanted and wanted[0] not in frame.columns:
        frame = frame.rename_axis(wanted[0])
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=levels) if levels else frame.copy(deep=False)
    coded: dict[Any, pl.DataType] = {}
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pandas.PeriodDtype):
            starts = frame[name].dt.start_time
            frame[name] = starts.dt.date if (starts == starts.dt.normalize()).all() else starts
        elif (
            wanted
            and name not in wanted
            and isinstance(dtype, pandas.CategoricalDtype)
            and dtype.categories.dtype.kind in "iuf"
        ):
            # polars has no categories of numbers, and would make them plain numbers.
            coded[name] = pl.Enum([*map(str, dtype.categories)])
            frame[name] = frame[name].cat.rename_categories(str)
        elif isinstance(dtype, pandas.DatetimeTZDtype) and dtype.tz.utcoffset(None):
            frame[name] = _in_named_zone(frame[name])
    result: pl.DataFrame = pl.from_pandas(frame)
    return result.cast(coded)


def _in_named_zone(times: Any) -> Any:
    """Give times at a fixed offset a zone that polars knows, or else just their clock."""
    minutes, clock = times.dt.tz.utcoffset(None).total_seconds() / 60, times.dt.tz_localize(None)
    if minutes % 60 == 0:
        return times
    named = times.dt.tz_convert(_STEADY_ZONES.get(minutes, "UTC"))
    return named if named.dt.tz_localize(None).equals(clock) else clock
