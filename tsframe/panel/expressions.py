"""Run users' polars expressions, and report their mistakes as tsframe errors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import polars as pl

from tsframe.arguments import flattened, require_columns
from tsframe.errors import ColumnError

Result = TypeVar("Result")


def as_expression(value: Any) -> pl.Expr:
    """Read a value as polars does: text names a column, and anything else is a literal."""
    if isinstance(value, pl.Expr):
        return value
    if isinstance(value, str):
        return pl.col(value)
    return pl.lit(pl.Series(value) if isinstance(value, list | range) else value)


def collect(positional: Iterable[Any], named: Mapping[str, Any]) -> list[pl.Expr]:
    """Return a verb's arguments as expressions."""
    expressions = [as_expression(value) for value in flattened(positional)]
    return expressions + [as_expression(value).alias(name) for name, value in named.items()]


def condition(predicates: Iterable[Any], equalities: Mapping[str, Any]) -> pl.Expr:
    """Return the conjunction of a filter's arguments."""
    parts = collect(predicates, {})
    parts += [pl.col(name).eq_missing(pl.lit(value)) for name, value in equalities.items()]
    result = parts[0] if parts else pl.lit(True)
    for part in parts[1:]:
        result &= part
    return result


def is_rowwise(expression: pl.Expr) -> bool:
    """Tell whether each row's result depends on that row alone."""
    try:
        return expression.meta.is_row_separable() and expression.meta.is_length_preserving()
    except pl.exceptions.PolarsError:  # selectors and Python functions can be judged only with data
        return False


def within(expression: pl.Expr, groups: Sequence[str]) -> pl.Expr:
    """Make an expression work inside each group."""
    if not groups or is_rowwise(expression) or expression.meta.is_literal(allow_aliasing=True):
        return expression
    return expression.over(list(groups))


def evaluate(data: pl.DataFrame, verb: Callable[..., Result], *expressions: pl.Expr) -> Result:
    """Call a polars verb of `data` on expressions."""
    try:
        return verb(*expressions)
    except pl.exceptions.PolarsError as error:
        if isinstance(error, pl.exceptions.ColumnNotFoundError):
            for expression in expressions:
                require_columns(expression.meta.root_names(), data.columns)
        advice = ""
        if "string" in str(error) and "date" in str(error):
            advice = " Compare dates with ts.yearquarter(...) or a date, or use filter_index()."
        raise ColumnError(
            f"The expression cannot be computed: {str(error).splitlines()[0]}.{advice}"
        ) from error


def matching_rows(keys: pl.DataFrame, predicate: pl.Expr) -> Any:
    """Return the positions of the rows that meet a condition."""
    numbered = keys.with_row_index(".row")
    return evaluate(keys, numbered.filter, predicate)[".row"].cast(pl.Int64).to_numpy()
