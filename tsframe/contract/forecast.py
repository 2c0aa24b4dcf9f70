"""A model's forecasts: families of distributions, each for some of the series."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl

from tsframe.arrays import Floats, Ints, ratio
from tsframe.distributions.adjusted import Family
from tsframe.distributions.column import null_fields, to_fields
from tsframe.distributions.families import Normal, Sample

# One value from each of these equally likely strata is a sample with no Monte Carlo error.
SAMPLE_SIZE = 500
STRATA = (np.arange(SAMPLE_SIZE) + 0.5) / SAMPLE_SIZE


class Part(NamedTuple):
    """The forecasts of the series in `rows`, all steps of one series before the next."""

    rows: Ints
    family: Family


Forecast: TypeAlias = list[Part]


def normal(mean: Floats, variance: Floats) -> Forecast:
    """Return normal forecasts from arrays of series × steps."""
    sigma = np.sqrt(np.maximum(np.broadcast_to(variance, mean.shape), 0))
    return [Part(np.arange(len(mean)), Normal(mean.ravel(), sigma.ravel()))]


def sampled(paths: Floats, mean: Floats | None = None) -> Forecast:
    """Return sample forecasts from an array of series × steps × paths."""
    values = np.sort(paths.reshape(-1, paths.shape[2]), axis=1)
    if mean is None:
        mean = values[:, 0] + (values - values[:, :1]).mean(axis=1)
    return [Part(np.arange(len(paths)), Sample(mean.ravel(), values))]


def placed(forecast: Forecast, rows: Ints) -> Forecast:
    """Renumber the forecasts of a selection of series by their rows in the whole."""
    return [Part(rows[part.rows], part.family) for part in forecast]


def moments(forecast: Forecast, count: int, steps: int) -> tuple[Floats, Floats]:
    """Return means and variances as series × steps, NaN where there is no forecast."""
    mean, variance = np.full((2, count, steps), np.nan)
    for rows, family in forecast:
        mean[rows] = family.mean().reshape(-1, steps)
        variance[rows] = family.variance().reshape(-1, steps)
    return mean, variance


def as_fields(forecast: Forecast, count: int, steps: int, wanted: Ints | None) -> pl.DataFrame:
    """Return the distribution fields and `.mean` at some flat positions, or at all."""
    tables, position, taken = [], np.full(count, -1), 0
    for rows, family in (part for part in forecast if part.rows.size):
        mean = pl.Series(".mean", family.mean(), nan_to_null=True)
        tables.append(to_fields(family).with_columns(mean))
        position[rows] = taken + np.arange(len(rows))
        taken += len(rows)
    if tables and wanted is None and np.array_equal(position, np.arange(count)):
        return pl.concat(tables, how="diagonal")
    tables.append(null_fields().with_columns(pl.lit(None, pl.Float64).alias(".mean")))
    series, step = np.divmod(np.arange(count * steps) if wanted is None else wanted, steps)
    return pl.concat(tables, how="diagonal")[
        np.where(position[series] < 0, taken * steps, position[series] * steps + step)
    ]


def quantile_paths(forecast: Forecast, scores: Floats) -> Floats:
    """Turn standard normal scores, as series × steps × paths, into draws from a forecast."""
    paths = np.full(scores.shape, np.nan)
    for rows, family in forecast:
        z = scores[rows].reshape(-1, scores.shape[2])
        drawn = family.at(z)
        paths[rows] = drawn.reshape(len(rows), *scores.shape[1:])
    return paths


def quantile_table(forecast: Forecast, count: int, steps: int, p: Floats) -> Floats:
    """Return series × steps × quantiles, NaN where there is no forecast."""
    result = np.full((count, steps, len(p)), np.nan)
    for rows, family in forecast:
        result[rows] = family.quantile(p[None]).reshape(-1, steps, len(p))
    return result


def lasting_share(family: Family, steps: int) -> Floats:
    """Return the share of a shock that must last, for the variance to grow as it does."""
    variance = family.variance().reshape(-1, steps)
    growth = np.nan_to_num(ratio(variance[:, -1] - variance[:, 0], variance[:, 0] * (steps - 1)))
    return np.asarray(np.sqrt(np.clip(growth, 0, 1)))
