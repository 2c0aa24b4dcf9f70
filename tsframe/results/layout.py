"""Lay out a mable's results: by series, then by model, then by row."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arrays import Floats, Ints, joined_by_name, offsets_of, owners, ranges
from tsframe.distributions.column import to_column
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.panel.keys import number_column, with_keys
from tsframe.panel.panel import MODEL, Panel
from tsframe.time.calendar import Calendar

Named = Mapping[str, Floats]


def interleaved(counts: Ints, models: int) -> tuple[Ints, Ints, Ints]:
    """Return the unit and model of each output row, and its row in that model's own results."""
    lengths = np.repeat(counts, models)
    unit, model = np.divmod(np.arange(len(lengths)), models)
    return (
        np.repeat(unit, lengths),
        np.repeat(model, lengths),
        ranges(offsets_of(counts)[unit], lengths),
    )


def stacked(results: Sequence[Named], size: int, model: Ints, row: Ints) -> dict[str, Floats]:
    """Merge each model's named arrays, with NaN where a model lacks one."""
    joined, places = joined_by_name([(result, size) for result in results]), model * size + row
    return {name: values[places] for name, values in joined.items()}


def per_fit(
    models: Collection, compute: Callable[[ModelColumn], Named]
) -> tuple[list[pl.Series], dict[str, Floats]]:
    """Return the identity of every fit, and values with one element for each."""
    unit, model = np.divmod(np.arange(models.size * len(models.columns)), len(models.columns))
    results = [compute(column) for column in models.columns.values()]
    return models.identities(unit, model), stacked(results, models.size, model, unit)


def per_observation(
    models: Collection, compute: Callable[[ModelColumn], Named], response: str | None
) -> Panel:
    """Return values for each training row and each model, after the response if named."""
    panel, count = models.panel, len(models.columns)
    limits.require_within(
        panel.height * count,
        limits.CREATED_ROWS,
        "The result would have {} rows",
        "Keep fewer fits with filter() or select().",
    )
    unit, model, row = interleaved(panel.lengths, count)
    source = ranges(panel.units.start, panel.lengths)[row]
    columns = [*models.identities(unit, model), panel.data[panel.index].gather(source)]
    if response is not None:
        columns.append(number_column(response, panel.numbers(response)[source]))
    values = stacked(
        [compute(column) for column in models.columns.values()], panel.height, model, row
    )
    data = with_keys(columns, [number_column(name, column) for name, column in values.items()])
    return Panel(data, panel.index, (*panel.key, MODEL), panel.calendar)


def fable_rows(
    models: Collection,
    tables: list[pl.DataFrame],
    counts: Ints,
    times: pl.Series,
    step: Ints,
    calendar: Calendar,
) -> Panel:
    """Lay out each model's fields, which have `counts` rows for each unit."""
    response, panel = models.response("forecast()"), models.panel
    fields = pl.concat(tables, how="diagonal", rechunk=True)
    unit, model = owners(counts), np.zeros(len(step), dtype=np.uint32)
    if len(tables) > 1:
        unit, model, row = interleaved(counts, len(tables))
        fields, times, step = fields[model * len(step) + row], times.gather(row), step[row]
    trained_on = pl.Series(
        "trained_on", np.repeat(panel.lengths.astype(np.uint32), counts * len(tables))
    )
    distribution = to_column(fields.drop(".mean").with_columns(trained_on), response)
    data = pl.DataFrame(
        [
            *models.identities(unit, model),
            times,
            distribution,
            fields[".mean"],
            pl.Series(".h", step),
        ]
    )
    return Panel(data, panel.index, (*panel.key, MODEL), calendar)
