"""Accuracy measures, each computed for all groups of errors at once."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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
_HUB_QUANTILES = np.array([[0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99]])
_STRATA = (np.arange(200)[None] + 0.5) / 200
_DECILES = np.arange(1, 10)[None] / 10


@dataclass(frozen=True)
class Errors:
    """Forecasts that have an actual, ordered by `.id` and time within each series and group.

    `scales()` gives each row's mean absolute and mean squared seasonal difference, and `previous()`
    the actual one step before it. `mean` is the point forecast, which may be a median.
    """

    actual: Floats
    mean: Floats
    group: Ints
    groups: int
    series: Ints
    scales: Callable[[], tuple[Floats, Floats]]
    previous: Callable[[], Floats]
    column: pl.Series | None = None
    weight: Floats | None = None
    # The recorded value where that is only a lower bound, and else NaN. There `actual` is the
    # greater of the bound and the point forecast.
    bound: Floats | None = None

    def against(self, forecasts: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Return the actuals for rows × forecasts. One above a lower bound makes no error."""
        actual = self.actual[rows].reshape(-1, *[1] * (forecasts.ndim - 1))
        if self.bound is None:
            return actual
        bound = self.bound[rows].reshape(actual.shape)
        return np.where(np.isnan(bound), actual, np.maximum(bound, forecasts))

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
        if self.weight is None:
            return ratio(np.bincount(self.group, values, self.groups), self.sizes)
        weighted = np.where(self.weight > 0, self.weight * values, 0)
        return ratio(
            *(np.bincount(self.group, part, self.groups) for part in (weighted, self.weight))
        )

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return the ends of the central interval."""
        distribution = Distribution(self.distributions)
        return distribution.quantile(0.5 - level / 200), distribution.quantile(0.5 + level / 200)


Measure = Callable[[Errors], Floats]


@dataclass(frozen=True)
class Loss:
    """A measure that is the mean of a loss for each forecast, which is what can be compared.

    `finish` turns the mean into the measure, and `per` divides it by another mean.
    """

    each: Callable[[Errors], Floats]
    finish: Callable[[Floats], Floats] = np.asarray
    per: Callable[[Errors], Floats] | None = None

    def __call__(self, e: Errors) -> Floats:
        """Return the measure for each group."""
        mean = self.finish(e.average(self.each(e)))
        return mean if self.per is None else ratio(mean, e.average(self.per(e)))


def _acf1(e: Errors) -> Floats:
    e = replace(e, weight=None)
    order = slice(None) if np.all(np.diff(e.group) >= 0) else np.argsort(e.group, kind="stable")
    centred = e.error - e.average(e.error)[e.group]
    ordered, group, series = centred[order], e.group[order], e.series[order]
    paired = (group[1:] == group[:-1]) & (series[1:] == series[:-1])
    products = np.bincount(group[1:][paired], (ordered[1:] * ordered[:-1])[paired], e.groups)
    pairs = np.bincount(group[1:][paired], minlength=e.groups)
    return np.where(pairs > 0, ratio(products, e.sizes * e.average(centred**2)), np.nan)


def _smape(e: Errors) -> Floats:
    return np.where(e.error == 0, 0, 200 * np.abs(e.error) / (np.abs(e.actual) + np.abs(e.mean)))


def _bias(e: Errors) -> Floats:
    total = e.average(e.actual)
    return np.where(total == 0, np.nan, -e.average(e.error) / total)


def _direction(e: Errors) -> Floats:
    before = e.previous()
    known = ~np.isnan(before)
    right = np.sign(e.mean - before) == np.sign(e.actual - before)
    return ratio(e.average(right * known), e.average(1.0 * known))


def _pinball_loss(error: Floats, p: Floats | float) -> Floats:
    return np.asarray(error * (p - (error < 0)))


def _quantile_loss(e: Errors, probabilities: Floats) -> Floats:
    def score(family: Any, rows: Ints) -> Floats:
        quantiles = family.quantile(probabilities)
        errors = e.against(quantiles, rows) - quantiles
        return np.asarray(2 * _pinball_loss(errors, probabilities).mean(axis=1))

    return per_family(e.distributions, score)


def _pinball(e: Errors, level: float) -> Floats:
    quantile = Distribution(e.distributions).quantile(level / 100)
    return _pinball_loss(e.against(quantile) - quantile, level / 100)


def _winkler(e: Errors, level: float) -> Floats:
    lower, upper = e.interval(level)
    actual = e.against(lower)
    outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return np.asarray(upper - lower + 200 / (100 - level) * outside)


def _coverage(e: Errors, level: float = 95) -> Floats:
    lower, upper = e.interval(level)
    actual = e.against(lower)
    return e.average(np.where(np.isnan(lower), np.nan, (lower <= actual) & (actual <= upper)))


def _crps(e: Errors) -> Floats:
    exact = per_family(e.distributions, lambda f, rows: f.crps(e.actual[rows]))
    if e.bound is None:
        return exact
    return np.where(np.isnan(e.bound), exact, _quantile_loss(e, _STRATA))


_WITH_LEVEL: dict[str, Callable[[float], Measure]] = {
    "winkler": lambda level: Loss(partial(_winkler, level=level)),
    "pinball": lambda level: Loss(partial(_pinball, level=level)),
    "coverage": lambda level: partial(_coverage, level=level),
    "MSIS": lambda level: Loss(lambda e: ratio(_winkler(e, level), e.scale[0])),
}
MEASURES: dict[str, Measure] = {
    "ME": lambda e: e.average(e.error),
    "MSE": Loss(lambda e: e.error**2),
    "RMSE": Loss(lambda e: e.error**2, np.sqrt),
    "MAE": Loss(lambda e: np.abs(e.error)),
    "MPE": lambda e: e.average(e.percent),
    "MAPE": Loss(lambda e: np.abs(e.percent)),
    "sMAPE": Loss(_smape),
    "MASE": Loss(lambda e: ratio(np.abs(e.error), e.scale[0])),
    "RMSSE": Loss(lambda e: ratio(e.error**2, e.scale[1]), np.sqrt),
    "ACF1": _acf1,
    "CRPS": Loss(_crps),
    "percentile": Loss(partial(_quantile_loss, probabilities=_PERCENTILES)),
    "WAPE": Loss(lambda e: 100 * np.abs(e.error), per=lambda e: np.abs(e.actual)),
    "bias": _bias,
    "SQL": Loss(lambda e: ratio(_quantile_loss(e, _DECILES), e.scale[0])),
    "WIS": Loss(partial(_quantile_loss, probabilities=_HUB_QUANTILES)),
    "MAAPE": Loss(lambda e: np.arctan2(np.abs(e.error), np.abs(e.actual))),
    "MDA": _direction,
    **{name: at_level(95) for name, at_level in _WITH_LEVEL.items()},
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
        return item.meta.output_name(), partial(_weighted, partial(_by_expression, item))
    if callable(item):
        return getattr(item, "__name__", type(item).__name__), partial(
            _weighted, partial(_by_function, item)
        )
    if isinstance(item, str):
        for name, measure in MEASURES.items():
            if name.lower() == item.lower():
                return name, measure
        levelled = re.fullmatch(r"(winkler|pinball|coverage|MSIS)_([1-9][0-9]?(?:\.[0-9]+)?)", item)
        if levelled:
            return item, _WITH_LEVEL[levelled[1]](float(levelled[2]))
    raise ArgumentError(
        f"There is no measure {shown(item)}. Use {listing(MEASURES, 30)}, a level as in "
        "'coverage_80', a function of (actual, mean), or a polars expression."
    )


def _weighted(measure: Measure, e: Errors) -> Floats:
    """Give the user's own measure weights, by scoring each series and averaging the scores."""
    if e.weight is None:
        return measure(e)
    pairs, pair = np.unique(e.group * (e.series.max(initial=0) + 1) + e.series, return_inverse=True)
    return e.average(measure(replace(e, group=pair, groups=len(pairs), weight=None))[pair])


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
