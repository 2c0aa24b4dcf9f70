"""The TBATS spec."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tsframe.arguments import flattened, listing
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.models.decomposition import covered_periods
from tsframe.models.tbats.model import TbatsModel
from tsframe.time.interval import checked_period, exact_period, period_name

_MOST_SEASONS = 4


class TBATS(Spec):
    """Exponential smoothing with several seasons, whose periods need not be whole numbers.

    Each season is a few harmonics. AICc chooses how many, and whether there is a Box–Cox
    transformation, a trend, damping and ARMA errors.

    Args:
        y: A column, or a transformation of one.
        period: A seasonal period, as a number or a span, or a list of them. By default, the
            calendar's cycles that the data cover twice.

    Examples:
        >>> fit = ts.datasets.us_gasoline().tail(300).model(ts.TBATS("Barrels"))
        >>> "season_year" in fit.components().columns
        True
    """

    def __init__(self, y: str, period: float | str | Sequence[float | str] | None = None) -> None:
        self._define(y, period=period)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if options["period"] is None:
            return {}
        periods = [checked_period(each, whole=False) for each in flattened([options["period"]])]
        if not 0 < len(periods) <= _MOST_SEASONS or None in periods:
            raise ArgumentError(
                f"period has {listing(periods)}; give one to four, or 1 for no season."
            )
        return {"period": periods[0] if len(periods) == 1 else tuple(periods)}

    def _model(self, context: Context) -> Model:
        interval, given = context.calendar.interval, self._options["period"]
        named: list[Any] = flattened([given])
        if given is None:
            named = [
                "1y" if period_name(p, interval) == "year" else p for p in covered_periods(context)
            ]
        periods = sorted(
            {period for each in named if (period := exact_period(each, interval)) >= 2}
        )
        names = [f"season_{period_name(period, interval)}" for period in periods]
        return TbatsModel(periods, names, context.true_zero and not context.transformed)
