"""Regressor terms, from keywords or from a formula."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from typing import Any

import polars as pl

from tsframe.arguments import flattened, names, whole_number
from tsframe.errors import ArgumentError, shown
from tsframe.formulas.events import Events
from tsframe.formulas.portable import render, to_tree
from tsframe.panel.expressions import is_rowwise
from tsframe.time.bounds import checked_time
from tsframe.time.interval import checked_period

Time = str | int | date
KNOT_SHARES = (0.25, 0.5, 0.75)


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
    # A spline's knots, where they are stated.
    _knots: tuple[float, ...] = ()
    # What an interaction multiplies.
    _parts: tuple[Term, ...] = ()
    # What a formula's product of columns multiplies. With a text among them, it is an interaction.
    _factors: tuple[Term, ...] = field(default=(), compare=False)

    def _knot(self, number: int) -> str:
        """The name under which a batch holds one of the knots that are placed for each series."""
        return f"{self._identity} knot {number}"

    def _crossed(self, levels: Collection[str]) -> tuple[Term, ...]:
        """Return what an interaction multiplies, given the categorical features."""
        return self._factors if any(t._identity in levels for t in self._factors) else self._parts

    @property
    def _lagged(self) -> str:
        """The name under which a batch may hold this term's values already lagged."""
        return f"{self._identity} lagged {self._count}"

    @property
    def _identity(self) -> str:
        """What tells this term's values from any other's; names may clash."""
        if self._kind == "past":
            return f"past of {self._feature}"
        return self._events.identity if self._events else self._definition or str(self._feature)

    def __repr__(self) -> str:
        period = "" if self._period is None else f"period={self._period!r}"
        if self._events is not None:
            return str(self._events)
        if self._parts:
            return ":".join(map(repr, self._parts))
        if self._kind in ("past", "spline"):
            return (
                f"{self._kind}({self._feature}{f', knots={list(self._knots)}' * bool(self._knots)})"
            )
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

    Args:
        knots: Times at which the trend may bend. `tidy()` gives the change in its slope at each.

    Examples:
        >>> fit = ts.datasets.air_passengers().model(ts.TSLM("Passengers", xreg=[ts.trend()]))
        >>> fit.tidy()["estimate"].round(1).to_list()
        [87.7, 2.7]
    """
    times = [] if knots is None else flattened([knots])
    return Term("trend", _times=tuple(dict.fromkeys(checked_time("A knot", t) for t in times)))


def step(time: Time) -> Term:
    """Return a regressor for a lasting shift in level: 0 before it, and 1 from then on.

    Args:
        time: A date, or a period such as `"2020-04"`. The row that holds it is the first 1.

    Examples:
        >>> ts.ARIMA("Sales", xreg=[ts.step("2020-04")])
        ARIMA(Sales, xreg=(step(2020-04),))
    """
    return Term("step", _times=(checked_time("time", time),))


def pulse(time: Time) -> Term:
    """Return a regressor for a one-off event: 1 while it lasts, and otherwise 0.

    Args:
        time: A date, or a period such as `"2020-04"`.

    Examples:
        >>> ts.TSLM("Sales", xreg=[ts.pulse("2020-04")])
        TSLM(Sales, xreg=(pulse(2020-04),))
    """
    return Term("pulse", _times=(checked_time("time", time),))


def holidays(
    country: Any,
    subdiv: str | None = None,
    before: int = 0,
    after: int = 0,
    separate: bool = True,
    also: str | Sequence[str] = (),
) -> Term:
    """Return regressors that count the holidays in each period, known for any date to 2100.

    A holiday is the same when it is observed on another day, estimated or renamed. One that the
    training data do not have adds nothing to the forecasts, with a warning.

    Args:
        country: A country or market code, such as `"US"` or `"NYSE"`; or your own events, as a
            table with a column of dates and one of names, or a dict from names to dates. Prophet's
            `lower_window` and `upper_window` are read too.
        subdiv: A state or province, such as `"VIC"`.
        before: How many days before each holiday get effects of their own. On a calendar of working
            days, this counts working days.
        after: How many days after it, likewise.
        separate: Whether each holiday has its own effect, or all share one.
        also: Well-known moving days to add, such as `"Easter"`, `"Black Friday"`,
            `"Chinese New Year"` or `"Ramadan"`.

    Examples:
        >>> ts.TSLM("Sales", xreg=[ts.season(), ts.holidays("US", before=1)])
        TSLM(Sales, xreg=(season(), holidays(US, before=1)))
    """
    return Term("holidays", _events=Events.of(country, subdiv, before, after, separate, also))


def season(period: int | str | None = None) -> Term:
    """Return a dummy regressor for every season but the first.

    Args:
        period: The seasonal period, as a count or a span; by default the data's.

    Examples:
        >>> ts.TSLM("Sales", xreg=[ts.trend(), ts.season("week")])
        TSLM(Sales, xreg=(trend(), season(period='1w')))
    """
    return Term("season", _period=checked_period(period))


def fourier(K: int, period: float | str | None = None) -> Term:
    """Return regressors for a smooth cycle: pairs of cosines and sines.

    Args:
        K: The number of pairs. More pairs follow a sharper pattern.
        period: The cycle's length in steps, which need not be whole, or a span such as `"year"`. By
            default, the data's seasonal period.

    Examples:
        >>> ts.ARIMA("Demand", period=1, xreg=[ts.fourier(5, "day"), "Temperature"])
        ARIMA(Demand, period=1, xreg=(fourier(5, period='1d'), Temperature))
    """
    return Term("fourier", None, whole_number("K", K), checked_period(period, whole=False))


def lag(col: str, n: int = 1) -> Term:
    """Return a regressor that is a column's value some steps earlier.

    Args:
        col: The column's name.
        n: How many steps earlier. The first `n` forecasts take it from the training data.

    Examples:
        >>> ts.TSLM("Sales", xreg=[ts.lag("Advertising", 2)])
        TSLM(Sales, xreg=(lag(Advertising, 2),))
    """
    return Term("feature", _one_column(col), whole_number("n", n, least=0))


def past(col: str) -> Term:
    """Return a regressor that is known only up to the origin, and never read from `new_data`.

    `AUTO`, `EXPERTS` and `GLOBAL` learn whether its latest values foretell the response.

    Args:
        col: The column's name.

    Examples:
        >>> ts.AUTO("Sales", xreg=["Price", ts.past("Visits")])
        AUTO(Sales, xreg=(Price, past(Visits)))
    """
    return Term("past", _one_column(col))


def spline(col: str, knots: float | Sequence[float] | None = None) -> Term:
    """Return regressors for a line that bends at some values of a column.

    `tidy()` gives the first slope, and its change at each knot.

    Args:
        col: A column of numbers.
        knots: Where the line bends; by default at the quartiles of each series' training values.

    Examples:
        >>> ts.TSLM("Demand", xreg=[ts.spline("Temperature", knots=[15, 22])])
        TSLM(Demand, xreg=(spline(Temperature, knots=[15.0, 22.0]),))
    """
    given: list[Any] = [] if knots is None else flattened([knots])
    if not all(isinstance(k, Real) and not isinstance(k, bool) and math.isfinite(k) for k in given):
        raise ArgumentError(
            f"knots is {shown(knots)}; give values of the column, such as [15, 22]."
        )
    return Term("spline", _one_column(col), _knots=tuple(sorted(set(map(float, given)))))


def trading_days() -> Term:
    """Return regressors for the make-up of each month or quarter.

    Six count each weekday from Monday to Saturday, less the Sundays. The seventh is the leap day,
    less its long-run mean.

    Examples:
        >>> ts.ARIMA("Sales", xreg=[ts.trading_days()])
        ARIMA(Sales, xreg=(trading_days(),))
    """
    return Term("trading_days")


def _one_column(col: Any) -> str:
    if len(names("col", col)) != 1:
        raise ArgumentError(f"col is {shown(col)}; give one column name.")
    return names("col", col)[0]


def leaves(terms: Iterable[Term]) -> list[Term]:
    """Return the terms, with each interaction replaced by what it multiplies."""
    return [leaf for term in terms for leaf in term._parts or (term,)]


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
                "ts.season(), ts.fourier(K), ts.lag(col, n), ts.past(col), ts.spline(col), "
                "ts.holidays(country), ts.trading_days(), ts.step(time) or ts.pulse(time)."
            )
    return tuple(dict.fromkeys(terms))
