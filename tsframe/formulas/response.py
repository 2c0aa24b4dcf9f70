"""The response of a model: a column, and perhaps a transformation of it."""

from __future__ import annotations

from typing import NamedTuple

from tsframe.errors import ArgumentError, FormulaError, shown
from tsframe.formulas.parser import Node, call_arguments, literal, parse_terms


class Response(NamedTuple):
    """`function((column + shift) / scale)`. A `lambda_` of None is chosen for each series."""

    column: str
    function: str | None = None
    lambda_: float | None = None
    shift: float = 0.0
    scale: float = 1.0

    def __str__(self) -> str:
        if self.function is None:
            return self.column
        inside = self.column if self.column.isidentifier() else f"`{self.column}`"
        if self.function == "logit":
            return f"logit({inside}, {0 - self.shift:g}, {self.scale - self.shift:g})"
        if self.shift:
            inside += f" {'+' if self.shift > 0 else '-'} {abs(self.shift):g}"
        if self.function == "box_cox":
            inside += ", 'auto'" if self.lambda_ is None else f", {self.lambda_:g}"
        return f"{self.function}({inside})"


def read_response(text: str) -> Response:
    """Read `y`, `log(y)`, `log(y + 1)`, `log1p(y)`, `sqrt(y)`, `box_cox(y, λ)` or `logit(…)`."""
    node, *others = parse_terms(text)
    if node.kind == "name" and not others:
        return Response(node.value)
    if not others and (node.kind, node.value) == ("call", "logit"):
        return _logit(node, text)
    if others or node.kind != "call" or node.value not in ("log", "log1p", "sqrt", "box_cox"):
        raise _unknown(text)
    parameters = ("x", "lambda") if node.value == "box_cox" else ("x",)
    arguments = call_arguments(node, parameters, read=lambda child: child)
    if len(arguments) < len(parameters):
        raise _unknown(text)
    column, shift = _shifted_column(arguments["x"], text)
    if node.value == "box_cox":
        lambda_ = literal(arguments["lambda"])
        if lambda_ != "auto" and not isinstance(lambda_, int | float):
            raise _unknown(text)
        return Response(column, "box_cox", None if lambda_ == "auto" else float(lambda_), shift)
    if node.value == "sqrt":
        return Response(column, "sqrt", 0.5, shift)
    return Response(column, "log", 0.0, shift + (node.value == "log1p"))


def _logit(node: Node, text: str) -> Response:
    given = call_arguments(node, ("x", "lower", "upper"), read=lambda child: child)
    lower, upper = (literal(given[n]) if n in given else v for n, v in (("lower", 0), ("upper", 1)))
    if "x" not in given or given["x"].kind != "name":
        raise _unknown(text)
    if not (isinstance(lower, int | float) and isinstance(upper, int | float) and lower < upper):
        raise ArgumentError(
            f"The bounds in {shown(text)} are {lower!r} and {upper!r}; give two numbers, the "
            "lower first."
        )
    return Response(given["x"].value, "logit", 0.0, 0.0 - lower, float(upper - lower))


def _shifted_column(node: Node, text: str) -> tuple[str, float]:
    if node.kind == "name":
        return node.value, 0.0
    if node.kind == "operator" and node.value in ("+", "-"):
        first, second = node.children
        if node.value == "+" and first.kind == "number":
            first, second = second, first
        if (first.kind, second.kind) == ("name", "number"):
            return first.value, float(second.value if node.value == "+" else -second.value)
    raise _unknown(text)


def _unknown(text: str) -> FormulaError:
    return FormulaError(
        f"The response {shown(text)} is neither a column nor a known transformation of one. Write "
        "y, log(y), log(y + 1), sqrt(y), box_cox(y, 0.3), box_cox(y, 'auto') or logit(y, 0, 100), "
        "or compute a column with mutate()."
    )
