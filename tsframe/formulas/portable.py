"""Polars expressions as plain lists, which can be named, stored and rebuilt without running code.

Polars' own serialisation changes between its releases and may hold pickled functions. A tree here
is `[operation, *arguments]`, and only the operations listed below exist.
"""

from __future__ import annotations

import io
import json
import operator
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

Tree = list[Any]

# Polars' name for each operator, our symbol, and how it is rebuilt.
_OPERATORS: dict[str, tuple[str, Callable[..., Any]]] = {
    "Plus": ("+", operator.add),
    "Minus": ("-", operator.sub),
    "Multiply": ("*", operator.mul),
    "TrueDivide": ("/", operator.truediv),
    "FloorDivide": ("//", operator.floordiv),
    "Modulus": ("%", operator.mod),
    "Generic": ("^", operator.pow),
    "Eq": ("==", operator.eq),
    "NotEq": ("!=", operator.ne),
    "Lt": ("<", operator.lt),
    "LtEq": ("<=", operator.le),
    "Gt": (">", operator.gt),
    "GtEq": (">=", operator.ge),
    "And": ("&", operator.and_),
    "Or": ("|", operator.or_),
}
_METHODS = (
    "abs sqrt cbrt exp log log1p sin cos floor ceil sign fill_null is_null is_not_null is_between"
)
_TIME_METHODS = "year quarter month week weekday day ordinal_day hour minute date"
_TYPES = "Boolean String Float32 Float64 Int8 Int16 Int32 Int64 UInt8 UInt16 UInt32 UInt64"


def _time_method(name: str) -> Callable[..., Any]:
    return lambda value: getattr(value.dt, name)()


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(pl.Expr, name) for name in _METHODS.split()},
    **{name: _time_method(name) for name in _TIME_METHODS.split()},
    **{name: operator.methodcaller("cast", getattr(pl, name)) for name in _TYPES.split()},
    **{
        f"try_{name}": operator.methodcaller("cast", getattr(pl, name), strict=False)
        for name in _TYPES.split()
    },
    **{
        f"is_between_{side}": partial(pl.Expr.is_between, closed=side)
        for side in ("left", "right", "none")
    },
    "neg": operator.neg,
    "not": operator.invert,
    "max": pl.max_horizontal,
    "min": pl.min_horizontal,
    "at_least": lambda value, low: value.clip(lower_bound=low),
    "at_most": lambda value, high: value.clip(upper_bound=high),
    "clip": pl.Expr.clip,
    "is_in": lambda value, *options: value.is_in([pl.select(o).item() for o in options]),
    "if_else": lambda test, yes, no: pl.when(test).then(yes).otherwise(no),
}
_ARITHMETIC = ("+", "-", "*", "/", "^", "neg", "abs", "sqrt", "exp", "log", "log1p", "sin", "cos")
_BUILDERS = FUNCTIONS | dict(_OPERATORS.values())
_BY_POLARS_NAME = {name.replace("_", "").lower(): name for name in FUNCTIONS}
_BY_POLARS_NAME |= {"negate": "neg", "maxhorizontal": "max", "minhorizontal": "min"}


def to_expression(tree: Tree, data: pl.DataFrame | None = None) -> pl.Expr:
    """Rebuild an expression. Given its data, it computes in types that cannot overflow."""
    operation, *arguments = tree
    if operation == "column":
        return pl.col(str(arguments[0]))
    if operation == "value":
        return pl.lit(arguments[0])
    if operation == "on":
        return pl.lit(date.fromisoformat(arguments[0]))
    if operation == "at":
        moment = datetime.fromisoformat(arguments[0])
        return pl.lit(moment.astimezone(ZoneInfo(arguments[1])) if arguments[1:] else moment)
    operands = [to_expression(argument, data) for argument in arguments]
    if data is not None and operation in _ARITHMETIC:
        operands = [_widened(operand, data, operation in ("+", "-", "*")) for operand in operands]
    result: pl.Expr = _BUILDERS[operation](*operands)
    return result


def _widened(operand: pl.Expr, data: pl.DataFrame, keep_whole: bool) -> pl.Expr:
    (dtype,) = data.lazy().select(operand).collect_schema().dtypes()
    if not dtype.is_numeric():
        return operand
    return operand.cast(pl.Int128 if keep_whole and dtype.is_integer() else pl.Float64)


def _outline(expression: pl.Expr) -> Any:
    """Return polars' own description of an expression, with constants as bare values."""
    return json.loads(
        expression.meta.undo_aliases().meta.serialize(format="json"),
        object_hook=lambda node: repr(_constants(node)) if _is_constant(node) else node,
    )


def _is_constant(node: dict[str, Any]) -> bool:
    return isinstance(node.get("Literal"), dict)


def _constants(node: dict[str, Any]) -> list[Tree]:
    value = _evaluated(node)
    return [*map(_constant, value)] if isinstance(value, pl.Series) else [_constant(value)]


def to_tree(expression: pl.Expr) -> Tree | None:
    """Return an expression's tree, without its alias, or None if no tree rebuilds it."""
    try:
        tree = _read(json.loads(expression.meta.undo_aliases().meta.serialize(format="json")))
        return tree if _outline(to_expression(tree)) == _outline(expression) else None
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        ImportError,
        pl.exceptions.PolarsError,
    ):
        return None


def _read(node: dict[str, Any]) -> Tree:
    ((kind, body),) = node.items()
    if kind == "Column":
        return ["column", body]
    if kind == "Literal":
        return _constant(_evaluated(node))
    if kind == "BinaryExpr":
        return [_OPERATORS[body["op"]][0], _read(body["left"]), _read(body["right"])]
    if kind == "Ternary":
        return ["if_else", *(_read(body[part]) for part in ("predicate", "truthy", "falsy"))]
    if kind == "Cast":
        lenient = "try" * (body["options"] == "NonStrict")
        return [_BY_POLARS_NAME[lenient + body["dtype"]["Literal"].lower()], _read(body["expr"])]
    name, settings = body["function"], {}
    while isinstance(name, dict):
        ((outer, name),) = name.items()
        if isinstance(name, dict) and outer in ("Clip", "IsIn", "IsBetween"):
            name, settings = outer, name
    if settings.get("closed", "Both") != "Both":
        name += settings["closed"]
    if name == "IsIn":
        return ["is_in", _read(body["input"][0]), *_constants(body["input"][1])]
    if name == "Clip" and not all(settings.values()):
        name = "AtLeast" if settings["has_min"] else "AtMost"
    operation = "^" if name == "Generic" else _BY_POLARS_NAME[name.lower()]
    return [operation, *map(_read, body["input"])]


def _evaluated(node: dict[str, Any]) -> Any:
    ((kind, _),) = node.items()
    if kind != "Literal":
        raise KeyError(kind)
    return pl.select(pl.Expr.deserialize(io.StringIO(json.dumps(node)), format="json")).item()


def _constant(value: object) -> Tree:
    if isinstance(value, datetime) and value.tzinfo is not None:
        return ["at", value.isoformat(), str(value.tzinfo)]
    if isinstance(value, date):
        return ["at" if isinstance(value, datetime) else "on", value.isoformat()]
    if value is None or isinstance(value, int | float | str):
        return ["value", value]
    raise TypeError(type(value))


def render(tree: Tree, nested: bool = False) -> str:
    """Spell a tree as a readable name, such as `Temperature^2`."""
    operation, *arguments = tree
    if operation in ("column", "value", "on", "at"):
        return str(arguments[0])
    if operation in FUNCTIONS:
        natural = operation == "log" and arguments[1:] == [["value", 2.718281828459045]]
        return f"{operation}({', '.join(map(render, arguments[:1] if natural else arguments))})"
    gap = "" if operation == "^" else " "
    text = f"{gap}{operation}{gap}".join(render(argument, nested=True) for argument in arguments)
    return f"({text})" if nested and operation != "^" else text
