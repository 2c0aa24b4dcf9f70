"""Autocorrelations, partial autocorrelations and cross-correlations."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe import kernels, limits
from tsframe.arrays import Floats, Ints, ratio
from tsframe.contract.batch import Batch
from tsframe.panel.gaps import require_gapless
from tsframe.panel.keys import number_column, repeated, with_keys
from tsframe.panel.panel import Panel
from tsframe.runner import chunks_of, run
from tsframe.time.interval import default_period, steps_in

_NORMAL_97_5TH_PERCENTILE = 1.959963984540054


def autocorrelations(batch: Batch, values: Floats, lags: int) -> Floats:
    """Return series × lags 1, 2, … for flat values."""
    return kernels.statistics.correlations(values, values, batch.offsets, np.arange(1, lags + 1))


def partials(acf: Floats) -> Floats:
    """Return partial autocorrelations, by the Durbin–Levinson recursion."""
    result, phi = np.empty_like(acf), np.zeros_like(acf)
    for k in range(acf.shape[1]):
        before = phi[:, :k]
        predicted = (before * acf[:, :k][:, ::-1]).sum(axis=1)
        result[:, k] = phi[:, k] = ratio(
            acf[:, k] - predicted, 1 - (before * acf[:, :k]).sum(axis=1)
        )
        phi[:, :k] = before - result[:, [k]] * before[:, ::-1]
    return result


def correlation_table(
    panel: Panel, kind: str, column: str, other: str | None, lags: int | str | None
) -> pl.DataFrame:
    """Return the keys, `lag`, the correlation, and the `.bound` that white noise stays within."""
    require_gapless(panel, f"{kind}()")
    batch, interval = Batch.of(panel, column), panel.calendar.interval
    paired = batch if other is None else Batch.of(panel, other)
    longest = int(batch.lengths.max(initial=1))
    usual = max(int(10 * np.log10(longest)), min(2 * default_period(interval), longest // 2))
    reach = min(usual if lags is None else steps_in(lags, interval, "lags"), longest - 1)
    wanted: Ints = np.arange(-reach if kind == "ccf" else 1, reach + 1)
    limits.require_within(
        len(wanted) * len(batch),
        limits.CREATED_ROWS,
        "The table would have {} rows",
        "Use fewer lags.",
    )

    def correlate(chunk: slice) -> Floats:
        x, y = batch.take(chunk).compact(), paired.take(chunk).compact()
        found = kernels.statistics.correlations(x.values, y.values, x.offsets, wanted)
        return partials(found) if kind == "pacf" else found

    values = np.concatenate(run(correlate, chunks_of(batch.lengths * (len(wanted) + 20) * 1e-9)))
    series, lag = np.nonzero(np.abs(wanted) < batch.lengths[:, None])
    bound = ratio(_NORMAL_97_5TH_PERCENTILE, np.sqrt(batch.observed()))
    return with_keys(
        repeated(panel.unit_keys, series),
        [
            pl.Series("lag", wanted[lag]),
            number_column(kind, values[series, lag]),
            number_column(".bound", bound[series]),
        ],
    )
