"""Small sums and order statistics that the experts share."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.algebra.selection import kth_smallest
from tsframe.kernels.compiling.compiler import helper, summing

# Series are measured in their mean size. Below this, a difference is rounding error.
TINY = 1e-12


@summing
def dot(a: Floats, b: Floats) -> float:
    """Return the inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing
def mean(values: Floats) -> float:
    """Return the mean, or 0 of nothing."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / max(len(values), 1)


@summing
def mean_change(y: Floats, lag: int, drift: float) -> float:
    """Return the mean distance of the changes over `lag` from `drift`, leaving out NaN."""
    later, total, count = y[lag:], 0.0, 0.0
    for i in range(len(later)):
        change = abs(later[i] - y[i] - drift)
        known = not math.isnan(change)
        total += change if known else 0.0
        count += 1.0 if known else 0.0
    return total / max(count, 1.0)


@helper
def insert(ordered: Floats, count: int, value: float) -> int:
    """Add a value, unless it is NaN, to the first `count` in order. Return the new count."""
    if math.isnan(value):
        return count
    place = count
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return count + 1


@helper
def middle(ordered: Floats, count: int) -> float:
    """Return the median of the first `count` values, which are in order; NaN of none."""
    return 0.5 * (ordered[count // 2] + ordered[(count - 1) // 2]) if count else math.nan


@helper
def select(values: Floats, share: float) -> float:
    """Return the value that `share` of the others are below. It reorders `values`."""
    return kth_smallest(values, int(share * (len(values) - 1) + 0.5))


@helper
def sort(values: Floats) -> None:
    """Sort in place, by Shell's method."""
    gap = 1
    while 9 * gap < len(values):
        gap = 9 * gap // 4 + 2
    while gap:
        for i in range(gap, len(values)):
            value, place = values[i], i
            while place >= gap and values[place - gap] > value:
                values[place], place = values[place - gap], place - gap
            values[place] = value
        gap = (4 * gap - 5) // 9 if gap > 4 else gap // 4


@helper
def copy(source: Floats, target: Floats) -> None:
    """Copy all of `source` to the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]


@helper
def centred_mean(y: Floats, window: int, out: Floats, sloped: bool) -> None:
    """Write a moving mean, and carry it to both ends, flat or along its slope."""
    n = len(y)
    window = min(window, n)
    first, total = window // 2, mean(y[:window]) * window
    last = first + n - window
    out[first] = total / window
    for t in range(window, n):
        total += y[t] - y[t - window]
        out[first + t - window + 1] = total / window
    span = min(window, last - first)
    damping = (1.0 if sloped else 0.0) / max(span, window / 2)
    for t in range(first):
        out[t] = out[first] - (first - t) * (out[first + span] - out[first]) * damping
    for t in range(last + 1, n):
        out[t] = out[last] + (t - last) * (out[last] - out[last - span]) * damping
