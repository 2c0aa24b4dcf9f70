"""AUTO: a fixed combination of the other models, for those who would rather not choose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsframe.arrays import Bools, Floats, scatter
from tsframe.contract.batch import FAILURE, Batch, Fit, no_failures, succeeded
from tsframe.contract.framed import Framed
from tsframe.contract.model import Context, Layout, Model
from tsframe.contract.spec import Spec
from tsframe.models.arima.spec import ARIMA
from tsframe.models.benchmark import NAIVE
from tsframe.models.best import Selection
from tsframe.models.croston import CROSTON
from tsframe.models.decomposition import STL, covered_periods, stl_model
from tsframe.models.differencing import STRONG_SEASON
from tsframe.models.ensemble import Mixture
from tsframe.models.ets.averaged import AveragedEts
from tsframe.models.ets.spec import ETS
from tsframe.models.seasonality import seasonal_strength
from tsframe.models.stlf import AdjustedModel
from tsframe.models.theta import THETA
from tsframe.time.interval import checked_period

# A slope that changes more slowly than the level forecasts better than the likeliest one does.
_BETA_SHARE = 0.1
# Past this period, estimating a state for each season costs more accuracy than it gains.
_LONGEST_STATE_SEASON = 24
# Demand is intermittent when its mean interval passes this (Syntetos, Boylan and Croston 2005).
_INTERMITTENT_INTERVAL = 1.32
_SHORTEST_BLEND = 5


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
        given = self._options["period"]
        periods = [context.period(given)] if given else covered_periods(context) or [1]
        # A series takes the STL route if it covers a long season, or a second one, twice.
        is_long = periods[0] > _LONGEST_STATE_SEASON
        long = next(iter(periods if is_long else periods[1:]), None)
        plain = context._replace(seasonal=False)
        decomposition = stl_model(STL("y", period=given)._options, context)
        decomposition.needed = 2 * periods[0]
        members = [
            _blend(context, 1 if is_long else periods[0]),
            AdjustedModel(decomposition, _blend(plain, 1), shrink=True),
            CROSTON("y", method="tsb")._model(context),
            NAIVE("y")._model(context),
        ]
        return _Router([Framed(member) for member in members], periods[0], long)


def _blend(context: Context, period: int) -> Model:
    smoothing = AveragedEts(ETS("y", period=period)._candidates(context, _BETA_SHARE))
    others = (THETA("y", period=period), ARIMA("y", period=period))
    return _Blend([Framed(smoothing), *(spec._framed(context) for spec in others)])


class _Blend(Mixture):
    """The median of the members that could be fitted, which no one wild forecast can move."""

    name = "blend"

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        fitted = np.column_stack([succeeded(fit) for fit in fits])
        failure = np.where(fitted.any(axis=1), no_failures(len(batch)), fits[0][FAILURE])
        weights = fitted / fitted.sum(axis=1, keepdims=True)
        return {"weights": weights, "n": batch.observed(), FAILURE: failure}

    def layout(self) -> Layout:
        return super().layout() | {"n": ()}

    def report(self, batch: Batch, fit: Fit) -> list[str]:
        used = [member.labels(own)[0] for member, own in self.parts(fit) if succeeded(own)[0]]
        return ["  The median of:", *(f"    {label}" for label in used)]

    def centre(self, weights: Floats, values: Sequence[Floats]) -> Floats:
        ordered = np.sort(values, axis=0)
        known = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
        low, high = (np.take_along_axis(ordered, k // 2, axis=0)[0] for k in (known - 1, known))
        return np.asarray((low + high) / 2)

    def variance(self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats]) -> Floats:
        # The members take their estimates as exact. An estimated drift adds h / n to a random
        # walk's variance, and the same allowance serves here.
        steps, centre = np.arange(1, means[0].shape[1] + 1), self.centre(fit["weights"], means)
        # A member with nothing to say at some step stands with the others there.
        means = [np.where(np.isnan(mean), centre, mean) for mean in means]
        sigmas = [np.where(np.isnan(sigma), np.fmax.reduce(sigmas), sigma) for sigma in sigmas]
        return np.asarray(super().variance(fit, means, sigmas) * (1 + steps / fit["n"][:, None]))


class _Router(Selection):
    """Sends each series to the blend, STL and the blend, TSB, or the naive method."""

    name = "AUTO"
    automatic = True

    def __init__(self, members: Sequence[Framed], period: int, long_period: int | None) -> None:
        super().__init__(members)
        self.period, self.long_period, self.sample_size = period, long_period, 10
        self.seasons = [period]

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return self.members[0].cost(batch, fitting) + self.members[2].cost(batch, fitting)

    def _is_intermittent(self, batch: Batch) -> Bools:
        sparse = batch.observed() > _INTERMITTENT_INTERVAL * batch.count(batch.values > 0)
        sparse &= batch.count(batch.values < 0) == 0
        if self.period > 1 and sparse.any():
            # Zeros that keep to a season, such as closing hours, are no sign of sporadic demand.
            part = batch.take(np.flatnonzero(sparse)).compact()
            demand = part.with_values(np.sign(part.values))
            sparse[sparse] = ~(seasonal_strength(demand, self.period) >= STRONG_SEASON)
        return np.asarray(sparse)

    def fit(self, batch: Batch) -> Fit:
        n = batch.observed()
        decomposable = n >= 2 * (self.long_period or np.inf)
        route = np.select(
            [n < _SHORTEST_BLEND, self._is_intermittent(batch), decomposable], [3, 2, 1], 0
        )
        fits = []
        for number, member in enumerate(self.members):
            rows = np.flatnonzero(route == number)
            fit = member.fit(batch.take(rows)) if rows.size else {FAILURE: no_failures(0)}
            fits.append({name: scatter(column, rows, len(batch)) for name, column in fit.items()})
        return self.choose(fits, route)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch) if reestimate else super().refit(batch, earlier, fit, False)

    def labels(self, fit: Fit) -> Any:
        routes = np.array(["blend", "STL + blend", "TSB", "naive"], dtype=object)
        return "AUTO(" + routes[fit["weights"].argmax(axis=1)] + ")"
