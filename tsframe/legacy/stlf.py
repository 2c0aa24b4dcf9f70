"""STLF as a stage of the earlier AUTO, which scaled each season down by how little it repeats."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, ratio
from tsframe.contract.batch import Batch, Fit, Future
from tsframe.contract.forecast import moments
from tsframe.contract.model import Model
from tsframe.contract.report import Section
from tsframe.models.decomposition import StlModel
from tsframe.models.stlf import StlfModel


class ShrunkenStlf(StlfModel):
    """The `leave` shortest seasons stay in the series, for the adjusted model."""

    def __init__(self, stl: StlModel, adjusted: Model, leave: int = 0) -> None:
        super().__init__(stl, adjusted)
        self.taken = self.taken[leave:]

    def _kept_share(self, detrended: Batch, k: int, cycles: Floats) -> Floats:
        """Return how much of a season should recur, from its correlation across cycles."""
        batch, period = self.stl.places(detrended, k), self.stl.sizes[k]
        lagged = kernels.statistics.correlations(
            batch.values, batch.values, batch.offsets, np.array([period])
        )
        rho = np.clip(np.nan_to_num(ratio(lagged[:, 0], 1 - period / batch.lengths)), 0, 1)
        return np.asarray(np.nan_to_num(cycles * rho / (1 + (cycles - 1) * rho)))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        return self.model.report(self.seen(batch, fit), self.inner_fit(fit))


def hindcast(model: Model, batch: Batch, fit: Fit, steps: int) -> tuple[Floats, Floats]:
    """Return forecasts' means and variances from data that end before those of the fit."""
    if isinstance(model, ShrunkenStlf):
        adjusted, _, onward = model._split(batch, {})
        mean, variance = hindcast(model.model, adjusted, model.inner_fit(fit), steps)
        season, drift = model._seasons_ahead(batch, onward, steps)
        return mean + season, onward["widening"][:, None] * variance + drift
    forecast = model.forecast(batch, model.refit(batch, batch, fit, False), Future(steps, {}))
    return moments(forecast, len(batch), steps)
