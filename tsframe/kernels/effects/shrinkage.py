"""Ridge regression in which each group of terms is shrunk by its own evidence, or left out."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import allocating, helper
from tsframe.kernels.experts.arithmetic import dot

_ROUNDS = 14
# A group that keeps less than this share of one degree of freedom is left out.
_NEGLIGIBLE = 0.03


@helper
def _invert_root(matrix: Floats, inverse: Floats, size: int) -> None:
    """Factor a matrix as L·Lᵀ in place, and write L⁻¹ transposed."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j] - dot(matrix[i, :j], matrix[j, :j])
            matrix[i, j] = math.sqrt(max(rest, 1e-12)) if i == j else rest / matrix[j, j]
    for j in range(size):
        for i in range(size):
            rest = (i == j) - dot(matrix[i, j:i], inverse[j, j:i]) if i >= j else 0.0
            inverse[j, i] = rest / matrix[i, i]


@allocating
def shrunken(gram: Floats, right: Floats, group: Ints, hurdle: Floats, beta: Floats) -> float:
    """Write the coefficients, and return the degrees of freedom that they use.

    `gram` and `right` are in units of the noise's variance. Each group's prior variance is found
    by MacKay's updates, but a lone term survives only if its t² passes its `hurdle`.
    """
    p = len(right)
    penalty, live, size = np.empty(p), np.empty(p, np.int64), 0
    for k in range(p):
        beta[k] = 0.0
        # Groups start with one penalty, and light enough to leave every term its say.
        same = max(k - 1, 0)
        penalty[k] = penalty[same] if k and group[same] == group[k] else 0.02 * gram[k, k] + 1e-9
        if gram[k, k] > 1e-9:
            live[size], size = k, size + 1
    matrix, inverse, solved, used = np.empty((p, p)), np.empty((p, p)), np.empty(p), 0.0
    for turn in range(_ROUNDS):
        for a in range(size):
            for b in range(a + 1):
                matrix[a, b] = gram[live[a], live[b]]
            matrix[a, a] += penalty[live[a]]
        _invert_root(matrix, inverse, size)
        for a in range(size):
            solved[a] = 0.0
            for b in range(a + 1):
                solved[a] += inverse[b, a] * right[live[b]]
        first, kept, used = 0, 0, 0.0
        while first < size:
            end, freedom, squares = first, 0.0, 0.0
            while end < size and group[live[end]] == group[live[first]]:
                k, row = live[end], inverse[end, :size]
                beta[k] = dot(row, solved)
                freedom += 1 - penalty[k] * dot(row, row)
                squares, end = squares + beta[k] ** 2, end + 1
            # A large group averages out chance, and needs less of a margin.
            needed = 1 + (hurdle[live[first]] - 1) / math.sqrt(max(freedom, 1.0))
            for a in range(first, end):
                k = live[a]
                penalty[k] = max(needed * freedom / (squares + 1e-300), 1e-10 * gram[k, k])
                if (freedom > _NEGLIGIBLE and penalty[k] < 1e30) or turn == _ROUNDS - 1:
                    live[kept], kept = k, kept + 1
                else:
                    beta[k] = 0.0
            first, used = end, used + freedom
        size = kept
    return used
