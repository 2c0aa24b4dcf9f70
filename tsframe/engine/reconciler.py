"""Coherent forecasts and sample paths of a reconciled model column."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from tsframe.arrays import Bools, Floats, ratio
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import Forecast, Part, moments, normal, placed
from tsframe.contract.noise import Lasting, Noise
from tsframe.distributions.adjusted import rescaled
from tsframe.distributions.families import take_rows
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import Horizon
from tsframe.engine.joint_draws import evenly
from tsframe.errors import counted, warn
from tsframe.hierarchy.covariance import (
    as_observed,
    lasting_errors,
    lasting_span,
    lasting_trust,
    shrunken,
    standardised,
)
from tsframe.hierarchy.methods import BOTTOM_UP, MIDDLE_OUT, MIN_TRACE, NONNEGATIVE, TOP_DOWN
from tsframe.hierarchy.nonnegative import positive, without_negatives
from tsframe.hierarchy.projection import BottomUp, MinTrace, SharedDown, middle_out, top_down
from tsframe.hierarchy.structure import Structure
from tsframe.panel.keys import describe


class Reconciler:
    """Reconciles every origin of a column on its own, over all steps up to the furthest asked."""

    def __init__(self, column: ModelColumn, horizon: Horizon) -> None:
        self.column, self.method = column, str(column.reconciliation).removesuffix(NONNEGATIVE)
        self.nonnegative = self.method != column.reconciliation
        self.structure = structure = Structure(column.panel)
        self.count, self.steps = len(horizon.counts), int(horizon.reach.max())
        # A late series is forecast that much further, to meet the others.
        self.reach = self.steps + int(structure.lag.max())
        step = np.tile(np.arange(1, self.reach + 1), self.count)
        self.horizon = replace(horizon, counts=np.full(self.count, self.reach), step=step)
        self.incomplete = structure.incomplete(column.response)
        self.values = column.batch.compact().values
        seconds = self.horizon.seconds(column, column.model.traits.sample_size)
        self.base = [part for parts in column.map_chunks(self._base, seconds) for part in parts]
        with np.errstate(all="ignore"):
            self.base_mean, self.base_variance = moments(self.base, self.count, self.reach)
        self.mean = structure.on_grid(self.base_mean, self.steps)
        variance = structure.on_grid(self.base_variance, self.steps)
        self.spreadless = np.isnan(variance).any(axis=2) & ~np.isnan(self.mean).any(axis=2)
        self.variance = _with_typical_spread(self.mean, variance)
        errors = structure.history_on_grid(self.values - column.flat(column.model.fitted))
        found, unseen = shrunken(errors), np.isnan(errors).all(axis=2) & structure.present
        # A series without residuals is weighted by its forecast's variance.
        stated = np.nan_to_num(self.variance[:, :, 0])
        self.residuals = found._replace(
            variance=np.where(self.spreadless | unseen, stated, found.variance)
        )
        near = standardised(errors)
        span = lasting_span(
            np.isfinite(errors).any(axis=0).sum(axis=1), column.panel.calendar.interval
        )
        far = lasting_errors(near, span)
        self.near, self.far = (as_observed(each, found.variance) for each in (near, far))
        self.lasting = Lasting(
            self.far.loadings,
            lasting_trust(near[structure.totals :], far[structure.totals :]),
            span,
        )
        # Least squares can do without some forecasts; sums and shares cannot.
        self.unknown = np.isnan(self.mean.sum(axis=2)) & (self.method in MIN_TRACE)
        self.misled = structure.short_of_late

    def _base(self, batch: Batch, fit: Fit, chunk: slice) -> Forecast:
        forecast = self.column.model.forecast(batch, fit, self.horizon.future(self.column, chunk))
        return placed(forecast, np.arange(chunk.start, chunk.stop))

    @cached_property
    def _projection(self) -> BottomUp:
        structure = self.structure
        if self.method in TOP_DOWN:
            history = structure.history_on_grid(self.values)
            return top_down(structure, self.method, self.mean, history, self.misled)
        if self.method.startswith(MIDDLE_OUT):
            level = structure.level_named(self.method.removeprefix(MIDDLE_OUT))
            if level < len(structure.levels):
                return middle_out(structure, level, self.mean)
        if self.method not in MIN_TRACE:
            return BottomUp(structure)
        return MinTrace(structure, self.residuals, self.method, self.unknown | self.misled)

    def _doubt(self, mean: Floats) -> Floats:
        """Return how far sharing has moved each bottom series from its own forecast."""
        doubt = np.zeros_like(mean)
        if isinstance(self._projection, SharedDown):
            doubt[self.structure.totals :] = np.nan_to_num(mean - self.mean)[
                self.structure.totals :
            ]
        return doubt

    def _coherent(self, projection: BottomUp, values: Floats) -> Floats:
        coherent = projection.apply(values)
        if self.nonnegative and isinstance(projection, MinTrace):
            return without_negatives(projection, coherent)
        return coherent

    def _known(self, grid: Floats) -> Floats:
        grid[self.unknown] = 0.0
        return grid

    def _by_unit(self, grid: Floats, base: Floats) -> Floats:
        structure = self.structure
        grid[self.unknown | self.incomplete] = np.nan
        values = structure.off_grid(grid, base)
        values[self._after_their_end()] = 0.0
        return values

    def _after_their_end(self) -> Bools:
        """Mark the steps of ended series at which the totals' forecasts go on without them."""
        structure = self.structure
        ticks = (
            structure.ends[:, None] + (np.arange(self.steps) + 1) * self.column.panel.calendar.step
        )
        return np.asarray(structure.ended[:, None] & (ticks > structure.ticks[-1]))

    def _warn(self, mean: Floats) -> None:
        structure = self.structure
        late = (structure.lag[structure.node, structure.origin] > 0) & (
            structure.node >= structure.totals
        )
        for units, treatment in (
            (late, "taken to be late: the totals include their forecasts"),
            (
                self._after_their_end().any(axis=1),
                "taken to have ended: they add zero from then on",
            ),
        ):
            if units.any():
                warn(
                    f"{counted(int(units.sum()), 'series', 'series')}, such as "
                    f"{describe(self.column.panel.unit_keys, int(units.argmax()))}, stop before "
                    f"their totals do, and are {treatment}. To say which is meant, call "
                    "fill_gaps(full='end') before aggregate_key(), with zeros for those that ended."
                )
        own = self.unknown[self.structure.node, self.structure.origin]
        if lost := int((np.isnan(mean).any(axis=1) & ~own).sum()):
            warn(
                f"{counted(lost, 'series has', 'series have')} null reconciled forecasts, for want "
                "of a window or a forecast among the series that end at that time. See failures()."
            )

    def _variance(self, mean: Floats) -> Floats:
        projection, base = self._projection, self._known(self.variance)
        variance, weights = projection.variance(base, self.near), self.lasting.weights(self.steps)
        if weights.any():
            variance += weights * (projection.variance(base, self.far) - variance)
        if (doubt := self._doubt(mean)).any():
            variance += projection.independent_variance(doubt**2)
        variance[self.spreadless] = np.nan
        return variance

    def _shaped(self, mean: Floats, variance: Floats) -> Forecast:
        """Move and stretch each series' own distribution. One that has no spread becomes normal."""
        before = self.base_mean[:, : self.steps], self.base_variance[:, : self.steps]
        factor = np.sqrt(ratio(variance, before[1]))
        same = np.isclose(variance, before[1], 1e-9, 0) & np.isclose(mean, before[0], 1e-12, 0)
        factor = np.where(same, 1.0, factor)
        offset, forecast = np.where(same, 0.0, mean - factor * before[0]), []
        # A sum of many series is nearly normal, whatever its own model's shape.
        summed = (self.structure.node < self.structure.totals) & (self.method == BOTTOM_UP)
        plain = ~np.isfinite(factor + offset).all(axis=1) | summed
        for rows, family in self.base:
            kept = np.flatnonzero(~plain[rows])
            own = take_rows(family, (kept[:, None] * self.reach + np.arange(self.steps)).ravel())
            forecast.append(
                Part(
                    rows[kept],
                    rescaled(own, factor[rows[kept]].ravel(), offset[rows[kept]].ravel()),
                )
            )
        forecast += placed(normal(mean[plain], variance[plain]), np.flatnonzero(plain))
        return [part for part in forecast if part.rows.size]

    def forecast(self) -> Forecast:
        """Return the distributions of every step up to the furthest."""
        with np.errstate(all="ignore"):
            mean = self._coherent(self._projection, self._known(self.mean))
            variance = self._by_unit(self._variance(mean), self.base_variance)
            mean = self._by_unit(mean, self.base_mean)
            mean = np.maximum(mean, 0) if self.nonnegative else mean
            forecast = (positive if self.nonnegative else self._shaped)(mean, variance)
        self._warn(mean)
        return forecast

    def paths(self, noise: Noise, joint: bool = False) -> Floats:
        """Return series × steps × paths. The base paths of a `joint` forecast are evenly spaced."""
        structure, column, horizon = self.structure, self.column, self.horizon
        cell, lasting = (structure.node, structure.origin), self.lasting
        if noise.bootstrap:  # with one stream, all series redraw the residuals of the same times
            noise = noise.as_one()
        else:
            lasting = Lasting(lasting.loadings[cell], lasting.trust[cell[1]], lasting.span[cell[1]])
            noise = noise._replace(loadings=self.near.loadings[cell], lasting=lasting)

        def simulate(batch: Batch, fit: Fit, chunk: slice) -> Floats:
            future = horizon.future(column, chunk, noise)
            paths = column.model.simulate(batch, fit, future)
            if noise.bootstrap or not joint:
                return paths
            return evenly(column.model.forecast(batch, fit, future), paths, future.noise)

        base = np.concatenate(column.map_chunks(simulate, horizon.seconds(column, noise.times)))
        # A series too short to have a spread follows its mean, and costs the others nothing.
        base = np.where(np.isnan(base), self.base_mean[:, :, None], base)
        grid = self._known(structure.on_grid(base, self.steps))
        with np.errstate(all="ignore"):
            projection = self._projection
            if isinstance(projection, SharedDown):
                mean, draws = projection.apply(self.mean), noise.apart(3).normal(1)[structure.unit]
                errors = (
                    grid
                    - self.mean[..., None]
                    + self._doubt(mean)[..., None]
                    * (draws - draws.mean(axis=3, keepdims=True) * joint)
                )
                for step in range(self.steps):
                    grid[:, :, step] = mean[:, :, [step]] + projection.errors(
                        errors[:, :, step], step
                    )
            else:
                grid = self._coherent(projection, grid.reshape(*structure.shape, -1)).reshape(
                    grid.shape
                )
        paths = self._by_unit(grid, base)
        self._warn(paths[:, :, 0])
        return paths


def _with_typical_spread(mean: Floats, variance: Floats) -> Floats:
    """Give a forecast without a variance the others' mean variance for each unit of size."""
    known = ~np.isnan(mean + variance)
    typical = ratio(
        np.where(known, variance, 0).sum(axis=0), np.where(known, abs(mean), 0).sum(axis=0)
    )
    return np.where(np.isnan(variance), np.abs(mean) * typical, variance)
