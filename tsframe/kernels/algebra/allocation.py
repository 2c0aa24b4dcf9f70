"""Work arrays for kernels.

numba compiles `np.empty` and `np.zeros` again for each spelling of their arguments, and each kind
of caller. Through these, it does so once.
"""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import allocating


@allocating
def zeros(size: int) -> Floats:
    """Return a row of zeros."""
    array = np.empty(size)
    for k in range(size):
        array[k] = 0.0
    return array


@allocating
def zeros_2d(rows: int, columns: int) -> Floats:
    """Return a table of zeros."""
    array = np.empty((rows, columns))
    for k in range(array.size):
        array.flat[k] = 0.0
    return array


@allocating
def empty_ints(size: int) -> Ints:
    """Return a row of whole numbers that are yet to be set."""
    return np.empty(size, np.int64)
