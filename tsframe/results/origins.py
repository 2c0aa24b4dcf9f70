"""The key `.origin`, which tells forecasts of one time apart by when they were made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from tsframe.arrays import Ints
from tsframe.panel import verbs
from tsframe.panel.keys import match
from tsframe.panel.panel import MODEL, ORIGIN, Panel


def _keyed(forecasts: Panel, origins: pl.Series) -> Panel:
    data, key = forecasts.data, list(forecasts.series_key)
    key.insert(key.index(MODEL), ORIGIN)
    data = data.clone().insert_column(data.get_column_index(MODEL), origins.alias(ORIGIN))
    return replace(forecasts, data=data, series_key=tuple(key))


def with_origins(forecasts: Panel, fitted: Panel) -> Panel:
    """Add the last time of each series or window that was fitted."""
    last: Ints = fitted.units.end - 1
    unit = match(forecasts.series_keys, fitted.unit_keys)[forecasts.series_of_rows()]
    return _keyed(forecasts, fitted.data[fitted.index].gather(last[unit]))


def archive(runs: Sequence[Panel]) -> Panel:
    """Stack forecasts, with their origins if one has them or if only those tell some rows apart."""
    first = runs[0]
    if not any(ORIGIN in run.key for run in runs):
        identity = [*first.key, first.index]
        if any({*run.key, run.index} != set(identity) for run in runs):
            return verbs.concat(runs)
        rows = pl.concat([run.data[identity] for run in runs], how="vertical_relaxed")
        if not rows.is_duplicated().any():
            return verbs.concat(runs)

    def dated(run: Panel) -> Panel:
        ticks = run.ticks - run.data[".h"].to_numpy() * run.calendar.step
        return run if ORIGIN in run.key else _keyed(run, run.calendar.times(ticks))

    return verbs.concat([*map(dated, runs)])
