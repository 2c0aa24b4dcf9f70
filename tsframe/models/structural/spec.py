"""The STRUCTURAL spec."""

from __future__ import annotations

from typing import Any, Literal

from tsframe import limits
from tsframe.arguments import choice, flag, whole_number
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.models.structural.model import StructuralModel
from tsframe.models.structural.system import System
from tsframe.regressors.design import Design
from tsframe.time.interval import checked_period, exact_period


class STRUCTURAL(Spec):
    """A series as the sum of a trend, a season, a cycle and noise, each of which wanders.

    The variances are estimated by the Kalman filter's exact diffuse likelihood. `components()`
    gives the smoothed parts, and missing values need no filling.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        trend: `"level"`, a random walk; `"linear"`, with a slope that wanders too; or `"smooth"`,
            in which only the slope does.
        season: `"dummy"`, for an effect of each season; a number of harmonics; or none.
        cycle: Whether there is a damped cycle, whose length is estimated.
        xreg: Regressors with fixed coefficients, as for `TSLM`.
        period: The seasonal period, as a count or a span. With harmonics it need not be whole.

    Examples:
        >>> spec = ts.STRUCTURAL("log(Passengers)", trend="linear", season="dummy")
        >>> ts.datasets.air_passengers().model(spec).tidy()["term"].to_list()
        ['sigma2_irregular', 'sigma2_level', 'sigma2_slope', 'sigma2_season']
    """

    def __init__(
        self,
        y: str,
        trend: Literal["level", "linear", "smooth"] = "level",
        season: Literal["dummy"] | int | None = None,
        cycle: bool = False,
        xreg: Any = (),
        period: float | str | None = None,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        season = options["season"]
        if isinstance(season, str):
            season = choice("season", season, ("dummy",))
        elif season is not None:
            season = whole_number("season", season)
        elif options["period"] is not None:
            raise ArgumentError(
                f"period is {options['period']!r}, but there is no season. Give season='dummy', or "
                "a number of harmonics."
            )
        return {
            "trend": choice("trend", options["trend"], ("level", "linear", "smooth")),
            "season": season,
            "cycle": flag("cycle", options["cycle"]),
            "period": checked_period(options["period"], whole=season == "dummy"),
        }

    def _model(self, context: Context) -> Model:
        trend, season, cycle, xreg, given = self._given(
            "trend", "season", "cycle", "xreg", "period"
        )
        interval, period = context.calendar.interval, 1.0
        if season is not None:
            period = context.period(given) if season == "dummy" else exact_period(given, interval)
            if period < 2 * (1 if season == "dummy" else season):
                raise ArgumentError(
                    f"season={season!r} needs a longer period than {period:g}, on data with "
                    f"interval {str(interval)!r}. Give period=, or fewer harmonics."
                )
            limits.require_within(
                period if season == "dummy" else 2 * season,
                limits.STATES,
                "The season would have {} states",
                "Give season= a small number of harmonics.",
            )
        return StructuralModel(System(trend, season, period, cycle), Design(xreg, context), context)
