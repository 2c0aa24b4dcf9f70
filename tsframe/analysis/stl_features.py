"""Features of an STL decomposition (Wang, Smith and Hyndman 2006)."""

from __future__ import annotations

import numpy as np

from tsframe.analysis.correlation import autocorrelations
from tsframe.arrays import Array, Floats, group_mean, ratio
from tsframe.contract.batch import Batch
from tsframe.models.decomposition import StlModel
from tsframe.models.seasonality import flat_variance, strength


def stl_features(batch: Batch, model: StlModel) -> dict[str, Array]:
    """Describe the trend, each season and the remainder of a compact batch."""
    parts, owner, n = model.parts(batch), batch.owner, batch.observed()
    parts[:, (n < max(model.needed, 3))[owner]] = np.nan
    remainder = batch.values - parts.sum(axis=0)
    result = {"trend_strength": strength(batch, parts[0], remainder)}
    for period, name, season in zip(model.periods, model.names, parts[1:], strict=True):
        cycle, covered = name.removeprefix("season_"), n >= 2 * period
        result[f"seasonal_strength_{cycle}"] = np.where(
            covered, strength(batch, season, remainder), np.nan
        )
        ticks = batch.first_tick[owner] + batch.positions * batch.calendar.step
        phase = batch.calendar.season_positions(ticks) % period
        shape = np.nan_to_num(
            group_mean(season, owner * period + phase, len(batch) * period)
        ).reshape(-1, period)
        varies = flat_variance(batch, season) > 0
        result[f"seasonal_peak_{cycle}"] = np.where(varies, shape.argmax(axis=1) + 1, np.nan)
        result[f"seasonal_trough_{cycle}"] = np.where(varies, shape.argmin(axis=1) + 1, np.nan)

    def total(values: Floats) -> Floats:
        return np.bincount(owner, values, len(batch))

    # Spikiness is the variance of the remainder's leave-one-out variances.
    squares = (remainder - group_mean(remainder, owner, len(batch))[owner]) ** 2
    spread = group_mean(
        (squares - group_mean(squares, owner, len(batch))[owner]) ** 2, owner, len(batch)
    )
    result["spikiness"] = ratio(spread * n, (n - 1.0) * (n - 2) ** 2)
    line = batch.positions - (batch.lengths[owner] - 1) / 2
    bend = line**2 - (total(line**2) / batch.lengths)[owner]
    trend = parts[0] - parts[0][batch.start][owner]
    for name, basis in (("linearity", line), ("curvature", bend)):
        result[name] = ratio(total(basis * trend), np.sqrt(total(basis**2)))
    first = autocorrelations(
        batch, np.where(flat_variance(batch, remainder)[owner] > 0, remainder, 0), 10
    )
    return result | {"stl_e_acf1": first[:, 0], "stl_e_acf10": (first**2).sum(axis=1)}
