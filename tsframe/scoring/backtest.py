"""Forecast from an earlier origin inside a batch's own rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe.arrays import Floats, Ints, gather
from tsframe.contract.batch import Batch, Future
from tsframe.contract.forecast import Forecast
from tsframe.contract.model import Model
from tsframe.contract.pooled import fit_in_chunks


def backtest(model: Model, batch: Batch, back: Ints, steps: int) -> tuple[Batch, Forecast, Floats]:
    """Fit all but the last `back` rows; return those data, the forecasts and what followed."""
    known = replace(batch, end=batch.end - back)
    later = known.end[:, None] + np.arange(steps)
    later[later >= batch.end[:, None]] = -1
    future = Future(steps, {name: gather(column, later) for name, column in batch.features.items()})
    fit = fit_in_chunks(model, known) if model.traits.pools else model.fit(known)
    return known, model.forecast(known, fit, future), gather(batch.values, later)
