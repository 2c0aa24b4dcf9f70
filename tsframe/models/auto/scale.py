"""Choose between a series' own scale and its logarithm."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Bools, Floats, group_mean
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.framed import LOG_SHIFT, Framed
from tsframe.contract.model import Model
from tsframe.formulas.response import Response
from tsframe.models.differencing import differenced
from tsframe.models.seasonality import flat_variance, stl_parts

# The logarithm must be this much likelier for each observation. Milder growth of the spread with
# the level is left to multiplicative ETS and Theta, which need no transforming back.
_CLEAR_GAIN = 0.2
_SHORTEST = 12


def log_shift(batch: Batch) -> Floats:
    """Return what to add before a logarithm: nothing or, given zeros, a tenth of the mean."""
    zeros = batch.count(batch.values == 0) > 0
    return np.asarray(0.1 * zeros * group_mean(batch.values, batch.owner, len(batch)))


def prefers_logarithm(batch: Batch, period: int) -> Bools:
    """Compare the likelihood of the adjusted logarithm's changes with the series' own.

    Its own changes may be plain or relative to the level, so only skew favours the logarithm.
    """
    logs = np.log(np.maximum(batch.values + log_shift(batch)[batch.owner], 1e-300))

    owner, count = batch.owner, len(batch)

    def changes(values: Floats) -> tuple[Floats, Floats]:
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


class Logged(Framed):
    """Runs a model on the logarithm, with a `shift` for each series."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, Response("", "log", 0.0), temper=True)

    def _parameters(self, batch: Batch) -> Fit:
        return {LOG_SHIFT: log_shift(batch.compact())}
