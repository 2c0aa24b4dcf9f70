"""AUTO as format version 1 stored it, so that those mables give the forecasts that they gave."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsframe.arrays import Bools, Floats, scatter
from tsframe.contract.batch import FAILURE, Batch, Fit, no_failures
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.legacy.blend import blend
from tsframe.legacy.stlf import ShrunkenStlf
from tsframe.models.benchmark import NAIVE
from tsframe.models.best import Selection
from tsframe.models.croston import CROSTON
from tsframe.models.decomposition import STL, StlModel, covered_periods, stl_model
from tsframe.models.differencing import STRONG_SEASON
from tsframe.models.seasonality import seasonal_strength
from tsframe.wrappers.screening import Screened

# Past this period, estimating a state for each season costs more accuracy than it gains.
_LONGEST_STATE_SEASON = 24
# Demand is intermittent when its mean interval passes this (Syntetos, Boylan and Croston 2005).
_INTERMITTENT_INTERVAL = 1.32
_SHORTEST_BLEND = 5


def counting_rows(stl: StlModel) -> StlModel:
    """Return a decomposition whose year is a number of rows, and not the calendar's."""
    return StlModel(stl.periods, stl.names, stl.windows, stl.robust, stl.needed, 0)


def first_auto(context: Context, given: int | str | None) -> Model:
    """Return the model that such a mable's arrays belong to."""
    periods = [context.period(given)] if given else covered_periods(context) or [1]
    # A series takes the STL route if it covers a long season, or a second one, twice.
    is_long = periods[0] > _LONGEST_STATE_SEASON
    long = next(iter(periods if is_long else periods[1:]), None)
    plain = context._replace(seasonal=False)
    decomposition = counting_rows(stl_model(STL("y", period=given)._options, context))
    decomposition.needed = 2 * periods[0]
    members = [
        blend(context, 1 if is_long else periods[0]),
        ShrunkenStlf(decomposition, blend(plain, 1)),
        CROSTON("y", method="tsb")._model(context),
        NAIVE("y")._model(context),
    ]
    return _Router([Screened(member) for member in members], periods[0], long)


class _Router(Selection):
    """Sends each series to the blend, STL and the blend, TSB, or the naive method."""

    name = "AUTO"

    def __init__(self, members: Sequence[Screened], period: int, long_period: int | None) -> None:
        super().__init__(members)
        self.period, self.long_period = period, long_period
        self.traits = self.traits._replace(seasons=[period], sample_size=10, automatic=True)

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
