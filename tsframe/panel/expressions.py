"""Run users' polars expressions, and report their mistakes as tsframe errors."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import polars as pl

from tsframe.arguments import flattened, require_columns
from tsframe.errors import ColumnError

Result = TypeVar("Result")
_NUMERIC_METHODS = "sum mean median cum_sum neg abs exp log log1p sqrt round"
_ALONG = re.compile(
    r"\.(shift|diff|pct_change|interpolate|fill_null_with_strategy|(?:cum|rolling|ewm)_[a-z]+)\w*\("
)
_OPERATORS = (
    operator.add,
    operator.sub,
    operator.mul,
    operator.truediv,
    operator.pow,
    operator.lt,
    operator.gt,
    pl.max_horizontal,
)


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


def looks_along(expression: pl.Expr) -> str | None:
    """Return the first function that reads neighbouring rows outside any `over`."""
    text = str(expression)
    found = _ALONG.search(text)
    if found is None or _ends_in_over(expression):
        return None
    inner = [each for each in expression.meta.pop() if _ALONG.search(str(each))]
    if len(_ALONG.findall(text)) > sum(len(_ALONG.findall(str(each))) for each in inner):
        return str(_ALONG.findall(text)[-1])
    return next(filter(None, map(looks_along, inner)), None)


def _ends_in_over(expression: pl.Expr) -> bool:
    text = str(expression)
    return any(text.startswith(f"{each}.over(") for each in expression.meta.pop())


def label_for(expression: pl.Expr) -> str:
    """Return an expression's alias, or else its own text, as `Sales.log()`."""
    name = expression.meta.output_name(raise_if_undetermined=False)
    if name and (
        not expression.meta.undo_aliases().meta.eq(expression) or expression.meta.is_column()
    ):
        return name
    text = re.sub(r'col\("(.*?)"\)', r"\1", str(expression))
    text = re.sub(r"\[?dyn \w+: ([^\],)]*)\]?|[\[\]]", r"\1", text).replace("2.718281828459045", "")
    return re.sub(r"(?<![\w])\(([\w. ]+)\)", r"\1", text)


def _refuse_arithmetic(data: pl.DataFrame, expression: pl.Expr) -> None:
    """Explain that a column of distributions is no column of numbers."""
    for name in set(expression.meta.root_names()) & set(data.columns):
        dtype = data[name].dtype
        if (
            isinstance(dtype, pl.Struct)
            and "trained_on" in dtype.to_schema()
            and _computes_with(expression, pl.col(name))
        ):
            raise ColumnError(
                f"{name!r} holds distributions, which take no arithmetic here. After "
                "forecast(joint=True), mutate() and summarise() work path by path. Or use "
                "rescale(), clip(), or forecast() with cumulative= or sum_by=; or compute with "
                "'.mean'."
            )


def _computes_with(expression: pl.Expr, column: pl.Expr) -> bool:
    inputs = expression.meta.pop()
    if any(column.meta.eq(each) for each in inputs):
        others = [each for each in inputs if not column.meta.eq(each)] or [column]
        forms = [getattr(column, name)() for name in _NUMERIC_METHODS.split()]
        forms += [
            op(*pair) for op in _OPERATORS for o in others for pair in ((column, o), (o, column))
        ]
        forms += [
            column.clip(others[-1]),
            column.clip(None, others[0]),
            column.clip(others[-1], others[0]),
        ]
        return any(expression.meta.eq(form) for form in forms)
    return any(_computes_with(each, column) for each in inputs)


def evaluate(data: pl.DataFrame, verb: Callable[..., Result], *expressions: pl.Expr) -> Result:
    """Call a polars verb of `data` on expressions."""
    for expression in expressions:
        _refuse_arithmetic(data, expression)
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
