"""Forecasts from an STL decomposition."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, Self

import numpy as np

from tsframe.arrays import Array, Bools, Floats, group_mean
from tsframe.distributions.families import Normal, Sample
from tsframe.errors import ArgumentError, shown
from tsframe.modeling.batch import FAILURE, Batch, Fit, Future, inner, nested, succeeded
from tsframe.modeling.forecast import Forecast, Part
from tsframe.modeling.framed import Framed
from tsframe.modeling.model import Context, Model, Terms
from tsframe.modeling.noise import Noise
from tsframe.modeling.spec import Spec
from tsframe.modeling.terms import Term
from tsframe.models.decomposition import Periods, SeasonWindows, StlModel, checked_stl, stl_model
from tsframe.models.differencing import differenced
from tsframe.models.ets.spec import ETS

_ADJUSTED = "adjusted"


class STLF(Spec):
    """Forecast the seasonally adjusted series with any model, and the seasons naively.

    Args:
        y: A column, or a transformation of one.
        adjusted: The spec for the adjusted series, whose own response is not used; by default
            automatic ETS. Its default period is 1.
        period: As for `STL`, and so are `season_window`, `trend_window` and `robust`.

    Examples:
        >>> spec = ts.STLF("log(Passengers)", adjusted=ts.RW("Passengers", drift=True))
        >>> ts.datasets.air_passengers().model(spec).to_polars().item()
        'STLF w/ RW w/ drift'
    """

    def __init__(
        self,
        y: str,
        *,
        adjusted: Spec | None = None,
        period: Periods = None,
        season_window: SeasonWindows = None,
        trend_window: int | None = None,
        robust: bool = False,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        adjusted = options[_ADJUSTED]
        if adjusted is not None and not isinstance(adjusted, Spec):
            raise ArgumentError(f"adjusted is {shown(adjusted)}; give a spec such as ts.ETS('y').")
        return checked_stl(options)

    def _for_columns(self, columns: Collection[str]) -> Self:
        spec, given = super()._for_columns(columns), self._adjusted()._response
        if given.function is not None and given != spec._response and str(given) not in columns:
            raise ArgumentError(
                f"The adjusted model has the transformation {given}. Put it on STLF's own "
                "response, so that it comes before the decomposition."
            )
        return spec

    def _adjusted(self) -> Spec:
        return self._options[_ADJUSTED] or ETS("season_adjust")

    def _terms(self) -> tuple[Term, ...]:
        return self._adjusted()._terms()

    def _model(self, context: Context) -> Model:
        adjusted = self._adjusted()._model(context._replace(seasonal=False))
        return AdjustedModel(stl_model(self._options, context), adjusted)


class AdjustedModel(Model):
    """Keeps the fit of the adjusted series; the seasons are recomputed."""

    name = "STLF"

    def __init__(self, stl: StlModel, adjusted: Model) -> None:
        self.stl, self.adjusted = stl, Framed(adjusted)
        self.sample_size = adjusted.sample_size

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(self.adjusted.cost(batch, fitting) + self.stl.cost(batch, False))

    def _split(self, batch: Batch) -> tuple[Batch, Floats]:
        """Return the adjusted batch, and the seasons as rows of flat values."""
        batch = batch.compact()
        seasons = self.stl.parts(batch)[1:]
        return batch.with_values(batch.values - seasons.sum(axis=0)), seasons

    def _wrap(self, batch: Batch, adjusted: Fit) -> Fit:
        own = self.stl.fit(batch)
        failure = np.where(succeeded(own), adjusted[FAILURE], own[FAILURE])
        return nested(_ADJUSTED, adjusted) | {FAILURE: failure}

    def fit(self, batch: Batch) -> Fit:
        return self._wrap(batch, self.adjusted.fit(self._split(batch)[0]))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        now, before = self._split(batch)[0], self._split(earlier)[0]
        return self._wrap(
            batch, self.adjusted.refit(now, before, inner(_ADJUSTED, fit), reestimate)
        )

    def labels(self, fit: Fit) -> Array:
        return np.asarray("STLF w/ " + self.adjusted.labels(inner(_ADJUSTED, fit)))

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.adjusted.cautions(inner(_ADJUSTED, fit))

    def terms(self, fit: Fit) -> Terms:
        return self.adjusted.terms(inner(_ADJUSTED, fit))

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        return self.adjusted.glance(self._split(batch)[0], inner(_ADJUSTED, fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        return self.stl.components(batch, fit)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        adjusted, seasons = self._split(batch)
        return np.asarray(
            self.adjusted.fitted(adjusted, inner(_ADJUSTED, fit)) + seasons.sum(axis=0)
        )

    def _seasons_ahead(self, batch: Batch, seasons: Floats, steps: int) -> tuple[Floats, Floats]:
        """Return the sum of the seasons' naive forecasts, and its variance, as series × steps."""
        mean, variance = np.zeros((2, len(batch), steps))
        ahead = np.arange(steps)
        for period, season in zip(self.stl.periods, seasons, strict=True):
            rows = np.maximum(batch.end[:, None] - period + ahead % period, batch.start[:, None])
            change = group_mean(differenced(batch, season, period) ** 2, batch.owner, len(batch))
            mean += season[rows]
            variance += np.nan_to_num(change)[:, None] * (ahead // period + 1)
        return mean, variance

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        adjusted, seasons = self._split(batch)
        mean, variance = self._seasons_ahead(adjusted, seasons, future.steps)
        parts = []
        for rows, family in self.adjusted.forecast(adjusted, inner(_ADJUSTED, fit), future):
            shift = mean[rows].ravel()
            if isinstance(family, Sample):
                parts.append(Part(rows, Sample(family.mu + shift, family.values + shift[:, None])))
            else:
                sigma = np.sqrt(family.variance() + variance[rows].ravel())
                parts.append(Part(rows, Normal(family.mean() + shift, sigma)))
        return parts

    def simulate(self, batch: Batch, fit: Fit, future: Future, noise: Noise) -> Floats:
        adjusted, seasons = self._split(batch)
        mean, variance = self._seasons_ahead(adjusted, seasons, future.steps)
        season = mean[:, :, None] + np.sqrt(variance)[:, :, None] * noise.apart(2).normal(
            future.steps
        )
        return np.asarray(
            season + self.adjusted.simulate(adjusted, inner(_ADJUSTED, fit), future, noise)
        )
