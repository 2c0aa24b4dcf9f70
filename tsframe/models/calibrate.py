"""CALIBRATE: any model's forecasts, with a distribution made from its own past errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsframe import kernels
from tsframe.arguments import flag, whole_number
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, offsets_of, ratio
from tsframe.contract.batch import Batch, Fit, Future, require_shapes, take_fit
from tsframe.contract.context import Context
from tsframe.contract.forecast import (
    Forecast,
    Part,
    lasting_share,
    moments,
    quantile_paths,
    quantile_table,
)
from tsframe.contract.model import Model
from tsframe.contract.pooled import group_numbers
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.distributions.families import Normal, Sample, Transformed, normal_quantile
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS, Quantiles, knot_mean, leaning_on
from tsframe.models.clean import Enclosing
from tsframe.models.differencing import differenced
from tsframe.scoring.backtest import backtest
from tsframe.time.interval import checked_horizon, default_period, steps_in
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened, floor_of
from tsframe.wrappers.wrapper import Wrapper

_ORIGINS, _POOLED_ORIGINS = 20, 3
# The model's own distribution counts as this many independent errors.
_PRIOR_ERRORS = 8
# A series whose errors are this many times its group's median is kept out of the pool.
_ACCIDENT = 6
# Counts are low below this mean, and their spread is clearly wrong by this factor.
_LOW_COUNT, _CLEARLY = 20, 1.25


class CALIBRATE(Enclosing):
    """Another model, with intervals made from its own errors at earlier origins.

    The model is fitted again at each of those origins, inside the training data. Its means do not
    change. With few errors to learn from, its intervals change little. Forecasts of low counts
    stay whole numbers.

    Args:
        spec: The model to calibrate.
        horizon: The steps to learn errors for; by default two seasonal periods, and at least 6.
        origins: How many earlier origins; by default 20, or 3 when pooled.
        pool: Whether the series share their errors, each measured in its own model's standard
            deviations.

    Examples:
        >>> ts.CALIBRATE(ts.ETS("y"), horizon=6)
        CALIBRATE(ETS(y), horizon=6)
    """

    def __init__(
        self,
        spec: Spec,
        horizon: int | str | None = None,
        origins: int | None = None,
        pool: bool = False,
    ) -> None:
        self._enclose(spec, horizon=horizon, origins=origins, pool=pool)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        origins = options["origins"]
        return {
            "horizon": checked_horizon(options["horizon"]),
            "origins": None if origins is None else whole_number("origins", origins),
            "pool": flag("pool", options["pool"]),
        }

    def _model(self, context: Context) -> Model:
        spec, horizon, origins, pool = self._given("spec", "horizon", "origins", "pool")
        interval = context.calendar.interval
        steps = (
            max(2 * default_period(interval), 6)
            if horizon is None
            else steps_in(horizon, interval, "horizon")
        )
        return Calibrated(
            build(spec, context), steps, origins or (_POOLED_ORIGINS if pool else _ORIGINS), pool
        )


def _group_quantiles(values: Floats, group: Ints, count: int) -> Floats:
    """Return each group's quantiles at the knots, the i-th of n values standing at i / (n + 1)."""
    sizes = np.bincount(group, minlength=count)
    ordered = np.append(values[np.lexsort((values, group))], 0)
    position = np.clip(KNOTS * (sizes[:, None] + 1) - 1, 0, np.maximum(sizes - 1, 0)[:, None])
    below, above = (
        ordered[offsets_of(sizes)[:-1, None] + side(position).astype(np.int64)]
        for side in (np.floor, np.ceil)
    )
    return np.asarray(np.where(sizes[:, None] > 0, below + position % 1 * (above - below), 0))


def _had_an_accident(errors: Floats, group: Ints) -> Bools:
    """Tell which series' errors are so much larger than their group's that they would rule it."""
    size = np.sqrt(ratio(np.nansum(errors**2, axis=(1, 2)), np.isfinite(errors).sum(axis=(1, 2))))
    known = np.flatnonzero(size > 0)
    typical = _group_quantiles(size[known], group[known], len(group))[:, len(KNOTS) // 2]
    return np.asarray(size > _ACCIDENT * typical[group])


def _as_counts(part: Part, size: Floats) -> Part:
    """Return the series whose forecasts are of low counts, with errors so many times the `size`.

    A continuous shape cannot hold the chance of a zero. So they keep their own distributions, or
    become negative binomials if their spread was clearly wrong.
    """
    if not isinstance(part.family, Sample):
        return Part(part.rows[:0], part.family)
    mean, values = part.family.mu.reshape(size.shape), part.family.values.reshape(*size.shape, -1)
    gaps = np.diff(values, axis=2)
    step = np.where(gaps > 1e-9 * np.abs(values[..., 1:]), gaps, np.inf).min(axis=2, initial=np.inf)
    step = np.where(np.isinf(step), 1.0, step)
    counts = values / step[..., None]
    whole = (np.abs(counts - np.round(counts)) < 1e-6).all(axis=2) & (values[..., 0] >= 0)
    rows = np.flatnonzero((whole & (mean < _LOW_COUNT * step)).all(axis=1))
    mean, counts, step, size = (
        each[rows].reshape(size[rows].size, *each.shape[2:]) for each in (mean, counts, step, size)
    )
    if (wrong := np.flatnonzero(np.abs(np.log(size)) > np.log(_CLEARLY))).size:
        strata = (np.arange(counts.shape[1]) + 0.5) / counts.shape[1]
        variance = counts[wrong].var(axis=1) * size[wrong] ** 2
        counts[wrong] = kernels.counts.quantiles(mean[wrong] / step[wrong], variance, strata)
    return Part(part.rows[rows], Sample(mean, np.round(counts) * step[:, None] + 0.0))


class Calibrated(Wrapper):
    """Keeps the errors' `shape`, its `growth` as a power of the step, and their effective `count`.

    Errors are measured in the model's own standard deviations, so that they can be pooled.
    """

    def __init__(self, model: Screened, horizon: int, origins: int, pool: bool) -> None:
        super().__init__(model)
        self.horizon, self.origins, self.pool = horizon, origins, pool
        self.traits = self.traits._replace(
            sample_size=len(KNOTS),
            gives_quantiles=True,
            pools=[*model.traits.pools, *[()] * pool],
            takes_new_series=False,
            takes_empty_series=False,
        )

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "growth", "count", "reach", shape=KNOTS.shape)

    def held_values(self, fit: Fit) -> Ints:
        return np.maximum(super().held_values(fit), self.traits.sample_size)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(super().cost(batch, fitting) * (1 + fitting * self.origins))

    def _spread(self, batch: Batch, variance: Floats) -> Floats:
        """Return standard deviations; for a model that gives none, a random walk's."""
        batch = batch.compact()
        walk = group_mean(differenced(batch, batch.values, 1) ** 2, batch.owner, len(batch))
        return np.sqrt(
            np.where(
                np.isnan(variance), walk[:, None] * (np.arange(variance.shape[1]) + 1), variance
            )
        )

    def _errors(self, batch: Batch, back: Ints, steps: int) -> Floats:
        """Return the standardised errors from `back` rows before each end, as series × steps."""
        errors, rows = np.full((len(batch), steps), np.nan), np.flatnonzero(back > 0)
        if rows.size:
            known, forecast, actual = backtest(self.model, batch.take(rows), back[rows], steps)
            mean, variance = moments(forecast, len(rows), steps)
            errors[rows] = ratio(actual - mean, self._spread(known, variance))
        return errors

    def estimate(self, batch: Batch) -> Fit:
        # The origins lie in the later half of each series, at most a horizon apart.
        room = batch.lengths // 2
        stride = np.clip(room / self.origins, 1, self.horizon)
        if self.model.traits.pools:  # a pooled model's series must all stop at one time
            stride = group_mean(stride, group := group_numbers(batch, ()), len(batch))[group]
        backs = (np.arange(1, self.origins + 1)[:, None] * stride).astype(np.int64)
        steps = int(min(self.horizon, max(room.max(), 1)))
        errors = np.stack([self._errors(batch, back * (back <= room), steps) for back in backs], 1)
        group = group_numbers(batch, ()) if self.pool else np.arange(len(batch))
        if self.pool:
            errors[_had_an_accident(errors, group)] = np.nan
        series, origin, step = np.nonzero(np.isfinite(errors))
        z, log_step = errors[series, origin, step], np.log(step + 1)

        def mean(values: Floats) -> Floats:
            return np.nan_to_num(group_mean(values, group[series], len(batch)))

        # Errors from one origin move together, so each origin counts as a few at most.
        count = np.bincount(group, np.sqrt(np.isfinite(errors).sum(axis=2)).sum(axis=1), len(batch))
        centred = log_step - mean(log_step)[group[series]]
        trust = count / (count + 4 * _PRIOR_ERRORS)
        slope = ratio(mean(np.abs(z) * centred), mean(np.abs(z)) * mean(centred**2))
        growth = np.clip(np.nan_to_num(slope), -0.5, 0.5) * trust
        z = z / (step + 1.0) ** growth[group[series]]
        shape = _group_quantiles(z, group[series], len(batch))
        # The means are to stay, so any bias shows as a wider spread.
        bias = mean(z)
        widening = np.sqrt(np.nan_to_num(ratio(mean(z**2), mean(z**2) - bias**2), nan=1.0))
        shape = (shape - bias[:, None]) * np.minimum(widening, 10)[:, None]
        reach = np.ones(len(batch))
        np.maximum.at(reach, group[series], step + 1)
        own = {"shape": shape, "growth": growth, "count": count, "reach": reach}
        return take_fit(own, group)

    def _calibrated(self, batch: Batch, fit: Fit, forecast: Forecast, steps: int) -> Forecast:
        mean, variance = moments(forecast, len(batch), steps)
        mean, sigma = mean[:, :, None], self._spread(batch, variance)[:, :, None]
        own = ratio(quantile_table(forecast, len(batch), steps, INNER_KNOTS) - mean, sigma)
        own = np.where(np.isfinite(own), own, normal_quantile(INNER_KNOTS))
        growth = (
            np.minimum(np.arange(1, steps + 1), fit["reach"][:, None]) ** fit["growth"][:, None]
        )
        seen, count = fit["shape"][:, None] * growth[:, :, None], fit["count"][:, None, None]
        # The errors' size is learned from a few, and their tails only from many.
        trust = count / (count + _PRIOR_ERRORS * ~np.isnan(variance)[:, :, None] + 1e-9)
        size = np.nan_to_num(
            ratio(*(knot_mean(np.abs(v))[..., None] for v in (seen, own))), nan=1.0
        )
        size = np.sqrt(1 + trust * (size**2 - 1))
        values = mean + sigma * leaning_on(own * size, seen, count, 4 * _PRIOR_ERRORS)
        values += mean - knot_mean(values)[..., None]
        # What the model holds impossible stays so.
        lowest, highest = np.moveaxis(
            quantile_table(forecast, len(batch), steps, np.array([0.0, 1.0])), 2, 0
        )
        tabled = np.zeros(len(batch), dtype=bool)
        for rows, family in forecast:
            tabled[rows] = isinstance(family, Sample | Quantiles)
        lowest[tabled] = np.where(lowest[tabled] >= 0, floor_of(batch)[tabled, None], -np.inf)
        highest[tabled] = np.inf
        held = np.clip(
            values,
            *(
                np.where(np.isnan(b), s * np.inf, b)[..., None]
                for b, s in ((lowest, -1), (highest, 1))
            ),
        )
        # Raising the lower tail to a floor raises the mean, which shrinking towards it undoes.
        above = np.nan_to_num(ratio(mean[..., 0] - lowest, knot_mean(held) - lowest), nan=1.0)[
            ..., None
        ]
        held = np.where((above < 1), lowest[..., None] + (held - lowest[..., None]) * above, held)
        counts = [_as_counts(part, size[part.rows, :, 0]) for part in forecast]
        counts = [part for part in counts if part.rows.size]
        others = np.setdiff1d(
            np.arange(len(batch)), np.concatenate([[], *(part.rows for part in counts)])
        )
        rest = Part(others, Quantiles.through(held[others].reshape(-1, len(KNOTS))))
        return [part for part in (rest, *counts) if part.rows.size]

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return self._calibrated(batch, fit, super().forecast(batch, fit, future), future.steps)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        forecast = super().forecast(batch, fit, future)
        paths = super().simulate(batch, fit, future)
        # The model's own paths say how errors hang together over time.
        scores = future.noise.persistent(future.steps, 1.0)
        for rows, family in forecast:
            if isinstance(family, Normal | Transformed):
                values, base = paths[rows].reshape(-1, future.noise.times), family
                if isinstance(family, Transformed):
                    values, base = family.power.at(np.s_[:, None]).forward(values), family.base
                own = ratio(values - base.mean()[:, None], np.sqrt(base.variance())[:, None])
                own = own.reshape(len(rows), future.steps, -1)
                scores[rows] = np.where(np.isnan(own), scores[rows], own)
            else:
                scores[rows] = future.noise.take(rows).persistent(
                    future.steps, lasting_share(family, future.steps)
                )
        return quantile_paths(self._calibrated(batch, fit, forecast, future.steps), scores)

    def labels(self, fit: Fit) -> Array:
        return np.asarray(super().labels(fit) + ", calibrated")

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        size, count = knot_mean(np.abs(fit["shape"]))[0] * np.sqrt(np.pi / 2), fit["count"][0]
        said = (
            f"Calibrated on about {count:.0f} independent errors, {size:.2f} times the size that "
            "the model expected."
            if count
            else "There were no earlier errors to calibrate on."
        )
        return [*super().report(batch, fit), Note(said, apart=True)]
