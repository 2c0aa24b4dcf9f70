"""Check the arrays that the classic functions take."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsframe.arrays import Floats
from tsframe.errors import ArgumentError, shown


def as_array(name: str, values: Any, dimensions: int = 1, complete: bool = False) -> Floats:
    """Return numbers as a vector or a matrix. With `complete`, all must be finite."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{name} is {shown(values)}; give an array of numbers.") from error
    if array.ndim == 1 and dimensions == 2:
        array = array[:, None]
    elif array.ndim == 2 and dimensions == 1 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != dimensions:
        wanted = "one series" if dimensions == 1 else "a row for each time"
        raise ArgumentError(f"{name} has the shape {array.shape}; give {wanted}.")
    if complete and not np.isfinite(array).all():
        row = int(np.argwhere(~np.isfinite(array))[0, 0])
        raise ArgumentError(f"{name} has {array[row]} at position {row}; give finite numbers.")
    return array
