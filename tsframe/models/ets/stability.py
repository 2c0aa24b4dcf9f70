"""Tell the ETS fits whose forecasts or intervals explode."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, Ints, group_mean
from tsframe.contract.batch import Batch
from tsframe.kernels.ets.layout import ERROR, MULTIPLICATIVE, SEASONS
from tsframe.wrappers.plausible import WELL_WITHIN, Extent

# A fit is followed for as many steps as it has observations, within these limits.
_STEPS = (12, 100)


def explodes(batch: Batch, forms: Ints, initial: Floats) -> Bools:
    """Follow each series of a compact batch ahead, under its own form and parameters."""
    fitted, states = np.empty((1, len(batch.values))), initial.copy()
    period = initial.shape[1] - SEASONS
    kernels.ets.model.smooth(batch.values, batch.offsets, forms, period, states, fitted)
    relative = np.repeat(forms[:, ERROR] == MULTIPLICATIVE, batch.lengths)
    errors = (batch.values - fitted[0]) / np.where(relative, fitted[0], 1)
    steps = np.clip(batch.lengths, *_STEPS)
    mean, variance = np.empty((2, len(batch), steps.max()))
    sigma2 = group_mean(errors**2, batch.owner, len(batch))
    kernels.ets.forecast.moments(forms, states, sigma2, mean, variance)
    extent, width = Extent.of(batch), 2 * np.sqrt(np.nan_to_num(variance, posinf=np.inf))
    low, high = extent.bounds(steps[:, None], WELL_WITHIN)
    inside = (mean - width >= low) & (mean + width <= high)
    return np.asarray((~inside & (np.arange(steps.max()) < steps[:, None])).any(axis=1))
