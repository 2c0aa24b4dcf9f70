"""The reconciliation methods that `Mable.reconcile` takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tsframe.arguments import choice, flag, names

MIN_TRACE = ("wls_var", "ols", "wls_struct", "mint_shrink")
TOP_DOWN = ("forecast_proportions", "average_proportions", "proportion_averages")
BOTTOM_UP = "bottom_up"
# What a method's name starts or ends with, as labels show it and files store it.
MIDDLE_OUT, NONNEGATIVE = "middle_out from ", ", nonnegative"


@dataclass(frozen=True)
class Reconciliation:
    """A way to make one model's forecasts add up."""

    model: str
    method: str


def min_trace(
    model: str,
    method: Literal["wls_var", "ols", "wls_struct", "mint_shrink"] = "wls_var",
    nonnegative: bool = False,
) -> Reconciliation:
    """Return a method for `Mable.reconcile` that adjusts all levels, by least squares.

    Args:
        model: The name of the mable's model whose forecasts are to add up.
        method: How the series are weighted: `"ols"` equally, `"wls_struct"` by how many series they
            sum, `"wls_var"` by their residuals' variance, and `"mint_shrink"` by a shrunken
            estimate of the residuals' covariance.
        nonnegative: Whether to find the nearest forecasts that add up and are not below zero.

    Examples:
        >>> totals = ts.datasets.prison().aggregate_key("State", pl.col("Count").sum())
        >>> totals.model(base=ts.ETS("Count")).reconcile(mint=ts.min_trace("base")).columns
        ['State', 'base', 'mint']
    """
    ending = NONNEGATIVE * flag("nonnegative", nonnegative)
    return Reconciliation(model, choice("method", method, MIN_TRACE) + ending)


def middle_out(model: str, level: str | Sequence[str]) -> Reconciliation:
    """Return a method for `Mable.reconcile` that keeps the forecasts of one level.

    They are summed upwards, and shared downwards in proportion to the lower forecasts.

    Args:
        model: The name of the mable's model whose forecasts are to add up.
        level: The key, or keys, of the level to keep.

    Examples:
        >>> totals = ts.datasets.prison().aggregate_key("State / Legal", pl.col("Count").sum())
        >>> fit = totals.model(base=ts.NAIVE("Count"))
        >>> fit.reconcile(middle=ts.middle_out("base", "State")).columns
        ['State', 'Legal', 'base', 'middle']
    """
    return Reconciliation(model, MIDDLE_OUT + " * ".join(names("level", level)))


def bottom_up(model: str) -> Reconciliation:
    """Return a method for `Mable.reconcile` that sums the forecasts of the bottom series.

    Args:
        model: The name of the mable's model whose forecasts are to add up.

    Examples:
        >>> totals = ts.datasets.prison().aggregate_key("State", pl.col("Count").sum())
        >>> totals.model(base=ts.ETS("Count")).reconcile(up=ts.bottom_up("base")).columns
        ['State', 'base', 'up']
    """
    return Reconciliation(model, BOTTOM_UP)


def top_down(
    model: str,
    method: Literal[
        "forecast_proportions", "average_proportions", "proportion_averages"
    ] = "forecast_proportions",
) -> Reconciliation:
    """Return a method for `Mable.reconcile` that shares out the forecast of the grand total.

    Args:
        model: The name of the mable's model whose forecasts are to add up.
        method: Where the shares come from: the other forecasts (`"forecast_proportions"`), the mean
            of the past shares (`"average_proportions"`), or the shares of the past means
            (`"proportion_averages"`).

    Examples:
        >>> totals = ts.datasets.prison().aggregate_key("State", pl.col("Count").sum())
        >>> totals.model(base=ts.ETS("Count")).reconcile(down=ts.top_down("base")).columns
        ['State', 'base', 'down']
    """
    return Reconciliation(model, choice("method", method, TOP_DOWN))
