"""Put what was observed before what is forecast, as certain values."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import owners, ranges
from tsframe.distributions.column import DTYPE, to_column, to_fields
from tsframe.distributions.families import Normal
from tsframe.distributions.paths import packed
from tsframe.engine.horizon import on_calendar_of
from tsframe.errors import ArgumentError, ColumnError, counted, warn
from tsframe.joint.pathwise import common_times, paths_column
from tsframe.panel.keys import describe, match
from tsframe.panel.panel import Panel
from tsframe.panel.verbs import rebuilt
from tsframe.time.interval import measure


def _certain(name: str, values: np.ndarray, times: int) -> pl.Series:
    if not times:
        return to_column(to_fields(Normal(values, 0 * values)), name)
    # All rows share one run of zeros.
    return paths_column(
        name, values, values, packed(np.zeros((1, times))).gather(np.zeros(len(values), np.int64))
    )


def with_actuals(forecasts: Panel, data: Panel, response: str) -> Panel:
    """Return the forecasts after their series' rows up to each origin, with `.mean` as it was."""
    table, step = forecasts.data, forecasts.calendar.step
    if (table[".h"] <= 0).any() or table[response].struct.field("summed").count():
        raise ArgumentError(
            "The forecasts already have actuals, or are running totals. Call with_actuals() once, "
            "on forecasts of single steps."
        )
    if measure(data.calendar.interval) != measure(forecasts.calendar.interval):
        raise ArgumentError(
            f"data has the interval {str(data.calendar.interval)!r}, and the forecasts "
            f"{str(forecasts.calendar.interval)!r}. Call with_actuals() before index_by()."
        )
    if response not in data.columns or not set(data.key) <= set(forecasts.key):
        raise ColumnError(
            f"data needs the column {response!r}, and no key but {listing(forecasts.key)}. Put it "
            "through the same verbs as the forecasts, or call with_actuals() before those."
        )
    data, first = on_calendar_of(forecasts, data, "data"), forecasts.offsets[:-1]
    origin = forecasts.ticks[first] - table[".h"].to_numpy()[first] * step
    source = match(forecasts.series_keys, data.series_keys)
    if (absent := source < 0).any():
        warn(
            f"data has no rows for {counted(int(absent.sum()), 'series', 'series')}, such as "
            f"{describe(forecasts.series_keys, int(absent.argmax()))}, so they get no actuals."
        )
    start = data.offsets[np.maximum(source, 0)]
    counts = np.where(absent, 0, data.end_at(np.maximum(source, 0), origin) - start)
    rows, series = ranges(start, counts), owners(counts)
    columns = [
        pl.Series(".h", (data.ticks[rows] - origin[series]) // step),
        pl.Series(".mean", data.numbers(response)[rows], nan_to_null=True),
    ]
    for column in table.drop(".h", ".mean"):
        own = column.name in data.columns and column.name not in forecasts.key
        if column.dtype == DTYPE:
            values = data.numbers(column.name)[rows] if own else np.full(len(rows), np.nan)
            columns.append(_certain(column.name, values, common_times([column])))
        elif own:
            columns.append(data.data[column.name].gather(rows))
        elif not column.dtype.is_float() and column.equals(
            column.gather(first[forecasts.series_of_rows()])
        ):
            columns.append(column.gather(first[series]))  # a key, or a label such as a brand
    return rebuilt(forecasts, pl.concat([table, pl.DataFrame(columns)], how="diagonal_relaxed"))
