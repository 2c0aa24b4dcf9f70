"""Which series sum to which, and which series and windows are reconciled together."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints, ranges
from tsframe.errors import ArgumentError
from tsframe.hierarchy.aggregate import is_aggregated
from tsframe.panel.keys import describe, groups, match, take
from tsframe.panel.panel import WINDOW_ID, Panel


class Structure:
    """A mable's rows on a grid of nodes × origins. A node is a series, whatever its window.

    Rows that end at the same time share an origin and are reconciled together. The nodes that are
    totals come first, and `summing` is the sparse matrix that makes them from the others.
    """

    def __init__(self, panel: Panel) -> None:
        from scipy import sparse

        self.panel = panel
        key = [name for name in panel.key if name != WINDOW_ID]
        nodes, node = groups(panel.unit_keys, key)
        marks = nodes.select(map(is_aggregated, key)).to_numpy() if key else np.zeros((1, 0), bool)
        is_total = marks.any(axis=1)
        if is_total.all() or not is_total.any():
            raise ArgumentError(
                "Reconciliation needs both totals and the series that they sum. Fit the models to "
                "the result of aggregate_key(), and filter only after forecasting."
            )
        order = np.argsort(~is_total, kind="stable")
        self.nodes, self.marks, self.node = nodes[order], marks[order], np.argsort(order)[node]
        self.totals, self.bottoms = int(is_total.sum()), int((~is_total).sum())
        origins, self.origin = np.unique(panel.ticks[panel.units.end - 1], return_inverse=True)
        self.shape = (self.nodes.height, len(origins))
        if self.present.sum() < len(self.node):
            raise ArgumentError(
                "Two windows of one series end at the same time, so it is unclear which to "
                "reconcile. Make the windows with one call of stretch() or slide()."
            )
        self.levels = sorted(np.unique(self.marks[: self.totals], axis=0), key=lambda m: -m.sum())
        self.parents = [self._parents(level, key) for level in self.levels]
        rows = np.concatenate(self.parents)
        columns = np.tile(np.arange(self.bottoms), len(self.parents))[rows >= 0]
        entries = (np.ones(len(columns)), (rows[rows >= 0], columns))
        self.summing: Any = sparse.csr_array(entries, shape=(self.totals, self.bottoms))

    def _parents(self, level: Bools, key: list[str]) -> Ints:
        """Return each bottom series' total at one level, or -1."""
        members = np.flatnonzero((self.marks == level).all(axis=1))
        kept = [name for name, summed in zip(key, level, strict=True) if not summed]
        found = match(self.nodes[self.totals :], take(self.nodes, kept, members))
        return np.where(found >= 0, members[found], -1)

    def on_grid(self, values: Array) -> Array:
        """Place one row for each unit on the grid, with zeros where there is no unit."""
        grid = np.zeros((*self.shape, *values.shape[1:]), dtype=values.dtype)
        grid[self.node, self.origin] = values
        return grid

    def history_on_grid(self, flat: Floats) -> Floats:
        """Place flat rows on the grid, counting time back from each origin, with NaN elsewhere."""
        lengths = self.panel.lengths
        grid = np.full((*self.shape, int(lengths.max())), np.nan)
        back = np.repeat(lengths - 1, lengths) - ranges(0, lengths)
        grid[np.repeat(self.node, lengths), np.repeat(self.origin, lengths), back] = flat
        return grid

    @cached_property
    def present(self) -> Bools:
        """Where the grid has a unit."""
        return self.on_grid(np.ones(len(self.node), dtype=bool))

    def sums(self, bottom: Floats) -> Floats:
        """Return the totals of values whose first axis is the bottom series."""
        return np.asarray(self.summing @ bottom.reshape(self.bottoms, -1)).reshape(
            -1, *bottom.shape[1:]
        )

    def with_totals(self, bottom: Floats) -> Floats:
        """Return the values of all nodes from those of the bottom series."""
        return np.concatenate([self.sums(bottom), bottom])

    def incomplete(self, response: str) -> Bools:
        """Tell at which origins the data do not add up, as when a series has no window there."""
        last = self.on_grid(np.nan_to_num(self.panel.numbers(response)[self.panel.units.end - 1]))
        total, bottom = last[: self.totals], last[self.totals :]
        apart = np.abs(total - self.sums(bottom)) > 1e-5 * self.sums(np.abs(bottom))
        apart &= self.present[: self.totals]
        with_totals = self.present[: self.totals].any(axis=0)
        if apart.any(axis=0)[with_totals].all():
            raise ArgumentError(
                f"{response!r} for {describe(self.nodes, int(apart.any(axis=1).argmax()))} is not "
                "the sum of the series under it. Aggregate with .sum(), keep every series in the "
                "mable, and give windows the same ends."
            )
        return np.asarray(apart.any(axis=0))
