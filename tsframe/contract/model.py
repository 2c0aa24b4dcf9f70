"""The contract that every model implements. A model is only its mathematics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, ratio
from tsframe.contract import merging
from tsframe.contract.batch import FAILURE, Batch, Fit, Future
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, moments
from tsframe.contract.noise import convolve
from tsframe.contract.report import Section, Statistics, Table
from tsframe.errors import ArgumentError


class Traits(NamedTuple):
    """What the framework must know of a model. A wrapper has those of the model inside it."""

    # The seasonal periods, which the framework keeps in step with the calendar and the clock.
    seasons: Sequence[int] = ()
    # Rough seconds for each observation, to fit and to forecast, which size the chunks of work.
    seconds: tuple[float, float] = (1e-7, 1e-7)
    # Whether the framework drops missing values that come before the first observation.
    starts_observed: bool = True
    # The values that one forecast holds, where forecasts are samples or quantiles.
    sample_size: int = 1
    # Whether forecasts are tables of quantiles, which may be skewed.
    gives_quantiles: bool = False
    # Whether a forecast's spread follows that of the series at such times.
    follows_spread: bool = False
    # Whether the model chose its own form, so that the framework keeps it from exploding.
    automatic: bool = False
    # Whether forecasts can leave the data's range far behind, even without a transformation.
    can_explode: bool = True
    # Whether the framework stops its forecasts at zero for a series that was never negative.
    keeps_sign: bool = False
    # For each pooled model in this one, the keys that split its groups; see `contract.pooled`.
    pools: Sequence[tuple[str, ...]] = ()
    # Whether `refit` can take a series that the model has not seen.
    takes_new_series: bool = False
    # Whether it can forecast a series that has no value at all.
    takes_empty_series: bool = False


class Ability(NamedTuple):
    """How separate series' results go together, and whether there is one for each of their rows."""

    merge: Callable[[Any, int], Any]
    by_row: bool


# The methods that work from a fit. Wrappers pass each on, so a new one is declared only here.
ABILITIES: dict[str, Ability] = {}
Method = TypeVar("Method", bound=Callable[..., Any])


def ability(merge: Callable[[Any, int], Any], by_row: bool = False) -> Callable[[Method], Method]:
    """Declare a method of `fit`, and perhaps of `batch` before it and `future` after it."""

    def declare(method: Method) -> Method:
        ABILITIES[method.__name__] = Ability(merge, by_row)
        return method

    return declare


class Model:
    """Fits and forecasts all the series of a batch at once.

    A model needs a `name` and the first three methods. The others have defaults, and it defines
    those that it can do better.

    The framework passes only series with an observed value and no infinity, already transformed,
    and after fitting only those that succeeded. A series' results must not depend on the others.
    """

    name: str
    traits = Traits()

    def fit(self, batch: Batch) -> Fit:
        """Estimate, and return the columns that forecasting needs, with any failures."""
        raise NotImplementedError

    @ability(merging.arrays, by_row=True)
    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        """Return the flat one-step forecasts."""
        raise NotImplementedError

    @ability(merging.forecasts)
    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        """Return the distributions of the coming steps."""
        raise NotImplementedError

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        """Apply fits made on `earlier` to other data, keeping each model's structure."""
        return self.fit(batch) if reestimate else fit

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        """Guess the seconds that fitting or forecasting each series takes."""
        return batch.lengths * self.traits.seconds[not fitting]

    @ability(merging.lists)
    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless a stored fit has what this model needs, in its shapes."""

    @ability(merging.arrays)
    def held_values(self, fit: Fit) -> Ints:
        """Return the values that each series' forecast of one step holds."""
        return np.full(len(fit[FAILURE]), self.traits.sample_size)

    @ability(merging.texts)
    def labels(self, fit: Fit) -> Array:
        """Name each series' model."""
        return np.full(len(next(iter(fit.values()))), self.name, dtype=object)

    @ability(merging.named)
    def cautions(self, fit: Fit) -> dict[str, Bools]:
        """Return what the user should be warned of, and for which series."""
        return {}

    @ability(merging.arrays, by_row=True)
    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        """Return the flat errors that the model takes to be white noise."""
        return np.asarray(batch.compact().values - self.fitted(batch, fit))

    @ability(merging.arrays, by_row=True)
    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        """Return flat estimates, which matter only where a value is missing."""
        return self.fitted(batch, fit)

    @ability(merging.named)
    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        """Return the statistics of each fit."""
        return {"sigma2": group_mean(self.innovations(batch, fit) ** 2, batch.owner, len(batch))}

    @ability(merging.estimates)
    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        """Return the estimates."""
        return Estimates([], np.empty((len(next(iter(fit.values()))), 0)))

    @ability(merging.named, by_row=True)
    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        """Return the flat states or parts of the series."""
        raise ArgumentError(
            f"{self.name} has no components. Keep the models that do (ETS, STL, CLASSICAL, STLF, "
            "THETA) with select()."
        )

    @ability(merging.named)
    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        """Return the periods of the patterns that forecasts repeat, and for which series."""
        return {period: batch.lengths >= period for period in self.traits.seasons if period > 1}

    @ability(merging.named)
    def special_days(self, batch: Batch, fit: Fit, future: Future) -> dict[str, Bools]:
        """Name the days that were found to stand out, and mark their steps, each under one name.

        A future that holds `SPECIAL_DAYS` is forecast without their effects.
        """
        return {}

    @ability(merging.lists)
    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        """Describe the fit of a batch of one."""
        (names, estimate, std_error, _), glance = (
            self.estimates(batch, fit),
            self.glance(batch, fit),
        )
        present = np.flatnonzero(~np.isnan(estimate[0]))
        figures = estimate if std_error is None else np.vstack([estimate, std_error])
        columns, labels = [names[int(k)] for k in present], ["", "s.e."][: len(figures)]
        coefficients = Table("Coefficients", columns, figures[:, present], labels)
        return [*[coefficients] * bool(columns), Statistics.of(glance, list(glance))]

    @ability(merging.arrays)
    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        """Return series × steps × paths of future values.

        By default, from the linear process whose variance grows as the forecasts' does.
        """
        mean, variance = moments(self.forecast(batch, fit, future), len(batch), future.steps)
        growth = np.maximum(np.diff(variance, axis=1, prepend=0), 0)
        weights = np.sqrt(np.nan_to_num(ratio(growth, variance[:, :1])))
        errors = convolve(weights, future_errors(self, batch, fit, future, variance[:, 0]))
        stretch = np.sqrt(np.nan_to_num(ratio(variance, np.cumsum(growth, axis=1))))
        return np.asarray(mean[:, :, None] + stretch[:, :, None] * errors)


def future_errors(model: Model, batch: Batch, fit: Fit, future: Future, sigma2: Floats) -> Floats:
    """Draw series × steps × paths of innovations: normal ones, or the model's own redrawn."""
    residuals = partial(model.innovations, batch, fit)
    return future.noise.innovations(future.steps, sigma2, residuals, batch.lengths)
