"""Future regressors as they were known at each origin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import names, require_columns
from tsframe.engine.horizon import horizon_for
from tsframe.errors import ColumnError, DuplicateError, TimeError
from tsframe.panel.construct import build
from tsframe.panel.keys import describe, match, repeated
from tsframe.panel.panel import Panel
from tsframe.panel.sources import as_polars
from tsframe.tables.rows import Rows
from tsframe.time.calendar import physical, zone_of
from tsframe.time.index import as_index
from tsframe.time.labels import label_of

_TARGET, _ISSUED, _ROW = ".target", ".issued", ".row"


@dataclass(frozen=True)
class Vintages:
    """A table for `new_data=` that has several values for a time, each with its time of issue."""

    table: Any
    issued: str


def as_of(table: Any, issued: str) -> Vintages:
    """Give each window the regressors' forecasts that had been issued by its origin.

    A backtest on observed weather flatters a model, since the real forecast never has it.

    Args:
        table: A row for each time and time of issue, with the regressors and any of the keys.
        issued: The column that says when each row became known.

    Returns:
        A value for `new_data=`. For each time, a window reads the latest row that was issued at or
        before its last observed time.

    Examples:
        >>> data = ts.TsFrame({"t": [1, 2, 3], "x": [1, 2, 4], "y": [10, 20, 40]}, "t")
        >>> issues = {"t": [4, 4, 4], "Issued": [2, 3, 4], "x": [5, 6, 7]}
        >>> fit = data.model(ts.TSLM("y ~ x"))
        >>> fit.forecast(new_data=ts.as_of(issues, "Issued"))[".mean"].round().to_list()
        [60.0]
    """
    names("issued", [issued])
    return Vintages(table, issued)


def _as_times(issued: pl.Series, like: pl.DataType) -> pl.Series:
    """Return times of issue as numbers that compare with the index's."""
    times = issued if issued.dtype.is_integer() else as_index(issued)[0]
    if isinstance(like, pl.Datetime) and times.dtype.is_temporal():
        times = times if isinstance(times.dtype, pl.Datetime) else times.cast(pl.Datetime("ms"))
        if like.time_zone and not zone_of(times.dtype):
            times = times.dt.replace_time_zone(like.time_zone, ambiguous="latest")
    if times.dtype.is_integer() != like.is_integer() or (
        zone_of(times.dtype) and not zone_of(like)
    ):
        raise TimeError(
            f"{issued.name!r} is {times.dtype}, and the index {like}. Cast it to match."
        )
    return pl.Series(_ISSUED, physical(times.cast(like)))


def as_known(vintages: Vintages, panel: Panel, asked: dict[str, Any]) -> Panel:
    """Return the future of each of a panel's units, over the horizon that is `asked`."""
    table, index = vintages.table, panel.index
    data = table.to_polars() if isinstance(table, Rows) else as_polars(table, (index, *panel.key))
    require_columns([index, vintages.issued], data.columns, "the table of as_of()")
    if data[vintages.issued].has_nulls():
        raise ColumnError(f"{vintages.issued!r} has a null. Give every row its time of issue.")
    key = tuple(name for name in panel.key if name in data.columns)
    data = data if data[index].dtype.is_integer() else data.with_columns(as_index(data[index])[0])
    targets = build(data[[*key, index]].unique(), index, key, previous=panel.calendar)
    known = pl.DataFrame(
        [
            pl.Series(_TARGET, match(data, targets.data)),
            _as_times(data[vintages.issued], panel.calendar.dtype),
        ]
    )
    if (twice := known.is_duplicated()).any():
        example = describe(data[[*key, index, vintages.issued]], twice.arg_true()[0])
        raise DuplicateError(f"The table of as_of() has several rows for {example}. Keep one.")
    reach = {name: asked.get(name) for name in ("h", "gap", "until")}
    horizon = horizon_for(panel, new_data=targets, announce=False, **reach).from_first_step()
    assert horizon.new_data is not None
    assert horizon.source is not None
    unit, ticks = horizon.unit, horizon.ticks()
    wanted = pl.DataFrame(
        {
            _TARGET: horizon.new_data.locate(horizon.source[unit], ticks),
            _ISSUED: physical(panel.calendar.times(horizon.origin))[unit],
        }
    )
    found = wanted.with_row_index("order").sort(_ISSUED)
    found = found.join_asof(
        known.with_row_index(_ROW).sort(_ISSUED), on=_ISSUED, by=_TARGET, check_sortedness=False
    )
    rows = found.sort("order")[_ROW]
    issued = rows.is_not_null().to_numpy()
    for lacking in np.setdiff1d(unit, unit[issued])[:1]:
        origin = label_of(panel.calendar, int(horizon.origin[lacking]))
        raise TimeError(
            f"Nothing in the table of as_of() was issued by {origin}, the origin of "
            f"{describe(panel.unit_keys, int(lacking))}, for the times after it. Add earlier "
            "issues, or keep later windows."
        )
    values = data.drop(*key, index, vintages.issued).select(pl.all().gather(rows))
    future = pl.DataFrame(
        [*repeated(panel.unit_keys, unit), panel.calendar.times(ticks, index), *values]
    )
    stated = reach["h"] is not None or reach["until"] is not None
    future = future if stated else future.filter(issued)
    return replace(panel, data=future, series_key=panel.key, windows=None)
