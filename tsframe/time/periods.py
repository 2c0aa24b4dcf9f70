"""Turn text, dates and expressions into the first day of their week, month or quarter."""

from __future__ import annotations

from datetime import date
from functools import partial
from typing import Any, overload

import polars as pl

from tsframe.errors import ArgumentError, TimeError, shown
from tsframe.time.parse import parse_times


def _first_days(values: pl.Series, every: str) -> pl.Series:
    if values.dtype in (pl.String, pl.Categorical, pl.Enum):
        values = parse_times(values).times
    if values.dtype not in (pl.Date, pl.Datetime):
        raise TimeError(f"{values.name!r} is {values.dtype}; periods are made from text or dates.")
    return values.cast(pl.Date).dt.truncate(every)


def _period(value: object, every: str) -> Any:
    if isinstance(value, pl.Expr):
        return value.map_batches(partial(_first_days, every=every), return_dtype=pl.Date)
    if isinstance(value, pl.Series):
        return _first_days(value, every)
    if isinstance(value, date):
        return _first_days(pl.Series([date(value.year, value.month, value.day)]), every)[0]
    if isinstance(value, str):
        return _first_days(pl.Series([value]), every)[0]
    raise ArgumentError(f"{shown(value)} is no period; give text, a date or a polars expression.")


@overload
def yearquarter(value: str | date) -> date: ...
@overload
def yearquarter(value: pl.Expr) -> pl.Expr: ...
@overload
def yearquarter(value: pl.Series) -> pl.Series: ...
def yearquarter(value: object) -> Any:
    """Return the first day of a time's quarter.

    Args:
        value: Text, a date, a polars Series or an expression. The result is a date, a Series or an
            expression.

    Examples:
        >>> ts.yearquarter("2016 Q2")
        datetime.date(2016, 4, 1)
    """
    return _period(value, "1q")


@overload
def yearmonth(value: str | date) -> date: ...
@overload
def yearmonth(value: pl.Expr) -> pl.Expr: ...
@overload
def yearmonth(value: pl.Series) -> pl.Series: ...
def yearmonth(value: object) -> Any:
    """Return the first day of a time's month.

    Args:
        value: Text, a date, a polars Series or an expression. The result is a date, a Series or an
            expression.

    Examples:
        >>> ts.yearmonth("2016 May")
        datetime.date(2016, 5, 1)
    """
    return _period(value, "1mo")


@overload
def yearweek(value: str | date) -> date: ...
@overload
def yearweek(value: pl.Expr) -> pl.Expr: ...
@overload
def yearweek(value: pl.Series) -> pl.Series: ...
def yearweek(value: object) -> Any:
    """Return the Monday of a time's ISO week.

    Args:
        value: Text, a date, a polars Series or an expression. The result is a date, a Series or an
            expression.

    Examples:
        >>> ts.yearweek("2016 W05")
        datetime.date(2016, 2, 1)
    """
    return _period(value, "1w")
