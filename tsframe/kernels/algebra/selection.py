"""Order statistics without a sort."""

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper


@helper
def kth_smallest(values: Floats, k: int) -> float:
    """Select by repeated partitioning, which reorders `values`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < k else low), (j if k < i else high)
    return float(values[k])
