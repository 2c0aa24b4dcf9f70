"""Put an ARIMA's regression in coordinates that no unit or offset of the data changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints, group_mean
from tsframe.contract.batch import Batch
from tsframe.kernels.arima.layout import CONSTANT, DIFFERENCES, SEASONAL_DIFFERENCES


class Basis(NamedTuple):
    """A table for the kernel, whose coefficients c stand for `start + to_units @ c`."""

    table: Floats
    start: Floats
    to_units: Floats
    scale: Floats


def mean_size(batch: Batch, values: Floats) -> Floats:
    """Return each series' mean absolute value."""
    return np.nan_to_num(group_mean(np.abs(values), batch.owner, len(batch)))


def orthonormal_basis(
    batch: Batch, table: Floats, differenced: Floats, used: Ints, allowed: Ints
) -> Basis:
    """Take out the least-squares fit, and make the differenced regressors orthonormal.

    A table's columns are the response, the regressors and the mean. A mean that the search may
    drop stays apart from the others.
    """
    owner, (count, k), required = batch.owner, used.shape, allowed[:, 0, CONSTANT] > 0
    mean_first = np.roll(np.arange(k + 1), 1)
    design = (differenced[:, 1:] * np.column_stack([used, required])[owner])[:, mean_first]
    start, root, residual, _ = kernels.algebra.regression.least_squares(
        differenced[:, 0], design, batch.offsets
    )
    back = np.argsort(mean_first)
    rows = np.bincount(owner, ~np.isnan(residual), count)
    start, root = np.nan_to_num(start[:, back]), root[:, back][:, :, back]
    root = root * np.sqrt(rows)[:, None, None]
    root[root[:, k, k] == 0, k, k] = 1.0

    result = np.zeros(table.shape)
    result[:, 0] = table[:, 0]
    for column in range(k + 1):
        result[:, 0] -= table[:, column + 1] * start[owner, column]
        result[:, 1:] += table[:, [column + 1]] * root[owner, column]
    # Differencing takes out a level anyway; taking it out first keeps its digits for the rest.
    integrated = allowed[:, 0, DIFFERENCES] + allowed[:, 0, SEASONAL_DIFFERENCES] > 0
    result[:, 0] -= np.where(integrated, group_mean(result[:, 0], owner, count), 0)[owner]
    scale = np.maximum(mean_size(batch, residual), 1e-3 * mean_size(batch, result[:, 0]))
    # What a perfect fit leaves is rounding, which must not be magnified and then modelled.
    level = mean_size(batch, table[:, 0])
    scale = np.where(scale > 1e-13 * level, scale, np.where(level > 0, level, 1.0))
    result[:, 0] /= scale[owner]
    return Basis(result, start, root * scale[:, None, None], scale)
