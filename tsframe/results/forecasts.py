"""Forecasts, their totals and sample paths."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import whole_number
from tsframe.arrays import Ints, owners
from tsframe.contract.batch import succeeded
from tsframe.contract.noise import Noise
from tsframe.errors import counted, warn
from tsframe.fitting.collection import Collection
from tsframe.fitting.horizon import Horizon
from tsframe.fitting.predict import forecast_fields, sample_paths
from tsframe.fitting.totals import KEPT_VALUES, Totals, column_totals, total_fields
from tsframe.hierarchy.reconcile import Reconciler
from tsframe.panel.keys import number_column, with_keys
from tsframe.panel.panel import MODEL, Panel
from tsframe.results.cautions import warn_of_empty_last_rows, warn_of_explosions, warn_of_nulls
from tsframe.results.layout import fable_rows, interleaved


def noise_for(
    models: Collection, horizon: Horizon, times: int, bootstrap: bool, seed: int | None
) -> Noise:
    """Check the size of a simulation, and return its draws."""
    times = whole_number("times", times)
    _require_simulable(horizon, times * len(models.columns), "Use fewer paths, steps or series.")
    return Noise.seeded(models.panel.unit_keys, times, bootstrap, seed)


def _require_simulable(horizon: Horizon, paths: Ints | int, remedy: str) -> None:
    size = (horizon.reach * np.asarray(paths, dtype=np.float64)).sum()
    limits.require_within(
        size, limits.SIMULATED_VALUES, "The simulation would hold {} values", remedy
    )


def forecasts(models: Collection, horizon: Horizon, noise: Noise | None) -> Panel:
    """Return the rows of a Fable."""
    models.response("forecast()")
    panel, tables = models.panel, []
    limits.require_within(
        len(horizon.step) * len(models.columns),
        limits.CREATED_ROWS,
        "The forecasts would have {} rows",
        "Use a shorter horizon or fewer models.",
    )
    for column in models.columns.values():
        if column.model.traits.sample_size > 1:
            held = column.model.held_values(column.fit)
            _require_simulable(horizon, held, "Forecast fewer steps or series at a time.")
    warn_of_empty_last_rows(models)
    for name, column in models.columns.items():
        if column.reconciliation is not None and models.size:
            tables.append(Reconciler(column, horizon).fields(noise))
        else:
            tables.append(forecast_fields(column, horizon, noise))
            warn_of_nulls(name, column, horizon, tables[-1]["mu"])
        if column.model.traits.can_explode and models.size:
            warn_of_explosions(name, column, horizon, tables[-1])
    times = panel.calendar.times(horizon.ticks(), panel.index)
    return fable_rows(models, tables, horizon.counts, times, horizon.step, panel.calendar)


def total_forecasts(models: Collection, horizon: Horizon, totals: Totals, noise: Noise) -> Panel:
    """Return the rows of a Fable of sums over time."""
    size, tables = len(totals.last) * len(models.columns), []
    limits.require_within(
        max(size * KEPT_VALUES, horizon.reach.max(initial=0) * noise.times),
        limits.SIMULATED_VALUES,
        "The totals would hold {} values",
        "Forecast fewer steps or series at a time.",
    )
    for name, column in models.columns.items():
        if column.reconciliation is None:
            shared = noise._replace(streams=0 * noise.streams + noise.shared_stream, balanced=True)
            tables.append(
                column_totals(column, horizon, totals, noise if noise.bootstrap else shared)
            )
        else:
            _require_simulable(horizon, noise.times, "Use fewer paths, steps or series.")
            reconciler = Reconciler(column, horizon)
            both = reconciler.forecast(), reconciler.all_paths(noise)
            tables.append(total_fields(totals, slice(0, models.size), *both, not noise.bootstrap))
        if lost := (
            tables[-1]["mu"].is_null().to_numpy() & succeeded(column.fit)[owners(totals.counts)]
        ).sum():
            warn(
                f"{counted(int(lost), 'total')} of {name} {'is' if lost == 1 else 'are'} null: a "
                "forecast in the sum is, or a value already observed is missing."
            )
        if totals.cumulative:
            tables[-1] = tables[-1].with_columns(summed=pl.Series(totals.number, dtype=pl.UInt32))
    return fable_rows(models, tables, totals.counts, totals.times, totals.number, totals.calendar)


def simulations(models: Collection, horizon: Horizon, noise: Noise) -> Panel:
    """Return sample paths, keyed by `.model` and `.rep` too."""
    panel, count = models.panel, len(models.columns)
    limits.require_within(
        len(horizon.step) * count * noise.times,
        limits.CREATED_ROWS,
        "The paths would have {} rows",
        "Use fewer paths, steps or series.",
    )
    paths = np.stack(
        [
            Reconciler(column, horizon).paths(noise)
            if column.reconciliation
            else sample_paths(column, horizon, noise)
            for column in models.columns.values()
        ]
    )
    unit, path, row = interleaved(horizon.counts, count * noise.times)
    model, rep = np.divmod(path, noise.times)
    times = panel.calendar.times(horizon.ticks(), panel.index).gather(row)
    data = with_keys(
        models.identities(unit, model),
        [pl.Series(".rep", rep + 1), times, number_column(".sim", paths[model, row, rep])],
    )
    return Panel(data, panel.index, (*panel.key, MODEL, ".rep"), panel.calendar)
