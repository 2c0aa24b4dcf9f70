"""When paths first cross a threshold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import number
from tsframe.arrays import Floats, scatter
from tsframe.engine.horizon import Horizon
from tsframe.engine.request import Outlook, Request
from tsframe.errors import ArgumentError, counted, warn
from tsframe.panel.expressions import as_expression, evaluate
from tsframe.panel.keys import number_column, repeated, take_or_null, with_keys
from tsframe.panel.panel import as_floats
from tsframe.results.layout import per_fit

_PATHS = 2000
# The share of paths at zero which shows that a floor is holding them.
_STOPPED = 0.01
_SHARES = {".early": 0.1, ".median": 0.5, ".late": 0.9}


def crossings(request: Request, above: Any, below: Any) -> pl.DataFrame:
    """Return each fit's chance of crossing, and the times by which some shares of paths have."""
    if above is None and below is None:
        raise ArgumentError("time_to() got no threshold; give above= or below=.")
    request = replace(request, times=_PATHS, seed=0)
    models, horizon = request.models, request.horizon
    models.response("time_to()")
    limits.require_within(
        horizon.reach.max(initial=0) * _PATHS,
        limits.SIMULATED_VALUES,
        "One series' paths would hold {} values",
        "Use a shorter horizon.",
    )
    high = _thresholds(horizon, "above", above, np.inf)
    low = _thresholds(horizon, "below", below, -np.inf)
    for row in np.flatnonzero(low > high)[:1]:
        raise ArgumentError(f"below is {low[row]:g}, over above at {high[row]:g}. Swap them.")

    def first_steps(outlook: Outlook) -> Floats:
        paths, units = outlook.paths(), outlook.units
        rows = slice(horizon.offsets[units.start], horizon.offsets[units.stop])
        unit, step = horizon.unit[rows] - units.start, horizon.step[rows] - 1
        values, crossed = paths[unit, step], np.zeros(paths.shape, bool)
        crossed[unit, step] = (values > high[rows, None]) | (values < low[rows, None])
        share = np.maximum.accumulate(crossed, axis=1).mean(axis=2)
        steps = [
            np.where(share[:, -1] >= p, (share >= p).argmax(axis=1) + 1, np.nan)
            for p in _SHARES.values()
        ]
        # A path that stops at zero cannot cross it.
        stopped = (values == 0).mean(axis=1) > _STOPPED
        stopped &= ((low[rows] <= 0) & (low[rows] > -np.inf) & (values.min(axis=1) == 0)) | (
            (high[rows] >= 0)
            & (high[rows] < np.inf)
            & (values.max(axis=1) == 0)
            & (values.min(axis=1) < 0)
        )
        found = np.column_stack([share[:, -1], *steps, np.bincount(unit, stopped, len(paths)) > 0])
        unknown = np.bincount(unit, np.isnan(values).any(axis=1), len(paths)) > 0
        found[unknown | (horizon.counts[units] == 0)] = np.nan
        return found

    names = {id(column): name for name, column in models.columns.items()}

    def columns(column: Any) -> dict[str, Floats]:
        found = np.concatenate(request.each_chunk(names[id(column)], first_steps, True))
        return dict(zip([".probability", *_SHARES, "stopped"], found.T, strict=True))

    identities, found = per_fit(models, columns)
    if stopped := int(np.nansum(found["stopped"])):
        warn(
            f"The paths of {counted(stopped, 'fit')} stop at zero, which the data never passed, so "
            "they cannot cross the threshold. Give one just short of zero, such as below=1, or use "
            "a model with no floor, such as ETS."
        )
    calendar, origin = models.panel.calendar, np.repeat(horizon.origin, len(models.columns))
    results = [number_column(".probability", found[".probability"])]
    for name in _SHARES:
        known = np.flatnonzero(~np.isnan(found[name]))
        ticks = origin[known] + found[name][known].astype(np.int64) * calendar.step
        rows = scatter(np.arange(1, len(known) + 1), known, len(origin)) - 1
        results.append(take_or_null(calendar.times(ticks, name), rows))
    return with_keys(identities, results)


def _thresholds(horizon: Horizon, name: str, value: Any, absent: float) -> Floats:
    """Return a threshold for each requested step. A null one is never crossed."""
    if not isinstance(value, str | pl.Expr):
        return np.full(len(horizon.step), absent if value is None else number(name, value))
    panel, future, ticks = horizon.panel, horizon.new_data, horizon.ticks()
    table = pl.DataFrame(
        [*repeated(panel.unit_keys, horizon.unit), panel.calendar.times(ticks, panel.index)]
    )
    if future is not None and horizon.source is not None:
        rows = future.locate(horizon.source[horizon.unit], ticks)
        table = table.with_columns(c.gather(rows) for c in future.data if c.name not in table)
    return as_floats(evaluate(table, table.with_columns, as_expression(value).alias(name))[name])
