"""Quantiles of counts."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import kernel

# Below this many standard deviations under the mean, there is no probability worth adding up.
_REACH = 9.0


@kernel
def quantiles(mean: Floats, variance: Floats, probabilities: Floats) -> Floats:
    """Return rows × ascending probabilities of the negative binomial, or of the Poisson.

    Each count's probability is spread over the values that round to it.
    """
    result = np.zeros((len(mean), len(probabilities)))
    for i in range(len(mean)):
        if not mean[i] > 0:
            for k in range(len(probabilities)):
                result[i, k] = 0 * mean[i]
            continue
        excess = max(variance[i] / mean[i] - 1, 1e-7)
        size, count = (
            mean[i] / excess,
            max(math.floor(mean[i] - _REACH * math.sqrt(variance[i])), 0),
        )
        mass = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
        mass = math.exp(mass + count * math.log(excess) - (count + size) * math.log1p(excess))
        below = 0.0
        for k in range(len(probabilities)):
            while below + mass < probabilities[k] and (mass > 1e-15 or count < mean[i]):
                below, count = below + mass, count + 1
                mass *= (mean[i] + (count - 1) * excess) / (count * (1 + excess))
            share = min((probabilities[k] - below) / mass, 1.0)
            result[i, k] = count + 0.999 * (share - 0.5)
    return result
