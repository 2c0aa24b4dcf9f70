"""A long season of sparse demand, kept as far as each cycle is foretold by the others."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import allocating, helper, kernel

# The bins on either side that are smoothed over; the one that foretells most is used.
_REACHES = (0, 1, 5)
# A season must foretell this many standard errors' worth before any of it is kept.
_DOUBT = 2.0
_LEAST_BLOCK = 4


@helper
def _total(values: Floats, first: int, last: int) -> float:
    total = 0.0
    for b in range(max(first, 0), min(last + 1, len(values))):
        total += values[b]
    return total


@allocating
def _profile(excess: Floats, expected: Floats, bins: int, reach: int) -> tuple[Floats, float]:
    """Return each bin's shrunken relative excess, and how much of the demand that foretells."""
    n, above, usual = len(excess), np.zeros(bins), np.zeros(bins)
    for b in range(-reach, n + reach):
        above[b % bins] += _total(excess, b - reach, b + reach)
        usual[b % bins] += _total(expected, b - reach, b + reach)
    foretold, agreement, size = np.zeros(n), 0.0, 0.0
    for b in range(n):
        others = usual[b % bins] - _total(expected, b - reach, b + reach)
        if others > 1e-9 * usual[b % bins]:
            foretold[b] = (above[b % bins] - _total(excess, b - reach, b + reach)) / others
            agreement += excess[b] * foretold[b]
            size += expected[b] * foretold[b] ** 2
    if not agreement > 0:
        return np.zeros(bins), 0.0
    # Neighbouring bins err together, and each pair of cycles has been counted twice.
    slope, block, variance = agreement / size, max(2 * reach + 1, _LEAST_BLOCK), 0.0
    for b in range(n):
        foretold[b] *= excess[b] - slope * expected[b] * foretold[b]
    for b in range(1 - block, n):
        variance += 2 * _total(foretold, b, b + block - 1) ** 2 / block
    kept = min(slope, 1.0) * max(1 - _DOUBT**2 * variance / agreement**2, 0.0)
    for b in range(bins):
        above[b] = kept * above[b] / usual[b] if usual[b] > 0 else 0.0
    return above, kept * agreement


@kernel
def season(values: Floats, factor: Floats, places: Ints, offsets: Ints, bins: int) -> Floats:
    """Return series × bins of multipliers, beyond those in `factor`; all 1 without two cycles.

    `places` numbers each row's bin, counting on through the cycles.
    """
    result = np.ones((len(offsets) - 1, bins))
    for i in range(len(offsets) - 1):
        first = places[offsets[i]]
        n = places[offsets[i + 1] - 1] - first + 1
        if n < 2 * bins:
            continue
        demand, exposure, excess, expected = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
        for t in range(offsets[i], offsets[i + 1]):
            if not math.isnan(values[t]) and 0 <= places[t] - first < n:
                demand[places[t] - first] += values[t]
                exposure[places[t] - first] += factor[t]
        for b in range(n):
            low = min(max(b - bins // 2, 0), n - bins)
            if exposure[b] > 0:
                level = _total(demand, low, low + bins - 1) / _total(exposure, low, low + bins - 1)
                expected[b] = level * exposure[b]
                excess[b] = demand[b] - expected[b]
        best = 0.0
        for reach in _REACHES:
            profile, foretold = _profile(excess, expected, bins, reach)
            if foretold > best and 4 * reach < bins:
                best = foretold
                for b in range(bins):
                    result[i, (first + b) % bins] = 1 + profile[b]
    return result
