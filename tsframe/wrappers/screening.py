"""Keep bad series and failed fits from a model, so that it sees only what it can fit."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints, first_between, scatter
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_shapes,
    succeeded,
    take_fit,
)
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import Model
from tsframe.distributions.adjusted import floored
from tsframe.time.labels import labels
from tsframe.wrappers.delegation import Dispatcher

# Past this, a sum of squares can overflow.
_LARGEST_VALUE = 1e150


class Screened(Dispatcher):
    """A model that takes any series. One without a fit gets missing values from every method."""

    # The arrays that a subclass keeps beside the inner model's.
    own_arrays: tuple[str, ...] = ()

    def __init__(self, model: Model) -> None:
        self.model, self.name = model, model.name
        # The wrappers within have dealt with these traits, so no outer one may do so again.
        self.traits = model.traits._replace(seasons=(), starts_observed=True, automatic=False)

    def failures(self, batch: Batch, fit: Fit) -> Array:
        """Return why each series cannot be fitted, or None."""
        failure = no_failures(len(batch))
        empty = (batch.observed() == 0) & (not self.traits.takes_empty_series)
        fail(failure, empty, "all values are missing")
        fail_at(failure, batch, np.isinf(batch.values), "the series has an infinite value")
        huge = np.abs(batch.values) > _LARGEST_VALUE
        fail_at(failure, batch, huge, f"the series has a value past {_LARGEST_VALUE:g}")
        return failure

    def estimate(self, batch: Batch) -> Fit:
        """Return the failures, and any arrays of its own."""
        return {FAILURE: self.failures(batch, {})}

    def shares(self, fit: Fit) -> list[tuple[Model, Ints, Fit]]:
        return [(self.model, np.flatnonzero(succeeded(fit)), fit)]

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        if not (self.model.traits.starts_observed and np.isnan(batch.values[batch.start]).any()):
            return batch
        first = first_between(~np.isnan(batch.values), batch.start, batch.end)
        return batch.skipping(first - batch.start)

    def _seen_rows(self, batch: Batch, own: Fit, rows: Ints) -> Batch:
        return self.seen(
            batch if len(rows) == len(batch) else batch.take(rows), take_fit(own, rows)
        )

    def fit(self, batch: Batch) -> Fit:
        own = self.estimate(batch)
        if not (rows := np.flatnonzero(succeeded(own))).size:
            return own
        return _joined(own, self.model.fit(self._seen_rows(batch, own, rows)), rows)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        own = {name: fit[name] for name in self.own_arrays if name in fit}
        kept = {name: column for name, column in fit.items() if name not in own}
        own[FAILURE] = np.where(succeeded(fit), self.failures(batch, fit), fit[FAILURE])
        if not (rows := np.flatnonzero(succeeded(own))).size:
            return own
        now, before = (self._seen_rows(data, own, rows) for data in (batch, earlier))
        return _joined(own, self.model.refit(now, before, take_fit(kept, rows), reestimate), rows)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return self.model.cost(batch, fitting)

    def check(self, fit: Fit) -> None:
        if fit[FAILURE].dtype != object:
            raise ValueError(f"{self.name}'s failures are not text")
        require_shapes(fit, *(name for name in self.own_arrays if name in fit))
        super().check(fit)

    def restored_forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        """Return the forecasts on the data's own scale."""
        return super().forecast(batch, fit, future)

    def restored_paths(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        """Return the paths on the data's own scale."""
        return super().simulate(batch, fit, future)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        forecast = self.restored_forecast(batch, fit, future)
        if not self.traits.keeps_sign:
            return forecast
        floor = floor_of(batch)
        return [Part(r, floored(family, floor[r].repeat(future.steps))) for r, family in forecast]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        if not succeeded(fit).any():
            return np.full((len(batch), future.steps, future.noise.times), np.nan)
        paths = self.restored_paths(batch, fit, future)
        return (
            np.maximum(paths, floor_of(batch)[:, None, None]) if self.traits.keeps_sign else paths
        )


def _joined(own: Fit, found: Fit, rows: Ints) -> Fit:
    """Add the inner model's fit of some rows."""
    failure = own[FAILURE].copy()
    failure[rows] = found.get(FAILURE)
    if len(rows) < len(failure):
        found = {name: scatter(column, rows, len(failure)) for name, column in found.items()}
    return own | found | {FAILURE: failure}


def floor_of(batch: Batch) -> Floats:
    """Return 0 for each series that was never negative, and no bound for the others."""
    return np.where(batch.count(batch.values < 0) == 0, 0, -np.inf)


def fail_at(failure: Array, batch: Batch, bad: Bools, problem: str) -> None:
    """Fail the series that have a `bad` value, and name the first one's time."""
    if bad.any():
        first = first_between(bad, batch.start, batch.end)
        found = first < batch.end
        ticks = batch.first_tick + np.where(found, first - batch.start, 0) * batch.calendar.step
        times = np.array(labels(batch.calendar, batch.calendar.times(ticks)), dtype=object)
        fail(failure, found, f"{problem} at ", times)
