"""Which series sum to which, and which series and windows are reconciled together."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import require_columns
from tsframe.arrays import Array, Bools, Floats, Ints, offsets_of, ranges
from tsframe.errors import ArgumentError
from tsframe.hierarchy.aggregate import is_aggregated
from tsframe.panel.keys import describe, groups, match, take
from tsframe.panel.panel import WINDOW_ID, Panel
from tsframe.time.interval import default_period

# A series this many steps, or a seasonal cycle, behind its totals has ended; a nearer one is late.
_ENDED_AFTER = (3, 12)


class Structure:
    """A mable's rows on a grid of nodes × origins. A node is a series, whatever its window.

    Rows that end at the same time share an origin and are reconciled together. A series that is a
    little late joins later origins too, `lag` steps behind them. The nodes that are totals come
    first, and `summing` is the sparse matrix that makes them from the others.
    """

    def __init__(self, panel: Panel) -> None:
        from scipy import sparse

        self.panel = panel
        key = [name for name in panel.key if name != WINDOW_ID]
        nodes, node = groups(panel.unit_keys, key)
        marks = nodes.select(map(is_aggregated, key)).to_numpy() if key else np.zeros((1, 0), bool)
        is_total = has_descendants(nodes, marks)
        if is_total.all() or not is_total.any():
            raise ArgumentError(
                "Reconciliation needs both totals and the series that they sum. Fit the models to "
                "the result of aggregate_key(), and filter only after forecasting."
            )
        order = np.argsort(~is_total, kind="stable")
        self.nodes, self.marks, self.node = nodes[order], marks[order], np.argsort(order)[node]
        self.totals, self.bottoms = int(is_total.sum()), int((~is_total).sum())
        self.ends = panel.ticks[panel.units.end - 1]
        self.ticks, self.origin = np.unique(self.ends, return_inverse=True)
        self.shape = (self.nodes.height, len(self.ticks))
        self.unit = np.full(self.shape, -1)
        self.unit[self.node, self.origin] = np.arange(len(self.node))
        if (self.unit >= 0).sum() < len(self.node):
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
        self.ended = self._join_late_series()
        self.present = self.unit >= 0
        self.lag = (self.ticks - self.ends[self.unit]) // panel.calendar.step * self.present

    def _join_late_series(self) -> Bools:
        """Carry late series to later origins; return the units that their totals have outlived."""
        panel, own = self.panel, self.unit >= 0
        reach = (
            np.clip(default_period(panel.calendar.interval), *_ENDED_AFTER) * panel.calendar.step
        )
        is_last = panel.units.end == panel.offsets[panel.units.series + 1]
        latest = self.ticks[own[: self.totals].any(axis=0)].max()
        behind = np.flatnonzero(is_last & (self.ends < latest))
        gap = self.ticks - self.ends[behind, None]
        rows, origins = np.nonzero((gap > 0) & (gap < reach) & ~own[self.node[behind]])
        self.unit[self.node[behind[rows]], origins] = behind[rows]
        # A unit reports from its own origin if the topmost totals have a window there.
        topmost = np.asarray(own[self.parents[0][self.parents[0] >= 0]].any(axis=0))
        moved = ~topmost[self.origin[behind[rows]]] & topmost[origins]
        np.maximum.at(self.origin, behind[rows[moved]], origins[moved])
        return np.asarray(is_last & ~topmost[self.origin] & (self.ends < latest))

    @property
    def short_of_late(self) -> Bools:
        """Where a total's latest values lack a late series, so that its model is misled."""
        result = np.zeros(self.shape, dtype=bool)
        for parent in self.parents:
            later = self.lag[self.totals :] > self.lag[parent]
            np.logical_or.at(result, parent[parent >= 0], later[parent >= 0])
        return np.asarray(result & self.present)

    def _parents(self, level: Bools, key: list[str]) -> Ints:
        """Return each bottom series' total at one level, or -1."""
        members = np.flatnonzero((self.marks[: self.totals] == level).all(axis=1))
        kept = [name for name, summed in zip(key, level, strict=True) if not summed]
        found = match(self.nodes[self.totals :], take(self.nodes, kept, members))
        return np.where(found >= 0, members[found], -1)

    def level_named(self, keys: str) -> int:
        """Return the coarsest level that keeps the keys joined by ` * `, or else the bottom."""
        columns = self.nodes.columns
        wanted = [keys] if keys in columns else re.split(r" [*/] ", keys)
        require_columns(wanted, columns, "the hierarchy")
        keeps = [not level[np.isin(columns, wanted)].any() for level in self.levels]
        return [*keeps, True].index(True)

    def on_grid(self, values: Array, steps: int) -> Array:
        """Place the `steps` after each origin on the grid, with zeros where there is no unit."""
        grid = values[self.unit[:, :, None], self.lag[:, :, None] + np.arange(steps)]
        grid[~self.present] = 0
        return np.asarray(grid)

    def off_grid(self, grid: Array, base: Array) -> Array:
        """Return each unit's steps. Those up to a late unit's origin stay as they are in `base`."""
        step = np.arange(grid.shape[2]) - self.lag[self.node, self.origin][:, None]
        values = grid[self.node[:, None], self.origin[:, None], np.maximum(step, 0)]
        values[step < 0] = base[:, : grid.shape[2]][step < 0]
        return np.asarray(values)

    def history_on_grid(self, flat: Floats) -> Floats:
        """Place flat rows on the grid, counting time back from each origin, with NaN elsewhere."""
        node, origin = np.nonzero(self.present)
        unit, lag = self.unit[node, origin], self.lag[node, origin]
        lengths = self.panel.lengths[unit]
        grid = np.full((*self.shape, int((lengths + lag).max())), np.nan)
        back = np.repeat(lengths - 1 + lag, lengths) - ranges(0, lengths)
        rows = ranges(offsets_of(self.panel.lengths)[unit], lengths)
        grid[np.repeat(node, lengths), np.repeat(origin, lengths), back] = flat[rows]
        return grid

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
        on_time = self.present & (self.lag == 0)
        last = np.where(
            on_time, self.panel.numbers(response)[self.panel.units.end[self.unit] - 1], 0
        )
        total, bottom = last[: self.totals], np.nan_to_num(last[self.totals :])
        apart = np.abs(total - self.sums(bottom)) > 1e-5 * self.sums(np.abs(bottom))
        apart &= on_time[: self.totals]
        with_totals = on_time[: self.totals].any(axis=0)
        if apart.any(axis=0)[with_totals].all():
            raise ArgumentError(
                f"{response!r} for {describe(self.nodes, int(apart.any(axis=1).argmax()))} is not "
                "the sum of the series under it. Aggregate with .sum(), keep every series in the "
                "mable, and give windows the same ends."
            )
        return np.asarray(apart.any(axis=0))


def has_descendants(nodes: pl.DataFrame, marks: Bools) -> Bools:
    """Tell the totals from the bottom series, which include any branch that ends early."""
    result = np.zeros(nodes.height, dtype=bool)
    for level in np.unique(marks[marks.any(axis=1)], axis=0):
        members = (marks == level).all(axis=1)
        below = np.flatnonzero((marks <= level).all(axis=1) & ~members)
        kept = [name for name, summed in zip(nodes.columns, level, strict=True) if not summed]
        found = match(take(nodes, kept, below), take(nodes, kept, np.flatnonzero(members)))
        result[np.flatnonzero(members)[found[found >= 0]]] = True
    return result
