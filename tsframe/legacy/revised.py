"""A wrapper that revises another model's normal forecasts."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Array, Floats, ratio
from tsframe.contract.batch import Batch, Fit, Future
from tsframe.contract.forecast import Forecast, moments, normal
from tsframe.contract.model import Model
from tsframe.wrappers.wrapper import Wrapper


def standard_scores(paths: Floats, mean: Floats, variance: Floats) -> Floats:
    """Measure paths from their forecasts' means, in standard deviations."""
    return np.nan_to_num(ratio(paths - mean[:, :, None], np.sqrt(variance)[:, :, None]))


class Revised(Wrapper):
    """Changes the means and variances of its model's normal forecasts."""

    def learn(self, batch: Batch, found: Fit) -> Fit:
        """Return this model's columns, given a compact batch and the inner fit."""
        raise NotImplementedError

    def revise(
        self, batch: Batch, fit: Fit, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """Return a compact batch's new means and variances, as series × steps."""
        raise NotImplementedError

    def fit(self, batch: Batch) -> Fit:
        found = self.model.fit(batch)
        return self.joined(self.learn(batch.compact(), found), found)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        found = super().refit(batch, earlier, fit, reestimate)
        return found | self.learn(batch.compact(), self.inner_fit(found)) if reestimate else found

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return Model.innovations(self, batch, fit)

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        return Model.glance(self, batch, fit)

    def _unrevised(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        return moments(super().forecast(batch, fit, future), len(batch), future.steps)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return normal(*self.revise(batch.compact(), fit, *self._unrevised(batch, fit, future)))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        before = self._unrevised(batch, fit, future)
        scores = standard_scores(super().simulate(batch, fit, future), *before)
        mean, variance = self.revise(batch.compact(), fit, *before)
        return np.asarray(mean[:, :, None] + np.sqrt(variance)[:, :, None] * scores)
