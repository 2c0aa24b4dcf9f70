"""A planner's changes to forecasts, which a hierarchy shares among its parts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Array, Bools, Floats, Ints, gather, ratio
from tsframe.errors import ArgumentError, ColumnError, DuplicateError, counted, warn
from tsframe.hierarchy.aggregate import is_aggregated
from tsframe.hierarchy.structure import has_descendants
from tsframe.panel.keys import describe, match, take
from tsframe.panel.panel import Panel, as_floats
from tsframe.time.bounds import checked_time, extent_on
from tsframe.time.index import as_index
from tsframe.time.labels import label_of
from tsframe.time.seasons import coverage

_CHANGES = _MEAN, _FACTOR, _ADD, _TOTAL = ".mean", ".factor", ".add", ".total"


def overridden(forecasts: Panel, table: pl.DataFrame, running: bool) -> tuple[Floats, Bools]:
    """Return each row's new mean, and whether it is there by a factor.

    In `running` totals, the rows after a changed one move with it.
    """
    (values, kinds), old = _changes(table), forecasts.numbers(_MEAN)
    of_steps, parents = np.flatnonzero(kinds != _TOTAL), _parents(forecasts)
    row = np.append(of_steps, -1)[_matched(forecasts, table[of_steps])]
    value, kind = gather(values, row), np.append(kinds, "")[row]
    scaled = kind == _FACTOR
    wanted = np.select([scaled, kind == _ADD], [old * value, old + value], value)
    if (null := (row >= 0) & ~scaled & np.isnan(old)).any():
        raise ArgumentError(
            f"There is no forecast to move for {_named(forecasts, int(null.argmax()))}. Leave it "
            "out, or give it with ts.as_fable()."
        )
    is_factor = scaled.copy()
    for own, steps, factor in _periods(forecasts, table, kinds == _TOTAL, values, wanted, running):
        row[steps], wanted[steps], scaled[steps] = own, old[steps] * factor, True
    # A new value that fits a total and its parts alike is meant for the total.
    for parent in parents:
        wanted[(parent >= 0) & (row[parent] == row) & ~is_factor] = np.nan
    if running:
        places = np.arange(len(old))
        latest = np.maximum.accumulate(np.where(np.isnan(wanted), -1, places))
        later = np.isnan(wanted) & (latest >= forecasts.offsets[forecasts.series_of_rows()])
        wanted[later] = (old + (wanted - old)[latest])[later]
    if not parents:
        return np.where(np.isnan(wanted), old, wanted), scaled
    return _shared(forecasts, wanted, scaled, parents)


def _changes(table: pl.DataFrame) -> tuple[Floats, Array]:
    """Return each row's number, and the name of the column that has it."""
    if not (given := [name for name in _CHANGES if name in table.columns]):
        raise ColumnError(
            f"The table has the columns {listing(table.columns)}. Add '.mean' for new values, "
            "'.factor' to multiply by, '.add' to add, or '.total' for a longer period's sum."
        )
    numbers = np.array([as_floats(table[name]) for name in given])
    values, kinds = np.fmax.reduce(numbers), np.array(given)[np.isnan(numbers).argmin(axis=0)]
    wrong = ~np.isfinite(values) | ((~np.isnan(numbers)).sum(axis=0) > 1)
    for row in np.flatnonzero(wrong | ((kinds == _FACTOR) & (values < 0)))[:1]:
        has = " and ".join(
            f"the {name!r} {value:g}" for name, value in zip(given, numbers[:, row], strict=True)
        )
        raise ColumnError(
            f"Row {row + 1} of the table has {has}. Give one of them: a finite value, or a factor "
            "of 0 or more."
        )
    return values, kinds


def _periods(
    forecasts: Panel,
    table: pl.DataFrame,
    is_total: Bools,
    values: Floats,
    wanted: Floats,
    running: bool,
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield the table's rows, the steps that they scale and the factors, a period at a time.

    What was observed, or is set by another row, counts towards a total and stays as it is.
    """
    if not is_total.any():
        return
    index, calendar, series = forecasts.index, forecasts.calendar, forecasts.series_of_rows()
    if running or index not in table.columns or table[index].filter(is_total).has_nulls():
        raise ColumnError(
            "'.total' needs forecasts of single steps, and a period such as '2025 Q1' in the "
            f"column {index!r}."
        )
    old, begins = forecasts.numbers(_MEAN), coverage(calendar, forecasts.ticks)[0]
    for period in table[index].filter(is_total).unique(maintain_order=True):
        own = np.flatnonzero(is_total & (table[index] == period).fill_null(False).to_numpy())
        low, high = extent_on(calendar, checked_time("A total's period", str(period)))
        inside = np.flatnonzero((low <= begins) & (begins < high))
        row = _matched(
            forecasts.with_data(forecasts.data[inside]) if inside.size else forecasts,
            table[own].drop(index),
            True,
        )
        inside, row = (inside[row >= 0], own[row[row >= 0]]) if inside.size else (inside, own[:0])
        _, first, group, counts = np.unique(series[inside], True, True, True)
        ends = (
            forecasts.ticks[inside[first]] - calendar.step,
            forecasts.ticks[inside[first + counts - 1]] + calendar.step,
        )
        if (
            not inside.size
            or (coverage(calendar, ends[0])[0] >= low).any()
            or (coverage(calendar, ends[1])[0] < high).any()
            or (ends[1] - ends[0] != (counts + 1) * calendar.step).any()
        ):
            raise ArgumentError(
                f"The forecasts do not cover all of {period}, so its '.total' cannot be shared "
                "out. Add its observed part with with_actuals(), or give a longer h."
            )
        free = np.isnan(wanted[inside]) & (forecasts.numbers(".h")[inside] > 0)
        settled = np.bincount(
            group, np.where(free, 0, np.where(np.isnan(wanted), old, wanted)[inside])
        )
        factor = ratio(
            values[row[first]] - settled, np.bincount(group, np.where(free, old[inside], 0))
        )
        for bad in np.flatnonzero(~(factor >= 0))[:1]:
            raise ArgumentError(
                f"The total of {period} cannot be {values[row[first[bad]]]:g} from "
                f"{_named(forecasts, int(inside[first[bad]]))}: {settled[bad]:g} is settled, and "
                "no factor on the other steps gives the rest. Set those steps with '.mean'."
            )
        yield row[free], inside[free], factor[group[free]]


def _matched(forecasts: Panel, table: pl.DataFrame, observed_too: bool = False) -> Ints:
    """Return the table's row for each forecast, or -1."""
    index, identity = forecasts.index, [*forecasts.key, forecasts.index, ".h"]
    # A misspelt key would otherwise apply its row to every series.
    if unknown := [name for name in table.columns if name not in (*identity, *_CHANGES)]:
        raise ColumnError(
            f"The table has the column {listing(unknown)}, which the forecasts are not identified "
            f"by. Rename it to one of {listing(identity)}, or drop it."
        )
    given = keys = take(table, [n for n in identity if n in table.columns], np.arange(table.height))
    if index in keys.columns and keys[index].dtype != forecasts.calendar.dtype and table.height:
        times, dtype = as_index(keys[index], interval_given=True).times, forecasts.calendar.dtype
        if isinstance(dtype, pl.Datetime) and not getattr(times.dtype, "time_zone", None):
            times = times.cast(pl.Datetime).dt.replace_time_zone(
                dtype.time_zone, ambiguous="earliest"
            )
        elif forecasts.calendar.family == "months" and keys[index].dtype == pl.String:
            times = forecasts.calendar.times(forecasts.calendar.ticks(times.cast(dtype)), index)
        keys = keys.with_columns(times.cast(dtype))
    repeats = keys.is_duplicated().to_numpy() if keys.columns else np.arange(table.height) > 0
    if repeats.any():
        raise DuplicateError(
            f"The table has several rows for {describe(given, int(repeats.argmax()))}. Keep one."
        )
    row = match(forecasts.data, keys) if table.height else np.full(forecasts.height, -1)
    row = row if observed_too else np.where(forecasts.numbers(".h") <= 0, -1, row)
    if (unused := np.setdiff1d(np.arange(table.height), row)).size:
        raise ArgumentError(
            f"{counted(unused.size, 'row')} of the table matched no forecast, such as "
            f"{describe(given.cast(pl.String), int(unused[0]))}. Correct the keys and times; the "
            f"forecasts run from {label_of(forecasts.calendar, forecasts.ticks.min())} to "
            f"{label_of(forecasts.calendar, forecasts.ticks.max())}."
        )
    return row


def _named(forecasts: Panel, row: int) -> str:
    keys = take(forecasts.data, forecasts.key, np.array([row]))
    return f"{describe(keys, 0)} at {label_of(forecasts.calendar, forecasts.ticks[row])}"


def _parents(forecasts: Panel) -> list[Ints]:
    """Return, for each level of totals from the finest, the total that each row is under or -1."""
    key, keys = list(forecasts.key), forecasts.series_keys
    marks = keys.select(map(is_aggregated, key)).to_numpy() if key else np.zeros((1, 0), bool)
    series, is_total, parents = forecasts.series_of_rows(), has_descendants(keys, marks), []
    for level in sorted(np.unique(marks[is_total], axis=0), key=np.sum):
        members = np.flatnonzero((marks == level).all(axis=1) & is_total)
        kept = [name for name, summed in zip(key, level, strict=True) if not summed]
        above = np.append(members, -1)[match(keys, take(keys, kept, members))]
        above[~(marks <= level).all(axis=1) | (marks == level).all(axis=1)] = -1
        parents.append(forecasts.locate(above[series], forecasts.ticks))
    return parents


def _shared(
    forecasts: Panel, wanted: Floats, scaled: Bools, parents: list[Ints]
) -> tuple[Floats, Bools]:
    """Meet the changes from the bottom up. What one has settled, those above it leave alone."""
    old, size = forecasts.numbers(_MEAN), len(wanted)
    is_part = ~np.isin(np.arange(size), np.concatenate(parents))
    settled = is_part & ~np.isnan(wanted)
    new, apart = np.where(settled, wanted, old), False
    parents = [np.where(is_part, parent, -1) for parent in parents]

    def sums(parent: Ints, values: Floats) -> Floats:
        return np.bincount(parent[parent >= 0], values[parent >= 0], size)

    for parent in parents:
        is_total = sums(parent, is_part) > 0
        apart |= bool(
            (np.abs(sums(parent, old) - old) > 1e-6 * sums(parent, abs(old)))[is_total].any()
        )
        free = (parent >= 0) & ~np.isnan(wanted[parent]) & ~settled
        weight = np.abs(new) * free
        weight = np.where(sums(parent, weight)[parent] > 0, weight, free)
        short = (wanted - sums(parent, new))[parent]
        moved = np.where(free, new + short * ratio(weight, sums(parent, weight)[parent]), new)
        moved[free & (np.abs(moved) < 1e-12 * np.abs(new))] = 0
        missed = np.abs(wanted - sums(parent, moved)) > 1e-9 * (
            sums(parent, abs(new)) + abs(wanted)
        )
        turned = sums(parent, (moved < 0) & (new >= 0)) > 0
        impossible = is_total & ~np.isnan(wanted) & np.isnan(sums(parent, moved))
        impossible |= is_total & (missed | (turned & (wanted >= 0) & (sums(parent, new < 0) == 0)))
        # A factor for a total and for all its parts needs no more than theirs.
        impossible &= ~(scaled & (sums(parent, ~scaled) == 0))
        if impossible.any():
            row = int(impossible.argmax())
            raise ArgumentError(
                f"The total for {_named(forecasts, row)} cannot be {wanted[row]:g}: the parts that "
                f"the table settles come to {sums(parent, new * settled)[row]:g}, or a part has no "
                "forecast. Change the total or those parts, not both."
            )
        new, settled, scaled = moved, settled | free, scaled | (free & scaled[parent])
    for parent in parents:
        new = np.where(sums(parent, is_part) > 0, sums(parent, new), new)
    if apart:
        warn(
            "The model's totals were not the sums of their parts, and in the override they are. "
            "Call reconcile() before forecast(), and override before any filter()."
        )
    return new, scaled
