"""The AUTO spec."""

from __future__ import annotations

from typing import Any

from tsframe.contract.model import Context, Model
from tsframe.contract.spec import Spec
from tsframe.models.auto.first_edition import first_auto
from tsframe.time.interval import checked_period


class AUTO(Spec):
    """The model to use when you would rather not choose.

    It is the median of ETS, Theta and ARIMA, with intervals widened by their disagreement. Long
    or multiple seasons are first taken out by STL, intermittent demand goes to TSB, and a series of
    under five observations gets the naive forecast. The label shows which route was taken.

    Args:
        y: A column, or a transformation of one.
        period: The seasonal period, as a count or a span; by default the data's own cycles.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.AUTO("Passengers")).to_polars().item()
        'AUTO(blend)'
    """

    def __init__(self, y: str, *, period: int | str | None = None) -> None:
        self._define(y, period=period)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return {"period": checked_period(options["period"])}

    def _model(self, context: Context) -> Model:
        return first_auto(context, self._options["period"])
