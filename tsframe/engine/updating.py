"""Bring fitted models up to date with some new rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe.arguments import listing, require_columns
from tsframe.arrays import Bools, Ints
from tsframe.contract.batch import Fit, succeeded
from tsframe.contract.pooled import in_row_order
from tsframe.engine.collection import Collection, read_by
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import on_calendar_of
from tsframe.errors import ArgumentError, ColumnError
from tsframe.formulas.regressor_values import source_columns
from tsframe.panel.merge import Merged, merged
from tsframe.panel.panel import WINDOW_ID, Panel


def checked_rows(models: Collection, rows: Panel, name: str) -> Panel:
    """Return the columns of new rows that the models read, on the models' calendar."""
    if WINDOW_ID in models.panel.key:
        raise ArgumentError(
            f"These models were fitted to windows, which newer {name} cannot extend. Fit the whole "
            "series, or give refit() the windows of the longer data."
        )
    require_columns(models.panel.key, rows.key, f"the key of {name}")
    specs = [column.spec for column in models.columns.values()]
    regressors = {c for spec in specs for term in spec._terms() for c in source_columns(term)}
    if lacking := sorted(regressors - set(rows.columns)):
        raise ColumnError(
            f"The models have the regressor {listing(lacking)}, which {name} lacks. Add its values "
            "at those times."
        )
    others = [name for spec in specs for each in spec._family() for name in each._other_columns()]
    require_columns(others, rows.columns, name)
    return on_calendar_of(models.panel, read_by(specs, rows.copied()), name)


def with_rows(models: Collection, rows: Panel, verb: str) -> Merged:
    """Return the models' data together with checked rows."""
    return merged(read_by([c.spec for c in models.columns.values()], models.panel), rows, verb)


def updated(models: Collection, rows: Panel, reestimate: bool) -> Collection:
    """Return the models of the data with these rows."""
    data = with_rows(models, checked_rows(models, rows, "rows"), "update()")
    columns = {name: renewed(c, *data, reestimate) for name, c in models.columns.items()}
    return Collection(data.panel, columns).announced()


def renewed(
    column: ModelColumn, panel: Panel, source: Ints, changed: Bools, reestimate: bool
) -> ModelColumn:
    """Refit the `changed` series of `panel`, and fit those of them that have no fit to start from.

    The others keep their fits, unless they are pooled: a pool moves on as a whole, and is
    fitted afresh for a series that it cannot take in.
    """
    pooled = bool(column.model.traits.pools)
    source = np.where(changed & ~np.append(succeeded(column.fit), False)[source], -1, source)
    source = column.stand_ins(panel, source)
    fresh = source < 0
    if pooled and fresh.any():
        pool = replace(column, panel=panel).pool_numbers()
        fresh = np.isin(pool, pool[fresh])
    moved = (changed | pooled) & ~fresh
    if moved.all():
        return column.refitted(panel, source, reestimate)
    kept, again, anew = (np.flatnonzero(each) for each in (~fresh & ~moved, moved, fresh))
    parts = []
    if kept.size:
        parts.append(column.take(source[kept], panel.take_units(kept)))
    if again.size:
        parts.append(column.refitted(panel.take_units(again), source[again], reestimate))
    if anew.size:
        parts.append(replace(column, panel=panel.take_units(anew)).estimated("Fitting"))
    names = {name for part in parts for name in part.fit}
    fits = _aligned([_with_arrays(part, names) for part in parts])
    return replace(column, panel=panel, fit=in_row_order(fits, [kept, again, anew]))


def _with_arrays(column: ModelColumn, names: set[str]) -> Fit:
    """Give fits the arrays that a refit adds, such as where the new rows start."""
    if names <= set(column.fit) or not succeeded(column.fit).any():
        return column.fit
    return column.refitted(column.panel, np.arange(len(column.batch)), False).fit


def _aligned(fits: list[Fit]) -> list[Fit]:
    """Pad the rows that fits keep from before their data, whose number may differ."""
    widths: dict[str, int] = {}
    for name, array in (item for fit in fits for item in fit.items() if item[1].ndim == 2):
        widths[name] = max(widths.get(name, 0), array.shape[1])
    return [
        fit
        | {
            name: np.pad(fit[name], ((0, 0), (short, 0)), constant_values=np.nan)
            for name, width in widths.items()
            if name in fit and (short := width - fit[name].shape[1])
        }
        for fit in fits
    ]
