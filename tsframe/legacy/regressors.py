"""Take the regressors' effects out of a series, so that models without regressors can follow it."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Bools, Floats, ratio
from tsframe.contract.batch import Batch, Fit, Future, require_shapes, succeeded
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section, figure
from tsframe.distributions.adjusted import rescaled
from tsframe.models.arima.model import ArimaModel
from tsframe.wrappers.screening import Screened
from tsframe.wrappers.wrapper import Wrapper


def shrunken_effects(estimate: Floats, std_error: Floats) -> Floats:
    """Draw each effect towards zero by the share of it that could be noise."""
    return np.asarray(estimate * np.clip(1 - np.nan_to_num(ratio(std_error**2, estimate**2)), 0, 1))


class Regressed(Wrapper):
    """Keeps the `effects`, estimated with ARIMA errors, and the regressors' `usual` values."""

    def __init__(self, model: Model, regression: ArimaModel) -> None:
        super().__init__(Screened(model))
        self.regression, self.design = regression, regression.design
        self.traits = self.traits._replace(automatic=True)

    def check(self, fit: Fit) -> None:
        super().check(fit)
        k = len(self.design.names)
        require_shapes(fit, "origin", effects=(k,), usual=(k,))

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(super().cost(batch, fitting) + self.regression.cost(batch, fitting))

    def _effect(self, batch: Batch, fit: Fit) -> Floats:
        matrix = self.design.history(batch, fit["origin"]) - fit["usual"][batch.owner]
        return np.asarray((matrix * np.nan_to_num(fit["effects"])[batch.owner]).sum(axis=1))

    def _effect_ahead(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        matrix = self.design.future(batch, fit["origin"], future) - fit["usual"][:, None]
        return np.asarray((matrix * np.nan_to_num(fit["effects"])[:, None]).sum(axis=2))

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        batch = batch.compact()
        return batch.with_values(batch.values - self._effect(batch, fit))

    def estimate(self, batch: Batch) -> Fit:
        batch, k = batch.compact(), len(self.design.names)
        found, matrix = self.regression.fit(batch), self.design.history(batch, batch.first_tick)
        effects, errors = (
            np.where(succeeded(found)[:, None], found[n][:, :k], np.nan)
            for n in ("coefficients", "std_error")
        )
        usual = batch.column_means(matrix)
        # A holiday is seen a few times at most. Other regressors may nearly repeat each other, and
        # then each looks like noise though together they are not.
        is_event = [term._events is not None for term in self.design.sources]
        effects = np.where(is_event, shrunken_effects(effects, errors), effects)
        return {"effects": effects, "usual": np.nan_to_num(usual), "origin": batch.first_tick}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch) if reestimate else super().refit(batch, earlier, fit, False)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(super().fitted(batch, fit) + self._effect(batch, fit))

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(super().interpolate(batch, fit) + self._effect(batch, fit))

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        effect = self._effect_ahead(batch, fit, future)
        return [
            Part(rows, rescaled(family, np.ones(effect[rows].size), effect[rows].ravel()))
            for rows, family in super().forecast(batch, fit, future)
        ]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        effect = self._effect_ahead(batch, fit, future)
        return np.asarray(super().simulate(batch, fit, future) + effect[:, :, None])

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        return Estimates(self.design.names, fit["effects"])

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.design.dropped(fit["effects"])

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        pairs = zip(self.design.names, fit["effects"][0], strict=True)
        effects = [f"{name}: {figure(effect)}" for name, effect in pairs if abs(effect) > 0]
        lead = (
            "Took out the regressors' effects, estimated with ARIMA errors:"
            if effects
            else "The regressors show no effect."
        )
        return [Note(lead, effects), *super().report(batch, fit)]
