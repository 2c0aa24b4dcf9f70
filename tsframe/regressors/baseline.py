"""The value that a regressor's effect is measured from."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, group_mean, owners, ranges
from tsframe.contract.batch import Batch
from tsframe.formulas.terms import Term
from tsframe.time.interval import default_period

_RECENT_ROWS = 24


def baseline(batch: Batch, term: Term, categorical: bool) -> Floats:
    """Return 0 for a flag, a category's commonest level, or else each series' recent mean."""
    values, count = batch.features[term._identity], len(batch)
    known = np.flatnonzero(~np.isnan(values))
    first, after = np.searchsorted(known, batch.start), np.searchsorted(known, batch.end)
    if categorical:
        level = values[known[ranges(first, after - first)]].astype(np.int64)
        width = level.max(initial=0) + 1
        seen = np.bincount(owners(after - first) * width + level, minlength=count * width)
        return np.asarray(1.0 * seen.reshape(count, width).argmax(axis=1))
    period = default_period(batch.calendar.interval)
    rows = np.minimum(after - first, -(-_RECENT_ROWS // period) * period)
    recent = group_mean(values[known[ranges(after - rows, rows)]], owners(rows), count)
    return np.where(batch.count(np.abs(values * (values - 1)) > 0) > 0, recent, 0.0)
