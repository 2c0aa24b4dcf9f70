"""The gate's heavy arithmetic, in single precision.

BLAS rounds a row differently by where it lies in the matrix, and starts threads of its own. Here a
row's result depends on that row alone.
"""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Array, Ints
from tsframe.kernels.algebra.singles import TILE_COLUMNS, TILE_ROWS, exp, log, multiply_tile, single
from tsframe.kernels.compiling.compiler import kernel, summing


@kernel
def product(inputs: Array, weights: Array, bias: Array) -> Array:
    """Return `inputs @ weights + bias`, where the units fill whole tiles."""
    out = np.empty((len(inputs), len(bias)), np.float32)
    for unit in range(0, len(bias), TILE_COLUMNS):
        for row in range(0, len(inputs), TILE_ROWS):
            multiply_tile(inputs, weights, bias, out, row, unit)
    return out


@kernel
def silu(values: Array) -> Array:
    """Return each value times its logistic function."""
    out = np.empty(values.shape, np.float32)
    for row in range(len(values)):
        for k in range(values.shape[1]):
            out[row, k] = values[row, k] / (single(1) + exp(-values[row, k]))
    return out


@kernel
def signed_logarithms(values: Array, shifts: Array) -> Array:
    """Return the logarithms of the sizes plus `shifts`, up to 8, with the values' signs."""
    out = np.empty(values.shape, np.float32)
    for row in range(len(values)):
        for k in range(values.shape[1]):
            size = min(log(abs(values[row, k]) + shifts[k]), single(8))
            out[row, k] = -abs(size) if values[row, k] < 0 else size
    return out


@summing
def _softmax_mean(scores: Array, values: Array) -> float:
    """Turn scores into weights that add up to 1, and return the values' mean under them."""
    highest, total, mean = scores[0], single(0), single(0)
    for e in range(len(values)):
        highest = max(highest, scores[e])
    for e in range(len(values)):
        scores[e] = exp(scores[e] - highest)
    for e in range(len(values)):
        total, mean = total + scores[e], mean + scores[e] * values[e]
    for e in range(len(values)):
        scores[e] *= single(1) / total
    return float(mean / total)


@kernel
def blend(outputs: Array, experts: Array, inputs: Array, records: Ints, blends: int) -> Array:
    """Return rows × blends of the forecasts, and turn the preferences in `outputs` into weights.

    Those come first in a row, then each blend's trust in the `records`, which are input columns
    for the first experts.
    """
    result, count, tested = np.empty((len(outputs), blends)), experts.shape[1], records.shape[1]
    far, record = np.empty(count, np.float32), np.empty(records.shape, np.float32)
    for row in range(len(outputs)):
        # An expert far from the others starts out so unlikely that it cannot drag the blend.
        for e in range(count):
            far[e] = single(2) * log(single(1) + abs(experts[row, e]) * single(0.25))
        for k in range(len(records)):
            for e in range(tested):
                record[k, e] = inputs[row, records[k, e]]
        for b in range(blends):
            scores = outputs[row, b * count :]
            for e in range(count):
                scores[e] -= far[e]
            for k in range(len(records)):
                trust = outputs[row, blends * count + b * len(records) + k]
                for e in range(tested):
                    scores[e] -= trust * record[k, e]
            result[row, b] = _softmax_mean(scores, experts[row])
    return result
