"""Fiscal years and quarters, as expressions."""

from __future__ import annotations

import polars as pl

from tsframe.arguments import whole_number
from tsframe.errors import ArgumentError, shown
from tsframe.time.periods import yearmonth


def _months(col: str | pl.Expr, start: int) -> pl.Expr:
    """Count months, so that a fiscal year's first is a multiple of 12."""
    if not isinstance(col, str | pl.Expr):
        raise ArgumentError(f"col is {shown(col)}; give a column's name or an expression.")
    if whole_number("start", start) > 12:
        raise ArgumentError(f"start is {start}; give the fiscal year's first month, from 1 to 12.")
    months = yearmonth(pl.col(col) if isinstance(col, str) else col)
    return months.dt.year() * 12 + months.dt.month() - 1 + (13 - start) % 12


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
