"""By what factor a model's errors are larger at some times: in each cycle, and for a while."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, group_mean, ratio
from tsframe.contract.batch import Batch
from tsframe.time.interval import natural_periods

# A cycle is cut into at most this many parts, and must have been seen this often.
_PARTS, _FEWEST_CYCLES = 28, 3
# The rows on each side that a lasting change is judged from.
_REACH = 20
# Sizes are cut off at this many times their mean, so that no anomaly widens its own interval much.
_LARGEST, _ROUNDS = 4.0, 3
# Parts must differ by this many standard errors of their variance more than chance would have it.
_CLEARLY = 4.0


class Spread(NamedTuple):
    """Factors on the errors of a compact batch, whose mean square in each series is 1."""

    flat: Floats
    # For each cycle, series × its parts; and each series' factor at its end, without those.
    by_part: dict[int, Floats]
    latest: Floats

    def ahead(self, batch: Batch, series: Ints, ticks: Ints) -> Floats:
        """Return the factors of some series at later ticks."""
        factors = self.latest[series]
        for period, table in self.by_part.items():
            factors = factors * table[series, _part(batch, ticks, period)]
        return factors


def _part(batch: Batch, ticks: Ints, period: int) -> Ints:
    return np.asarray(
        batch.calendar.season_positions(ticks) % period * min(period, _PARTS) // period
    )


def _trust(batch: Batch, sizes: Floats, means: Floats, rows: Floats, parts: Floats) -> Floats:
    """Return the share of the differences between `means`, of so many `rows`, that is real."""
    owner, count = batch.owner, len(batch)
    within = group_mean((sizes - means) ** 2, owner, count)
    evidence = ratio(
        group_mean(np.where(np.isnan(sizes), np.nan, (means - 1) ** 2 * rows), owner, count), within
    )
    needed = 1 + _CLEARLY * np.sqrt(2 / np.maximum(parts - 1, 1)) + 4 / parts
    return np.where((evidence > needed) & (parts > 1), 1 - 1 / evidence, 0.0)


def _relative(batch: Batch, sizes: Floats) -> Floats:
    for _ in range(2):
        sizes = np.minimum(
            ratio(sizes, group_mean(sizes, batch.owner, len(batch))[batch.owner]), _LARGEST
        )
    return ratio(sizes, group_mean(sizes, batch.owner, len(batch))[batch.owner])


def _by_part(batch: Batch, sizes: Floats, cell: Ints, parts: int) -> Floats:
    means = np.nan_to_num(group_mean(sizes, cell, len(batch) * parts), nan=1.0)
    rows = np.bincount(cell, ~np.isnan(sizes), len(means))
    trust = _trust(batch, sizes, means[cell], rows[cell], np.full(len(batch), parts))
    return np.asarray(np.maximum(1 + trust[:, None] * (means.reshape(-1, parts) - 1), 0.05))


def _by_time(batch: Batch, sizes: Floats, changed: Bools) -> Floats:
    row, owner = np.arange(len(sizes)), batch.owner
    first = np.maximum(row - _REACH, batch.start[owner])
    end = np.minimum(row + _REACH + 1, batch.end[owner])
    # In whole numbers, the sums do not depend on the other series.
    whole = np.round(np.nan_to_num(sizes) * 2**20).astype(np.int64), ~np.isnan(sizes)
    total, rows = (np.diff(np.append(0, each.cumsum())[[first, end]], axis=0)[0] for each in whole)
    means = (total / 2**20 + 1) / (rows + 1)
    trust = _trust(batch, sizes, means, rows, np.maximum(batch.lengths / (2 * _REACH + 1), 1))
    # Once a change is clear, what the cut-off hid of it needs no evidence of its own.
    trust = np.maximum(trust, 0.5 * changed)
    return np.asarray(np.maximum(1 + trust[owner] * (means - 1), 0.05))


def changing_spread(batch: Batch, errors: Floats) -> Spread:
    """Find how flat errors differ by time. Without clear evidence, every factor is 1."""
    owner, count, ticks = batch.owner, len(batch), batch.ticks
    periods = [
        p
        for p in natural_periods(batch.calendar.interval)
        if _FEWEST_CYCLES * p <= batch.lengths.max()
    ]
    tables = {period: np.ones((count, min(period, _PARTS))) for period in periods}
    cells = {p: owner * table.shape[1] + _part(batch, ticks, p) for p, table in tables.items()}
    flat, lasting = np.ones((2, len(errors)))
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            before = flat
            for period, table in tables.items():
                found = _by_part(
                    batch, _relative(batch, np.abs(errors) / flat), cells[period], table.shape[1]
                )
                found[batch.lengths < _FEWEST_CYCLES * period] = 1
                tables[period], flat = table * found, flat * found.ravel()[cells[period]]
            found = _by_time(
                batch, _relative(batch, np.abs(errors) / flat), batch.count(lasting != 1) > 0
            )
            lasting, flat = lasting * found, flat * found
            if np.array_equal(flat, before):
                break
    size = np.sqrt(group_mean(flat**2, owner, count))
    return Spread(flat / size[owner], tables, lasting[batch.end - 1] / size)
