"""One layer of the gate.

BLAS rounds a row differently by where it lies in the matrix, and starts threads of its own. Here a
row's result depends on that row alone.
"""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Array
from tsframe.kernels.compiling.compiler import kernel, summing


@summing
def _tile(inputs: Array, weights: Array, out: Array, row: int, unit: int) -> None:
    """Multiply four rows by three units, so that each value that is loaded is used often."""
    last_row, last_unit = len(inputs) - 1, len(weights) - 1
    r1, r2, r3 = min(row + 1, last_row), min(row + 2, last_row), min(row + 3, last_row)
    u1, u2 = min(unit + 1, last_unit), min(unit + 2, last_unit)
    x0, x1, x2, x3 = inputs[row], inputs[r1], inputs[r2], inputs[r3]
    u, v, w = weights[unit], weights[u1], weights[u2]
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = np.float32(0)
    for k in range(len(u)):
        a0, b0, c0 = a0 + x0[k] * u[k], b0 + x0[k] * v[k], c0 + x0[k] * w[k]
        a1, b1, c1 = a1 + x1[k] * u[k], b1 + x1[k] * v[k], c1 + x1[k] * w[k]
        a2, b2, c2 = a2 + x2[k] * u[k], b2 + x2[k] * v[k], c2 + x2[k] * w[k]
        a3, b3, c3 = a3 + x3[k] * u[k], b3 + x3[k] * v[k], c3 + x3[k] * w[k]
    out[row, unit], out[row, u1], out[row, u2] = a0, b0, c0
    out[r1, unit], out[r1, u1], out[r1, u2] = a1, b1, c1
    out[r2, unit], out[r2, u1], out[r2, u2] = a2, b2, c2
    out[r3, unit], out[r3, u1], out[r3, u2] = a3, b3, c3


@kernel
def product(inputs: Array, weights: Array) -> Array:
    """Return rows × units, given rows × inputs and units × inputs, in single precision."""
    out = np.empty((len(inputs), len(weights)), np.float32)
    for row in range(0, len(inputs), 4):
        for unit in range(0, len(weights), 3):
            _tile(inputs, weights, out, row, unit)
    return out
