"""Sums over windows, at a cost that grows with the number of stretched windows, not their rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, count_between, offsets_of, owners, ranges


class Runs:
    """Neighbouring windows with one start share a run of rows, and so one cumulative sum.

    Each run is summed on its own, so no window's sum feels another series' rounding.
    """

    def __init__(self, start: Ints, end: Ints) -> None:
        opens = np.diff(start, prepend=-1) != 0
        first = np.flatnonzero(opens)
        self.of_window = np.cumsum(opens) - 1
        self.start = start[first]
        self.lengths = np.maximum.reduceat(end, first) - self.start
        self.offsets = offsets_of(self.lengths)
        self.rows = ranges(self.start, self.lengths)
        self._last = self.offsets[self.of_window] + end - start - 1

    @cached_property
    def owner(self) -> Ints:
        """The run that each of `rows` belongs to."""
        return owners(self.lengths)

    def counts(self, mask: Bools) -> Ints:
        """Count, in each window, those of `rows` that a mask selects. It should select most."""
        first = self.offsets[self.of_window]
        return np.asarray(self._last + 1 - first - count_between(~mask, first, self._last + 1))

    def sums(self, values: Floats) -> Floats:
        """Sum values, one for each of `rows`, over each window."""
        if self.lengths.min() == self.lengths.max():
            return np.asarray(
                np.cumsum(values.reshape(len(self.start), -1), axis=1).ravel()[self._last]
            )
        totals = np.empty(len(values))
        size_class = np.log2(self.lengths).astype(np.int64)
        for size in np.unique(size_class):
            runs = np.flatnonzero(size_class == size)
            inside = np.arange(self.lengths[runs].max()) < self.lengths[runs, None]
            places, padded = ranges(self.offsets[runs], self.lengths[runs]), np.zeros(inside.shape)
            padded[inside] = values[places]
            totals[places] = np.cumsum(padded, axis=1)[inside]
        return np.asarray(totals[self._last])
