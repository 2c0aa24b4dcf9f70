"""Coherent forecasts and sample paths of a reconciled model column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from tsframe.arrays import Bools, Floats
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import as_fields, moments, normal, sampled
from tsframe.contract.noise import Noise
from tsframe.errors import counted, warn
from tsframe.fitting.column import ModelColumn
from tsframe.fitting.horizon import Horizon
from tsframe.fitting.predict import sample_paths
from tsframe.hierarchy.covariance import shrunken
from tsframe.hierarchy.methods import BOTTOM_UP, MIN_TRACE, TOP_DOWN
from tsframe.hierarchy.projection import BottomUp, MinTrace, top_down_shares
from tsframe.hierarchy.structure import Structure


class Reconciler:
    """Reconciles every origin of a column on its own, over all steps up to the furthest asked."""

    def __init__(self, column: ModelColumn, horizon: Horizon) -> None:
        self.column, self.method = column, str(column.reconciliation)
        self.structure = Structure(column.panel)
        self.count, self.steps = len(horizon.counts), int(horizon.reach.max())
        self.wanted = horizon.wanted(slice(0, self.count), self.steps)
        step = np.tile(np.arange(1, self.steps + 1), self.count)
        self.horizon = replace(horizon, counts=np.full(self.count, self.steps), step=step)
        self.incomplete = self.structure.incomplete(column.response)
        self.values = column.batch.compact().values
        self.residuals = shrunken(
            self.structure.history_on_grid(self.values - column.flat(column.model.fitted))
        )
        both = column.map_chunks(
            self._base_moments, self.horizon.seconds(column, column.model.sample_size)
        )
        self.mean, self.variance = (
            self.structure.on_grid(np.concatenate(part)) for part in zip(*both, strict=True)
        )
        # Least squares can do without some forecasts; sums and shares cannot.
        self.unknown = np.isnan(self.mean.sum(axis=2)) & (self.method in MIN_TRACE)

    def _base_moments(self, batch: Batch, fit: Fit, chunk: slice) -> tuple[Floats, Floats]:
        forecast = self.column.model.forecast(batch, fit, self.horizon.future(self.column, chunk))
        return moments(forecast, len(batch), self.steps)

    def _projection(self) -> BottomUp:
        if self.method == BOTTOM_UP:
            return BottomUp(self.structure, self.residuals)
        return MinTrace(self.structure, self.residuals, self.method, self.unknown)

    def _known(self, grid: Floats) -> Floats:
        grid[self.unknown] = 0.0
        return grid

    def _shares(self) -> tuple[int, Floats, Bools]:
        """Return the top node, the shares of it, and the origins that have no top to share."""
        history = self.structure.history_on_grid(self.values)
        top, shares = top_down_shares(self.structure, self.method, self.mean, history)
        return top, shares, ~self.structure.present[top][:, None]

    def _by_unit(self, grid: Floats) -> Floats:
        grid[self.unknown | self.incomplete] = np.nan
        return np.asarray(grid[self.structure.node, self.structure.origin])

    def _warn(self, mean: Floats) -> None:
        own = self.unknown[self.structure.node, self.structure.origin]
        if lost := int((np.isnan(mean).any(axis=1) & ~own).sum()):
            warn(
                f"{counted(lost, 'series has', 'series have')} null reconciled forecasts, for want "
                "of a window or a forecast among the series that end at that time. See failures()."
            )

    def fields(self, noise: Noise | None) -> pl.DataFrame:
        """Return the distribution fields and `.mean` of each requested step."""
        if noise is not None:
            return as_fields(sampled(self._paths(noise)), self.count, self.steps, self.wanted)
        with np.errstate(all="ignore"):
            if self.method in TOP_DOWN:
                top, shares, topless = self._shares()
                mean = np.where(topless, self.mean, shares * self.mean[top])
                variance = np.where(topless, self.variance, shares**2 * self.variance[top])
            else:
                projection = self._projection()
                mean = projection.apply(self._known(self.mean))
                variance = projection.variance(self._known(self.variance))
            forecast = normal(self._by_unit(mean), self._by_unit(variance))
        self._warn(self._by_unit(mean))
        return as_fields(forecast, self.count, self.steps, self.wanted)

    def _paths(self, noise: Noise) -> Floats:
        structure = self.structure
        if noise.bootstrap:
            # With one stream, all series redraw the residuals of the same times.
            noise = noise._replace(streams=np.repeat(noise.shared_stream, self.count))  # type: ignore[arg-type]
        else:
            noise = noise._replace(
                loadings=self.residuals.loadings[structure.node, structure.origin]
            )
        base = sample_paths(self.column, self.horizon, noise).reshape(self.count, self.steps, -1)
        grid = self._known(structure.on_grid(base))
        with np.errstate(all="ignore"):
            if self.method in TOP_DOWN:
                top, shares, topless = self._shares()
                grid = np.where(topless[..., None], grid, shares[..., None] * grid[top])
            else:
                grid = (
                    self._projection().apply(grid.reshape(*structure.shape, -1)).reshape(grid.shape)
                )
        paths = self._by_unit(grid)
        self._warn(paths[:, :, 0])
        return paths

    def paths(self, noise: Noise) -> Floats:
        """Return requested steps × paths."""
        paths = self._paths(noise).reshape(-1, noise.times)
        return paths if self.wanted is None else paths[self.wanted]
