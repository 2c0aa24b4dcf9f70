"""Normal scores that are correlated over the steps of a forecast."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import kernel


@kernel
def correlated(shocks: Floats, lasting: Floats, kept: Floats) -> Floats:
    """Turn series × steps × paths of independent standard shocks into correlated ones.

    A score is √lasting · state + √(1 − lasting) · noise, and from one step to the next the state
    keeps the share `kept` of its variance. The Kalman filter writes that with one shock a step.
    """
    scores, state = np.empty(shocks.shape), np.empty(shocks.shape[2])
    for i in range(shocks.shape[0]):
        known = 0.0
        for path in range(len(state)):
            state[path] = 0.0
        for step in range(shocks.shape[1]):
            known *= kept[i, step]
            loading, carried = math.sqrt(lasting[i, step]), math.sqrt(kept[i, step])
            surprise = math.sqrt(max(1 - lasting[i, step] * known, 1e-12))
            gain = loading * (1 - known) / surprise
            for path in range(len(state)):
                shock, expected = shocks[i, step, path], carried * state[path]
                scores[i, step, path] = loading * expected + surprise * shock
                state[path] = expected + gain * shock
            known += gain**2
    return scores


@kernel
def break_paths(scores: Floats, chance: Floats, when: Floats, jump: Floats, size: float) -> Floats:
    """Shift some paths for good, and return the share of its step that each value is above.

    `chance` is that of a break by each step. As series × paths, `when` is uniform and `jump` is
    standard normal, in units of `size`.
    """
    shares, wider = np.empty(scores.shape), math.sqrt(2 * (1 + size**2))
    for i in range(scores.shape[0]):
        for step in range(scores.shape[1]):
            broken = chance[i, step]
            for path in range(scores.shape[2]):
                x = scores[i, step, path] + (
                    size * jump[i, path] if when[i, path] < broken else 0.0
                )
                tame, wild = math.erfc(-x / math.sqrt(2)), math.erfc(-x / wider)
                shares[i, step, path] = ((1 - broken) * tame + broken * wild) / 2
    return shares
