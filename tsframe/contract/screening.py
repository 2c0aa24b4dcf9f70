"""What the framework does round every model: screening, transformation and failures."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, first_between, group_mean, ratio, scatter
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    succeeded,
    take_fit,
)
from tsframe.contract.estimates import Terms
from tsframe.contract.forecast import Forecast, Part, moments, placed
from tsframe.contract.model import Model
from tsframe.contract.plausible import Extent, tempered
from tsframe.contract.report import Heading, Section
from tsframe.distributions.adjusted import floored
from tsframe.distributions.families import Normal, Sample, Transformed, tabulated
from tsframe.distributions.power import Power
from tsframe.formulas.response import Response
from tsframe.time.interval import default_period
from tsframe.time.labels import labels

_LAMBDA, _UNIT, LOG_SHIFT = "box_cox_lambda", "box_cox_unit", "log_shift"
# Where y^λ is below this, the −1 of the Box–Cox formula would swallow its digits.
_SMALLEST_POWER = 1e-3
# Past this, a sum of squares can overflow.
_LARGEST_VALUE = 1e150
_UNTRANSFORMED = Response("")


_Moments = tuple[Floats, Floats]


class _Inside(NamedTuple):
    """The series that have a fit, as the inner model sees them."""

    rows: Ints
    skipped: Ints
    batch: Batch
    fit: Fit


class Framed(Model):
    """A model that takes any series, on the response's own scale.

    A series without a fit gets NaN from every method.
    """

    def __init__(
        self, model: Model, response: Response = _UNTRANSFORMED, temper: bool = False
    ) -> None:
        self.model, self.response, self.name = model, response, model.name
        self.traits = model.traits._replace(
            seasons=(),
            starts_observed=True,
            automatic=False,
            can_explode=model.traits.can_explode or response.function is not None,
        )
        self.temper = temper and model.traits.automatic and response.function != "logit"

    def _parameters(self, batch: Batch) -> Fit:
        """Return any part of the transformation that a subclass sets for each series."""
        return {}

    def fit(self, batch: Batch) -> Fit:
        fit = self._parameters(batch)
        fit[FAILURE] = self._screen(batch, fit)
        if self.response.function == "box_cox" and self.response.lambda_ is None:
            compact, period = batch.compact(), max(default_period(batch.calendar.interval), 2)
            shifted = compact.values + self.response.shift
            chosen = kernels.statistics.guerrero(shifted, compact.offsets, period)
            fail(fit[FAILURE], np.isnan(chosen) & ~batch.is_constant(), _no_lambda(period))
            # A zero has no transformation unless λ is positive.
            floor = np.where(compact.count(shifted == 0) > 0, 0.05, -np.inf)
            fit[_LAMBDA] = np.maximum(np.nan_to_num(chosen, nan=1.0), floor)
        if self.response.function == "box_cox":
            compact = batch.compact()
            size = group_mean(compact.values, compact.owner, len(batch)) + self.response.shift
            lost = (size > 0) & (size ** self._power(fit).lambda_ < _SMALLEST_POWER)
            fit[_UNIT] = np.where(lost, size, 1.0)
        return self._fit_inside(batch, fit, lambda inside: self.model.fit(inside.batch))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        outer = _outer(fit)
        outer[FAILURE] = np.where(succeeded(fit), self._screen(batch, fit), fit[FAILURE])

        def again(inside: _Inside) -> Fit:
            before = self._inside(earlier, fit | outer)
            kept = {k: v for k, v in before.fit.items() if k not in _outer(fit)}
            return self.model.refit(inside.batch, before.batch, kept, reestimate)

        return self._fit_inside(batch, outer, again)

    def _fit_inside(self, batch: Batch, outer: Fit, estimate: Callable[[_Inside], Fit]) -> Fit:
        inside = self._inside(batch, outer)
        if not inside.rows.size:
            return outer
        found = dict(estimate(inside))
        failure = outer[FAILURE].copy()
        failure[inside.rows] = found.pop(FAILURE, None)
        if len(inside.rows) < len(batch):
            found = {name: scatter(c, inside.rows, len(batch)) for name, c in found.items()}
        return outer | found | {FAILURE: failure}

    def _screen(self, batch: Batch, fit: Fit) -> Array:
        failure, response = no_failures(len(batch)), self.response
        fail(failure, batch.observed() == 0, "all values are missing")
        _fail_at(failure, batch, np.isinf(batch.values), "the series has an infinite value")
        huge = np.abs(batch.values) > _LARGEST_VALUE
        _fail_at(failure, batch, huge, f"the series has a value past {_LARGEST_VALUE:g}")
        if response.function is not None:
            shifted = batch.values + response.shift
            if LOG_SHIFT in fit:
                batch = batch.compact()
                shifted = batch.values + fit[LOG_SHIFT][batch.owner]
            if response.function == "logit":
                outside = (shifted <= 0) | (shifted >= response.unit)
                _fail_at(
                    failure,
                    batch,
                    outside,
                    f"{response} needs values strictly between its bounds; widen them a little "
                    f"to take in the value",
                )
            elif response.lambda_ is None or response.lambda_ > 0:
                _fail_at(
                    failure,
                    batch,
                    shifted < 0,
                    f"{response} needs values of 0 or more, unlike that",
                )
            else:
                _fail_at(
                    failure, batch, shifted <= 0, f"{response} needs positive values, unlike that"
                )
        return failure

    def _power(self, fit: Fit) -> Power:
        count, response = len(fit[FAILURE]), self.response
        return Power(
            fit[_LAMBDA] if response.lambda_ is None else np.full(count, response.lambda_),
            fit.get(LOG_SHIFT, np.full(count, response.shift)),
            np.full(count, response.function == "sqrt"),
            fit.get(_UNIT, np.full(count, response.unit)),
            np.full(count, response.function == "logit"),
        )

    def _inside(self, batch: Batch, fit: Fit) -> _Inside:
        rows = np.flatnonzero(succeeded(fit))
        if len(rows) < len(batch):
            batch, fit = batch.take(rows), take_fit(fit, rows)
        skipped = np.zeros(len(rows), dtype=np.int64)
        if self.model.traits.starts_observed and np.isnan(batch.values[batch.start]).any():
            skipped = first_between(~np.isnan(batch.values), batch.start, batch.end) - batch.start
            batch = batch.skipping(skipped)
        if self.response.function is not None and rows.size:
            per_series = any(np.ptp(1.0 * field) for field in self._power(fit))
            batch = batch.compact() if per_series else batch
            power = self._power(fit).at(batch.owner if per_series else np.s_[:1])
            batch = batch.with_values(power.forward(batch.values))
        return _Inside(rows, skipped, batch, fit)

    def _flat(
        self, batch: Batch, fit: Fit, method: Callable[[Batch, Fit], Floats], transform_back: bool
    ) -> Floats:
        inside = self._inside(batch, fit)
        values = method(inside.batch, inside.fit) if inside.rows.size else np.empty(0)
        if transform_back and self.response.function is not None and inside.rows.size:
            values = self._power(inside.fit).at(inside.batch.owner).inverse(values)
        return _padded(values, batch, inside)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self._flat(batch, fit, self.model.fitted, transform_back=True)

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return self._flat(batch, fit, self.model.innovations, transform_back=False)

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return self._flat(batch, fit, self.model.interpolate, transform_back=True)

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        inside = self._inside(batch, fit)
        if not inside.rows.size:
            return {}
        parts = self.model.components(inside.batch, inside.fit)
        if self.response.function is not None:
            parts = {str(self.response): inside.batch.compact().values} | parts
        return {name: _padded(values, batch, inside) for name, values in parts.items()}

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        inside = self._inside(batch, fit)
        if not inside.rows.size:
            return []
        forecast = self.model.forecast(inside.batch, inside.fit, future.take(inside.rows))
        if self.response.function is not None:
            power = self._power(inside.fit)
            if self.temper:
                before, after = self._tempered(forecast, batch, inside, future.steps)
                forecast = [_moved(part, before, after) for part in forecast]
            forecast = [_transformed_back(part, power, future.steps) for part in forecast]
        forecast = placed(forecast, inside.rows)
        if self.traits.keeps_sign:
            floor = np.repeat(floor_of(batch)[:, None], future.steps, axis=1)
            forecast = [
                Part(rows, floored(family, floor[rows].ravel())) for rows, family in forecast
            ]
        return forecast

    def _tempered(
        self, forecast: Forecast, batch: Batch, inside: _Inside, steps: int
    ) -> tuple[_Moments, _Moments]:
        """Return the means and standard deviations on the model's scale, and what they must be."""
        mean, variance = moments(forecast, len(inside.rows), steps)
        power, extent = (
            self._power(inside.fit).at(np.s_[:, None]),
            Extent.of(batch.take(inside.rows)),
        )
        return (mean, np.sqrt(variance)), tempered(mean, np.sqrt(variance), power, extent)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        rows, _, seen, found = inside = self._inside(batch, fit)
        paths = np.empty((0, future.steps, future.noise.times))
        if rows.size:
            paths = self.model.simulate(seen, found, future.take(rows))
            if self.response.function is not None:
                if self.temper:
                    forecast = self.model.forecast(seen, found, future.take(rows))
                    paths = _restandardised(
                        paths, *self._tempered(forecast, batch, inside, future.steps)
                    )
                paths = self._power(found).at(np.s_[:, None, None]).inverse(paths)
        if self.traits.keeps_sign:
            paths = np.maximum(paths, floor_of(batch)[rows, None, None])
        return scatter(paths, rows, len(batch))

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        inside = self._inside(batch, fit)
        columns = self.model.glance(inside.batch, inside.fit) if inside.rows.size else {}
        return {
            name: scatter(column.astype(np.float64), inside.rows, len(batch))
            for name, column in columns.items()
        }

    def terms(self, batch: Batch, fit: Fit) -> Terms:
        (rows, _, seen, found), count = self._inside(batch, fit), len(batch)
        if not rows.size:
            return super().terms(batch, fit)
        names, estimate, std_error, freedom = self.model.terms(seen, found)
        if _LAMBDA in fit:
            names, estimate = [*names, "lambda"], np.column_stack([estimate, fit[_LAMBDA][rows]])
            if std_error is not None:
                std_error = np.column_stack([std_error, np.full(len(rows), np.nan)])
        return Terms(
            names,
            scatter(estimate, rows, count),
            None if std_error is None else scatter(std_error, rows, count),
            None if freedom is None else scatter(freedom, rows, count),
        )

    def labels(self, fit: Fit) -> Array:
        rows, result = np.flatnonzero(succeeded(fit)), no_failures(len(fit[FAILURE]))
        if rows.size:
            result[rows] = self.model.labels(take_fit(fit, rows))
        return result

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        rows = np.flatnonzero(succeeded(fit))
        found = self.model.cautions(take_fit(fit, rows)) if rows.size else {}
        return {text: scatter(series, rows, len(fit[FAILURE])) for text, series in found.items()}

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        inside, sections = self._inside(batch, fit), []
        if self.response.function is not None:
            chosen = f", with lambda = {fit[_LAMBDA][0]:.4g}" if _LAMBDA in fit else ""
            if _UNIT in fit and fit[_UNIT][0] != 1:
                chosen += f", in units of {fit[_UNIT][0]:.4g}"
            sections.append(Heading(f"Transformation: {self.response}{chosen}"))
        return [*sections, *self.model.report(inside.batch, inside.fit)]

    def check(self, fit: Fit) -> None:
        if fit[FAILURE].dtype != object or any(fit[name].ndim != 1 for name in _outer(fit)):
            raise ValueError(f"{self.name}'s failures or transformation are misshapen")
        if (rows := np.flatnonzero(succeeded(fit))).size:
            self.model.check(take_fit(fit, rows))

    def held_values(self, fit: Fit) -> Ints:
        rows = np.flatnonzero(succeeded(fit))
        held = self.model.held_values(take_fit(fit, rows)) if rows.size else rows
        return scatter(held, rows, len(fit[FAILURE]))

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        copied = self.response.function is not None and self.response.lambda_ is None
        return np.asarray(self.model.cost(batch, fitting) + copied * 2e-7 * batch.lengths)


def floor_of(batch: Batch) -> Floats:
    """Return 0 for each series that was never negative, and no bound for the others."""
    return np.where(batch.count(batch.values < 0) == 0, 0, -np.inf)


def _outer(fit: Fit) -> Fit:
    return {name: fit[name] for name in (_LAMBDA, _UNIT, LOG_SHIFT) if name in fit}


def _no_lambda(period: int) -> str:
    return f"choosing λ needs two groups of {period} observations that vary and differ in level"


def _fail_at(failure: Array, batch: Batch, bad: Bools, problem: str) -> None:
    if bad.any():
        first = first_between(bad, batch.start, batch.end)
        found = first < batch.end
        ticks = batch.first_tick + np.where(found, first - batch.start, 0) * batch.calendar.step
        times = np.array(labels(batch.calendar, batch.calendar.times(ticks)), dtype=object)
        fail(failure, found, f"{problem} at ", times)


def _padded(values: Floats, batch: Batch, inside: _Inside) -> Floats:
    total = int(batch.lengths.sum())
    if len(values) == total:
        return values
    return scatter(values, batch.flat_rows(inside.rows, inside.skipped), total)


def _restandardised(values: Floats, before: _Moments, after: _Moments) -> Floats:
    """Give draws, along the last axis, other means and standard deviations."""
    shrink = np.nan_to_num(ratio(after[1], before[1]), nan=1.0)[..., None]
    return np.asarray(
        values + (after[0] - before[0])[..., None] + (shrink - 1) * (values - before[0][..., None])
    )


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
