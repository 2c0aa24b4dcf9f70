"""Make series ready for the experts: no launch, closure, special day, gross error or gap."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, ranges
from tsframe.contract.batch import Batch
from tsframe.kernels.experts import layout
from tsframe.models.auto.calendar_table import CalendarTable

# The experts see this many of the latest values, or this many of the longest cycle if that is more.
# The gate is trained on no more than that many years of hours, and errs on more.
_ROWS, _CYCLES = 8192, 2.5
# Counts are forecast as whole numbers while those that are not zero average under this.
_LOW_COUNT = 6.001
# Unasked, only a gross error is replaced: a lesser one is as often the start of something.
_GROSS = 8.0
# A gross error in the last row may be a new level, unless it is this many times any other value.
_FARTHEST_LEVEL = 4


class Prepared(NamedTuple):
    """A compact batch as the experts see it, and what was done to it.

    It starts and ends with a value that can be trusted, which may be `lead` rows before the end
    of the data.
    """

    batch: Batch
    lead: Ints
    cycles: Ints
    years_ago: Ints
    # Flat: the values before gross errors and gaps were filled, and the effects of special days.
    observed: Floats
    special: Floats
    # For each series: `layout`'s columns of findings, and the closed rows and gross errors counted.
    found: Floats
    left_out: Ints
    # Series × steps, and the special days' effects on them.
    steps: Ints
    special_ahead: Floats

    def inputs(self, rows: slice = slice(None)) -> tuple[Array, Floats, Floats]:
        """Return some series' inputs for the gate, with their centres and scales."""
        first, last, _ = rows.indices(len(self.batch))
        shape = self.steps[rows].shape
        inputs, units = np.empty((*shape, layout.WIDTH), np.float32), np.empty((*shape, 2))
        kernels.experts.describe.describe(
            self.batch.values,
            self.observed,
            self.batch.offsets[first : last + 1],
            self.cycles[rows],
            self.years_ago,
            self.found[rows],
            self.steps[rows] + self.lead[rows, None],
            self.special_ahead[rows],
            inputs,
            units,
        )
        return inputs, units[..., 0], units[..., 1]


def rows_seen(cycles: Ints) -> Ints:
    """Return how many of its latest rows the experts see of each series."""
    return np.asarray(np.maximum(_ROWS, _CYCLES * cycles.max(axis=1)), np.int64)


def count_unit(batch: Batch) -> Floats:
    """Return what each series of a compact batch counts in, if it holds low counts; else 0."""
    values, owner = np.abs(batch.values), batch.owner
    gaps = np.abs(np.diff(values, prepend=np.nan))
    gaps[batch.start] = np.nan
    least = np.fmin(
        np.where(values > 0, values, np.nan), np.where(gaps > 1e-9 * values, gaps, np.nan)
    )
    smallest, unit = np.fmin.reduceat(least, batch.start), 1.0 * (batch.count(values % 1 > 0) == 0)
    typical = group_mean(np.where(values > 0, values, np.nan), owner, len(batch))
    if not (typical <= _LOW_COUNT * np.fmax(smallest, unit)).any():
        return np.zeros(len(batch))
    # A short series of counts may never have moved by one.
    for parts in (3, 2, 1):
        units = values * (parts / smallest)[owner]
        whole = batch.count((np.abs(units - np.round(units)) > 1e-6) | (units > 1e5)) == 0
        unit = np.where(whole & (smallest > 0), smallest / parts, unit)
    low = typical <= _LOW_COUNT * unit
    return np.asarray(unit * (low & (batch.count(batch.values < 0) == 0) & ~batch.is_constant()))


def _observed_part(batch: Batch) -> Batch:
    """Return the ranges from the first value that is not missing to the last."""
    seen = np.flatnonzero(~np.isnan(batch.values))
    first = seen[np.searchsorted(seen, batch.start)]
    last = seen[np.searchsorted(seen, batch.end) - 1]
    return replace(batch.skipping(first - batch.start), end=last + 1)


def _without(batch: Batch, rows: Bools) -> Batch:
    return _observed_part(batch.with_values(np.where(rows, np.nan, batch.values)))


def prepare(data: Batch, cycles: Ints, steps: Ints, whole: bool = False) -> Prepared:
    """Prepare series for forecasts of ascending `steps`; if `whole`, however long they are."""
    repair, step = kernels.experts.repair, data.calendar.step
    batch = _observed_part(replace(data, features={}))
    if not whole:
        batch = _observed_part(batch.skipping(np.maximum(batch.lengths - rows_seen(cycles), 0)))
    batch, found = batch.compact(), np.empty((len(data), 4))
    closed = batch.values == 0
    if closed.any():
        closed = repair.closures(batch.values, batch.offsets, cycles)
    opened = _without(batch, closed)
    found[:, layout.UNIT] = count_unit(batch)
    found[:, layout.LAUNCHED] = opened.start > batch.start
    found[:, layout.CLOSED_SHARE] = opened.count(closed) / opened.lengths
    closed_rows, batch = batch.count(closed), opened.compact()

    ahead = steps + ((data.next_tick - batch.next_tick) // step)[:, None]
    year = int(cycles[:, layout.YEAR_LENGTH].max(initial=0))
    days = CalendarTable.covering(
        data.calendar,
        year * bool(3 * batch.lengths.max() >= year),
        int(batch.first_tick.min()),
        int((batch.next_tick + (ahead[:, -1] - 1) * step).max()),
    )
    placed = np.column_stack([cycles, (batch.first_tick - days.first_tick) // step])
    special, special_ahead = np.zeros(len(batch.values)), np.zeros((*ahead.shape, layout.SPECIALS))
    if year:
        special, special_ahead = kernels.experts.special_days.effects(
            batch.values, batch.offsets, placed, days.years_ago, days.slots, ahead
        )
    # No effect takes a series that was never negative below zero.
    positive = (batch.count(batch.values < 0) == 0)[batch.owner]
    special = np.where(positive, np.fmin(special, batch.values), special)
    batch = batch.with_values(batch.values - special)
    found[:, layout.LATEST_VALUE] = batch.values[batch.end - 1]

    gross = repair.gross_errors(batch.values, batch.offsets, placed, _GROSS)
    trusted = _without(batch, gross)
    rows, clean = ranges(trusted.start, trusted.lengths), trusted.compact()
    wild = np.abs(found[:, layout.LATEST_VALUE]) > _FARTHEST_LEVEL * np.fmax.reduceat(
        np.abs(clean.values), clean.start
    )
    found[wild, layout.LATEST_VALUE] = clean.values[clean.end - 1][wild]
    placed[:, layout.FIRST_PLACE] += trusted.start - batch.start
    return Prepared(
        clean.with_values(repair.fill_gaps(clean.values, clean.offsets, placed)),
        (data.next_tick - clean.next_tick) // step,
        placed,
        days.years_ago,
        batch.values[rows],
        special[rows],
        found,
        np.column_stack([closed_rows, batch.count(gross)]),
        steps,
        special_ahead,
    )
