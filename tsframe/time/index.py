"""Turn a user's column into an index: a Date, Datetime or integer column without nulls."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.errors import ArgumentError, TimeError, counted, shown
from tsframe.time.calendar import first_days, physical, zone_of
from tsframe.time.parse import Parsed, parse_times
from tsframe.time.written import read_written

# A fractional year printed to two decimals is this far, in months, from its true value.
_MONTH_ROUNDING = 0.07


def as_index(
    column: pl.Series,
    day_first: bool | None = None,
    *,
    interval_given: bool = True,
    zone_given: bool = True,
) -> Parsed:
    """Return the column as time points, or explain why it holds none."""
    if column.dtype.is_float():
        column = column.fill_nan(None)
    if column.has_nulls():
        raise TimeError(
            f"The index {column.name!r} has {counted(column.null_count(), 'null')}, the first in "
            f"row {column.is_null().arg_max()}. Fill them, or remove those rows with "
            f"drop_nulls({column.name!r})."
        )
    if column.dtype in (pl.Date, pl.Datetime):
        return Parsed(column)
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        text = column.cast(pl.String)
        if text.unique().str.contains(r"^\s*-?[0-9]{1,5}\s*$").all():
            return Parsed(text.str.strip_chars().cast(pl.Int64))
        return read_written(text, day_first, interval_given=interval_given, zone_given=zone_given)
    if column.dtype.is_integer():
        return packed_dates(column) or Parsed(_widened(column))
    if column.dtype.is_numeric():
        return _from_fractions(column.cast(pl.Float64))
    if column.is_empty():
        return Parsed(column.cast(pl.Int64))
    raise TimeError(
        f"The index {column.name!r} is {column.dtype}, with values such as {shown(column[0])}. "
        "Give dates, datetimes, integers or dates written as text."
    )


def _widened(column: pl.Series) -> pl.Series:
    """Leave room in a narrow integer type for future time points."""
    return column if column.dtype in (pl.Int32, pl.Int64) else column.cast(pl.Int64)


def packed_dates(column: pl.Series) -> Parsed | None:
    """Read integers such as 202001, 20200131 or 2020013123 as times, if they all are."""
    if column.is_empty():
        return None
    low, high = physical(column).min(), physical(column).max()
    if not any(1800 * 100**k < low and high < 2200 * 100**k for k in range(1, 6)):
        return None
    text = column.cast(pl.String)
    if low > 10**9:
        text = text.str.pad_end(14, "0").str.replace("(.{8})(..)(..)(..)", "${1} ${2}:${3}:${4}")
    try:
        return parse_times(text)
    except TimeError:
        return None


def _from_fractions(column: pl.Series) -> Parsed:
    values = column.to_numpy()
    if np.all(np.abs(values) < 2**53):
        if np.all(values == np.round(values)):
            return as_index(column.cast(pl.Int64))
        months = np.round(values * 12)
        in_years = values.min() >= 1000 and values.max() < 3000
        if in_years and np.abs(values * 12 - months).max() < _MONTH_ROUNDING:
            days = first_days(months.astype(np.int64) - 1970 * 12)
            return Parsed(pl.Series(column.name, days).cast(pl.Date))
    example = values[np.argmax(~(np.abs(values) < 2**53) | (values != np.round(values)))]
    raise TimeError(
        f"The index {column.name!r} has fractions, such as {example}, that are not months of a "
        "year. Convert it to dates, or number the rows with with_row_index() and use that."
    )


def in_zone(data: pl.DataFrame, index: str, key: tuple[str, ...], zone: str) -> pl.Series:
    """Show zoned times in `zone`, or read times without a zone as its local clock."""
    times = data[index]
    if times.dtype != pl.Datetime:
        raise TimeError(f"time_zone needs times of day, but the index {index!r} is {times.dtype}.")
    try:
        if zone_of(times.dtype):
            return times.dt.convert_time_zone(zone)
        # Where a clock change repeats an hour, the rows' order tells which is which.
        row, time = pl.struct(*key, index), pl.col(index)
        backward = time.first() > time.last()
        backward = backward.over(key) if key else backward
        first = data.select(
            pl.when(backward).then(row.is_last_distinct()).otherwise(row.is_first_distinct())
        ).to_series()
        which = first.replace_strict({True: "earliest", False: "latest"}, return_dtype=pl.String)
        result = times.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
    except (pl.exceptions.PolarsError, TypeError) as error:
        raise ArgumentError(
            f"time_zone is {shown(zone)}; give a name such as 'Australia/Melbourne' or 'UTC'."
        ) from error
    if result.has_nulls():
        raise TimeError(
            f"{times.filter(result.is_null())[0]} in {index!r} does not exist in {zone}: the "
            "clocks skip it. Remove that row, or leave out time_zone= if the times ignore clock "
            "changes."
        )
    return result
