"""Lay out a mable's results as tables: by series, then by model, then by row."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import whole_number
from tsframe.arrays import Floats, Ints, joined_by_name, offsets_of, owners, ranges, ratio
from tsframe.contract.batch import FAILURE, Batch, succeeded
from tsframe.contract.noise import Noise
from tsframe.contract.plausible import EXPLODED, Extent
from tsframe.contract.report import Heading, render
from tsframe.distributions.column import per_family, to_column
from tsframe.errors import counted, warn
from tsframe.fitting.collection import Collection
from tsframe.fitting.column import ModelColumn
from tsframe.fitting.horizon import Horizon
from tsframe.fitting.predict import forecast_fields, sample_paths
from tsframe.fitting.totals import KEPT_VALUES, Totals, column_totals, total_fields
from tsframe.hierarchy.reconcile import Reconciler
from tsframe.panel.keys import describe, number_column, with_keys
from tsframe.panel.panel import MODEL, WINDOW_ID, Panel
from tsframe.time.calendar import Calendar
from tsframe.time.labels import label_of

Named = Mapping[str, Floats]
_TAILS = np.array([[0.025, 0.975]])


def _interleaved(counts: Ints, models: int) -> tuple[Ints, Ints, Ints]:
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


def glance(models: Collection) -> pl.DataFrame:
    """Return the statistics of every fit."""
    identities, values = per_fit(
        models, lambda column: column.columns(column.model.glance, flat=False)
    )
    return with_keys(
        identities, [number_column(name, 1.0 * column) for name, column in values.items()]
    )


def tidy(models: Collection) -> pl.DataFrame:
    """Return the estimates of every fit, with t-tests where there are standard errors."""
    tables = []
    for number, column in enumerate(models.columns.values()):
        with np.errstate(all="ignore"):
            names, estimate, std_error, freedom = column.model.terms(column.batch, column.fit)
        unit, term = np.nonzero(~np.isnan(estimate))
        values = {
            "unit": unit,
            "model": np.full(len(unit), number),
            "estimate": estimate[unit, term],
        }
        if std_error is not None and freedom is not None:
            from scipy.special import stdtr

            statistic = ratio(estimate, std_error)[unit, term]
            p_value = 2 * stdtr(freedom[unit], -np.abs(statistic))
            values |= {
                "std_error": std_error[unit, term],
                "statistic": statistic,
                "p_value": p_value,
            }
        terms = pl.Series("term", names, dtype=pl.String).gather(term)
        tables.append(pl.DataFrame([terms, *(number_column(*item) for item in values.items())]))
    table = pl.concat(tables, how="diagonal").sort("unit", maintain_order=True)
    identities = models.identities(table["unit"].to_numpy(), table["model"].to_numpy())
    return with_keys(identities, table.drop("unit", "model").get_columns())


def report(column: ModelColumn) -> list[str]:
    """Return the lines that describe a column's one fit."""
    model, (failure,) = column.model, column.fit[FAILURE]
    label = f"{model.name}, not fitted: {failure}" if failure else model.labels(column.fit)[0]
    sections = [] if failure else column.map_chunks(lambda *data: model.report(*data[:2]))[0]
    if column.reconciliation:
        sections.append(Heading(f"Reconciled by {column.reconciliation}"))
    return render([Heading(f"Series: {column.response}"), Heading(f"Model: {label}"), *sections])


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
    unit, model, row = _interleaved(panel.lengths, count)
    source = ranges(panel.units.start, panel.lengths)[row]
    columns = [*models.identities(unit, model), panel.data[panel.index].gather(source)]
    if response is not None:
        columns.append(number_column(response, panel.numbers(response)[source]))
    values = stacked(
        [compute(column) for column in models.columns.values()], panel.height, model, row
    )
    data = with_keys(columns, [number_column(name, column) for name, column in values.items()])
    return Panel(data, panel.index, (*panel.key, MODEL), panel.calendar)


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
    _warn_of_empty_last_rows(models)
    for name, column in models.columns.items():
        if column.reconciliation is not None and models.size:
            tables.append(Reconciler(column, horizon).fields(noise))
        else:
            tables.append(forecast_fields(column, horizon, noise))
            _warn_of_nulls(name, column, horizon, tables[-1]["mu"])
        if column.model.traits.can_explode and models.size:
            _warn_of_explosions(name, column, horizon, tables[-1])
    times = panel.calendar.times(horizon.ticks(), panel.index)
    return _fable_rows(models, tables, horizon.counts, times, horizon.step, panel.calendar)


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
    return _fable_rows(models, tables, totals.counts, totals.times, totals.number, totals.calendar)


def _fable_rows(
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
        unit, model, row = _interleaved(counts, len(tables))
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


def _warn_of_empty_last_rows(models: Collection) -> None:
    """Warn if every series ends in rows without a value, as a sheet laid out ahead does."""
    panel, column = models.panel, next(iter(models.columns.values()))
    batch = column.batch
    if WINDOW_ID in panel.key or not models.size or not np.isnan(batch.values[batch.end - 1]).all():
        return
    if (seen := panel.ticks[~np.isnan(batch.values)]).size and seen.max() < panel.ticks.max():
        first, start = (
            label_of(panel.calendar, t + panel.calendar.step)
            for t in (seen.max(), panel.ticks.max())
        )
        warn(
            f"The rows from {first} on have no {column.response!r}, and the forecasts start after "
            f"them, at {start}. To start at {first}, leave them out first with "
            f"filter_index(end={label_of(panel.calendar, seen.max())!r})."
        )


def _warn_of_nulls(name: str, column: ModelColumn, horizon: Horizon, means: pl.Series) -> None:
    if means.has_nulls() and (
        count := int((means.is_null().to_numpy() & succeeded(column.fit)[horizon.unit]).sum())
    ):
        cause = (
            "a regressor's value is missing"
            if column.spec._terms()
            else "their season was never observed"
        )
        warn(
            f"{counted(count, 'forecast')} of {name} {'is' if count == 1 else 'are'} null: {cause}."
        )


def _warn_of_explosions(
    name: str, column: ModelColumn, horizon: Horizon, fields: pl.DataFrame
) -> None:
    series = column.panel.without_windows()
    extent = Extent.of(Batch.of(series, column.response)).take(column.panel.units.series)
    extent = extent._replace(length=column.panel.lengths[:, None])
    # A constant has no range to measure by, so a tenth of its size stands in.
    size = np.maximum(np.abs(extent.least), np.abs(extent.greatest))
    extent = extent._replace(greatest=np.maximum(extent.greatest, extent.least + size / 10))
    low, high = (b[:, 0] for b in extent.take(horizon.unit).bounds(horizon.step[:, None], EXPLODED))
    ends = per_family(
        to_column(fields.drop(".mean"), ""), lambda family, _: family.quantile(_TAILS), (2,)
    )
    mean = fields[".mean"].to_numpy()
    wild = (np.fmin(ends[:, 0], mean) < low) | (np.fmax(ends[:, 1], mean) > high)
    if wild.any():
        units, first = np.unique(horizon.unit[wild]), int(wild.argmax())
        warn(
            f"The forecasts of {name} explode for {counted(len(units), 'series', 'series')}: from "
            f"step {horizon.step[first]}, {describe(column.panel.unit_keys, int(units[0]))} has "
            f"the mean {mean[first]:.3g} and the 95% interval {ends[first, 0]:.3g} to "
            f"{ends[first, 1]:.3g}, far outside its data. Use a shorter horizon, a damped or "
            "additive form, a milder transformation, or AUTO."
        )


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
    unit, path, row = _interleaved(horizon.counts, count * noise.times)
    model, rep = np.divmod(path, noise.times)
    times = panel.calendar.times(horizon.ticks(), panel.index).gather(row)
    data = with_keys(
        models.identities(unit, model),
        [pl.Series(".rep", rep + 1), times, number_column(".sim", paths[model, row, rep])],
    )
    return Panel(data, panel.index, (*panel.key, MODEL, ".rep"), panel.calendar)
