"""How far each value stands out from its neighbours."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import kernel
from tsframe.kernels.outliers import _quantile


@kernel
def prominence(values: Floats, offsets: Ints, stride: int, reach: int) -> Floats:
    """Measure each value from the median of itself and its neighbours `stride` rows apart.

    There are as many on either side, up to `reach`, so that a trend shows nothing.
    """
    result, seen = np.empty(len(values)), np.empty(2 * reach + 1)
    for i in range(len(offsets) - 1):
        y = values[offsets[i] : offsets[i + 1]]
        for t in range(len(y)):
            side = stride * min(reach, t // stride, (len(y) - 1 - t) // stride)
            result[offsets[i] + t] = y[t] - _quantile(y, t - side, t + side, stride, 0.5, seen)
    return result
