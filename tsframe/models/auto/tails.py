"""Give a forecast the spread and the tails that real errors have."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints, group_mean, ratio
from tsframe.contract.batch import Batch, Fit, Future
from tsframe.contract.forecast import (
    Forecast,
    Part,
    moments,
    normal,
    quantile_paths,
    standard_scores,
)
from tsframe.contract.framed import floor_of
from tsframe.contract.model import Layout, Model
from tsframe.contract.noise import Noise
from tsframe.contract.wrapper import Around
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS, Quantiles, knot_mean

_FREEDOM = 5
# Errors ahead are larger than those of the fit, by about as much as this many estimates explain.
_ESTIMATES = 8
_RECENT = 100


class HeavyTailed(Around):
    """Keeps the `spread`: the errors' mean size, against what their variance would suggest.

    A few large errors inflate a variance, and so the usual interval, and yet lie outside it. With
    `heavy`, forecasts are Student's t with the same mean absolute error.
    """

    def __init__(self, model: Model, heavy: bool) -> None:
        super().__init__(model)
        self.heavy, self.sample_size = heavy, len(KNOTS) if heavy else 1

    def layout(self) -> Layout:
        return {"spread": ()}

    def held_values(self, fit: Fit) -> Ints:
        return np.full(len(fit["spread"]), self.sample_size)

    def fit(self, batch: Batch) -> Fit:
        found = self.model.fit(batch)
        errors = np.abs(self.model.innovations(batch, found))
        errors[batch.positions < (batch.lengths - _RECENT)[batch.owner]] = np.nan
        size, square = (group_mean(errors**k, batch.owner, len(batch)) for k in (1, 2))
        spread = np.nan_to_num(ratio(size, np.sqrt(square * 2 / np.pi)), nan=1.0)
        return self.holding(
            found,
            {"spread": np.clip(spread, 0.5, 1.1) * np.sqrt(1 + _ESTIMATES / batch.observed())},
        )

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        return self.holding(super().refit(batch, earlier, fit, False), {"spread": fit["spread"]})

    def _reshaped(self, batch: Batch, mean: Floats, variance: Floats, fit: Fit) -> Forecast:
        from scipy.special import poch, stdtrit

        variance = variance * fit["spread"][:, None] ** 2
        if not self.heavy:
            return normal(mean, variance)
        floor = np.repeat(floor_of(batch), mean.shape[1])
        mean_size = 2 * np.sqrt(_FREEDOM / np.pi) * poch(_FREEDOM / 2, 0.5) / (_FREEDOM - 1)
        shape = stdtrit(_FREEDOM, INNER_KNOTS) * np.sqrt(2 / np.pi) / mean_size
        values = mean.reshape(-1, 1) + np.sqrt(variance).reshape(-1, 1) * shape
        # Stopping at zero would raise the mean as the spread grows. It may rise only by as much
        # as the first step's spread accounts for.
        mu, rows = mean.flatten(), np.flatnonzero(values[:, 0] < floor)
        early = np.sqrt(np.minimum(variance, variance[:, :1])).reshape(-1, 1)[rows]
        mu[rows] = knot_mean(np.maximum(mu[rows, None] + early * shape, 0))
        held = np.maximum(values[rows], 0)
        values[rows] = held * np.nan_to_num(ratio(mu[rows], knot_mean(held)))[:, None]
        return [Part(np.arange(len(mean)), Quantiles(mu, values))]

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return self._reshaped(
            batch, *moments(super().forecast(batch, fit, future), len(batch), future.steps), fit
        )

    def simulate(self, batch: Batch, fit: Fit, future: Future, noise: Noise) -> Floats:
        mean, variance = moments(super().forecast(batch, fit, future), len(batch), future.steps)
        scores = standard_scores(super().simulate(batch, fit, future, noise), mean, variance)
        return quantile_paths(self._reshaped(batch, mean, variance, fit), scores)
