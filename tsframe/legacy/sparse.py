"""Low counts and intermittent demand: a smoothed rate, times a season and regressors' effects."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints, group_mean, ratio
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, fail, no_failures, require_shapes
from tsframe.contract.forecast import Forecast, Part, quantile_paths
from tsframe.contract.model import Model, Traits
from tsframe.contract.report import Note, Section
from tsframe.distributions.families import Sample
from tsframe.legacy.long_seasons import LongSeason
from tsframe.legacy.regressors import shrunken_effects
from tsframe.models.croston import demand_quantiles
from tsframe.regressors.design import Design

# TSB's smoothing parameters; their forecasts are averaged by how well each has done.
_ALPHAS = (0.01, 0.03, 0.07, 0.15, 0.3)
# Demands of up to this many units, on average, are counts.
LOW_COUNT = 6
_LEAST_FACTOR = 0.05
# In mean demands. One larger spike would set the variance, and so drive the median to zero.
_LARGEST_ERROR = 5


def count_unit(batch: Batch) -> Floats:
    """Return what each series of a compact batch counts in, if it holds low counts; else NaN."""
    demand, owner = np.where(batch.values > 0, batch.values, np.nan), batch.owner
    unit = np.full(len(batch), np.nan)
    for candidate in (np.ones(len(batch)), np.fmin.reduceat(demand, batch.start)):
        units = demand / candidate[owner]
        whole = batch.count(np.abs(units - np.round(units)) > 1e-9 * units) == 0
        unit = np.where(
            whole & (group_mean(units, owner, len(batch)) <= LOW_COUNT), candidate, unit
        )
    return np.where(np.isnan(only_size(batch)), unit, np.nan)


def only_size(batch: Batch) -> Floats:
    """Return each series' one positive value, or NaN: a yes or a no, unlike a count, has a top."""
    demand = np.where(batch.values > 0, batch.values, np.nan)
    least, greatest = (f.reduceat(demand, batch.start) for f in (np.fmin, np.fmax))
    return np.where(least == greatest, least, np.nan)


def _negative_binomial(mean: Floats, variance: Floats, size: int) -> Floats:
    """Return the quantiles in the middle of equally likely strata, as rows × strata."""
    excess = np.maximum(variance / np.maximum(mean, 1e-300) - 1, 1e-9)
    mass = np.exp(-mean * np.log1p(excess) / excess)
    steps, total = np.zeros((len(mean), size + 1)), mass.copy()
    rows, count = np.flatnonzero(mean > 0), 0
    while rows.size:
        passed = np.minimum(np.floor(total[rows] * size + 0.5), size).astype(np.int64)
        steps[rows, passed] += 1
        rows, count = rows[(passed < size) & (mass[rows] > 1e-300)], count + 1
        mass[rows] *= (mean[rows] + (count - 1) * excess[rows]) / (count * (1 + excess[rows]))
        total[rows] += mass[rows]
    return np.cumsum(steps[:, :size], axis=1)


class SparseModel(Model):
    """Keeps the `season`, the regressors' `effects`, and TSB's `initial` states and `weights`."""

    name = "TSB"
    traits = Traits(seconds=(5e-7, 5e-7), sample_size=500)

    def __init__(self, period: int, longer: Sequence[LongSeason], design: Design) -> None:
        self.period, self.longer, self.design = period, longer, design

    def _longer_in(self, fit: Fit) -> list[LongSeason]:
        """Return the long seasons that a fit has so far; some stored ones have none."""
        return [season for season in self.longer if season.column in fit]

    def check(self, fit: Fit) -> None:
        k = len(self.design.names)
        require_shapes(fit, "origin", "unit", "dispersion", season=(self.period,), initial=(3,))
        require_shapes(fit, effects=(k,), usual=(k,), weights=(len(_ALPHAS),))
        if any(fit[each.column].shape[1:] != (each.bins,) for each in self._longer_in(fit)):
            raise ValueError(f"{self.name}'s long seasons are misshapen")

    def _season(self, batch: Batch, relative: Floats) -> Floats:
        """Return each season's mean, drawn towards 1 by as much of their spread as is noise."""
        cell = batch.owner * self.period + batch.ticks // batch.calendar.step % self.period
        means = group_mean(relative, cell, len(batch) * self.period)
        within = group_mean((relative - means[cell]) ** 2, batch.owner, len(batch))
        noise = ratio(within * self.period, batch.observed() - self.period)
        excess = np.nan_to_num(means.reshape(len(batch), -1) - 1)
        kept = np.nan_to_num(np.clip(1 - ratio(noise, (excess**2).mean(axis=1)), 0, 1))
        return np.asarray(1 + kept[:, None] * excess)

    def _factor(self, batch: Batch, fit: Fit, series: Ints, ticks: Ints, matrix: Floats) -> Floats:
        effect = 1 + ((matrix - fit["usual"][series]) * np.nan_to_num(fit["effects"])[series]).sum(
            axis=1
        )
        for each in self._longer_in(fit):
            effect *= fit[each.column][series, each.places(batch.calendar, ticks) % each.bins]
        return np.asarray(
            fit["season"][series, ticks // batch.calendar.step % self.period]
            * np.maximum(effect, _LEAST_FACTOR)
        )

    def _rates(self, batch: Batch, fit: Fit) -> tuple[Floats, Floats]:
        """Return each parameter's flat one-step forecasts, and its final size and probability."""
        factor = self._factor(
            batch, fit, batch.owner, batch.ticks, self.design.history(batch, fit["origin"])
        )
        adjusted = np.where(factor > _LEAST_FACTOR, batch.values / factor, np.nan)
        states = np.tile(fit["initial"], (len(_ALPHAS), 1, 1))
        rates = [
            kernels.croston.smooth(adjusted, batch.offsets, a, a, True, s)
            for a, s in zip(_ALPHAS, states, strict=True)
        ]
        return np.array(rates) * factor, states

    def fit(self, batch: Batch) -> Fit:
        batch, count = batch.compact(), len(batch)
        owner, values, n = batch.owner, batch.values, batch.observed()

        def mean(flat: Floats) -> Floats:
            return group_mean(flat, owner, count)

        relative = ratio(values, mean(values)[owner])
        matrix = self.design.history(batch, batch.first_tick)
        fit = {
            "season": self._season(batch, relative),
            "origin": batch.first_tick,
            "unit": count_unit(batch),
        }
        fit["usual"] = np.nan_to_num(batch.column_means(matrix))
        fit["effects"] = np.zeros(fit["usual"].shape)
        if self.design.names:
            season = fit["season"][owner, batch.ticks // batch.calendar.step % self.period]
            x = np.column_stack([season, (matrix - fit["usual"][owner]) * season[:, None]])
            estimate, root, rest, _ = kernels.algebra.regression.least_squares(
                relative, x, batch.offsets
            )
            fit["effects"] = shrunken_effects(
                estimate, np.sqrt(mean(rest**2)[:, None] * (root**2).sum(axis=2))
            )[:, 1:]
        for each in self.longer:
            fit[each.column] = each.estimate(
                batch, self._factor(batch, fit, owner, batch.ticks, matrix)
            )
        size = np.nan_to_num(mean(np.where(values > 0, values, np.nan)))
        fit["initial"] = np.column_stack([size, batch.count(values > 0) / n, np.zeros(count)])
        rates = self._rates(batch, fit)[0]
        squares = np.column_stack([mean((values - rate) ** 2) for rate in rates])
        # Akaike weights, tempered, since spikes make squared errors a noisy guide.
        weights = np.nan_to_num(ratio(squares.min(axis=1, keepdims=True), squares), nan=1.0) ** (
            np.minimum(n, 200)[:, None] / 4
        )
        fit["weights"] = weights / weights.sum(axis=1, keepdims=True)
        fitted = (rates * fit["weights"][owner].T).sum(axis=0)
        errors = np.minimum(
            np.abs(values - fitted), _LARGEST_ERROR * np.maximum(size[owner], fitted)
        )
        fit["dispersion"] = np.nan_to_num(ratio(mean(errors**2), mean(fitted)))
        return fit

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        found = self.fit(batch) if reestimate else dict(fit)
        found[FAILURE] = no_failures(len(batch))
        fail(found[FAILURE], batch.count(batch.values < 0) > 0, "demand cannot be negative")
        return found

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        batch = batch.compact()
        return np.asarray((self._rates(batch, fit)[0] * fit["weights"][batch.owner].T).sum(axis=0))

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        batch, steps, weights = batch.compact(), future.steps, fit["weights"].T
        states = self._rates(batch, fit)[1]
        rate, size = (
            (part * weights).sum(axis=0)
            for part in (states[..., 0] * states[..., 1], states[..., 0])
        )
        series, ahead = np.divmod(np.arange(len(batch) * steps), steps)
        matrix = self.design.future(batch, fit["origin"], future).reshape(len(series), -1)
        mean = rate[series] * self._factor(
            batch, fit, series, batch.next_tick[series] + ahead * batch.calendar.step, matrix
        )
        # The rate itself wanders, by as much as its smoothing implies.
        wander = 1 + (ahead + 1) * (weights * np.array(_ALPHAS)[:, None] ** 2).sum(axis=0)[series]
        unit, values = fit["unit"][series], np.empty((len(mean), self.traits.sample_size))
        counts, known = ~np.isnan(unit), np.nan_to_num(mean)
        variance = known * fit["dispersion"][series] * wander
        values[counts] = unit[counts, None] * _negative_binomial(
            (known / unit)[counts], (variance / unit**2)[counts], self.traits.sample_size
        )
        strata = (np.arange(self.traits.sample_size) + 0.5) / self.traits.sample_size
        chance = np.minimum(np.nan_to_num(ratio(known, size[series])), 1)[~counts]
        values[~counts] = demand_quantiles(
            batch, series[~counts], chance, np.nan_to_num(ratio(known[~counts], chance)), strata
        )
        return [Part(np.arange(len(batch)), Sample(mean, values + 0 * mean[:, None]))]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        lasting = (fit["weights"] * _ALPHAS).sum(axis=1)
        return quantile_paths(
            self.forecast(batch, fit, future), future.noise.persistent(future.steps, lasting)
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        (unit,) = fit["unit"]
        shape = (
            "zero, or one of the sizes seen"
            if np.isnan(unit)
            else f"negative binomial, in whole units of {unit:g}"
        )
        seasons = {self.period: fit["season"]}
        seasons |= {each.period: fit[each.column] for each in self._longer_in(fit)}
        said = [
            "The rate of demand is smoothed by TSB.",
            *(
                f"A season of {period:,} steps multiplies it by {by.min():.2f} to {by.max():.2f}."
                for period, by in seasons.items()
                if np.ptp(by)
            ),
            f"Forecasts are {shape}.",
        ]
        return [Note(text) for text in said]
