"""Regressor terms, from keywords or from a formula."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from tsframe.arguments import flattened, names, whole_number
from tsframe.errors import ArgumentError, FormulaError, shown
from tsframe.formulas.events import Events
from tsframe.formulas.parser import Node, call_arguments, literal
from tsframe.formulas.portable import Tree, render, to_expression, to_tree
from tsframe.panel.expressions import is_rowwise
from tsframe.time.bounds import checked_time
from tsframe.time.interval import checked_period

Time = str | int | date
_FORMULA_FUNCTIONS = {"pmax": "max", "pmin": "min", "factor": "String"} | {
    name: name for name in ("log", "log1p", "sqrt", "exp", "abs", "sin", "cos")
}


@dataclass(frozen=True, repr=False)
class Term:
    """A regressor, made by `ts.trend()`, `ts.lag()`, `ts.holidays()` and their like."""

    _kind: str
    # The name of the column or expression that the term is made from.
    _feature: str | None = None
    _count: int = 0
    _period: float | str | None = None
    _definition: str | None = None
    _expression: pl.Expr | None = field(default=None, compare=False)
    # A trend's knots, or the time of a step or a pulse.
    _times: tuple[str | int, ...] = ()
    _events: Events | None = None

    @property
    def _lagged(self) -> str:
        """The name under which a batch may hold this term's values already lagged."""
        return f"{self._identity} lagged {self._count}"

    @property
    def _identity(self) -> str:
        """What tells this term's values from any other's; names may clash."""
        return self._events.identity if self._events else self._definition or str(self._feature)

    def __repr__(self) -> str:
        period = "" if self._period is None else f"period={self._period!r}"
        if self._events is not None:
            return str(self._events)
        if self._times:
            return (
                f"trend(knots={list(self._times)})"
                if self._kind == "trend"
                else f"{self._kind}({self._times[0]})"
            )
        if self._kind == "fourier":
            return f"fourier({self._count}{period and ', '}{period})"
        if self._kind == "feature":
            return f"lag({self._feature}, {self._count})" if self._count else str(self._feature)
        return f"{self._kind}({period})"


def trend(knots: Time | Sequence[Time] | None = None) -> Term:
    """Return a regressor that counts 1, 2, 3, … from the start of each series or window.

    At each time in `knots` the trend may bend; `tidy()` gives the change in its slope.
    """
    times = [] if knots is None else flattened([knots])
    return Term("trend", _times=tuple(dict.fromkeys(checked_time("A knot", t) for t in times)))


def step(time: Time) -> Term:
    """Return a regressor for a shift in level: 1 from the period that holds `time` on, else 0."""
    return Term("step", _times=(checked_time("time", time),))


def pulse(time: Time) -> Term:
    """Return a regressor for a one-off event: 1 during `time`, such as `"2020-04"`, else 0."""
    return Term("pulse", _times=(checked_time("time", time),))


def holidays(
    country: Any, subdiv: str | None = None, before: int = 0, after: int = 0, separate: bool = True
) -> Term:
    """Return regressors that count the holidays in each period, known for any date to 2100.

    A holiday that a series has not seen adds nothing to its forecasts.

    Args:
        country: A country or market code, such as `"US"` or `"NYSE"`; or your own events, as a
            table with a column of dates and one of names, or a dict from names to dates.
        subdiv: A state or province, such as `"VIC"`.
        before: The days before each holiday that get effects of their own; `after` likewise.
        separate: Whether each holiday has its own effect, or all share one.

    Examples:
        >>> ts.TSLM("Sales", xreg=[ts.season(), ts.holidays("US", before=1)])
        TSLM(Sales, xreg=(season(), holidays(US, before=1)))
    """
    return Term("holidays", _events=Events.of(country, subdiv, before, after, separate))


def season(period: int | str | None = None) -> Term:
    """Return dummy regressors for every season but the first; `period` is a count or a span."""
    return Term("season", _period=checked_period(period))


def fourier(K: int, period: float | str | None = None) -> Term:
    """Return the first `K` pairs of cosine and sine regressors of a cycle.

    `period` may be fractional; as a span, such as `"year"`, it has its true average length.

    Examples:
        >>> ts.ARIMA("Demand", period=1, xreg=[ts.fourier(5, "day"), "Temperature"])
        ARIMA(Demand, period=1, xreg=(fourier(5, period='1d'), Temperature))
    """
    return Term("fourier", None, whole_number("K", K), checked_period(period, whole=False))


def lag(col: str, n: int = 1) -> Term:
    """Return a regressor that is the column `col`, `n` steps earlier."""
    if len(names("col", col)) != 1:
        raise ArgumentError(f"col is {shown(col)}; give one column name.")
    return Term("feature", col, whole_number("n", n, least=0))


def expression_term(expression: pl.Expr, name: str | None = None) -> Term:
    """Return a regressor computed from each row."""
    if expression.meta.is_column():
        return Term("feature", expression.meta.output_name())
    if not is_rowwise(expression) or expression.meta.has_multiple_outputs():
        raise ArgumentError(
            f"The regressor {shown(str(expression))} must be one column computed from each row "
            "alone, or it would mix series and see past a window's end. Use ts.lag(), or add it "
            "as a column with mutate()."
        )
    tree, bare = to_tree(expression), expression.meta.undo_aliases()
    if name is None and not expression.meta.eq(bare):
        name = expression.meta.output_name()
    spelled = str(bare) if tree is None else render(tree)
    definition = repr(tree) if tree else _fingerprint(bare)
    return Term("feature", name or spelled, 0, None, definition, bare)


def _fingerprint(expression: pl.Expr) -> str:
    try:
        return hashlib.sha256(expression.meta.serialize()).hexdigest()
    except (pl.exceptions.PolarsError, ImportError):  # it holds a Python function
        return f"{expression} {id(expression)}"


def checked_terms(xreg: object) -> tuple[Term, ...]:
    """Return an `xreg=` argument as terms."""
    terms = []
    for item in [] if xreg is None else flattened([xreg]):
        if isinstance(item, str):
            terms.append(Term("feature", item))
        elif isinstance(item, pl.Expr | Term):
            terms.append(expression_term(item) if isinstance(item, pl.Expr) else item)
        else:
            raise ArgumentError(
                f"xreg has {shown(item)}; list column names, polars expressions, ts.trend(), "
                "ts.season(), ts.fourier(K), ts.lag(col, n), ts.holidays(country), ts.step(time) "
                "or ts.pulse(time)."
            )
    return tuple(dict.fromkeys(terms))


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
        given = call_arguments(node, ("country", "subdiv", "before", "after", "separate"))
        return [holidays(given.pop("country", None), **given)]
    if node.kind == "call" and node.value == "season":
        return [season(**call_arguments(node, ("period",)))]
    if node.kind == "call" and node.value == "fourier":
        given = call_arguments(node, ("period", "K"))
        if "K" not in given:
            given = {"K": given.get("period")}
        return [fourier(**given)]
    if node.kind == "call" and node.value == "lag":
        given = call_arguments(
            node, ("x", "n"), lambda n: n.value if n.kind == "name" else literal(n)
        )
        return [lag(given.get("x"), given.get("n", 1))]  # type: ignore[arg-type]
    if node.kind == "call" and node.value == "xreg":
        return [term for child in node.children for term in _read_term(child)]
    crossed = (node.kind, node.value) == ("operator", "*")
    alone = [term for child in node.children for term in _read_term(child)] if crossed else []
    if (node.kind, node.value) in (("operator", "^"), ("operator", "+")):
        raise FormulaError(f"Wrap arithmetic with {node.value!r} in I(...), as in I(x^2).")
    return [*alone, expression_term(to_expression(_tree(node)))]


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
        "regressor. Use a column, trend(), season(), fourier(K=), lag(x, n), holidays(), step(), "
        "pulse(), I(...), log(x) or sqrt(x), or give a polars expression in xreg=."
    )
