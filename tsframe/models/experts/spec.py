"""The EXPERTS spec."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tsframe.arguments import flattened
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.kernels.compiling import catalogue
from tsframe.models.auto.cycles import Cycles
from tsframe.models.experts.model import Experts
from tsframe.regressors.effects import Effects
from tsframe.time.interval import checked_period

Periods = int | str | Sequence[int | str] | None


def checked_periods(period: object) -> Any:
    """Validate a `period=` argument that may be a list."""
    if not isinstance(period, list | tuple):
        return checked_period(period)
    if not period or None in period:
        raise ArgumentError(f"period is {period!r}; list counts or spans, or give 1 for no season.")
    return tuple(map(checked_period, flattened(period)))


def kernels_of_experts(cycles: Cycles, batch: Batch, xreg: object) -> list[str]:
    """Return the kernels that the experts call on such data."""
    wanted = {
        "experts.cycles": cycles.search,
        "experts.special_days": cycles.year,
        "experts.repair.closures": (batch.values == 0).any(),
    }
    return [*catalogue.EXPERTS, *catalogue.EFFECTS * bool(xreg), *filter(wanted.get, wanted)]


class EXPERTS(Spec):
    """About a hundred simple forecasters, weighed by a small trained network.

    The network sees how each forecaster has done on the series so far, and was trained on simulated
    series alone. Nothing is optimised for a series, so this is the fast choice for very many
    series, or very long ones. `tidy()` gives the weights, and `report()` says in words what the
    forecast rests on.

    Args:
        y: A column, a transformation of one, or a formula of regressors.
        xreg: Regressors, as for `TSLM`, and `ts.past(col)`. The shape of each effect is learned.
        period: A seasonal period, as a count or a span, or a list of them. By default, the
            calendar's cycles and any clear cycle that the calendar does not name.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.EXPERTS("Passengers")).to_polars().item()
        'EXPERTS[12]'
    """

    _learns_effects = True

    def __init__(self, y: str, xreg: Any = (), *, period: Periods = None) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return {"period": checked_periods(options["period"])}

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        return kernels_of_experts(
            Cycles.of(context, self._options["period"]), batch, self._options["xreg"]
        )

    def _model(self, context: Context) -> Model:
        cycles = Cycles.of(context, self._options["period"])
        effects = Effects(self._options["xreg"], context, cycles.periods, knows_past=True)
        return Experts(context, cycles, effects)
