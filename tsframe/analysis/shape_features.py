"""Features of a series' runs, tiles and shifts. Each takes a batch without missing values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe import kernels
from tsframe.analysis.unit_roots import lagged
from tsframe.arrays import (
    Array,
    Floats,
    Ints,
    group_mean,
    group_quantiles,
    group_variance,
    offsets_of,
    owners,
    ratio,
)
from tsframe.contract.batch import Batch
from tsframe.models.standardising import centre_and_scale


def observed_only(batch: Batch) -> Batch:
    """Close up a compact batch's missing values. A series without any value keeps one NaN."""
    kept = ~np.isnan(batch.values) | ((batch.observed() == 0)[batch.owner] & (batch.positions == 0))
    offsets = offsets_of(batch.count(kept))
    return replace(batch, values=batch.values[kept], start=offsets[:-1], end=offsets[1:])


def _variance(values: Floats, group: Ints, count: int) -> Floats:
    n = np.bincount(group, ~np.isnan(values), count)
    return ratio(n * group_variance(values, group, count), n - 1)


def standardised(batch: Batch) -> Batch:
    """Return series with mean 0 and variance 1; a constant is NaN."""
    centred = batch.values - centre_and_scale(batch, batch.values)[0][batch.owner]
    return batch.with_values(
        ratio(centred, np.sqrt(_variance(centred, batch.owner, len(batch)))[batch.owner])
    )


def _runs(batch: Batch, codes: Array) -> tuple[Ints, Ints]:
    """Return the first row and the length of each run of equal codes."""
    first = np.flatnonzero((codes != np.roll(codes, 1)) | (batch.positions == 0))
    return first, np.diff(first, append=len(codes))


def arch_r_squared(batch: Batch, lags: int) -> Floats:
    """Return the share of the squared deviations' variation that their own lags explain."""
    squares = standardised(batch).values ** 2
    design = np.column_stack([np.ones(len(squares)), lagged(batch, squares, lags)])
    errors = kernels.algebra.regression.least_squares(squares, design, batch.offsets)[2]
    total, left = (_variance(v, batch.owner, len(batch)) for v in (squares + 0 * errors, errors))
    return np.where(
        (batch.lengths > 2 * lags + 1) & (total > 1e-24), 1 - ratio(left, total), np.nan
    )


def intermittent(batch: Batch) -> dict[str, Array]:
    """Describe the runs of zeros, and the sizes of the other values."""
    owner, count, zero = batch.owner, len(batch), batch.values == 0
    first, length = _runs(batch, zero)
    zeros = length * zero[first]
    sizes = np.where(zero, np.nan, batch.values)
    return {
        "zero_run_mean": np.nan_to_num(
            group_mean(np.where(zeros, zeros, np.nan), owner[first], count)
        ),
        "nonzero_squared_cv": ratio(
            _variance(sizes, owner, count), group_mean(sizes, owner, count) ** 2
        ),
        "zero_start_prop": zeros[np.searchsorted(first, batch.start)] / batch.lengths,
        "zero_end_prop": zeros[np.searchsorted(first, batch.end) - 1] / batch.lengths,
    }


def tiled(batch: Batch, size: int) -> dict[str, Array]:
    """Return the variances of the variances and of the means of whole tiles."""
    tiles, owner = batch.lengths // size, batch.owner
    inside = batch.positions < (tiles * size)[owner]
    values = standardised(batch).values[inside].reshape(-1, size)
    found = {"var_tiled_var": values.var(axis=1, ddof=1), "var_tiled_mean": values.mean(axis=1)}
    return {name: _variance(each, owners(tiles), len(batch)) for name, each in found.items()}


def shifts(batch: Batch, size: int) -> dict[str, Array]:
    """Return the largest differences between adjacent windows, and where the later one starts."""
    owner, z = batch.owner, standardised(batch).values
    deviation = np.sqrt(_variance(batch.values, owner, len(batch)))
    rows = np.flatnonzero(
        (batch.positions >= size) & (batch.positions <= batch.lengths[owner] - size)
    )
    first, second = (np.concatenate([[0], np.nan_to_num(v).cumsum()]) for v in (z, z**2 - 1))
    changes, moments = np.full((3, len(z)), np.nan), []
    for start in (rows - size, rows):
        mean = (first[start + size] - first[start]) / size
        moments.append(
            [mean, (second[start + size] - second[start] + size * (1 - mean**2)) / (size - 1)]
        )
    scales = np.array([deviation, deviation**2])[:, owner[rows]]
    changes[:2, rows] = np.round(np.abs(np.subtract(moments[0], moments[1])), 9) * scales
    least, low, high, greatest = group_quantiles(
        batch.values, owner, len(batch), (0, 0.25, 0.75, 1)
    ).T
    spread = np.where(high > low, np.minimum(deviation, (high - low) / 1.34), deviation)
    widths = ratio(0.9 * spread * batch.lengths**-0.2, greatest - least)
    in_range = ratio(batch.values - least[owner], (greatest - least)[owner])
    divergence = kernels.features.divergences(in_range, batch.offsets, widths, size)
    changes[2] = np.diff(divergence, append=np.nan)
    result: dict[str, Array] = {}
    for name, change in zip(("level", "var", "kl"), changes, strict=True):
        result[f"shift_{name}_max"] = largest = np.fmax.reduceat(change, batch.start)
        places = np.where(change == largest[owner], batch.positions + 1.0, np.nan)
        result[f"shift_{name}_index"] = np.fmin.reduceat(places, batch.start)
    return result


def longest_flat_spot(batch: Batch) -> Floats:
    """Return the longest run of values in one tenth of the series' range."""
    least, greatest = (
        f.reduceat(batch.values, batch.start)[batch.owner] for f in (np.fmin, np.fmax)
    )
    tenth = np.maximum(
        np.ceil(np.round(10 * np.nan_to_num(ratio(batch.values - least, greatest - least)), 9)), 1
    )
    first, length = _runs(batch, tenth)
    return np.asarray(
        np.maximum.reduceat(length, np.searchsorted(first, batch.start)) + 0 * least[batch.start]
    )


def crossing_points(batch: Batch) -> Floats:
    """Return how often series cross their medians."""
    median = group_quantiles(batch.values, batch.owner, len(batch), [0.5])[:, 0]
    first, _ = _runs(batch, batch.values <= median[batch.owner])
    return np.asarray(np.bincount(batch.owner[first], minlength=len(batch)) - 1 + 0 * median)
