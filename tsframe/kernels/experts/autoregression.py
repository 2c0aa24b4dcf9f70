"""Three autoregressions: of the series, of its changes, and of what season and level leave."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros_2d
from tsframe.kernels.compiling.compiler import allocating, helper
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import TINY, copy, dot, mean
from tsframe.kernels.experts.filters import Filters

_ROWS = 2048
_SLOWEST = (layout.OVERALL + 1) * layout.SPEEDS - 1


class Autoregressions(NamedTuple):
    """The three inputs, latest first and then zeros; their orders; and their coefficients."""

    inputs: Floats
    orders: Ints
    phi: Floats
    mean: float
    drift: float


@helper
def _burg(x: Floats, phi: Floats, work: Floats) -> None:
    """Fit by Burg's method, with each partial correlation shrunk by its evidence."""
    n = len(x)
    copy(x, work[0])
    copy(x, work[1])
    for k in range(len(phi)):
        forward, backward = work[0, k + 1 : n], work[1, : n - k - 1]
        power = dot(forward, forward) + dot(backward, backward) + n * TINY**2
        r = 2 * dot(forward, backward) / power
        r *= r * r / (r * r + 1.5 * (1 - r * r) / max(len(forward), 1))
        for j in range((k + 1) // 2):
            phi[j], phi[k - 1 - j] = phi[j] - r * phi[k - 1 - j], phi[k - 1 - j] - r * phi[j]
        phi[k] = r
        for t in range(len(forward)):
            forward[t], backward[t] = forward[t] - r * backward[t], backward[t] - r * forward[t]


@allocating
def autoregressions(state: Filters) -> Autoregressions:
    """Fit all three, with lags that reach over a cycle where that is affordable."""
    y, short, n = state.y, state.short, len(state.y)
    lags = state.long + 3 if 0 < state.long < 200 else 2 * short + 3 if short < 100 else 72
    order = max(1, min(n // 3, max(lags, min(n // 8, 30))))
    orders = empty_ints(3)
    orders[0], orders[1], orders[2] = order, order, min(order, min(short + 3, 32))
    inputs, phi, rows = zeros_2d(3, n + order), zeros_2d(3, order), min(n, _ROWS)
    centre, drift = mean(y[n - rows :]), (y[n - 1] - y[0]) / max(n - 1, 1)
    for t in range(n):
        inputs[0, n - 1 - t] = y[t] - centre
        inputs[1, n - 1 - t] = y[t] - y[t - 1] - drift if t else 0.0
        inputs[2, n - 1 - t] = y[t] - state.season[layout.OVERALL, t] - state.level[t, _SLOWEST]
    work = zeros_2d(2, rows)
    for k in range(3):
        _burg(inputs[k, :rows], phi[k, : orders[k]], work)
    return Autoregressions(inputs, orders, phi, centre, drift)


@allocating
def weights_at_origin(models: Autoregressions) -> Floats:
    """Return each model's weights on its latest inputs, at lead 0. The last row sums changes."""
    weights = zeros_2d(4, models.phi.shape[1])
    weights[0, 0] = weights[1, 0] = weights[2, 0] = 1.0
    return weights


@helper
def advance(models: Autoregressions, weights: Floats, steps: int) -> None:
    """Move the weights on to a lead that is `steps` longer."""
    for _ in range(steps):
        for k in range(3):
            row, phi, order = weights[k], models.phi[k], models.orders[k]
            first = row[0] if abs(row[0]) > TINY**4 else 0.0
            for j in range(order - 1):
                row[j] = first * phi[j] + row[j + 1]
            row[order - 1] = first * phi[order - 1]
        for j in range(weights.shape[1]):
            weights[3, j] += weights[1, j]


@helper
def autoregress(
    state: Filters, models: Autoregressions, weights: Floats, origin: int, lead: int, out: Floats
) -> None:
    """Write the three forecasts; `weights` are those for `lead`."""
    back, inputs = len(state.y) - 1 - origin, models.inputs
    usual = state.level[origin, _SLOWEST] + state.season[layout.OVERALL, origin + lead]
    floor, first = 0.0 if state.positive else -np.inf, layout.FIRST_AUTOREGRESSION
    changed = lead * models.drift + dot(weights[3], inputs[1, back:])
    out[first] = max(models.mean + dot(weights[0], inputs[0, back:]), floor)
    out[first + 1] = max(state.y[origin] + changed, floor)
    out[first + 2] = max(usual + dot(weights[2, : models.orders[2]], inputs[2, back:]), floor)
