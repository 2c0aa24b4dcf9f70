"""Two simple point forecasts that err in other ways than the blend does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import Batch, Fit, require_shapes
from tsframe.legacy import benchmark_kernels

_PLAIN_LAGS, _MOST_CONSECUTIVE, _CYCLES_OF_LAGS = 7, 25, 4
# A median needs this many cycles to pass over an odd one.
_FEWEST_CYCLES = 3
# The level is that of one cycle, within these many rows; every forecast step pays for each.
_FEWEST_RECENT, _MOST_RECENT = 4, 96


class Benchmarks:
    """A robust autoregression with its `coefficients`, and the median of each series' `cycle`."""

    def __init__(self, periods: Sequence[int]) -> None:
        self.periods = [period for period in periods if period > 1] or [1]
        first, *longer = self.periods
        self.names = (
            "an autoregression",
            f"the median of recent {'cycles' if first > 1 else 'values'}",
        )
        lags = set(range(1, 1 + (min(first + 1, _MOST_CONSECUTIVE) if first > 1 else _PLAIN_LAGS)))
        lags |= {k * first + d for k in range(1, _CYCLES_OF_LAGS + 1) for d in (0, 1)}
        lags |= {k * period + d for period in longer for k in (1, 2) for d in (-1, 0, 1)}
        self.lags = np.array(sorted(lags))
        self.recent = min(max(first, _FEWEST_RECENT), _MOST_RECENT)

    def estimate(self, batch: Batch, known: Ints) -> Fit:
        """Learn from the first `known` rows of each series of a compact batch."""
        covered = np.searchsorted(self.periods, batch.lengths // _FEWEST_CYCLES, side="right")
        return {
            "cycle": np.array([1, *self.periods])[covered],
            "coefficients": benchmark_kernels.autoregress(
                batch.values, batch.offsets, known, self.lags, self.periods[0], self.recent
            ),
        }

    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless the stored cycles are among the periods."""
        require_shapes(fit, "cycle", coefficients=self.lags.shape)
        if fit["cycle"].dtype != np.int64 or not np.isin(fit["cycle"], [1, *self.periods]).all():
            raise ValueError(f"its cycles are not among the periods {self.periods}")

    def forecast(self, batch: Batch, fit: Fit, series: Ints, known: Ints, steps: int) -> Floats:
        """Return origins × steps × benchmarks, NaN where a benchmark has too few rows."""
        origins, first = (batch.values, batch.offsets, series, known, steps), self.periods[0]
        return np.stack(
            [
                benchmark_kernels.autoregression(
                    *origins, fit["coefficients"], self.lags, first, self.recent
                ),
                benchmark_kernels.usual_cycle(*origins, fit["cycle"], self.recent),
            ],
            axis=-1,
        )
