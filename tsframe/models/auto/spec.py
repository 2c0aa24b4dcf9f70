"""The AUTO spec."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from tsframe.arguments import flag
from tsframe.contract.model import Context, Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.formulas.parser import Node
from tsframe.formulas.terms import checked_terms, read_regressors
from tsframe.legacy.first_edition import first_auto
from tsframe.legacy.pooling import Informed
from tsframe.legacy.router import Router
from tsframe.legacy.zeros import WithoutIdleRuns
from tsframe.models.learned.spec import GLOBAL
from tsframe.time.interval import checked_horizon, checked_period


class AUTO(Spec):
    """The model to use when you would rather not choose.

    It chooses a scale, sets aside outliers, launches and closures, and takes the median of ETS,
    Theta and ARIMA. Low counts and intermittent demand are forecast as such, and a series that was
    never negative is not forecast below zero. `report()` says what it did, and why.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        xreg: Regressors, as for `TSLM`.
        pool: Whether to learn from the other series too, by `GLOBAL`: boosted with the `boost`
            extra, and linear without.
        period: The seasonal period, as a count or a span; by default the data's own cycles.
        horizon: With `pool`, as for `GLOBAL`.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.AUTO("Passengers")).to_polars().item()
        'AUTO(log blend)'
    """

    def __init__(
        self,
        y: str,
        xreg: Any = (),
        pool: bool = False,
        *,
        period: int | str | None = None,
        horizon: int | str | None = None,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _from_formula(self, nodes: Sequence[Node]) -> dict[str, Any]:
        return {"xreg": read_regressors(nodes).get("xreg", ())}

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if options["horizon"] is not None and not options["pool"]:
            raise ArgumentError(
                f"horizon is {options['horizon']!r}, which only pool=True uses. Remove it, or "
                "give that."
            )
        return {
            "xreg": checked_terms(options["xreg"]),
            "pool": flag("pool", options["pool"]),
            "period": checked_period(options["period"]),
            "horizon": checked_horizon(options["horizon"]),
        }

    def _model(self, context: Context) -> Model:
        xreg, pool, period, horizon = self._options.values()
        if context.edition == 1:
            return first_auto(context, period)
        router = Router(context, period, xreg)
        own = WithoutIdleRuns(router, router.seasons)
        if not pool:
            return own
        learner = "boost" if find_spec("lightgbm") else "linear"
        return Informed(own, GLOBAL("y", horizon, xreg=xreg, learner=learner)._model(context))
