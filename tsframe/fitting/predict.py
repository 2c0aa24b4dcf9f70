"""Forecast and simulate a model column over a horizon."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.arrays import Floats
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.forecast import as_fields, sampled
from tsframe.contract.noise import Noise
from tsframe.fitting.column import ModelColumn
from tsframe.fitting.horizon import Horizon


def forecast_fields(column: ModelColumn, horizon: Horizon, noise: Noise | None) -> pl.DataFrame:
    """Return the distribution fields and `.mean` of each requested step; sampled, given `noise`."""

    def predict(batch: Batch, fit: Fit, chunk: slice) -> pl.DataFrame:
        future = horizon.future(column, chunk)
        if noise is None:
            forecast = column.model.forecast(batch, fit, future)
        else:
            forecast = sampled(
                column.model.simulate(batch, fit, future._replace(noise=noise.take(chunk)))
            )
        return as_fields(forecast, len(batch), future.steps, horizon.wanted(chunk, future.steps))

    paths = column.model.traits.sample_size if noise is None else noise.times
    return pl.concat(column.map_chunks(predict, horizon.seconds(column, paths)), how="diagonal")


def sample_paths(column: ModelColumn, horizon: Horizon, noise: Noise) -> Floats:
    """Return requested steps × paths."""

    def simulate(batch: Batch, fit: Fit, chunk: slice) -> Floats:
        future = horizon.future(column, chunk)
        paths = column.model.simulate(batch, fit, future._replace(noise=noise.take(chunk)))
        paths, wanted = paths.reshape(-1, noise.times), horizon.wanted(chunk, future.steps)
        return paths if wanted is None else paths[wanted]

    return np.concatenate(column.map_chunks(simulate, horizon.seconds(column, noise.times)))
