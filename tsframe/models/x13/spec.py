"""The X13 spec."""

from __future__ import annotations

from typing import Any, Literal

from tsframe.arguments import choice, flag
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.models.x13.model import X13Model
from tsframe.regressors.design import Design


class X13(Spec):
    """Seasonal adjustment and forecasts by the Census Bureau's X-13ARIMA-SEATS; the `x13` extra.

    The program chooses the transformation, the ARIMA model and the outliers. It takes monthly or
    quarterly series of three years or more. `components()` has `trend`, `seasonal`, `irregular` and
    `season_adjust`; where it took logarithms, they multiply.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        method: `"seats"` or `"x11"`.
        xreg: Regressors, as for `TSLM`. Their effects stay in the adjusted series.
        trading_days: Whether to test for an effect of the numbers of each weekday.
        easter: Whether to test for an effect of Easter.

    Examples:
        >>> fit = ts.datasets.air_passengers().model(ts.X13("Passengers", method="x11"))
        >>> round(fit.components()["season_adjust"][0], 4)
        121.7202
    """

    def __init__(
        self,
        y: str,
        method: Literal["seats", "x11"] = "seats",
        xreg: Any = (),
        trading_days: bool = True,
        easter: bool = True,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        flags = {name: flag(name, options[name]) for name in ("trading_days", "easter")}
        return flags | {"method": choice("method", options["method"], ("seats", "x11"))}

    def _model(self, context: Context) -> Model:
        method, xreg, trading_days, easter = self._given("method", "xreg", "trading_days", "easter")
        tests = ["td"] * trading_days + ["easter"] * easter
        return X13Model(
            method, Design(xreg, context), tests, context.true_zero and not context.transformed
        )
