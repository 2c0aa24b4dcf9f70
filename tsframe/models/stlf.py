"""Forecasts from an STL decomposition."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, ranges
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, inner, nested, succeeded
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast, Part, moments
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.distributions.families import Normal, Sample, tabulated
from tsframe.errors import ArgumentError, shown
from tsframe.kernels.compiling import catalogue
from tsframe.models.decomposition import Periods, SeasonWindows, StlModel, checked_stl, stl_model
from tsframe.models.differencing import differenced
from tsframe.models.ets.spec import ETS
from tsframe.wrappers.building import mathematics
from tsframe.wrappers.regression import with_regressors
from tsframe.wrappers.screening import Screened
from tsframe.wrappers.wrapper import Wrapper

_ADJUSTED, _KEPT, _NEW_FROM = "adjusted", "kept", "new_from"
# A tricube window of w cycles averages noise as about this share of w equal weights would.
_CYCLES_PER_WINDOW = 0.7


class STLF(Spec):
    """Forecast the seasonally adjusted series with any model, and the seasons naively.

    Args:
        y: A column, or a transformation of one.
        adjusted: The spec for the adjusted series, whose own response is not used; by default
            automatic ETS. Its default period is 1.
        period: One period or several, as counts or spans; by default as for `STL`.
        season_window: The cycles that a season is smoothed over, or `"periodic"`, as for `STL`.
        trend_window: The observations that the trend is smoothed over.
        robust: Whether the decomposition gives outliers less weight.
        xreg: Regressors, whose effects are learned as by `AUTO` and taken out first.

    Examples:
        >>> spec = ts.STLF("log(Passengers)", adjusted=ts.RW("Passengers", drift=True))
        >>> ts.datasets.air_passengers().model(spec).to_polars().item()
        'STLF w/ RW w/ drift'
    """

    _learns_effects = True

    def __init__(
        self,
        y: str,
        *,
        adjusted: Spec | None = None,
        period: Periods = None,
        season_window: SeasonWindows = None,
        trend_window: int | None = None,
        robust: bool = False,
        xreg: Any = (),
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

    def _kernels(self, context: Context, batch: Batch) -> Sequence[str]:
        smoothing = catalogue.ETS * (self._options["adjusted"] is None)
        return ("seasonal.stl", *smoothing, *catalogue.EFFECTS * bool(self._options["xreg"]))

    def _model(self, context: Context) -> Model:
        adjusted = mathematics(self._adjusted(), context._replace(seasonal=False))
        model = StlfModel(stl_model(self._options, context), adjusted)
        return with_regressors(model, self._options["xreg"], context)


class _Split(NamedTuple):
    """The adjusted batch, the sum of the seasons as flat values, and how the seasons go on.

    `onward` has each season's last `cycle`, by position on the calendar, its `drift` in variance
    from one cycle to the next, and the `widening` of the adjusted model's variance.
    """

    adjusted: Batch
    season: Floats
    onward: Fit


class StlfModel(Wrapper):
    """Keeps the fit of the adjusted series; the seasons are recomputed.

    A refit keeps the seasons' last cycles too, for the rows from `new_from` on: decomposing those
    would let each one's fitted value see the rows after it.
    """

    prefix = _ADJUSTED
    # These are of the whole series, and not of the adjusted one.
    innovations, interpolate, report = Model.innovations, Model.interpolate, Model.report

    def __init__(self, stl: StlModel, adjusted: Model) -> None:
        super().__init__(Screened(adjusted))
        self.name, self.stl, self.taken = "STLF", stl, list(enumerate(stl.periods))
        # The adjusted series may be negative where the data are not.
        self.traits = adjusted.traits._replace(
            seasons=stl.periods,
            starts_observed=True,
            can_explode=True,
            keeps_sign=False,
            takes_new_series=False,
        )

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(self.model.cost(batch, fitting) + self.stl.cost(batch, False))

    def _kept_share(self, detrended: Batch, k: int, cycles: Floats) -> Floats:
        """Return how much of season `k` goes on in each series."""
        return np.ones(len(detrended))

    def _decomposed(self, batch: Batch) -> tuple[Floats, Fit]:
        """Return a compact batch's seasons as rows, and how they go on."""
        parts, widening, onward = self.stl.parts(batch), np.ones(len(batch)), {}
        seasons, remainder = parts[1:], batch.values - parts.sum(axis=0)
        seasons[: len(seasons) - len(self.taken)] = 0
        for k, period in self.taken:
            season, window = seasons[k], self.stl.windows[k]
            cycles = np.minimum(
                batch.lengths / period, _CYCLES_PER_WINDOW * window if window > 0 else np.inf
            )
            kept = self._kept_share(batch.with_values(season + remainder), k, cycles)
            season *= kept[batch.owner]
            # A season averaged over k cycles takes 1/k of the noise out of the residuals, and
            # carries as much into the forecasts.
            share = (batch.lengths >= 2 * period) / cycles
            widening *= (1 + kept**2 * share) / (1 - kept * (2 - kept) * share)
            places = self.stl.places(batch.with_values(season), k)
            change = differenced(places, places.values, self.stl.sizes[k]) ** 2
            change = group_mean(change, places.owner, len(batch))
            onward[f"drift {k}"] = np.nan_to_num(change)
            onward[f"cycle {k}"] = self.stl.last_cycle(batch, season, k)
        return seasons, onward | {"widening": widening}

    def _continued(self, batch: Batch, onward: Fit, k: int, series: Ints, ticks: Ints) -> Floats:
        return np.asarray(onward[f"cycle {k}"][series, self.stl.phases(batch.calendar, ticks, k)])

    def _split(self, batch: Batch, fit: Fit) -> _Split:
        batch = batch.compact()
        if _NEW_FROM not in fit:
            seasons, onward = self._decomposed(batch)
        else:
            earlier = batch.before(fit[_NEW_FROM])
            known, (old, own) = earlier.lengths, self._decomposed(earlier)
            onward, owner = inner(_KEPT, fit), batch.owner
            seasons = np.zeros((len(old), len(batch.values)))
            for k, period in self.taken:
                seasons[k] = self._continued(batch, onward, k, owner, batch.ticks)
                covered = known >= 2 * period
                seasons[k, ranges(batch.start, known * covered)] = old[k, np.repeat(covered, known)]
            early = (batch.next_tick < fit[_NEW_FROM]) & (known >= self.stl.needed)
            onward = {name: np.where(early, own[name].T, kept.T).T for name, kept in onward.items()}
        total = seasons.sum(axis=0)
        return _Split(batch.with_values(batch.values - total), total, onward)

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        return self._split(batch, fit).adjusted

    def estimate(self, batch: Batch) -> Fit:
        return self.stl.fit(batch)

    def kept(self, earlier: Batch, fit: Fit) -> Fit:
        if _NEW_FROM in fit:
            return {_NEW_FROM: fit[_NEW_FROM], **nested(_KEPT, inner(_KEPT, fit))}
        return {_NEW_FROM: earlier.next_tick, **nested(_KEPT, self._split(earlier, fit).onward)}

    def joined(self, own: Fit, found: Fit) -> Fit:
        fit = super().joined(own, found)
        if FAILURE in own:
            fit[FAILURE] = np.where(succeeded(own), fit[FAILURE], own[FAILURE])
        return fit

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        return {period: batch.lengths >= 2 * period for _, period in self.taken}

    def labels(self, fit: Fit) -> Array:
        return np.asarray("STLF w/ " + super().labels(fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        return self.stl.components(batch, fit)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        adjusted, season, _ = self._split(batch, fit)
        return np.asarray(self.model.fitted(adjusted, self.inner_fit(fit)) + season)

    def _seasons_ahead(self, batch: Batch, onward: Fit, steps: int) -> tuple[Floats, Floats]:
        """Return the sum of the seasons' naive forecasts, and its variance, as series × steps."""
        mean, variance = np.zeros((2, len(batch), steps))
        ahead, series = np.arange(steps), np.repeat(np.arange(len(batch)), steps)
        ticks = (batch.next_tick[:, None] + ahead * batch.calendar.step).ravel()
        for k, period in self.taken:
            mean += self._continued(batch, onward, k, series, ticks).reshape(-1, steps)
            variance += onward[f"drift {k}"][:, None] * (ahead // period + 1)
        return mean, variance

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        adjusted, _, onward = self._split(batch, fit)
        mean, variance = self._seasons_ahead(batch, onward, future.steps)
        widening = onward["widening"]
        parts = []
        for rows, family in self.model.forecast(adjusted, self.inner_fit(fit), future):
            centre = family.mean() + mean[rows].ravel()
            wider = np.repeat(widening[rows], future.steps)
            if not isinstance(family, Normal):
                family = tabulated(family)
                deviations = (family.values - family.mu[:, None]) * np.sqrt(wider)[:, None]
                parts.append(Part(rows, Sample(centre, centre[:, None] + deviations)))
            else:
                sigma = np.sqrt(wider * family.variance() + variance[rows].ravel())
                parts.append(Part(rows, Normal(centre, sigma)))
        return parts

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        (adjusted, _, onward), own = self._split(batch, fit), self.inner_fit(fit)
        mean, variance = self._seasons_ahead(batch, onward, future.steps)
        widening = onward["widening"]
        level = moments(self.model.forecast(adjusted, own, future), *mean.shape)[0][:, :, None]
        deviations = self.model.simulate(adjusted, own, future) - level
        drift = np.sqrt(variance)[:, :, None] * future.noise.apart(2).normal(future.steps)
        return np.asarray(
            level + mean[:, :, None] + drift + np.sqrt(widening)[:, None, None] * deviations
        )
