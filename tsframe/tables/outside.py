"""Forecasts that were made elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import checked_probabilities, names, require_columns
from tsframe.arrays import Floats, count_between
from tsframe.contract.forecast import Part, as_fields
from tsframe.distributions.adjusted import Family
from tsframe.distributions.column import to_column
from tsframe.distributions.families import Normal
from tsframe.distributions.quantiles import through_quantiles
from tsframe.errors import ArgumentError, ColumnError, counted, shown
from tsframe.panel.construct import build
from tsframe.panel.keys import describe, take
from tsframe.panel.panel import MODEL, ORIGIN, WINDOW_ID, Panel
from tsframe.panel.sources import as_polars
from tsframe.tables.fable import Fable
from tsframe.tables.rows import Names, Rows
from tsframe.tables.scenarios import SCENARIO
from tsframe.time.index import as_index
from tsframe.time.labels import label_of


def as_fable(
    table: Any,
    index: str,
    key: Names | None = (),
    *,
    response: str,
    point: str | None = None,
    quantiles: Mapping[float, str] | None = None,
    model: str = "outside",
    origin: str | None = None,
) -> Fable:
    """Turn a table of forecasts into a `Fable`, to score, plot and compare with your own.

    Args:
        table: Any table with a row for each forecast. Its columns `.model`, `.id` and `.scenario`
            become keys. Without `.h`, each series' first row is taken to be one step ahead.
        index: The time column.
        key: The columns that tell series apart.
        response: The name of what is forecast, as in your data.
        point: The column of point forecasts, which becomes `.mean`.
        quantiles: For each probability, its column. Without these there are no intervals.
        model: The model's name, if the table has no `.model`.
        origin: A column of each forecast's last observed time, such as Nixtla's `cutoff`. It
            becomes the key `.origin`, and gives `.h`.

    Returns:
        A `Fable` with exactly the quantiles given.

    Examples:
        >>> vendor = {"Month": ["1961 Jan", "1961 Feb"], "Low": [420, 400], "High": [470, 450]}
        >>> ranges = {0.1: "Low", 0.9: "High"}
        >>> forecast = ts.as_fable(vendor, "Month", response="Passengers", quantiles=ranges)
        >>> forecast[".mean"].round().to_list()
        [445.0, 425.0]
    """
    if not isinstance(quantiles or {}, Mapping) or (point is None and not quantiles):
        raise ArgumentError(
            f"point is {shown(point)} and quantiles {shown(quantiles)}; name the column of "
            "forecasts, or give probabilities with their columns, as in {0.1: 'Low', 0.9: 'High'}."
        )
    given = quantiles or {}
    probabilities = checked_probabilities("quantiles", list(given))
    columns = [given[p] for p in sorted(given)]
    names("as_fable()", [response, model, *columns, *[point] * (point is not None)])
    panel = _keyed(table, index, names("key", key), model, origin)
    if response in (index, *panel.key, ".mean", ".h"):
        raise ColumnError(f"response is {response!r}, which another column is called. Rename one.")
    require_columns([*columns, *[str(point)] * (point is not None)], panel.columns)
    with np.errstate(all="ignore"):
        family = _family(panel, point, columns, probabilities)
    fields = as_fields([Part(np.arange(panel.height), family)], panel.height, 1, None)
    data = panel.data[[*panel.key, index]].with_columns(
        to_column(fields.drop(".mean"), response), fields[".mean"], _steps(panel)
    )
    return Fable._of(panel.with_data(data))


def _keyed(table: Any, index: str, key: tuple[str, ...], model: str, origin: str | None) -> Panel:
    own = isinstance(table, Rows)
    data = table.to_polars() if own else as_polars(table, (index, *key))
    data = data.with_columns(
        pl.col(MODEL).cast(pl.String) if MODEL in data else pl.lit(model).alias(MODEL)
    )
    if origin is not None:
        require_columns([origin], data.columns)
        data = data.rename({origin: ORIGIN})
    key = tuple(name for name in key if name not in (MODEL, origin))
    before, after = (
        [n for n in own if n in data.columns and n not in key]
        for own in ([SCENARIO], [WINDOW_ID, ORIGIN])
    )
    if ORIGIN in after and not data[ORIGIN].dtype.is_integer():
        data = data.with_columns(as_index(data[ORIGIN])[0])
    calendar = table._panel.calendar if own and table.index == index else None
    if ORIGIN in after and calendar is None and ".h" not in data:
        # With one step from each origin, only the origins and the times together show the interval.
        times = data[index] if data[index].dtype.is_integer() else as_index(data[index])[0]
        both = pl.concat([times, data[ORIGIN].cast(times.dtype)]).unique()
        calendar = build(both.to_frame(), index, ()).calendar
    return build(data, index, (*before, *key, *after, MODEL), previous=calendar)


def _steps(panel: Panel) -> pl.Series:
    if ".h" in panel.columns:
        steps = panel.numbers(".h")
        for bad in steps[~((steps >= 1) & (steps % 1 == 0))][:1]:
            raise ColumnError(f"'.h' has {bad:g}; give whole numbers of steps, or drop the column.")
        return pl.Series(".h", steps.astype(np.int64))
    panel.require_regular("as_fable()")
    if ORIGIN in panel.key:
        origins = panel.calendar.ticks(panel.data[ORIGIN].cast(panel.calendar.dtype))
        for row in np.flatnonzero(origins >= panel.ticks)[:1]:
            raise ColumnError(
                f"The forecast of {label_of(panel.calendar, panel.ticks[row])} has the origin "
                f"{panel.data[ORIGIN][int(row)]}, which is not before it. Give the last time that "
                "was observed."
            )
        return pl.Series(".h", -((origins - panel.ticks) // panel.calendar.step))
    first = np.repeat(panel.ticks[panel.offsets[:-1]], panel.lengths)
    return pl.Series(".h", (panel.ticks - first) // panel.calendar.step + 1)


def _family(panel: Panel, point: str | None, columns: list[str], probabilities: Floats) -> Family:
    for name in [*columns, *[str(point)] * (point is not None)]:
        if np.isinf(panel.numbers(name)).any():
            raise ColumnError(f"{name!r} has an infinite value. Correct it, or make it null.")
    if not columns or (probabilities.tolist() == [0.5] and point in (None, *columns)):
        return Normal(panel.numbers(point or columns[0]), np.full(panel.height, np.nan))
    if len(columns) == 1:
        raise ArgumentError(
            f"quantiles has only {probabilities[0]:g}, which gives no distribution. Give two or "
            "more; a point forecast can be listed as 0.5."
        )
    values = np.column_stack([panel.numbers(name) for name in columns])
    row, lower = np.nonzero(np.diff(values, axis=1) < -1e-12 * np.abs(values[:, 1:]))
    if row.size:
        raise ColumnError(
            f"The quantiles cross in {counted(len(np.unique(row)), 'row')}: for "
            f"{describe(take(panel.data, panel.key, row[:1]), 0)} at "
            f"{label_of(panel.calendar, panel.ticks[row[0]])}, {columns[lower[0]]!r} is "
            f"{values[row[0], lower[0]]:g}, above {columns[lower[0] + 1]!r} at "
            f"{values[row[0], lower[0] + 1]:g}. Check their probabilities, or sort each row."
        )
    negative = count_between(values[:, 0] < 0, panel.offsets[:-1], panel.offsets[1:]) > 0
    floor = np.repeat(np.where(negative, -np.inf, 0), panel.lengths)
    family = through_quantiles(values, probabilities, floor)
    return family if point is None else family._replace(mu=panel.numbers(point) + 0 * family.mu)
