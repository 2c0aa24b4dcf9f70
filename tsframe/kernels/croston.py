"""The recursions of Croston's method and of Teunter, Syntetos and Babai's."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import kernel


@kernel
def smooth(
    values: Floats, offsets: Ints, alpha: float, beta: float, every_step: bool, states: Floats
) -> Floats:
    """Return one-step demand rates, moving `states` (size, frequency, wait) on to the end.

    The frequency is the mean interval between demands or, with `every_step`, their probability.
    A size of NaN means that no demand has been seen yet.
    """
    fitted = np.empty(len(values))
    for i in range(len(offsets) - 1):
        size, frequency, wait = states[i, 0], states[i, 1], states[i, 2]
        for t in range(offsets[i], offsets[i + 1]):
            fitted[t] = size * frequency if every_step else size / frequency
            if math.isnan(values[t]):
                continue
            demand, wait = values[t] > 0, wait + 1
            if math.isnan(size):
                if demand:
                    size, frequency = values[t], 1 / wait if every_step else wait
            elif demand or every_step:
                size += alpha * (values[t] - size) if demand else 0.0
                frequency += beta * ((1.0 * demand if every_step else wait) - frequency)
            wait = 0.0 if demand else wait
        states[i, 0], states[i, 1], states[i, 2] = size, frequency, wait
    return fitted
