"""Find values that stand far from their neighbours, and that no season explains."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.selection import kth_smallest
from tsframe.kernels.compiling.compiler import helper, kernel

# Standard deviations that make an outlier in a very short series, or where no other cycle can
# vouch for a season. The last value must be further out too, as it may begin a shift in level.
_VERY_FAR, _LAST_FACTOR = 25.0, 2.0
# The neighbours on each side that give a local spread, and the cycles that give a season.
_NEIGHBOURS, _CYCLES = 15, 4
# The absolute difference of two standard normal values is below this four times in five.
_FOUR_FIFTHS = 1.812


@helper
def _quantile(y: Floats, first: int, last: int, stride: int, share: float, seen: Floats) -> float:
    """Return a quantile of the observed values in a range that may overhang the series."""
    n = 0
    for t in range(first if first >= 0 else first % stride, min(last + 1, len(y)), stride):
        if not math.isnan(y[t]):
            seen[n], n = y[t], n + 1
    if n == 0:
        return np.nan
    place = share * (n - 1)
    return 0.5 * (
        kth_smallest(seen[:n], math.floor(place)) + kth_smallest(seen[:n], math.ceil(place))
    )


@helper
def _adjust(y: Floats, period: int, adjusted: Floats, work: Floats, seen: Floats) -> None:
    """Take out the median, over nearby cycles, of each value's distance from its cycle's median."""
    n = len(y)
    for first in range(0, n, period):
        start = min(first, n - period)
        level = _quantile(y, start, start + period - 1, 1, 0.5, seen)
        for t in range(first, min(first + period, n)):
            work[t] = y[t] - level
    reach = _CYCLES * period
    for t in range(n):
        # The value itself has no say in its own season.
        own, work[t] = work[t], np.nan
        season = _quantile(work[:n], t - reach, t + reach, period, 0.5, seen)
        adjusted[t], work[t] = y[t] - (0.0 if math.isnan(season) else season), own


@helper
def _deviations(y: Floats, deviation: Floats, seen: Floats) -> None:
    """Measure from the median of five, which follows a shift in level, but not a spike or two."""
    n = len(y)
    for t in range(n):
        reach = max(min(2, t, n - 1 - t), 1)
        middle = min(max(t, 1), n - 2)
        deviation[t] = y[t] - _quantile(y, middle - reach, middle + reach, 1, 0.5, seen)
        if middle != t:  # an end may lie on a trend
            inward = middle - t
            trend = y[t] - (2 * y[t + inward] - y[t + 2 * inward])
            deviation[t] = trend if abs(trend) < abs(deviation[t]) else deviation[t]


@helper
def _support(deviation: Floats, t: int, period: int, slack: int) -> float:
    """Return the largest share of a deviation that a neighbouring cycle repeats; NaN if none."""
    best = np.nan
    for centre in (t - period, t + period):
        for other in range(max(centre - slack, 0), min(centre + slack + 1, len(deviation))):
            share = deviation[other] / deviation[t]
            best = share if math.isnan(best) or share > best else best
    return best


@kernel
def replacements(values: Floats, offsets: Ints, periods: Ints, sigmas: float) -> Floats:
    """Return what each value over `sigmas` out should have been, and NaN for all others."""
    result = np.full(len(values), np.nan)
    work = np.empty((5, len(values)))
    for i in range(len(offsets) - 1):
        y, n = values[offsets[i] : offsets[i + 1]], offsets[i + 1] - offsets[i]
        if n < 5:
            continue
        adjusted = work[0, :n]
        deviation = work[1, :n]
        raw = work[2, :n]
        change = work[3, :n]
        seen = work[4]
        for t in range(n):
            adjusted[t] = y[t]
        if len(periods) and n >= 4 * periods[0]:
            _adjust(y, periods[0], adjusted, raw, seen)
        _deviations(adjusted, deviation, seen)
        _deviations(y, raw, seen)
        for t in range(n):
            change[t] = abs(adjusted[t] - adjusted[t - 1]) if t else np.nan
        # In a short series a spike's own two changes would set the spread.
        share = min(0.8, (n - 4) / (n - 1))
        usual = _quantile(change, 0, n, 1, share, seen) / (_FOUR_FIFTHS * share / 0.8)
        for t in range(n):
            size = abs(deviation[t])
            if not size > max(sigmas * usual, 1e-9 * abs(y[t])):
                continue
            nearby = _quantile(change, t - _NEIGHBOURS, t + _NEIGHBOURS, 1, share, seen)
            spread = max(usual, nearby / _FOUR_FIFTHS)
            needed = sigmas * _LAST_FACTOR if t == n - 1 else sigmas
            far = size > (needed if n > 12 else _VERY_FAR) * spread
            for k in range(len(periods)):
                support = _support(deviation if k else raw, t, periods[k], int(periods[k] > 24))
                if math.isnan(support):
                    far = far and (k > 0 or size > _VERY_FAR * spread)
                else:
                    # A peak that is missing is an outlier too; one that repeats is not.
                    far = far and not (support > 0.3 and abs(raw[t]) > 0.3 * size)
            if far:
                result[offsets[i] + t] = y[t] - deviation[t]
    return result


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
