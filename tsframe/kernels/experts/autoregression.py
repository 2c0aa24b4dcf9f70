"""Three autoregressions: of the series, of its changes, and of what season and level leave."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.allocation import zeros_2d
from tsframe.kernels.compiling.compiler import allocating, helper
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import TINY, copy, dot, mean
from tsframe.kernels.experts.sources import AT_ORIGIN, FIRST, writes
from tsframe.kernels.experts.state import Origin, Series

_ROWS = 2048
_SLOWEST = (layout.OVERALL + 1) * layout.SPEEDS - 1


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


@helper
def lag_order(n: int, short: int, long: int) -> int:
    """Return lags that reach over a cycle, where that is affordable."""
    lags = long + 3 if 0 < long < 200 else 2 * short + 3 if short < 100 else 72
    return max(1, min(n // 3, max(lags, min(n // 8, 30))))


@writes(FIRST, inputs.AUTOREGRESSIONS)
def _fit(state: Series, work: Floats, row: Floats) -> None:
    y, n, lagged, orders = state.y, len(state.y), state.lagged, state.orders
    order, rows = state.phi.shape[1], min(n, _ROWS)
    orders[0], orders[1], orders[2] = order, order, min(order, min(state.short + 3, 32))
    centre, drift = mean(y[n - rows :]), (y[n - 1] - y[0]) / max(n - 1, 1)
    state.taken_out[0], state.taken_out[1] = centre, drift
    for t in range(n):
        lagged[0, n - 1 - t] = y[t] - centre
        lagged[1, n - 1 - t] = y[t] - y[t - 1] - drift if t else 0.0
        lagged[2, n - 1 - t] = y[t] - state.season[layout.OVERALL, t] - state.level[t, _SLOWEST]
    for k in range(3):
        _burg(lagged[k, :rows], state.phi[k, : orders[k]], work)


@allocating
def weights_at_origin(state: Series) -> Floats:
    """Return each model's weights on its latest inputs, at lead 0. The last row sums changes."""
    weights = zeros_2d(4, state.phi.shape[1])
    weights[0, 0] = weights[1, 0] = weights[2, 0] = 1.0
    return weights


@helper
def advance(phis: Floats, orders: Ints, weights: Floats, steps: int) -> None:
    """Move the weights on to a lead that is `steps` longer, if the models were fitted."""
    for _ in range(steps if orders[0] else 0):
        for k in range(3):
            row, phi, order = weights[k], phis[k], orders[k]
            first = row[0] if abs(row[0]) > TINY**4 else 0.0
            for j in range(order - 1):
                row[j] = first * phi[j] + row[j + 1]
            row[order - 1] = first * phi[order - 1]
        for j in range(weights.shape[1]):
            weights[3, j] += weights[1, j]


@writes(AT_ORIGIN, inputs.AUTOREGRESSIONS)
def _autoregress(state: Series, origin: Origin, row: Floats) -> None:
    (time, lead, weights), lagged, out = origin, state.lagged, row[inputs.AUTOREGRESSIONS :]
    back, floor = len(state.y) - 1 - time, 0.0 if state.positive else -np.inf
    usual = state.level[time, _SLOWEST] + state.season[layout.OVERALL, time + lead]
    changed = lead * state.taken_out[1] + dot(weights[3], lagged[1, back:])
    out[0] = max(state.taken_out[0] + dot(weights[0], lagged[0, back:]), floor)
    out[1] = max(state.y[time] + changed, floor)
    out[2] = max(usual + dot(weights[2, : state.orders[2]], lagged[2, back:]), floor)
