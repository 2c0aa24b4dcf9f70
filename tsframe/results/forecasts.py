"""Forecasts, their totals and sample paths."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import flag
from tsframe.arrays import Floats, owners
from tsframe.contract.batch import succeeded
from tsframe.contract.forecast import as_fields, sampled
from tsframe.engine.request import Outlook, Request
from tsframe.engine.totals import KEPT_VALUES, Totals, total_fields
from tsframe.errors import counted, warn
from tsframe.panel.keys import number_column, with_keys
from tsframe.panel.panel import MODEL, Panel
from tsframe.results.cautions import warn_of_empty_last_rows, warn_of_explosions, warn_of_nulls
from tsframe.results.joint_forecasts import (
    MEMBER,
    joint_fields,
    members,
    require_room,
    side_by_side,
)
from tsframe.results.layout import fable_rows, interleaved


def forecasts(request: Request) -> Panel:
    """Return the rows of a Fable."""
    models, future = request.models, request.new_data
    if flag("joint", request.joint) and future is not None and MEMBER in future.key:
        parts = members(request)
        return side_by_side(
            [*map(forecasts, parts)], [part.times for part in parts], models.response("forecast()")
        )
    if request.joint:
        require_room(request)
    horizon = request.horizon
    bootstrap = flag("bootstrap", request.bootstrap)
    if request.totals:
        return _total_forecasts(request, request.totals)
    if bootstrap:
        request.require_room(request.noise.times * len(models.columns))
    models.response("forecast()")
    limits.require_within(
        len(horizon.step) * len(models.columns),
        limits.CREATED_ROWS,
        "The forecasts would have {} rows",
        "Use a shorter horizon or fewer models.",
    )
    for column in models.columns.values():
        if column.model.traits.sample_size > 1:
            held = column.model.held_values(column.fit)
            request.require_room(held, "Forecast fewer steps or series at a time.")
    warn_of_empty_last_rows(models)

    def fields(outlook: Outlook) -> pl.DataFrame:
        if request.joint:
            return joint_fields(request, outlook)
        units, steps, *_ = outlook
        forecast = sampled(outlook.paths()) if bootstrap else outlook.forecast()
        return as_fields(forecast, units.stop - units.start, steps, horizon.wanted(units, steps))

    tables = []
    for name, column in models.columns.items():
        tables.append(
            pl.concat(request.each_chunk(name, fields, bootstrap or request.joint), how="diagonal")
        )
        if column.reconciliation is None:
            warn_of_nulls(name, column, horizon, tables[-1]["mu"])
        if column.model.traits.can_explode and models.size:
            warn_of_explosions(name, column, horizon, tables[-1])
    calendar = models.panel.calendar
    times = calendar.times(horizon.ticks(), models.panel.index)
    return fable_rows(models, tables, horizon.counts, times, horizon.step, calendar)


def _total_forecasts(request: Request, totals: Totals) -> Panel:
    models, tables = request.models, []
    kept = len(totals.last) * len(models.columns) * KEPT_VALUES
    limits.require_within(
        max(kept, request.horizon.reach.max(initial=0) * request.noise.times),
        limits.SIMULATED_VALUES,
        "The totals would hold {} values",
        "Forecast fewer steps or series at a time.",
    )

    def fields(outlook: Outlook) -> pl.DataFrame:
        both = outlook.forecast(), outlook.paths()
        return total_fields(totals, outlook.units, *both, exact=not request.bootstrap)

    for name, column in models.columns.items():
        table = pl.concat(request.each_chunk(name, fields, True), how="diagonal")
        lost = table["mu"].is_null().to_numpy() & succeeded(column.fit)[owners(totals.counts)]
        if count := int(lost.sum()):
            warn(
                f"{counted(count, 'total')} of {name} {'is' if count == 1 else 'are'} null: a "
                "forecast in the sum is, or a value already observed is missing."
            )
        summed = pl.Series("summed", totals.number, dtype=pl.UInt32)
        tables.append(table.with_columns(summed) if totals.cumulative else table)
    return fable_rows(models, tables, totals.counts, totals.times, totals.number, totals.calendar)


def simulations(request: Request) -> Panel:
    """Return sample paths, keyed by `.model` and `.rep` too."""
    models, horizon, times = request.models, request.horizon, request.noise.times
    panel, count = models.panel, len(models.columns)
    request.require_room(times * count)
    limits.require_within(
        len(horizon.step) * count * times,
        limits.CREATED_ROWS,
        "The paths would have {} rows",
        "Use fewer paths, steps or series.",
    )

    def wanted(outlook: Outlook) -> Floats:
        paths, rows = outlook.paths(), horizon.wanted(outlook.units, outlook.steps)
        return paths.reshape(-1, times)[np.s_[:] if rows is None else rows]

    paths = np.stack(
        [np.concatenate(request.each_chunk(name, wanted, True)) for name in models.columns]
    )
    unit, path, row = interleaved(horizon.counts, count * times)
    model, rep = np.divmod(path, times)
    index = panel.calendar.times(horizon.ticks(), panel.index).gather(row)
    data = with_keys(
        models.identities(unit, model),
        [pl.Series(".rep", rep + 1), index, number_column(".sim", paths[model, row, rep])],
    )
    return Panel(data, panel.index, (*panel.key, MODEL, ".rep"), panel.calendar)
