"""The AUTO and EXPERTS specs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import polars as pl

from tsframe.arguments import flag, flattened
from tsframe.arrays import Floats
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.kernels.compiling import catalogue
from tsframe.models.auto.classical import Classical, Constants
from tsframe.models.auto.cycles import Cycles
from tsframe.models.auto.model import Auto
from tsframe.models.auto.pooled import Pooled
from tsframe.models.auto.recipe import recipe_for
from tsframe.models.global_regression.spec import GLOBAL
from tsframe.panel.panel import as_floats
from tsframe.regressors.effects import Effects
from tsframe.time.interval import checked_horizon, checked_period
from tsframe.wrappers.bounds import Bounded, Bounds, checked_bounds, require_within
from tsframe.wrappers.orientation import Oriented
from tsframe.wrappers.screening import Screened

Periods = int | str | Sequence[int | str] | None
_CLEANING = ("accidents", "gross_errors")


def _checked_periods(period: object) -> Any:
    """Validate a `period=` argument that may be a list."""
    if not isinstance(period, list | tuple):
        return checked_period(period)
    if not period or None in period:
        raise ArgumentError(f"period is {period!r}; list counts or spans, or give 1 for no season.")
    return tuple(map(checked_period, flattened(period)))


def _kernels_of_experts(cycles: Cycles, batch: Batch, xreg: object) -> list[str]:
    """Return the kernels that the experts call on such data."""
    wanted = {
        "experts.cycles": cycles.search,
        "experts.calendar_days": 0 < cycles.year <= 3 * batch.lengths.max(initial=0),
        "experts.repair.closures": (batch.values == 0).any(),
    }
    return [*catalogue.EXPERTS, *catalogue.EFFECTS * bool(xreg), *filter(wanted.get, wanted)]


class _OfExperts(Spec):
    """What AUTO and EXPERTS share."""

    _learns_effects = True

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return {
            "period": _checked_periods(options["period"]),
            "bounds": checked_bounds(options["bounds"]),
            "clean": flag("clean", options["clean"]),
        }

    def _own_features(self, data: pl.DataFrame) -> dict[str, Floats]:
        if (bounds := self._options["bounds"]) is not None:
            if self._response.function is not None:
                raise ArgumentError(
                    f"bounds are for a plain column, not {self._response}. Remove the "
                    "transformation, or clip() the forecasts."
                )
            require_within(as_floats(data[self._response.column]), bounds, self._response.column)
        return {}

    def _experts(self, context: Context) -> Auto:
        xreg, period, bounds, clean = self._given("xreg", "period", "bounds", "clean")
        if bounds is not None and (bounds[0] is None or bounds[0] < 0):
            context = context._replace(true_zero=False, transformed=True)
        cycles, recipe = Cycles.of(context, period), recipe_for(context)
        effects = Effects(xreg, context, cycles.periods, knows_past=True)
        recipe = recipe if clean else replace(recipe, skipped=_CLEANING)
        return Auto("EXPERTS", recipe, context, cycles, effects)

    def _wrapped(self, experts: Auto) -> Model:
        bounds, clean = self._given("bounds", "clean")
        model: Model = experts
        if experts.recipe.has("orientation") and experts.context.true_zero:
            rarity = experts.recipe.constants("orientation")
            model = Oriented(model, len(experts.effects.design.names), clean, **rarity)
        return model if bounds is None else Bounded(model, bounds)


class EXPERTS(_OfExperts):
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
        bounds: The least and greatest possible values, such as `(0, 100)`, which the data may
            touch. An end that is `None` has no bound, so `(None, None)` allows negative forecasts.
        clean: Whether to set aside values that look like errors or accidents.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.EXPERTS("Passengers")).to_polars().item()
        'EXPERTS[12]'
    """

    def __init__(
        self,
        y: str,
        xreg: Any = (),
        *,
        period: Periods = None,
        bounds: Bounds | None = None,
        clean: bool = True,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        return _kernels_of_experts(
            Cycles.of(context, self._options["period"]), batch, self._options["xreg"]
        )

    def _model(self, context: Context) -> Model:
        return self._wrapped(self._experts(context))


class AUTO(_OfExperts):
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
        bounds: The least and greatest possible values, such as `(0, 100)`, which the data may
            touch. An end that is `None` has no bound, so `(None, None)` allows negative forecasts.
        clean: Whether to set aside values that look like errors or accidents.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.AUTO("Passengers")).to_polars().item()
        'AUTO(experts[12])'
    """

    def __init__(
        self,
        y: str,
        xreg: Any = (),
        pool: bool = False,
        *,
        period: Periods = None,
        horizon: int | str | None = None,
        bounds: Bounds | None = None,
        clean: bool = True,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if options["horizon"] is not None and not options["pool"]:
            raise ArgumentError(
                f"horizon is {options['horizon']!r}, which only pool=True uses. Remove it, or "
                "give that."
            )
        return super()._checked(options) | {
            "pool": flag("pool", options["pool"]),
            "horizon": checked_horizon(options["horizon"]),
        }

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        cycles = Cycles.of(context, self._options["period"])
        classical = Constants.of(recipe_for(context), context, cycles)
        joined = classical is not None and bool(classical.weight(batch.lengths).any())
        return [
            *_kernels_of_experts(cycles, batch, self._options["xreg"]),
            *(catalogue.ETS + catalogue.THETA) * joined,
            *["recent_past"] * self._options["pool"],
        ]

    def _model(self, context: Context) -> Model:
        xreg, pool, horizon, bounds = self._given("xreg", "pool", "horizon", "bounds")
        experts = self._experts(context)
        recipe, cycles, context = experts.recipe, experts.cycles, experts.context
        constants, pooled = Constants.of(recipe, context, cycles), None
        classical = Classical(recipe, context, cycles, constants) if constants else None
        if pool:
            learner = "boost" if find_spec("lightgbm") else "linear"
            model = Screened(GLOBAL("y", horizon, xreg=xreg, learner=learner)._model(context))
            model.traits = model.traits._replace(keeps_sign=model.traits.keeps_sign and not bounds)
            pooled = Pooled(model, learner == "linear", **recipe.constants("pooled_model"))
        return self._wrapped(replace(experts, name="AUTO", classical=classical, pool=pooled))
