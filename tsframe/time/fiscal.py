"""Fiscal years and quarters, as intervals and as expressions."""

from __future__ import annotations

import polars as pl

from tsframe.arguments import choice, whole_number
from tsframe.errors import ArgumentError, shown
from tsframe.time.fiscal_periods import FiscalYear
from tsframe.time.interval import Interval
from tsframe.time.periods import yearmonth
from tsframe.time.working import WEEKDAYS


def _checked_start(start: int) -> int:
    if whole_number("start", start) > 12:
        raise ArgumentError(f"start is {start}; give the fiscal year's first month, from 1 to 12.")
    return int(start)


def fiscal(
    every: str, start: int, weeks: str | None = None, ends: str | None = None, named: str = "end"
) -> str:
    """Return a fiscal interval, for `index_by`, `sum_by`, `max_by` and `interval=`.

    Args:
        every: `"1y"`, `"1q"` or `"1mo"`.
        start: The month in which the year begins, from 1 to 12.
        weeks: The weeks in each quarter's periods: `"4-4-5"`, `"4-5-4"` or `"5-4-4"`. A 53rd week
            joins the last period. By default, periods are calendar months.
        ends: With `weeks`, the year's last day: such as the `"last Saturday"` of the month before
            `start`, or the `"nearest Saturday"` to that month's end.
        named: Whether a year is named for the calendar year of its `"end"` or its `"start"`.

    Examples:
        >>> air = ts.datasets.air_passengers().filter_index("1959-04", "1960-03")
        >>> air.index_by(ts.fiscal("1y", start=4)).agg(pl.sum("Passengers"))
        # TsFrame: 1 × 2 [1y]
          Month   Passengers
          <1y>         <i64>
          FY1960        5259
    """
    interval = Interval(choice("every", every, ("1y", "1q", "1mo")))
    year = FiscalYear(_checked_start(start), choice("named", named, ("end", "start")) == "start")
    if weeks is not None or ends is not None:
        first, second, _ = choice("weeks", weeks, ("4-4-5", "4-5-4", "5-4-4")).split("-")
        rule, _, day = str(ends).lower().partition(" ")
        if rule not in ("last", "nearest") or day not in WEEKDAYS:
            raise ArgumentError(
                f"ends is {shown(ends)}; a year of weeks needs its last day, such as "
                "'last Saturday' or 'nearest Sunday'."
            )
        year = FiscalYear(*year[:2], int(first), int(second), WEEKDAYS.index(day), rule != "last")
    interval._fiscal = year
    return interval


def _months(col: str | pl.Expr, start: int) -> pl.Expr:
    """Count months, so that a fiscal year's first is a multiple of 12."""
    if not isinstance(col, str | pl.Expr):
        raise ArgumentError(f"col is {shown(col)}; give a column's name or an expression.")
    months = yearmonth(pl.col(col) if isinstance(col, str) else col)
    return months.dt.year() * 12 + months.dt.month() - 1 + (13 - _checked_start(start)) % 12


def fiscal_year(col: str | pl.Expr, start: int = 4) -> pl.Expr:
    """Return an expression for each date's fiscal year, named by the year in which it ends.

    Args:
        col: A column of dates: its name, or an expression.
        start: The month in which the fiscal year begins, from 1 to 12.

    Examples:
        >>> air = ts.datasets.air_passengers().filter_index("1960-03", "1960-04")
        >>> air.mutate(FY=ts.fiscal_year("Month"))["FY"].to_list()
        [1960, 1961]
    """
    return _months(col, start) // 12


def fiscal_quarter(col: str | pl.Expr, start: int = 4) -> pl.Expr:
    """Return an expression for each date's quarter of the fiscal year, from 1 to 4.

    Args:
        col: A column of dates: its name, or an expression.
        start: The month in which the fiscal year begins, from 1 to 12.

    Examples:
        >>> air = ts.datasets.air_passengers().filter_index("1960-03", "1960-04")
        >>> air.mutate(FQ=ts.fiscal_quarter("Month"))["FQ"].to_list()
        [4, 1]
    """
    return _months(col, start) % 12 // 3 + 1
