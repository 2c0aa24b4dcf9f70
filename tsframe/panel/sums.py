"""Keep a sum from turning missing values into a number."""

from __future__ import annotations

import polars as pl


def summed_inputs(expression: pl.Expr) -> list[pl.Expr]:
    """Return what an expression sums or multiplies up, where that can hold nulls."""
    inputs = expression.meta.pop()
    if len(inputs) == 1 and any(
        expression.meta.eq(e) for e in (inputs[0].sum(), inputs[0].product())
    ):
        return inputs
    if len(inputs) == 2 and expression.meta.eq(inputs[1].fill_null(inputs[0])):
        return []  # the user has said what a missing result stands for
    return [found for inner in inputs for found in summed_inputs(inner)]


def _where_known(expression: pl.Expr, known: list[pl.Expr]) -> pl.Expr:
    for test in known:
        expression = pl.when(test).then(expression)
    return expression


def null_if_all_missing(expression: pl.Expr) -> pl.Expr:
    """Give null, not 0, where a sum has nothing but missing values."""
    inputs = summed_inputs(expression)
    return _where_known(expression, [(i.count() > 0) | (i.null_count() == 0) for i in inputs])


def null_if_any_missing(expression: pl.Expr) -> pl.Expr:
    """Give null where a sum lacks any of its parts."""
    return _where_known(expression, [i.null_count() == 0 for i in summed_inputs(expression)])
