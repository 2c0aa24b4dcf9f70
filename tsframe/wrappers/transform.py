"""Fit a model to a transformation of the response, and bring its results back."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Floats, group_mean, ratio
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, fail, succeeded
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, Part, moments, quantile_table
from tsframe.contract.model import Model
from tsframe.contract.report import Heading, Section
from tsframe.distributions.families import Normal, Sample, Transformed, tabulated
from tsframe.distributions.power import Power
from tsframe.formulas.response import Response
from tsframe.time.interval import default_period
from tsframe.wrappers.plausible import Extent, highest_plausible, tempered
from tsframe.wrappers.screening import Screened, fail_at

_LAMBDA, _SCALE = "box_cox_lambda", "box_cox_unit"
# Where y^λ is below this, the −1 of the Box–Cox formula would swallow its digits.
_SMALLEST_POWER = 1e-3

_Moments = tuple[Floats, Floats]


def screened(model: Model, response: Response, temper: bool = True) -> Screened:
    """Return a model that takes any series, on the response's own scale."""
    return Screened(model) if response.function is None else OnScale(model, response, temper)


class OnScale(Screened):
    """Shows its model the transformed series. With `temper`, an automatic one cannot explode."""

    own_arrays: tuple[str, ...] = (_LAMBDA, _SCALE)

    def __init__(self, model: Model, response: Response, temper: bool) -> None:
        super().__init__(model)
        self.response, self.traits = response, self.traits._replace(can_explode=True)
        self.temper = temper and model.traits.automatic and response.function != "logit"
        # Quantiles may be skewed, so cannot be tempered through their mean and variance.
        self.by_quantiles = model.traits.gives_quantiles

    def failures(self, batch: Batch, fit: Fit) -> Array:
        failure, response = super().failures(batch, fit), self.response
        shifted = batch.values + response.shift
        if response.function == "logit":
            outside = (shifted <= 0) | (shifted >= response.scale)
            needs = "values strictly between its bounds; widen them a little to take in the value"
        elif response.lambda_ is None or response.lambda_ > 0:
            outside, needs = shifted < 0, "values of 0 or more, unlike that"
        else:
            outside, needs = shifted <= 0, "positive values, unlike that"
        fail_at(failure, batch, outside, f"{response} needs {needs}")
        return failure

    def estimate(self, batch: Batch) -> Fit:
        fit = super().estimate(batch)
        if self.response.function != "box_cox":
            return fit
        batch, period = batch.compact(), max(default_period(batch.calendar.interval), 2)
        if self.response.lambda_ is None:
            shifted = batch.values + self.response.shift
            chosen = kernels.statistics.guerrero(shifted, batch.offsets, period)
            needs = f"two groups of {period} observations that vary and differ in level"
            fail(fit[FAILURE], np.isnan(chosen) & ~batch.is_constant(), f"choosing λ needs {needs}")
            # A zero has no transformation unless λ is positive.
            floor = np.where(batch.count(shifted == 0) > 0, 0.05, -np.inf)
            fit[_LAMBDA] = np.maximum(np.nan_to_num(chosen, nan=1.0), floor)
        size = group_mean(batch.values, batch.owner, len(batch)) + self.response.shift
        lost = (size > 0) & (size ** self.power(fit).lambda_ < _SMALLEST_POWER)
        return fit | {_SCALE: np.where(lost, size, 1.0)}

    def power(self, fit: Fit) -> Power:
        """Return each series' transformation."""
        count, response = len(fit[FAILURE]), self.response
        return Power(
            fit[_LAMBDA] if response.lambda_ is None else np.full(count, response.lambda_),
            np.full(count, response.shift),
            np.full(count, response.function == "sqrt"),
            fit.get(_SCALE, np.full(count, response.scale)),
            np.full(count, response.function == "logit"),
        )

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        batch, power = super().seen(batch, fit), self.power(fit)
        # Windows go on sharing their rows, unless each has a transformation of its own.
        if not any(np.ptp(1.0 * field) for field in power):
            return batch.with_values(power.at(np.s_[:1]).forward(batch.values))
        batch = batch.compact()
        return batch.with_values(power.at(batch.owner).forward(batch.values))

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        copying = 2e-7 * batch.lengths * (self.response.lambda_ is None)
        return np.asarray(super().cost(batch, fitting) + copying)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self.power(fit).at(batch.owner).inverse(super().fitted(batch, fit))

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return self.power(fit).at(batch.owner).inverse(super().interpolate(batch, fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        values = np.where(succeeded(fit)[batch.owner], batch.compact().values, np.nan)
        parts = super().components(batch, fit)
        return (
            parts and {str(self.response): self.power(fit).at(batch.owner).forward(values)} | parts
        )

    def _tempered(
        self, batch: Batch, fit: Fit, forecast: Forecast, steps: int
    ) -> tuple[_Moments, _Moments]:
        """Return the means and standard deviations on the model's scale, and what they must be."""
        mean, variance = moments(forecast, len(batch), steps)
        power = self.power(fit).at(np.s_[:, None])
        return (mean, np.sqrt(variance)), tempered(mean, np.sqrt(variance), power, Extent.of(batch))

    def _highest(self, batch: Batch, fit: Fit, forecast: Forecast, steps: int) -> Floats:
        lower, median = quantile_table(forecast, len(batch), steps, np.array([0.025, 0.5])).T
        power = self.power(fit).at(np.s_[:, None])
        return highest_plausible(lower.T, median.T, power, batch)

    def restored_forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        forecast = super().restored_forecast(batch, fit, future)
        if self.temper and self.by_quantiles:
            highest = self._highest(batch, fit, forecast, future.steps)
            forecast = [_cut_off(part, highest) for part in forecast]
        elif self.temper:
            before, after = self._tempered(batch, fit, forecast, future.steps)
            forecast = [_moved(part, before, after) for part in forecast]
        return [_transformed_back(part, self.power(fit), future.steps) for part in forecast]

    def restored_paths(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        paths = super().restored_paths(batch, fit, future)
        if self.temper:
            forecast = super().restored_forecast(batch, fit, future)
            asked = batch, fit, forecast, future.steps
            if self.by_quantiles:
                paths = np.minimum(paths, self._highest(*asked)[..., None])
            else:
                paths = _restandardised(paths, *self._tempered(*asked))
        return self.power(fit).at(np.s_[:, None, None]).inverse(paths)

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        names, estimate, std_error, freedom = found = super().estimates(batch, fit)
        if _LAMBDA not in fit:
            return found
        estimate = np.column_stack([estimate, np.where(succeeded(fit), fit[_LAMBDA], np.nan)])
        if std_error is not None:
            std_error = np.column_stack([std_error, np.full(len(batch), np.nan)])
        return Estimates([*names, "lambda"], estimate, std_error, freedom)

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        chosen = f", with lambda = {fit[_LAMBDA][0]:.4g}" if _LAMBDA in fit else ""
        if _SCALE in fit and fit[_SCALE][0] != 1:
            chosen += f", in units of {fit[_SCALE][0]:.4g}"
        return [Heading(f"Transformation: {self.response}{chosen}"), *super().report(batch, fit)]


def _restandardised(values: Floats, before: _Moments, after: _Moments) -> Floats:
    """Give draws, along the last axis, other means and standard deviations."""
    shrink = np.nan_to_num(ratio(after[1], before[1]), nan=1.0)[..., None]
    return np.asarray(
        values + (after[0] - before[0])[..., None] + (shrink - 1) * (values - before[0][..., None])
    )


def _cut_off(part: Part, highest: Floats) -> Part:
    values = np.minimum(tabulated(part.family).values, highest[part.rows].reshape(-1, 1))
    return Part(part.rows, Sample(values.mean(axis=1), values))


def _moved(part: Part, before: _Moments, after: _Moments) -> Part:
    mean, sigma, old_mean, old_sigma = (values[part.rows].ravel() for values in (*after, *before))
    if isinstance(part.family, Normal):
        return Part(part.rows, Normal(mean, sigma))
    values = _restandardised(tabulated(part.family).values, (old_mean, old_sigma), (mean, sigma))
    return Part(part.rows, Sample(mean, values))


def _transformed_back(part: Part, power: Power, steps: int) -> Part:
    power = power.at(np.repeat(part.rows, steps))
    if isinstance(part.family, Normal):
        return Part(part.rows, Transformed(part.family, power))
    values = power.at(np.s_[:, None]).inverse(tabulated(part.family).values)
    return Part(part.rows, Sample(values.mean(axis=1), values))
