"""Read the right-hand side of a formula as regressors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from tsframe.errors import FormulaError, shown
from tsframe.formulas.parser import Node, call_arguments, literal
from tsframe.formulas.portable import Tree, to_expression
from tsframe.formulas.terms import (
    Term,
    expression_term,
    fourier,
    holidays,
    lag,
    past,
    season,
    spline,
    trading_days,
    trend,
)
from tsframe.time.bounds import checked_time

_FORMULA_FUNCTIONS = {"pmax": "max", "pmin": "min", "factor": "String"} | {
    name: name for name in ("log", "log1p", "sqrt", "exp", "abs", "sin", "cos")
}

_OF_A_COLUMN = {"lag": ("x", "n"), "past": ("x",), "spline": ("x", "knots")}
_TERM_CALLS = (
    *_OF_A_COLUMN,
    "trend",
    "step",
    "pulse",
    "holidays",
    "season",
    "fourier",
    "trading_days",
)


def read_regressors(nodes: Iterable[Node]) -> dict[str, Any]:
    """Return the `xreg` and `constant` keywords that a formula's terms spell."""
    keywords: dict[str, Any] = {}
    terms: list[Term] = []
    for node in nodes:
        negated = (node.kind, node.value) == ("operator", "neg")
        if (node.children[0] if negated else node).kind == "number" and literal(node) in (-1, 0, 1):
            keywords["constant"] = literal(node) == 1
        elif negated:
            raise FormulaError("A formula can subtract only 1. Leave the term out instead.")
        else:
            terms += _read_term(node)
    return keywords | ({"xreg": terms} if terms else {})


def _read_term(node: Node) -> list[Term]:
    if node.kind == "call" and node.value == "trend":
        return [trend(**call_arguments(node, ("knots",)))]
    if node.kind == "call" and node.value in ("step", "pulse"):
        time = call_arguments(node, ("time",)).get("time")
        return [Term(node.value, _times=(checked_time("time", time),))]
    if node.kind == "call" and node.value == "holidays":
        given = call_arguments(node, ("country", "subdiv", "before", "after", "separate", "also"))
        return [holidays(given.pop("country", None), **given)]
    if node.kind == "call" and node.value == "season":
        return [season(**call_arguments(node, ("period",)))]
    if node.kind == "call" and node.value == "fourier":
        given = call_arguments(node, ("period", "K"))
        if "K" not in given:
            given = {"K": given.get("period")}
        return [fourier(**given)]
    if node.kind == "call" and node.value in _OF_A_COLUMN:
        given = call_arguments(
            node, _OF_A_COLUMN[node.value], lambda n: n.value if n.kind == "name" else literal(n)
        )
        make: Any = {"lag": lag, "past": past, "spline": spline}[node.value]
        return [make(given.pop("x", None), **given)]
    if node.kind == "call" and node.value == "trading_days":
        return [trading_days(**call_arguments(node, ()))]
    if node.kind == "call" and node.value == "xreg":
        return [term for child in node.children for term in _read_term(child)]
    if node.kind == "operator" and node.value in ("*", ":"):
        return _read_product(node)
    if (node.kind, node.value) in (("operator", "^"), ("operator", "+")):
        raise FormulaError(f"Wrap arithmetic with {node.value!r} in I(...), as in I(x^2).")
    return [expression_term(to_expression(_tree(node)))]


def _factors(node: Node) -> list[Node]:
    if node.kind == "operator" and node.value in ("*", ":"):
        return [factor for child in node.children for factor in _factors(child)]
    return [node]


def _read_product(node: Node) -> list[Term]:
    """Read `a:b`, or `a*b`, which is a, b and a:b."""
    if not any(f.kind == "call" and f.value in _TERM_CALLS for f in _factors(node)):
        alone = (
            [term for child in node.children for term in _read_term(child)]
            if node.value == "*"
            else []
        )
        factors = tuple(
            expression_term(to_expression(_tree(f)))
            for f in _factors(node)
            if f.kind not in ("number", "text")
        )
        plain = len(factors) == len(_factors(node))
        return [
            *alone,
            replace(expression_term(to_expression(_tree(node))), _factors=factors * plain),
        ]
    left, right = map(_read_term, node.children)
    if any(term._kind == "past" for term in left + right):
        raise FormulaError(
            "past() cannot be part of an interaction. Add the product as a column with mutate()."
        )
    crossed = [
        Term(
            "interaction",
            _parts=(*(a._parts or a._factors or (a,)), *(b._parts or b._factors or (b,))),
        )
        for a in left
        for b in right
    ]
    return [*left, *right, *crossed] if node.value == "*" else crossed


def is_regressor(node: Node) -> bool:
    """Tell whether a formula's term can be read as regressors."""
    return node.kind in ("name", "operator") or (
        node.kind == "call" and node.value in (*_TERM_CALLS, *_FORMULA_FUNCTIONS, "I", "xreg")
    )


def _tree(node: Node) -> Tree:
    if node.kind == "name":
        return ["column", node.value]
    if node.kind in ("number", "text"):
        return ["value", node.value]
    children = [_tree(child) for child in node.children]
    if node.kind == "operator":
        return ["*" if node.value == ":" else node.value, *children]
    if node.value == "I" and len(children) == 1:
        return children[0]
    arity = 2 if node.value in ("pmax", "pmin") else 1
    if node.value in _FORMULA_FUNCTIONS and len(children) == arity:
        return [_FORMULA_FUNCTIONS[node.value], *children]
    raise FormulaError(
        f"The formula has {shown(node.value)} with {len(children)} arguments, which is no "
        "regressor. Use a column, trend(), season(), fourier(K=), lag(x, n), past(x), spline(x), "
        "holidays(), trading_days(), step(), pulse(), I(...), log(x) or sqrt(x), or give a "
        "polars expression in xreg=."
    )
