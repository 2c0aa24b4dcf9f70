"""Find accidents: stretches of any length that leave a series' pattern once, and come back."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import TINY, select

_FEWEST_STRIDES, _LONGER = 4, 4
# A stretch goes on while it is this many deviations out.
_STILL_OUT = 2.0
# A series has at most two accidents, which are this many times as far out as its third stretch.
# More than that are its nature.
_APART = 3.0
# A normal value is within this many deviations four times in five.
_FOUR_FIFTHS = 1.28


@helper
def _side(y: Floats, t: int, stride: int) -> float:
    """Return the median of the next three values at a stride, or NaN of none."""
    a = y[t + stride] if 0 <= t + stride < len(y) else math.nan
    b = y[t + 2 * stride] if 0 <= t + 2 * stride < len(y) else math.nan
    c = y[t + 3 * stride] if 0 <= t + 3 * stride < len(y) else math.nan
    if math.isnan(a + b + c):
        return a if not math.isnan(a) else b if not math.isnan(b) else c
    return max(min(a, b), min(max(a, b), c))


@helper
def _departures(y: Floats, stride: int, typical: float, out: Floats, work: Floats) -> None:
    """Write how many deviations each value is beyond both its sides, which a new level is not."""
    count, doubt, work = 0, work[0], work[1]
    for t in range(len(y)):
        left, right = _side(y, t, -stride), _side(y, t, stride)
        # With one side only, a value must be beyond the nearest too, which may be at a new level.
        one_sided = math.isnan(left) or math.isnan(right)
        if one_sided:
            other, nearest = (right, t + stride) if math.isnan(left) else (left, t - stride)
            left, right = other, y[nearest] if 0 <= nearest < len(y) else math.nan
        size, out[t] = abs(left + right) / 2 + typical, math.nan
        doubt[t] = abs(left - right) / size * one_sided
        if not math.isnan(y[t] + size):
            out[t] = (y[t] - min(max(y[t], min(left, right)), max(left, right))) / size
            # Times that are always closed say nothing of the noise.
            if y[t] or left or right:
                work[count], count = abs(y[t] - (left + right) / 2) / size, count + 1
    spread = select(work[:count], 0.8) / _FOUR_FIFTHS + 1e-6 if count > 10 else math.inf
    for t in range(len(y)):
        out[t] = math.nan if doubt[t] > 6 * spread else out[t] / spread


@helper
def _end_of_stretch(z: Floats, first: int) -> tuple[int, float]:
    """Return where a stretch ends, and how far out its mean is, or its peak if that is far more."""
    sign, end, total, peak, t = math.copysign(1.0, z[first]), first, 0.0, 0.0, first
    while t < len(z) and t - end <= (end - first) // 4:
        if sign * z[t] > _STILL_OUT:
            end, total, peak = t + 1, total + sign * z[t], max(peak, sign * z[t])
        t += 1
    return end, max(total / (end - first), peak / 3)


@helper
def _weight(rows: int) -> float:
    """A long stretch stands apart from single spikes that are as far out."""
    return min(math.sqrt(rows), 4.0)


@helper
def _recurs(z: Floats, first: int, end: int, period: int) -> bool:
    for shift in (-period, period):
        own = other = 0.0
        for t in range(max(first, -shift), min(end, len(z) - shift)):
            if not math.isnan(z[t] + z[t + shift]):
                own, other = own + z[t], other + z[t + shift]
        if period > end - first and other / (own + TINY) > 0.3:
            return True
    return False


@helper
def _mark(y: Floats, z: Floats, cycles: Ints, sigmas: float, found: Bools) -> None:
    """Set the rare stretches that are `sigmas` out to NaN."""
    n, first, second, third, t = len(z), 0.0, 0.0, 0.0, 0
    while t < n:
        start = t
        t, size = _end_of_stretch(z, t) if abs(z[t]) > _STILL_OUT else (t + 1, 0.0)
        size *= _weight(t - start)
        first, second, third = (
            max(first, size),
            max(second, min(first, size)),
            max(third, min(second, size)),
        )
    t = 0
    while t < n and first > max(sigmas, _APART * third):
        start = t
        t, size = _end_of_stretch(z, t) if abs(z[t]) > _STILL_OUT else (t + 1, 0.0)
        # What has not been seen to start and to end may be a new level.
        if (
            size > max(sigmas, _APART * third / _weight(t - start))
            and start > 0
            and not math.isnan(z[start - 1] + z[min(t, n - 1)])
            and t + min(max(cycles[layout.SHORT], 3), max(t - start, 3)) <= n
        ):
            seasonal = False
            for k in range(layout.FIRST_PLACE):
                seasonal |= cycles[k] > 1 and _recurs(z, start, t, cycles[k])
            for row in range(start, start if seasonal else t):
                found[row], y[row] = not math.isnan(y[row]) or found[row], math.nan


@kernel
def find(values: Floats, offsets: Ints, cycles: Ints, sigmas: float) -> Bools:
    """Tell which values lie in accidents. Long ones are looked for first, at long strides."""
    found = np.zeros(len(values), np.bool_)
    for i in range(len(offsets) - 1):
        y, typical, zeros = values[offsets[i] : offsets[i + 1]].copy(), TINY**24, 0
        n, work = len(y), np.empty((3, len(y)))
        for t in range(n):
            typical, zeros = (
                typical + (0.0 if math.isnan(y[t]) else abs(y[t]) / n),
                zeros + (y[t] == 0),
            )
        stride = max(cycles[i, layout.SHORT], cycles[i, layout.LONG])
        stride = stride if _FEWEST_STRIDES * stride <= n else cycles[i, layout.SHORT]
        shortest = stride
        while _FEWEST_STRIDES * _LONGER * stride <= n:
            stride *= _LONGER
        # Among zeros, any sale stands out.
        while shortest <= stride <= n // _FEWEST_STRIDES and 3 * zeros < 2 * n:
            _departures(y, stride, typical, work[0], work[1:])
            _mark(y, work[0], cycles[i], sigmas, found[offsets[i] :])
            stride //= _LONGER
    return found
