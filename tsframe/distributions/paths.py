"""Equally likely values, of which the k-th in every row belongs to one possible future."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Array, Floats
from tsframe.distributions.families import Sample, interpolated

# Values this many times further from zero than from each other are kept as distances from one.
_FAR = 100.0
_SINGLE = np.dtype("<f4")


class Paths(NamedTuple):
    """Rows × paths, in the paths' order, with the mean that each row stands for."""

    mu: Floats
    values: Floats

    def mean(self) -> Floats:
        """Return the means."""
        return self.mu


class Strata(Sample):
    """A row's paths in ascending order. Each stands for the middle of its share."""

    def quantile(self, p: Floats) -> Floats:
        """Interpolate between the values, unless they are whole numbers."""
        size = self.values.shape[1]
        position = np.clip(p * size - 0.5, 0, size - 1)
        nearest = interpolated(self.values, np.ceil(position - 0.5 - 1e-9).clip(0))
        whole = (self.values == np.round(self.values)).all(axis=1, keepdims=True)
        return np.where(whole, nearest, interpolated(self.values, position))


def base_of(values: Array) -> Floats:
    """Return what to measure rows × paths from, for single precision to be enough: mostly 0."""
    first = values[:, 0].astype(np.float64)
    return np.where(np.abs(first) > _FAR * np.ptp(values, axis=1), first, 0.0)


def packed(distances: Array) -> pl.Series:
    """Return each row as bytes, which filters, joins and stacks then share rather than copy."""
    import pyarrow

    singles = np.ascontiguousarray(distances, _SINGLE)
    ends = np.arange(len(singles) + 1) * singles.shape[1] * _SINGLE.itemsize
    buffers = [None, pyarrow.py_buffer(ends), pyarrow.py_buffer(singles.ravel())]
    return pl.Series(
        "paths", pyarrow.Array.from_buffers(pyarrow.large_binary(), len(singles), buffers)
    )


def path_counts(column: pl.Series) -> pl.Series:
    """Return how many paths each row of bytes has."""
    return column.bin.size() // _SINGLE.itemsize


def unpacked(column: pl.Series, first: int, count: int) -> Array:
    """Return rows × `count` paths from the `first`, of rows that all have bytes."""
    part = column.bin.slice(first * _SINGLE.itemsize, count * _SINGLE.itemsize)
    array = part.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
    start = np.frombuffer(array.buffers()[1], np.int64)[array.offset]
    values = np.frombuffer(array.buffers()[2] or b"", _SINGLE, len(column) * count, start)
    return values.reshape(len(column), count)
