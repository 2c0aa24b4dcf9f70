"""Any model, on what the regressors leave."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Array, Bools, Floats, ratio
from tsframe.contract.batch import Batch, Fit, Future, inner, nested
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, Part, moments
from tsframe.contract.model import Model
from tsframe.contract.report import Section
from tsframe.distributions.adjusted import rescaled
from tsframe.formulas.terms import Term
from tsframe.regressors.effects import Effects
from tsframe.wrappers.screening import Screened
from tsframe.wrappers.wrapper import Wrapper

_EFFECTS = "effects"


def with_regressors(model: Model, terms: Sequence[Term], context: Context) -> Model:
    """Return a model that takes some terms' effects out first, if there are any."""
    periods = sorted(period for period in model.traits.seasons if period > 1)
    return WithRegressors(model, Effects(terms, context, periods)) if terms else model


class WithRegressors(Wrapper):
    """Keeps the effects beside the fit of the remainder, in which closed rows are missing."""

    def __init__(self, model: Model, effects: Effects) -> None:
        super().__init__(Screened(model))
        # A lag may reach back to rows on which the response is still missing.
        self.effects, self.traits = effects, model.traits._replace(starts_observed=False)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(super().cost(batch, fitting) + self.effects.cost(batch, fitting))

    def check(self, fit: Fit) -> None:
        super().check(fit)
        self.effects.check(inner(_EFFECTS, fit))

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        return self.effects.taken_out(batch, inner(_EFFECTS, fit))

    def estimate(self, batch: Batch) -> Fit:
        return nested(_EFFECTS, self.effects.fit(batch.compact()))

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self.effects.put_back(batch, inner(_EFFECTS, fit), super().fitted(batch, fit))

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return self.effects.put_back(batch, inner(_EFFECTS, fit), super().interpolate(batch, fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        parts = super().components(batch, fit)
        effects = self.effects.parts(batch, inner(_EFFECTS, fit), self.seen(batch, fit).values)
        return parts | {
            f"{name} effect" if name in parts else name: e for name, e in effects.items()
        }

    def _scaling(
        self, batch: Batch, fit: Fit, future: Future, forecast: Forecast
    ) -> tuple[Floats, Floats]:
        """Return what the remainder is multiplied by, and what is then added.

        They widen it round its mean, for the error in the effects.
        """
        effects = inner(_EFFECTS, fit)
        ahead = self.effects.through(batch, effects, future)[1]
        mean, variance = moments(forecast, len(batch), future.steps)
        doubt = self.effects.leverage(effects, ahead) * np.nan_to_num(
            ratio(variance[:, :1], variance)
        )
        wider = np.sqrt(1 + doubt)
        return ahead.factor * wider, ahead.added + ahead.factor * (1 - wider) * np.nan_to_num(mean)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        forecast = super().forecast(batch, fit, future)
        factor, added = self._scaling(batch, fit, future, forecast)
        return [
            Part(rows, rescaled(family, factor[rows].ravel(), added[rows].ravel()))
            for rows, family in forecast
        ]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        factor, added = self._scaling(batch, fit, future, super().forecast(batch, fit, future))
        paths = super().simulate(batch, fit, future)
        return np.asarray(paths * factor[..., None] + added[..., None])

    def labels(self, fit: Fit) -> Array:
        return np.asarray(super().labels(fit) + " w/ regressors")

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        return self.effects.estimates(inner(_EFFECTS, fit), super().estimates(batch, fit))

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.effects.cautions(inner(_EFFECTS, fit)) | super().cautions(fit)

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        return self.effects.report(inner(_EFFECTS, fit)) + super().report(batch, fit)
