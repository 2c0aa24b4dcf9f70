"""The experts over a series' own history: one-step forecasts, and seasonal parts."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import kernel
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import centred_mean, dot
from tsframe.kernels.experts.autoregression import (
    advance,
    autoregress,
    autoregressions,
    weights_at_origin,
)
from tsframe.kernels.experts.filters import filtered, forecast_from, in_own_size


@kernel
def history(
    values: Floats, offsets: Ints, cycles: Ints, years_ago: Ints, weights: Floats
) -> Floats:
    """Return five flat rows: a blend's one-step forecasts, the trend, and each cycle's season."""
    result, forecasts = np.zeros((5, len(values))), np.empty(layout.TESTED)
    for i in range(len(offsets) - 1):
        y, size = in_own_size(values[offsets[i] : offsets[i + 1]])
        state, out = filtered(y, cycles[i], years_ago, 1), result[:, offsets[i] : offsets[i + 1]]
        models = autoregressions(state)
        lags = weights_at_origin(models)
        advance(models, lags, 1)
        out[0, 0] = np.nan
        for t in range(1, len(y)):
            forecast_from(state, t - 1, 1, forecasts)
            autoregress(state, models, lags, t - 1, 1, forecasts)
            out[0, t] = size * dot(forecasts, weights[i])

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
