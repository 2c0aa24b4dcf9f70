"""The experts over a series' own history: one-step forecasts, and seasonal parts."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.compiling.compiler import kernel
from tsframe.kernels.experts import asking, layout
from tsframe.kernels.experts.arithmetic import centred_mean, dot
from tsframe.kernels.experts.autoregression import advance, weights_at_origin
from tsframe.kernels.experts.filters import filtered


@kernel
def history(
    values: Floats, offsets: Ints, cycles: Ints, years_ago: Ints, wanted: Bools, weights: Floats
) -> Floats:
    """Return five flat rows: a blend's one-step forecasts, the trend, and each cycle's season."""
    result, forecasts = np.zeros((5, len(values))), np.zeros((1, asking.TESTED))
    target = np.empty(1, np.int64)
    for i in range(len(offsets) - 1):
        state = filtered(values[offsets[i] : offsets[i + 1]], cycles[i], years_ago, 1, wanted)
        y, size, out = state.y, state.size, result[:, offsets[i] : offsets[i + 1]]
        asking.make_ready(state, np.empty((2, len(y))), forecasts[0])
        lags = weights_at_origin(state)
        advance(state.phi, state.orders, lags, 1)
        out[0, 0] = np.nan
        for t in range(1, len(y)):
            target[0] = t
            asking.forecast(state, target, 1, lags, forecasts)
            out[0, t] = size * dot(forecasts[0], weights[i])

        season, adjusted, trend = state.season, np.empty(len(y)), np.empty(len(y))
        centred_mean(y, state.short, trend, True)
        added, shares = state.evidence[0], state.evidence[1]
        for t in range(len(y)):
            short = season[layout.OVERALL, t]
            long = season[layout.LONG_STEADY, t] - short if state.long else 0.0
            year = season[layout.YEAR, t] - short - long
            if state.positive and shares > added * (1 + 1e-6):
                short = season[layout.PROPORTIONAL, t] * trend[t]
            out[2, t], out[3, t], out[4, t] = size * short, size * long, size * year
            adjusted[t] = size * (y[t] - short - long - year)
        window = max(state.short, state.long, state.year // 4, 5) | 1
        centred_mean(adjusted, window, trend, True)
        for t in range(len(y)):
            out[1, t] = trend[t]
    return result
