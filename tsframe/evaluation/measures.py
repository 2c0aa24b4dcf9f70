"""Accuracy measures, each computed for all groups of errors at once."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import flattened, listing
from tsframe.arrays import Floats, Ints, ratio
from tsframe.distributions.column import Distribution, per_family
from tsframe.errors import ArgumentError, shown
from tsframe.panel.expressions import evaluate

DEFAULT_MEASURES = ("ME", "RMSE", "MAE", "MPE", "MAPE", "MASE", "RMSSE", "ACF1")
_PERCENTILES = np.arange(1, 100)[None] / 100


@dataclass(frozen=True)
class Errors:
    """Forecasts that have an actual, ordered by `.id` and time within each series and group.

    `scales()` gives each row's mean absolute and mean squared seasonal difference.
    """

    actual: Floats
    mean: Floats
    group: Ints
    groups: int
    series: Ints
    scales: Callable[[], tuple[Floats, Floats]]
    column: pl.Series | None = None

    @cached_property
    def error(self) -> Floats:
        """Actual less forecast."""
        return np.asarray(self.actual - self.mean)

    @cached_property
    def percent(self) -> Floats:
        """The error as a percentage of the actual; NaN where that is zero."""
        return np.where(self.actual == 0, np.nan, 100 * self.error / self.actual)

    @cached_property
    def scale(self) -> tuple[Floats, Floats]:
        """The result of `scales()`."""
        return self.scales()

    @cached_property
    def sizes(self) -> Ints:
        """The number of errors in each group."""
        return np.bincount(self.group, minlength=self.groups)

    @property
    def distributions(self) -> pl.Series:
        """The forecast distributions."""
        if self.column is None:
            raise ArgumentError(
                "Measures of distributions need forecasts. Use them in Fable.accuracy(), not on "
                "the training data."
            )
        return self.column

    def average(self, values: Floats) -> Floats:
        """Average by group; one undefined value leaves its group undefined."""
        return ratio(np.bincount(self.group, values, self.groups), self.sizes)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return the ends of the central interval."""
        distribution = Distribution(self.distributions)
        return distribution.quantile(0.5 - level / 200), distribution.quantile(0.5 + level / 200)


Measure = Callable[[Errors], Floats]


def _acf1(e: Errors) -> Floats:
    order = slice(None) if np.all(np.diff(e.group) >= 0) else np.argsort(e.group, kind="stable")
    centred = e.error - e.average(e.error)[e.group]
    ordered, group, series = centred[order], e.group[order], e.series[order]
    paired = (group[1:] == group[:-1]) & (series[1:] == series[:-1])
    products = np.bincount(group[1:][paired], (ordered[1:] * ordered[:-1])[paired], e.groups)
    pairs = np.bincount(group[1:][paired], minlength=e.groups)
    return np.where(pairs > 0, ratio(products, e.sizes * e.average(centred**2)), np.nan)


def _smape(e: Errors) -> Floats:
    return e.average(
        np.where(e.error == 0, 0, 200 * np.abs(e.error) / (np.abs(e.actual) + np.abs(e.mean)))
    )


def _pinball_loss(error: Floats, p: Floats | float) -> Floats:
    return np.asarray(error * (p - (error < 0)))


def _percentile(e: Errors) -> Floats:
    def score(family: Any, rows: Ints) -> Floats:
        errors = e.actual[rows, None] - family.quantile(_PERCENTILES)
        return np.asarray(2 * _pinball_loss(errors, _PERCENTILES).mean(axis=1))

    return e.average(per_family(e.distributions, score))


def _pinball(e: Errors, level: float = 95) -> Floats:
    quantile = Distribution(e.distributions).quantile(level / 100)
    return e.average(_pinball_loss(e.actual - quantile, level / 100))


def _winkler(e: Errors, level: float = 95) -> Floats:
    lower, upper = e.interval(level)
    outside = np.maximum(lower - e.actual, 0) + np.maximum(e.actual - upper, 0)
    return e.average(upper - lower + 200 / (100 - level) * outside)


def _coverage(e: Errors, level: float = 95) -> Floats:
    lower, upper = e.interval(level)
    return e.average(np.where(np.isnan(lower), np.nan, (lower <= e.actual) & (e.actual <= upper)))


_WITH_LEVEL = {"winkler": _winkler, "pinball": _pinball, "coverage": _coverage}
MEASURES: dict[str, Measure] = {
    "ME": lambda e: e.average(e.error),
    "MSE": lambda e: e.average(e.error**2),
    "RMSE": lambda e: np.sqrt(e.average(e.error**2)),
    "MAE": lambda e: e.average(np.abs(e.error)),
    "MPE": lambda e: e.average(e.percent),
    "MAPE": lambda e: e.average(np.abs(e.percent)),
    "sMAPE": _smape,
    "MASE": lambda e: e.average(ratio(np.abs(e.error), e.scale[0])),
    "RMSSE": lambda e: np.sqrt(e.average(ratio(e.error**2, e.scale[1]))),
    "ACF1": _acf1,
    "CRPS": lambda e: e.average(
        per_family(e.distributions, lambda f, rows: f.crps(e.actual[rows]))
    ),
    "percentile": _percentile,
    **_WITH_LEVEL,
}


def resolve_measures(measures: object) -> dict[str, Measure]:
    """Return the named computations that a `measures=` argument asks for."""
    resolved: dict[str, Measure] = {}
    for item in flattened([DEFAULT_MEASURES if measures is None else measures]):
        if isinstance(item, Mapping):
            resolved |= {str(name): _resolve(value)[1] for name, value in item.items()}
        else:
            name, measure = _resolve(item)
            if name in resolved and not isinstance(item, str):
                raise ArgumentError(f"Two measures are called {name!r}. Name them in a dict.")
            resolved[name] = measure
    if not resolved:
        raise ArgumentError("measures is empty; give at least one, such as 'RMSE'.")
    return resolved


def _resolve(item: object) -> tuple[str, Measure]:
    if isinstance(item, pl.Expr):
        return item.meta.output_name(), partial(_by_expression, item)
    if callable(item):
        return getattr(item, "__name__", type(item).__name__), partial(_by_function, item)
    if isinstance(item, str):
        for name, measure in MEASURES.items():
            if name.lower() == item.lower():
                return name, measure
        levelled = re.fullmatch(r"(winkler|pinball|coverage)_([1-9][0-9]?(?:\.[0-9]+)?)", item)
        if levelled:
            return item, partial(_WITH_LEVEL[levelled[1]], level=float(levelled[2]))
    raise ArgumentError(
        f"There is no measure {shown(item)}. Use {listing(MEASURES)}, a level as in "
        "'coverage_80', a function of (actual, mean), or a polars expression."
    )


def _by_expression(expression: pl.Expr, e: Errors) -> Floats:
    table = pl.DataFrame(
        {".group": e.group, ".actual": e.actual, ".mean": e.mean, ".resid": e.error}
    )
    scores = evaluate(
        table.drop(".group"), table.group_by(".group").agg, expression.alias(".score")
    )
    if not scores[".score"].dtype.is_numeric():
        raise ArgumentError(
            f"The measure {shown(str(expression))} must give one number; end it with .mean()."
        )
    result = np.full(e.groups, np.nan)
    result[scores[".group"].to_numpy()] = scores[".score"].cast(pl.Float64).to_numpy()
    return result


def _by_function(function: Callable[..., Any], e: Errors) -> Floats:
    wants_distribution = "distribution" in inspect.signature(function).parameters
    result = np.full(e.groups, np.nan)
    for group, rows in enumerate(
        np.split(np.argsort(e.group, kind="stable"), np.cumsum(e.sizes)[:-1])
    ):
        if rows.size:
            extra = (
                {"distribution": Distribution(e.distributions.gather(rows))}
                if wants_distribution
                else {}
            )
            score = function(e.actual[rows], e.mean[rows], **extra)
            if np.ndim(score):
                raise ArgumentError(
                    f"The measure {shown(function)} returned {shown(score)}; return one number."
                )
            result[group] = score
    return result
