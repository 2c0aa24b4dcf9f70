"""The forecast at the heart of AUTO: the median of three families."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Floats
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    no_failures,
    require_shapes,
    succeeded,
)
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.models.arima.spec import ARIMA
from tsframe.models.ensemble import Mixture
from tsframe.models.ets.averaged import AveragedEts
from tsframe.models.ets.spec import ETS
from tsframe.models.theta import THETA
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened

# A slope that changes more slowly than the level forecasts better than the likeliest one does.
_BETA_SHARE = 0.1
# A trend may not last. This share of the way that it has come counts as a standard deviation.
_TREND_DOUBT = 0.5


def blend(context: Context, period: int) -> Model:
    """Return the median of ETS, Theta and ARIMA at one period."""
    smoothing = AveragedEts(ETS("y", period=period)._candidates(context, _BETA_SHARE))
    others = (THETA("y", period=period), ARIMA("y", period=period))
    members = [Screened(smoothing), *(build(spec, context) for spec in others)]
    return _Blend(members, period, _TREND_DOUBT * (context.edition.number > 2))


class _Blend(Mixture):
    """The median of the members that could be fitted, which no one wild forecast can move."""

    name = "blend"

    def __init__(self, members: Sequence[Screened], period: int, doubt: float) -> None:
        super().__init__(members)
        self.period, self.doubt = period, doubt

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        fitted = np.column_stack([succeeded(fit) for fit in fits])
        failure = np.where(fitted.any(axis=1), no_failures(len(batch)), fits[0][FAILURE])
        weights = fitted / fitted.sum(axis=1, keepdims=True)
        return {"weights": weights, "n": batch.observed(), FAILURE: failure}

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "n")

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        used = [member.labels(own)[0] for member, own in self.parts(fit) if succeeded(own)[0]]
        return [Note("The median of:", used)]

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self._median([member.fitted(batch, own) for member, own in self.parts(fit)])

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return self._median([member.interpolate(batch, own) for member, own in self.parts(fit)])

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        _, means, sigmas = self.member_moments(batch, fit, future)
        return normal(self._median(means), self.variance(fit, means, sigmas))

    def spread_out(
        self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats], values: Floats
    ) -> Floats:
        shift = self._median(means) - self.average(fit["weights"], means)
        return np.asarray(super().spread_out(fit, means, sigmas, values) + shift[:, :, None])

    def _median(self, values: Sequence[Floats]) -> Floats:
        ordered = np.sort(values, axis=0)
        known = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
        low, high = (np.take_along_axis(ordered, k // 2, axis=0)[0] for k in (known - 1, known))
        return np.asarray((low + high) / 2)

    def variance(self, fit: Fit, means: Sequence[Floats], sigmas: Sequence[Floats]) -> Floats:
        # The members take their estimates as exact. An estimated drift adds h / n to a random
        # walk's variance, and the same allowance serves here.
        steps, centre = np.arange(1, means[0].shape[1] + 1), self._median(means)
        # A member with nothing to say at some step stands with the others there.
        means = [np.where(np.isnan(mean), centre, mean) for mean in means]
        sigmas = [np.where(np.isnan(sigma), np.fmax.reduce(sigmas), sigma) for sigma in sigmas]
        variance = super().variance(fit, means, sigmas) * (1 + steps / fit["n"][:, None])
        trend = centre - centre[:, (steps - 1) % self.period]
        return np.asarray(variance + np.nan_to_num(self.doubt * trend) ** 2)
