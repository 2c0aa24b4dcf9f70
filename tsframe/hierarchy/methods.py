"""The reconciliation methods that `Mable.reconcile` takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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


def min_trace(model: str, method: str = "wls_var", nonnegative: bool = False) -> Reconciliation:
    """Adjust the forecasts of `model` at all levels, by least squares.

    `method` weighs the series: `"ols"` equally, `"wls_struct"` by how many they sum, `"wls_var"`
    by residual variance, and `"mint_shrink"` by a shrunken residual covariance. With
    `nonnegative`, it finds the nearest coherent forecasts that are not below zero.
    """
    ending = NONNEGATIVE * flag("nonnegative", nonnegative)
    return Reconciliation(model, choice("method", method, MIN_TRACE) + ending)


def middle_out(model: str, level: str | Sequence[str]) -> Reconciliation:
    """Keep the forecasts at the level of some keys, sum them upwards and share them downwards.

    Shares are those of the lower forecasts, as in `top_down`.
    """
    return Reconciliation(model, MIDDLE_OUT + " * ".join(names("level", level)))


def bottom_up(model: str) -> Reconciliation:
    """Sum the bottom-level forecasts of `model`."""
    return Reconciliation(model, BOTTOM_UP)


def top_down(model: str, method: str = "forecast_proportions") -> Reconciliation:
    """Share out the forecast of the grand total.

    `method` takes the shares from the other forecasts (`"forecast_proportions"`), or from history
    (`"average_proportions"`, `"proportion_averages"`).
    """
    return Reconciliation(model, choice("method", method, TOP_DOWN))
