"""Take in the keys that are only in `new_data`, as series with no history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from tsframe.arguments import require_columns
from tsframe.contract.batch import FAILURE, no_failures, take_fit
from tsframe.contract.pooled import in_row_order
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import on_calendar_of
from tsframe.engine.updating import renewed
from tsframe.panel.keys import match
from tsframe.panel.panel import WINDOW_ID, Panel
from tsframe.panel.verbs import rebuilt


def with_launches(models: Collection, future: Panel) -> Collection:
    """Add each new key as one missing value before its first time, if a model can forecast that.

    A backtest's windows have no such keys: an item has windows only once it has rows.
    """
    panel = models.panel
    able = [c for c in models.columns.values() if c.model.traits.takes_empty_series]
    if not able or WINDOW_ID in panel.key or set(future.key) != set(panel.key):
        return models
    future = on_calendar_of(panel, future, "new_data")
    first = future.offsets[:-1][match(future.series_keys, panel.series_keys) < 0]
    if not first.size:
        return models
    labels = {n for c in able for s in c.spec._family() for n in s._labels()}
    require_columns(sorted(labels), future.columns, "new_data, which has new items")
    eve = panel.calendar.times(future.ticks[first] - panel.calendar.step, panel.index)
    added = future.data[first].select(list(labels | set(panel.key))).with_columns(eve)
    whole = rebuilt(panel, pl.concat([panel.data, added], how="diagonal_relaxed"))
    source = match(whole.series_keys, panel.series_keys)

    def extended(column: ModelColumn) -> ModelColumn:
        if column in able:
            return renewed(column, whole, source, source < 0, False)
        old, new = np.flatnonzero(source >= 0), np.flatnonzero(source < 0)
        kept = take_fit(column.fit, source[old])
        failure = no_failures(len(new))
        failure[:] = "it has no history"
        return replace(
            column, panel=whole, fit=in_row_order([kept, {FAILURE: failure}], [old, new])
        )

    return Collection(whole, {name: extended(column) for name, column in models.columns.items()})
