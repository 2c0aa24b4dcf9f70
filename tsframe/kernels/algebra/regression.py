"""Least squares for many series, by Gram–Schmidt with dependent columns left out."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.lanes import blocks_for, lane, lane_array, load, splat, store
from tsframe.kernels.compiling.compiler import helper, kernel

# A column is dependent if this little is left of it. The first share is of its size beside the
# first column, the intercept, so that an offset changes nothing; the second is rounding.
_DEPENDENT = 1e-9
_ROUNDING = 1e-14


@helper
def _dot(basis: Floats, first: int, second: int, blocks: int) -> float:
    total = splat(0.0)
    for block in range(blocks):
        total += load(basis, first * blocks + block) * load(basis, second * blocks + block)
    result = 0.0
    for index in range(8):
        result += lane(total, index)
    return result


@helper
def _orthogonalise(basis: Floats, blocks: int, triangle: Floats) -> None:
    """Make the columns orthonormal, and leave the last one as the residual."""
    count = len(triangle)
    for j in range(count):
        whole = before = _dot(basis, j, j, blocks)
        for i in range(count):
            triangle[i, j] = 0.0
        # A second sweep restores the orthogonality that rounding costs the first.
        for sweep in range(2):
            for i in range(j):
                along = _dot(basis, i, j, blocks)
                triangle[i, j] += along
                for block in range(blocks):
                    part = along * load(basis, i * blocks + block)
                    store(basis, j * blocks + block, load(basis, j * blocks + block) - part)
                if sweep == 0 and i == 0:
                    before = _dot(basis, j, j, blocks)
        if j < count - 1:
            after = _dot(basis, j, j, blocks)
            independent = after > max(_DEPENDENT**2 * before, _ROUNDING**2 * whole)
            triangle[j, j] = math.sqrt(after) if independent else 0.0
            scale = 1 / triangle[j, j] if independent else 0.0
            for block in range(blocks):
                store(basis, j * blocks + block, scale * load(basis, j * blocks + block))


@kernel
def least_squares(
    y: Floats, design: Floats, offsets: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """Regress on the complete rows of each series.

    Returns the coefficients (NaN for a dependent column), the inverse of the triangular factor,
    whose product with its transpose is (XᵀX)⁻¹, and each row's residual and leverage.
    """
    series, k, longest = len(offsets) - 1, design.shape[1], 0
    for i in range(series):
        longest = max(longest, offsets[i + 1] - offsets[i])
    coefficients, inverse = np.empty((series, k)), np.empty((series, k, k))
    residual, leverage = np.empty(len(y)), np.empty(len(y))
    basis, triangle = lane_array((k + 1) * blocks_for(longest)), np.empty((k + 1, k + 1))
    for i in range(series):
        first, n = offsets[i], offsets[i + 1] - offsets[i]
        size = blocks_for(n) * 8
        for t in range(size):
            total = y[first + t] if t < n else np.nan
            for j in range(k if t < n else 0):
                total += design[first + t, j]
            complete = math.isfinite(total)
            for j in range(k):
                basis[j * size + t] = design[first + t, j] if complete else 0.0
            basis[k * size + t] = y[first + t] if complete else 0.0
            if t < n:
                residual[first + t] = leverage[first + t] = 0.0 if complete else np.nan
        _orthogonalise(basis, blocks_for(n), triangle)
        for t in range(n):
            residual[first + t] += basis[k * size + t]
            for j in range(k):
                leverage[first + t] += basis[j * size + t] * basis[j * size + t]
        for row in range(k - 1, -1, -1):
            estimate = 0.0
            for column in range(k):
                total = 1.0 * (row == column)
                for j in range(row + 1, k):
                    total -= triangle[row, j] * inverse[i, j, column]
                inverse[i, row, column] = total / triangle[row, row] if triangle[row, row] else 0.0
                estimate += inverse[i, row, column] * triangle[column, k]
            coefficients[i, row] = estimate if triangle[row, row] else np.nan
    return coefficients, inverse, residual, leverage
