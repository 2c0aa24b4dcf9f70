"""Coherent forecasts and sample paths of a reconciled model column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe.arrays import Bools, Floats, ratio
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import Forecast, moments, normal
from tsframe.contract.noise import Noise
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import Horizon
from tsframe.errors import counted, warn
from tsframe.hierarchy.covariance import shrunken
from tsframe.hierarchy.methods import MIDDLE_OUT, MIN_TRACE, NONNEGATIVE, TOP_DOWN
from tsframe.hierarchy.nonnegative import positive, without_negatives
from tsframe.hierarchy.projection import BottomUp, MiddleOut, MinTrace, top_down_shares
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
        both = column.map_chunks(
            self._base_moments, self.horizon.seconds(column, column.model.traits.sample_size)
        )
        self.base_mean, self.base_variance = map(np.concatenate, zip(*both, strict=True))
        self.mean = structure.on_grid(self.base_mean, self.steps)
        variance = structure.on_grid(self.base_variance, self.steps)
        self.spreadless = np.isnan(variance).any(axis=2) & ~np.isnan(self.mean).any(axis=2)
        self.variance = _with_typical_spread(self.mean, variance)
        found = shrunken(structure.history_on_grid(self.values - column.flat(column.model.fitted)))
        self.residuals = found._replace(
            variance=np.where(self.spreadless, self.variance[:, :, 0], found.variance)
        )
        # Least squares can do without some forecasts; sums and shares cannot.
        self.unknown = np.isnan(self.mean.sum(axis=2)) & (self.method in MIN_TRACE)
        self.misled = structure.short_of_late

    def _base_moments(self, batch: Batch, fit: Fit, chunk: slice) -> tuple[Floats, Floats]:
        forecast = self.column.model.forecast(batch, fit, self.horizon.future(self.column, chunk))
        return moments(forecast, len(batch), self.reach)

    def _projection(self) -> BottomUp:
        if self.method.startswith(MIDDLE_OUT):
            level = self.structure.level_named(self.method.removeprefix(MIDDLE_OUT))
            if level < len(self.structure.levels):
                return MiddleOut(self.structure, self.residuals, level, self.mean)
        if self.method not in MIN_TRACE:
            return BottomUp(self.structure, self.residuals)
        return MinTrace(self.structure, self.residuals, self.method, self.unknown | self.misled)

    def _coherent(self, projection: BottomUp, values: Floats) -> Floats:
        coherent = projection.apply(values)
        if self.nonnegative and isinstance(projection, MinTrace):
            return without_negatives(projection, coherent)
        return coherent

    def _known(self, grid: Floats) -> Floats:
        grid[self.unknown] = 0.0
        return grid

    def _shares(self) -> tuple[int, Floats, Floats, Bools]:
        """Return the top node, shares of it and offsets, and the origins that have no top."""
        history = self.structure.history_on_grid(self.values)
        top, shares, added = top_down_shares(self.structure, self.method, self.mean, history)
        return top, shares, added, (~self.structure.present[top] | self.misled[top])[:, None]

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

    def forecast(self) -> Forecast:
        """Return the distributions of every step up to the furthest."""
        with np.errstate(all="ignore"):
            if self.method in TOP_DOWN:
                top, shares, added, topless = self._shares()
                summed = BottomUp(self.structure, self.residuals)
                mean = np.where(topless, summed.apply(self.mean), shares * self.mean[top] + added)
                variance = shares**2 * self.variance[top]
                if topless.any():
                    variance = np.where(topless, summed.variance(self.variance), variance)
            else:
                projection = self._projection()
                mean = self._coherent(projection, self._known(self.mean))
                variance = projection.variance(self._known(self.variance))
            variance[self.spreadless] = np.nan
            mean = self._by_unit(mean, self.base_mean)
            mean = np.maximum(mean, 0) if self.nonnegative else mean
            forecast = (positive if self.nonnegative else normal)(
                mean, self._by_unit(variance, self.base_variance)
            )
        self._warn(mean)
        return forecast

    def paths(self, noise: Noise) -> Floats:
        """Return series × steps × paths."""
        structure = self.structure
        if noise.bootstrap:
            # With one stream, all series redraw the residuals of the same times.
            noise = noise._replace(streams=np.repeat(noise.shared_stream, self.count))  # type: ignore[arg-type]
        else:
            noise = noise._replace(
                loadings=self.residuals.loadings[structure.node, structure.origin]
            )
        column, horizon = self.column, self.horizon

        def simulate(batch: Batch, fit: Fit, chunk: slice) -> Floats:
            return column.model.simulate(batch, fit, horizon.future(column, chunk, noise))

        base = np.concatenate(column.map_chunks(simulate, horizon.seconds(column, noise.times)))
        # A series too short to have a spread follows its mean, and costs the others nothing.
        base = np.where(np.isnan(base), self.base_mean[:, :, None], base)
        grid = self._known(structure.on_grid(base, self.steps))
        with np.errstate(all="ignore"):
            if self.method in TOP_DOWN:
                top, shares, added, topless = self._shares()
                summed = structure.with_totals(grid[structure.totals :])
                grid = np.where(
                    topless[..., None], summed, shares[..., None] * grid[top] + added[..., None]
                )
            else:
                flat = grid.reshape(*structure.shape, -1)
                grid = self._coherent(self._projection(), flat).reshape(grid.shape)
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
