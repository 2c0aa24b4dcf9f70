"""The AUTO spec."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from tsframe.arguments import flag
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.kernels.compiling import catalogue
from tsframe.models.auto.classical import classical_weight, suits_classical
from tsframe.models.auto.cycles import Cycles
from tsframe.models.auto.model import Auto
from tsframe.models.auto.pooled import PooledAuto
from tsframe.models.experts.spec import Periods, checked_periods, kernels_of_experts
from tsframe.models.global_regression.spec import GLOBAL
from tsframe.regressors.effects import Effects
from tsframe.time.interval import checked_horizon


class AUTO(Spec):
    """The automatic model: use it when you would rather not choose one.

    It is `EXPERTS`, averaged with ETS and Theta on short monthly or coarser series, and with
    `GLOBAL` if `pool=True`. It sets aside gross errors, launches and closures. Low counts are
    forecast as whole numbers, and a series that was never negative is not forecast below zero.
    `report()` says what the forecast rests on.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        xreg: Regressors, as for `TSLM`, and `ts.past(col)`. The shape of each effect is learned.
        pool: Whether to learn from the other series too, with `GLOBAL`. It uses boosted trees if
            the `boost` extra is installed, and a linear regression if not.
        period: A seasonal period, as a count or a span, or a list of them. By default, the
            calendar's cycles and any clear cycle that the calendar does not name.
        horizon: With `pool=True`, the number of steps to train `GLOBAL` for, or a span.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.AUTO("Passengers")).to_polars().item()
        'AUTO(experts[12])'
    """

    _learns_effects = True

    def __init__(
        self,
        y: str,
        xreg: Any = (),
        pool: bool = False,
        *,
        period: Periods = None,
        horizon: int | str | None = None,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if options["horizon"] is not None and not options["pool"]:
            raise ArgumentError(
                f"horizon is {options['horizon']!r}, which only pool=True uses. Remove it, or "
                "give that."
            )
        return {
            "pool": flag("pool", options["pool"]),
            "period": checked_periods(options["period"]),
            "horizon": checked_horizon(options["horizon"]),
        }

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        cycles = Cycles.of(context, self._options["period"])
        joined = suits_classical(context, cycles) and bool(classical_weight(batch.lengths).any())
        return [
            *kernels_of_experts(cycles, batch, self._options["xreg"]),
            *(catalogue.ETS + catalogue.THETA) * joined,
            *["recent_past"] * self._options["pool"],
        ]

    def _model(self, context: Context) -> Model:
        xreg, pool, period, horizon = self._given("xreg", "pool", "period", "horizon")
        cycles = Cycles.of(context, period)
        effects = Effects(xreg, context, cycles.periods, knows_past=True)
        if not pool:
            return Auto(context, cycles, effects)
        learner = "boost" if find_spec("lightgbm") else "linear"
        pooled = GLOBAL("y", horizon, xreg=xreg, learner=learner)._model(context)
        return PooledAuto(context, cycles, effects, pooled, learner == "linear")
