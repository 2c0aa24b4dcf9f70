"""Choose between a series' own scale and its logarithm."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, group_mean
from tsframe.contract.batch import FAILURE, Batch, Fit
from tsframe.contract.model import Model
from tsframe.distributions.power import Power
from tsframe.formulas.response import Response
from tsframe.models.differencing import differenced
from tsframe.models.seasonality import flat_variance, stl_parts
from tsframe.wrappers.transform import OnScale

# The logarithm must be this much likelier for each observation. Milder growth of the spread with
# the level is left to multiplicative ETS and Theta, which need no transforming back.
_CLEAR_GAIN = 0.2
_SHORTEST, _LONGEST_LAG = 12, 24


def log_shift(batch: Batch) -> Floats:
    """Return what to add before a logarithm: nothing or, given zeros, a tenth of the mean."""
    zeros = batch.count(batch.values == 0) > 0
    return np.asarray(0.1 * zeros * group_mean(batch.values, batch.owner, len(batch)))


def _without_effects(batch: Batch, values: Floats, regressors: Floats, period: int) -> Floats:
    """Take out what regressors explain of the changes over a short cycle, or else one step."""
    if not regressors.shape[1]:
        return values
    lag = period if period <= _LONGEST_LAG else 1
    y, x = (differenced(batch, flat, lag) for flat in (values, regressors))
    effects = kernels.algebra.regression.least_squares(y, x, batch.offsets)[0]
    usual = batch.column_means(regressors)
    explained = (regressors - usual[batch.owner]) * np.nan_to_num(effects)[batch.owner]
    return np.asarray(values - explained.sum(axis=1))


def prefers_logarithm(batch: Batch, period: int, regressors: Floats) -> Bools:
    """Compare the likelihood of the adjusted logarithm's changes with the series' own.

    Its own changes may be plain or relative to the level, so only skew favours the logarithm, or
    regressors whose effects multiply.
    """
    logs = np.log(np.maximum(batch.values + log_shift(batch)[batch.owner], 1e-300))

    owner, count = batch.owner, len(batch)

    def changes(values: Floats) -> tuple[Floats, Floats]:
        values = _without_effects(batch, values, regressors, period)
        trend, *season = stl_parts(batch.with_values(values), [period] * (period > 1))
        adjusted = values - sum(season) * (batch.lengths >= 4 * period)[owner]
        return differenced(batch, adjusted, 1), trend

    def cost(errors: Floats, log_slope: Floats) -> Floats:
        spread = flat_variance(batch.with_values(errors), errors)
        return np.asarray(np.log(spread) / 2 + group_mean(log_slope + 0 * errors, owner, count))

    (plain, _), (logged, level) = changes(batch.values), changes(logs)
    own = np.minimum(cost(plain, 0 * logs), cost(plain / np.exp(level), level))
    gain = own - cost(logged, logs)
    n = batch.observed()
    return np.asarray(
        (batch.count(batch.values < 0) == 0) & (n >= _SHORTEST) & (gain > _CLEAR_GAIN + 4 / n)
    )


class Logged(OnScale):
    """Runs a model on the logarithm, with a `log_shift` for each series."""

    own_arrays = ("log_shift",)

    def __init__(self, model: Model) -> None:
        super().__init__(model, Response("", "log", 0.0), temper=True)

    def estimate(self, batch: Batch) -> Fit:
        own = {"log_shift": log_shift(batch.compact())}
        return own | {FAILURE: self.failures(batch, own)}

    def failures(self, batch: Batch, fit: Fit) -> Array:
        # A route that no series took has no arrays.
        batch, shift = batch.compact(), fit.get("log_shift", np.zeros(len(batch)))
        return super().failures(batch.with_values(batch.values + shift[batch.owner]), fit)

    def power(self, fit: Fit) -> Power:
        return super().power(fit)._replace(shift=fit["log_shift"])
