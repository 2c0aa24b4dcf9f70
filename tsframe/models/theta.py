"""The Theta method: simple exponential smoothing with drift (Hyndman and Billah 2003)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from tsframe import kernels
from tsframe.arguments import choice
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, ratio
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    inner,
    nested,
    no_failures,
    require_observations,
    require_shapes,
)
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.spec import Spec
from tsframe.kernels.compiling import catalogue
from tsframe.kernels.ets.layout import ALPHA, LEVEL
from tsframe.models.decomposition import classical_parts
from tsframe.models.ets.model import EtsModel
from tsframe.models.ets.spec import ETS
from tsframe.models.seasonality import flat_variance
from tsframe.time.interval import checked_period
from tsframe.wrappers.regression import with_regressors

_NORMAL_95TH_PERCENTILE = 1.6448536269514722


class THETA(Spec):
    """The Theta method, on the seasonally adjusted series where a test finds a season.

    Args:
        y: A column, or a transformation of one.
        period: The seasonal period, as a count or a span; by default the data's.
        type: The season's kind, `"multiplicative"` or `"additive"`. By default it is multiplicative
            if the data are positive and that steadies their variance.
        xreg: Regressors, whose effects are learned as by `AUTO` and taken out first.

    Examples:
        >>> fit = ts.datasets.air_passengers().model(ts.THETA("Passengers"))
        >>> fit.forecast(h=1)[".mean"].round().item()
        440.0
    """

    _learns_effects = True
    _formula_calls: ClassVar[Mapping[str, Mapping[str, str]]] = {
        "season": {"period": "period", "method": "type"}
    }

    def __init__(
        self,
        y: str,
        *,
        period: int | str | None = None,
        type: Literal["additive", "multiplicative"] | None = None,
        xreg: Any = (),
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        kind = options["type"]
        return {
            "period": checked_period(options["period"]),
            "type": None if kind is None else choice("type", kind, ("additive", "multiplicative")),
        }

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        return catalogue.THETA + catalogue.EFFECTS * bool(self._options["xreg"])

    def _model(self, context: Context) -> Model:
        period = context.period(self._options["period"])
        smoother = EtsModel(ETS("y", error="A", trend="N", season="N")._candidates(context))
        kind = self._options["type"] or (None if context.true_zero else "additive")
        model = ThetaModel(period if 2 * period < context.longest else 1, kind, smoother)
        return with_regressors(model, self._options["xreg"], context)


class ThetaModel(Model):
    """Keeps the smoother's fit, the `drift`, and the season as a `factor` and an `offset`.

    Seasons are stored by calendar position, and `origin` is the step at which smoothing began.
    """

    name = "THETA"

    def __init__(self, period: int, kind: str | None, smoother: EtsModel) -> None:
        self.period, self.kind, self.smoother = period, kind, smoother
        self.traits = Traits([period], (1e-6, 1e-7))

    def _is_seasonal(self, batch: Batch) -> Bools:
        """Test the autocorrelation at the seasonal lag, at 10%."""
        lags, n = np.arange(1, self.period + 1), batch.observed()
        r = kernels.statistics.correlations(batch.values, batch.values, batch.offsets, lags)
        std_error = np.sqrt((1 + 2 * (r[:, :-1] ** 2).sum(axis=1)) / n)
        return np.asarray(
            (n > 2 * self.period) & (np.abs(r[:, -1]) > _NORMAL_95TH_PERCENTILE * std_error)
        )

    def _unsteadied(self, batch: Batch, indices: Floats) -> Bools:
        """Tell where dividing by the season adds to the swings, as it does near zero."""
        factor = indices[batch.owner, batch.positions % self.period]
        swings = flat_variance(batch, batch.values / factor) * (indices**2).mean(axis=1)
        return np.asarray(swings > 2 * flat_variance(batch, batch.values))

    def _seasons(self, batch: Batch) -> Fit:
        factor, offset = np.ones((len(batch), self.period)), np.zeros((len(batch), self.period))
        failure = no_failures(len(batch))
        if self.period > 1:
            positive, seasonal = batch.count(batch.values <= 0) == 0, self._is_seasonal(batch)
            if self.kind == "multiplicative":
                fail(failure, seasonal & ~positive, "a multiplicative season needs positive data")
            ratios = positive & (self.kind != "additive")
            phases = (np.arange(self.period) - batch.first_step[:, None]) % self.period
            indices = classical_parts(batch, self.period, ratios)[1]
            if (
                self.kind is None
                and (unsteady := seasonal & ratios & self._unsteadied(batch, indices)).any()
            ):
                ratios &= ~unsteady
                indices = classical_parts(batch, self.period, ratios)[1]
            indices = np.take_along_axis(indices, phases, 1)
            factor[seasonal & ratios], offset[seasonal & ~ratios] = (
                indices[seasonal & ratios],
                indices[seasonal & ~ratios],
            )
        return {"factor": factor, "offset": offset, FAILURE: failure}

    def _season_at(
        self, batch: Batch, fit: Fit, series: Ints, position: Ints
    ) -> tuple[Floats, Floats]:
        phase = (batch.first_step[series] + position) % self.period
        return fit["factor"][series, phase], fit["offset"][series, phase]

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        return {self.period: ((fit["factor"] != 1) | (fit["offset"] != 0)).any(axis=1)}

    def _adjusted(self, batch: Batch, fit: Fit) -> Batch:
        factor, offset = self._season_at(batch, fit, batch.owner, batch.positions)
        batch = batch.compact()
        return batch.with_values((batch.values - offset) / factor)

    def fit(self, batch: Batch) -> Fit:
        batch = batch.compact()
        fit, owner, n = self._seasons(batch), batch.owner, batch.observed()
        require_observations(fit[FAILURE], n, np.where(batch.is_constant(), 2, 3), self.name)
        adjusted = self._adjusted(batch, fit)
        time = np.where(np.isnan(batch.values), np.nan, batch.positions)
        time -= group_mean(time, owner, len(batch))[owner]
        rise = adjusted.values - adjusted.values[batch.start][owner]
        slope = ratio(
            group_mean(time * rise, owner, len(batch)), group_mean(time**2, owner, len(batch))
        )
        fit |= nested("level", self.smoother.fit(adjusted)) | {
            "drift": slope / 2,
            "origin": batch.first_step,
        }
        squares = group_mean(self.innovations(batch, fit) ** 2, owner, len(batch))
        return fit | {"sigma2": squares * n / np.maximum(n - 2, 1)}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        now, before = self._adjusted(batch, fit), self._adjusted(earlier, fit)
        level = self.smoother.refit(now, before, inner("level", fit), False)
        return fit | nested("level", level) | {FAILURE: level[FAILURE]}

    def check(self, fit: Fit) -> None:
        require_shapes(
            fit, "drift", "origin", "sigma2", factor=(self.period,), offset=(self.period,)
        )
        self.smoother.check(inner("level", fit))

    def _drift_at(self, batch: Batch, fit: Fit, series: Ints, position: Ints) -> Floats:
        """Return the drift that a smoothed level has fallen behind by."""
        alpha = fit["level/initial"][series, ALPHA]
        age = (batch.first_step - fit["origin"])[series] + position
        return np.asarray(fit["drift"][series] * (1 - (1 - alpha) ** age) / alpha)

    def _trend(self, batch: Batch, fit: Fit) -> Floats:
        level = self.smoother.fitted(self._adjusted(batch, fit), inner("level", fit))
        return np.asarray(level + self._drift_at(batch, fit, batch.owner, batch.positions))

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        factor, offset = self._season_at(batch, fit, batch.owner, batch.positions)
        return np.asarray(self._trend(batch, fit) * factor + offset)

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(self._adjusted(batch, fit).values - self._trend(batch, fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        factor, offset = self._season_at(batch, fit, batch.owner, batch.positions)
        season = np.where(np.count_nonzero(fit["offset"], axis=1)[batch.owner], offset, factor)
        return {
            "trend": self._trend(batch, fit),
            "season": season,
            "remainder": self.innovations(batch, fit),
        }

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        return {"sigma2": fit["sigma2"]}

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        level = fit["level/initial"]
        return Estimates(
            ["alpha", "l[0]", "drift"],
            np.column_stack([level[:, ALPHA], level[:, LEVEL], fit["drift"]]),
        )

    def _ahead(self, batch: Batch, fit: Fit, steps: int) -> tuple[Floats, Floats]:
        """Return the means, and the factors that scale their errors."""
        series, ahead = np.arange(len(batch))[:, None], np.arange(steps)
        start = fit["level/final"][:, [LEVEL]] + self._drift_at(
            batch, fit, series, batch.lengths[:, None]
        )
        factor, offset = self._season_at(batch, fit, series, batch.lengths[:, None] + ahead)
        return (start + fit["drift"][:, None] * ahead) * factor + offset, factor

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, factor = self._ahead(batch, fit, future.steps)
        growth = 1 + np.arange(future.steps) * fit["level/initial"][:, [ALPHA]] ** 2
        return normal(mean, fit["sigma2"][:, None] * growth * factor**2)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, factor = self._ahead(batch, fit, future.steps)
        errors = future_errors(self, batch, fit, future, fit["sigma2"])
        errors += fit["level/initial"][:, ALPHA, None, None] * (np.cumsum(errors, axis=1) - errors)
        return np.asarray(mean[:, :, None] + factor[:, :, None] * errors)
