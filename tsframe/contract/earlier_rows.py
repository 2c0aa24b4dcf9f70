"""Keep the rows that a refit on later data alone would lose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe.arrays import Floats, Ints, gather, offsets_of, ranges
from tsframe.contract.batch import Batch, Fit

EARLIER = "earlier"


def rows_before(batch: Batch, earlier: Batch, count: int) -> Fit:
    """Return series × `count` of the earlier values that lead up to each series, if any do."""
    skipped = (batch.first_tick - earlier.first_tick) // batch.calendar.step
    if not (skipped > 0).any():
        return {}
    position = skipped[:, None] + np.arange(-count, 0)
    inside = (position >= 0) & (position < earlier.lengths[:, None])
    return {
        EARLIER: gather(earlier.values, np.where(inside, earlier.start[:, None] + position, -1))
    }


def replace_earlier_rows(fit: Fit, leading: Fit) -> Fit:
    """Swap a fit's kept rows for those from `rows_before`, of which there may be none."""
    return {name: array for name, array in fit.items() if name != EARLIER} | leading


def with_earlier_rows(batch: Batch, fit: Fit) -> tuple[Batch, Ints | slice]:
    """Return a compact batch that starts with any kept rows, and where its own flat rows lie."""
    batch = replace(batch, features={}).compact()
    if EARLIER not in fit:
        return batch, slice(None)
    kept: Floats = fit[EARLIER]
    wanted = np.maximum.accumulate(~np.isnan(kept), axis=1)
    added = wanted.sum(axis=1)
    offsets = offsets_of(added + batch.lengths)
    values, own = np.empty(offsets[-1]), ranges(offsets[:-1] + added, batch.lengths)
    values[ranges(offsets[:-1], added)], values[own] = kept[wanted], batch.values
    first_tick = batch.first_tick - added * batch.calendar.step
    return replace(
        batch, values=values, start=offsets[:-1], end=offsets[1:], first_tick=first_tick
    ), own
