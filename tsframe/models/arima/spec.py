"""The ARIMA spec."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from tsframe import limits
from tsframe.arguments import choice, flag, whole_number
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, FormulaError, shown
from tsframe.formulas.parser import Node, call_arguments
from tsframe.formulas.reading import read_regressors
from tsframe.kernels.compiling import catalogue
from tsframe.models.arima.estimation import CRITERIA, Search
from tsframe.models.arima.model import ArimaModel
from tsframe.regressors.design import Design
from tsframe.time.interval import checked_period

Order = int | range | Sequence[int] | None
_HIGHEST = {"order": (5, 2, 5), "seasonal": (2, 1, 2)}
_LARGEST_ORDER = 100
_MOST_DIFFERENCES = 3


class ARIMA(Spec):
    """Seasonal ARIMA, or a regression with ARIMA errors, by exact maximum likelihood.

    Args:
        y: A column, a transformation of one, or a formula such as
            `"y ~ 1 + x + pdq(0:2, 1, 1) + PDQ(0, 1, 1)"`.
        order: (p, d, q). Each is a number, a `range` or `None` to choose.
        seasonal: (P, D, Q), likewise. On seasonal data, leaving it out chooses all three.
        period: The seasonal period, as a count or a span; by default the data's.
        constant: Whether there is a mean or drift; `None` chooses.
        xreg: Regressors, as for `TSLM`.
        ic: `"aicc"`, `"aic"` or `"bic"`.
        stepwise: Whether to search by steps, or else through every order.

    Examples:
        >>> ts.datasets.lynx().model(ts.ARIMA("Trappings")).to_polars().item()
        'ARIMA(2,0,2) w/ mean'
    """

    def __init__(
        self,
        y: str,
        *,
        order: tuple[Order, Order, Order] | None = None,
        seasonal: tuple[Order, Order, Order] | None = None,
        period: int | str | None = None,
        constant: bool | None = None,
        xreg: Any = None,
        ic: Literal["aicc", "aic", "bic"] = "aicc",
        stepwise: bool = True,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _from_formula(self, nodes: Sequence[Node]) -> dict[str, Any]:
        keywords: dict[str, Any] = {}
        others = []
        for node in nodes:
            if node.kind != "call" or node.value not in ("pdq", "PDQ"):
                others.append(node)
                continue
            name = "order" if node.value == "pdq" else "seasonal"
            if name in keywords:
                raise FormulaError(f"The formula gives {node.value}() twice. Keep one.")
            given = call_arguments(node, [*node.value, *["period"] * (name == "seasonal")])
            keywords[name] = tuple(given.pop(letter, None) for letter in node.value)
            keywords |= given
        return keywords | read_regressors(others)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        constant = options["constant"]
        return {
            "order": _checked_orders("order", options["order"]),
            "seasonal": _checked_orders("seasonal", options["seasonal"]),
            "period": checked_period(options["period"]),
            "constant": None if constant is None else flag("constant", constant),
            "ic": choice("ic", options["ic"], CRITERIA),
            "stepwise": flag("stepwise", options["stepwise"]),
        }

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        return catalogue.ARIMA

    def _model(self, context: Context) -> Model:
        options = self._options
        period = context.period(options["period"])
        (p, d, q), seasonal = (_ranges(name, options[name]) for name in ("order", "seasonal"))
        required = any(low for low, _ in seasonal)
        if period == 1 and required:
            raise ArgumentError(
                f"seasonal={options['seasonal']} needs a seasonal period, and has 1 on data with "
                f"interval {str(context.calendar.interval)!r}. Give period=."
            )
        if not required and (period == 1 or 2 * period >= context.longest):
            seasonal = [(0, 0)] * 3
        period = period if any(high for _, high in seasonal) else 1
        limits.require_within(
            period,
            limits.ARIMA_PERIOD,
            "ARIMA would have a period of {}",
            "Give period=1 with xreg=[ts.fourier(K, period)], or use STLF.",
        )
        limits.require_within(
            max(p[1] + period * (seasonal[0][1] + seasonal[1][1]), q[1] + period * seasonal[2][1]),
            limits.ARIMA_LAGS,
            "The orders reach back {} steps",
            "Use smaller seasonal orders.",
        )
        constant = (0, 1) if options["constant"] is None else (int(options["constant"]),) * 2
        ranges = np.array([p, q, seasonal[0], seasonal[2], constant, d, seasonal[1]]).T
        search = Search(ranges, period, options["ic"], options["stepwise"], context.true_zero)
        return ArimaModel(search, Design(self._terms(), context, options["constant"] is not False))


def _checked_orders(name: str, value: object) -> tuple[int | range | None, ...] | None:
    if value is None:
        return None
    if not isinstance(value, tuple | list) or len(value) != 3:
        raise ArgumentError(
            f"{name} is {shown(value)}; give three entries, each a number, a range or None."
        )
    largest = (_LARGEST_ORDER, _MOST_DIFFERENCES, _LARGEST_ORDER)
    entries = tuple(checked_order(name, *pair) for pair in zip(value, largest, strict=True))
    return None if entries == (None, None, None) else entries


def checked_order(name: str, entry: object, largest: int) -> int | range | None:
    """Return an order as a number, an unbroken range, or None to choose."""
    if entry is None:
        return None
    given = entry[: largest + 2] if isinstance(entry, range | tuple | list) else [entry]
    orders = sorted({whole_number(f"An entry of {name}", order, least=0) for order in given})
    if not orders or orders[-1] > largest or orders[-1] - orders[0] >= len(orders):
        raise ArgumentError(
            f"{name} has {shown(entry)}; give a number or an unbroken range from 0 to {largest}, "
            "such as range(0, 3)."
        )
    return orders[0] if len(orders) == 1 else range(orders[0], orders[-1] + 1)


def _ranges(name: str, entries: Sequence[int | range | None] | None) -> list[tuple[int, int]]:
    return [
        (0, highest)
        if entry is None
        else (entry, entry)
        if isinstance(entry, int)
        else (entry[0], entry[-1])
        for entry, highest in zip(entries or (None,) * 3, _HIGHEST[name], strict=True)
    ]
