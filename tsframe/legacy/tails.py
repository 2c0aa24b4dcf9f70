"""Give a forecast the spread and the tails that real errors have."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints, group_mean, ratio
from tsframe.contract.batch import Batch, Fit, Future, require_shapes
from tsframe.contract.forecast import Forecast, Part, moments, normal, quantile_paths
from tsframe.contract.model import Model
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS, Quantiles, knot_mean
from tsframe.legacy.revised import standard_scores
from tsframe.wrappers.screening import floor_of
from tsframe.wrappers.wrapper import Wrapper

_FREEDOM = 5
# Errors ahead are larger than those of the fit, by about as much as this many estimates explain.
_ESTIMATES = 8
_RECENT, _HALF_LIFE = 100, 6


def recent_errors(batch: Batch, innovations: Floats) -> Floats:
    """Return the flat sizes of the last errors of each series, and NaN before them."""
    recent = batch.positions >= (batch.lengths - _RECENT)[batch.owner]
    return np.where(recent, np.abs(innovations), np.nan)


class HeavyTailed(Wrapper):
    """Keeps the `spread`, which follows the very latest errors halfway, as calm and storm persist.

    With `heavy`, forecasts are Student's t with the same mean absolute error.
    """

    def __init__(self, model: Model, heavy: bool) -> None:
        super().__init__(model)
        self.heavy = heavy
        self.traits = self.traits._replace(
            sample_size=len(KNOTS) if heavy else 1, gives_quantiles=heavy
        )

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "spread")

    def held_values(self, fit: Fit) -> Ints:
        return np.full(len(fit["spread"]), self.traits.sample_size)

    def fit(self, batch: Batch) -> Fit:
        found = self.model.fit(batch)
        errors, owner = recent_errors(batch, self.model.innovations(batch, found)), batch.owner
        weight = 0.5 ** ((batch.lengths[owner] - batch.positions) / _HALF_LIFE) + 0 * errors
        weighted, total, usual = (
            group_mean(v, owner, len(batch)) for v in (weight * errors, weight, errors)
        )
        lately = np.clip(np.nan_to_num(ratio(weighted, total * usual), nan=1.0), 1 / 3, 3)
        return self.joined({"spread": np.sqrt(lately * (1 + _ESTIMATES / batch.observed()))}, found)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch) if reestimate else super().refit(batch, earlier, fit, False)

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

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, variance = moments(super().forecast(batch, fit, future), len(batch), future.steps)
        scores = standard_scores(super().simulate(batch, fit, future), mean, variance)
        return quantile_paths(self._reshaped(batch, mean, variance, fit), scores)
