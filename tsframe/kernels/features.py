"""Features of many series that need a pass along each."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import kernel

_GRID, _LEAST_DENSITY = 100, 1e-300


@kernel
def spectral_entropy(values: Floats, offsets: Ints) -> Floats:
    """Return the entropy of standardised series' spectra, by Burg's method at the best AIC."""
    result = np.full(len(offsets) - 1, np.nan)
    for i in range(len(result)):
        forward, backward = (
            values[offsets[i] : offsets[i + 1]].copy(),
            values[offsets[i] : offsets[i + 1]].copy(),
        )
        n = len(forward)
        if n < 4 or math.isnan(forward[0]):
            continue
        most = min(n - 1, int(10 * math.log10(n)))
        phi, best, log_variance, least, order = np.zeros(most + 1), np.zeros(most + 1), 0.0, 0.0, 0
        for k in range(1, most + 1):
            cross = squares = 0.0
            for t in range(k, n):
                cross += forward[t] * backward[t - 1]
                squares += forward[t] ** 2 + backward[t - 1] ** 2
            phi[k] = partial = min(max(2 * cross / (squares + 1e-300), -1 + 1e-12), 1 - 1e-12)
            for t in range(n - 1, k - 1, -1):
                forward[t], backward[t] = (
                    forward[t] - partial * backward[t - 1],
                    backward[t - 1] - partial * forward[t],
                )
            for j in range(1, k // 2 + 1):
                phi[j], phi[k - j] = phi[j] - partial * phi[k - j], phi[k - j] - partial * phi[j]
            log_variance += math.log(1 - partial**2)
            if n * log_variance + 2 * k < least:
                least, order = n * log_variance + 2 * k, k
                for j in range(k + 1):
                    best[j] = phi[j]
        count = (n + 3) // 2
        spectrum, total, entropy = np.empty(count), 0.0, 0.0
        for j in range(count):
            angle = math.pi * j / (count - 1)
            turn, polynomial = complex(math.cos(angle), math.sin(angle)), 0j
            for k in range(order, 0, -1):
                polynomial = (polynomial + best[k]) * turn
            spectrum[j] = 1 / ((1 - polynomial.real) ** 2 + polynomial.imag**2 + 1e-300)
            total += spectrum[j] * (2 if j else 1)
        for j in range(count):
            share = 0.999 * spectrum[j] / total + 0.001 / (2 * count - 1)
            entropy -= (2 if j else 1) * share * math.log(share)
        result[i] = min(entropy / math.log(n), 1.0)
    return result


@kernel
def divergences(values: Floats, offsets: Ints, widths: Floats, size: int) -> Floats:
    """Return the Kullback–Leibler divergence of the `size` values before each row from the next.

    Values lie from 0 to 1, and their densities are kernel estimates with each series' bandwidth.
    """
    result, bumps, sums = np.full(len(values), np.nan), np.empty((size, _GRID)), np.empty(_GRID)
    densities, logs = np.empty((size, _GRID)), np.empty((size, _GRID))
    for i in range(len(widths)):
        first, scale = offsets[i], 1 / (widths[i] * math.sqrt(2 * math.pi) * size)
        for t in range(offsets[i + 1] - first if widths[i] > 0 else 0):
            slot, total = t % size, 0.0
            # A window is the end of one block and the start of the next. Subtracting from a
            # running sum would lose the far tails, on which the divergence depends.
            for older in range(size - 2 if t and not slot else 0, 0, -1):
                for g in range(_GRID):
                    bumps[older, g] += bumps[older + 1, g]
            straddles = t >= size and slot < size - 1
            for g in range(_GRID):
                bump = scale * math.exp(
                    -0.5 * ((g / (_GRID - 1) - values[first + t]) / widths[i]) ** 2
                )
                sums[g] = bump + (sums[g] if slot else 0.0)
                density = max(sums[g] + (bumps[slot + 1, g] if straddles else 0.0), _LEAST_DENSITY)
                logarithm = math.log(density)
                total += densities[slot, g] * (logs[slot, g] - logarithm)
                bumps[slot, g], densities[slot, g], logs[slot, g] = bump, density, logarithm
            if t >= 2 * size - 1:
                result[first + t - size + 1] = total / (_GRID - 1)
    return result
