"""`mutate`, `summarise`, `aggregate_key` and `pivot` on columns of paths."""

from __future__ import annotations

from collections.abc import Sequence
from operator import methodcaller

import numpy as np
import polars as pl

from tsframe.arrays import Ints
from tsframe.distributions.column import DTYPE
from tsframe.errors import ArgumentError, ColumnError, counted, warn
from tsframe.hierarchy import aggregate
from tsframe.joint.pathwise import on_each_path, outputs, path_columns, reads, with_means
from tsframe.panel import reshape, verbs
from tsframe.panel.expressions import within
from tsframe.panel.keys import groups, match, take_or_null
from tsframe.panel.panel import RUN_KEYS, Panel
from tsframe.panel.summarise import Bins, summary
from tsframe.panel.sums import null_if_any_missing
from tsframe.time.calendar import physical
from tsframe.time.labels import label_of

# The keys that tell separate forecasts of one series apart, whose paths are never mixed.
APART = (".scenario", *RUN_KEYS)
_GROUP, _ROW, _LENGTH, _COUNT = ".group", ".row", ".trained_on", ".count"


def reads_paths(panel: Panel, expressions: Sequence[pl.Expr]) -> bool:
    """Tell whether any expression reads a column of paths."""
    names = path_columns(panel.data)
    return bool(names) and any(reads(panel.data, e, names) for e in expressions)


def _trained_on(data: pl.DataFrame) -> pl.Series:
    return next(c for c in data if c.dtype == DTYPE).struct.field("trained_on")


def _with_length(column: pl.Series, trained_on: pl.Series) -> pl.Series:
    changed = pl.first().struct.with_fields(pl.lit(trained_on).alias("trained_on"))
    return column.to_frame().select(changed).to_series()


def _kept_apart(panel: Panel, by: Sequence[str]) -> tuple[str, ...]:
    own = [name for name in by if name not in APART]
    return (
        *[n for n in panel.key if n == APART[0]],
        *own,
        *[n for n in panel.key if n in APART[1:]],
    )


def mutate(
    panel: Panel, expressions: Sequence[pl.Expr], by: Sequence[str], together: bool
) -> tuple[Panel, list[str]]:
    """Add or replace columns, and name those that were computed from paths."""
    source, computed = panel, list[str]()
    for expression in expressions:
        source = source if together else panel
        made, names = outputs(source.data, expression), path_columns(source.data)
        if not any(made.values()):
            plain = verbs.mutate(source, [expression], by)
            panel = (
                verbs.mutate(panel, [pl.lit(plain.data[n]) for n in made]) if together else plain
            )
            continue
        for name in set(made) & {panel.index, *panel.key, ".mean", ".h"}:
            raise ColumnError(f"{name!r} cannot hold paths. Put the result under another name.")
        apart = _kept_apart(source, by)
        numbers = verbs.mutate(
            source.with_data(with_means(source.data, names)), [expression], apart
        ).data
        data = source.data.with_columns(pl.Series(_GROUP, groups(source.data, apart)[1]))
        query = methodcaller("with_columns", within(null_if_any_missing(expression), [_GROUP]))
        found = on_each_path(data, query, [expression], [n for n in made if made[n]])
        columns = {c.name: _with_length(c, _trained_on(data)) for c in found}
        panel = panel.on_same_rows(
            data=panel.data.with_columns(columns.get(n, numbers[n]) for n in made)
        )
        computed += columns
    return panel, computed


def _whole_periods(panel: Panel, bins: Bins) -> Panel:
    """Leave out each series' periods that lack a step."""
    calendar, ticks, series = panel.calendar, panel.ticks, panel.series_of_rows()
    before, own, after = (
        physical(bins.of(calendar.times(ticks + k * calendar.step))) for k in (-1, 0, 1)
    )
    first = np.flatnonzero(np.append(True, (own[1:] != own[:-1]) | (series[1:] != series[:-1])))
    last = np.append(first[1:], len(own)) - 1
    whole = (before[first] != own[first]) & (after[last] != own[last])
    whole &= ticks[last] - ticks[first] == (last - first) * calendar.step
    if not whole.all():
        example = label_of(calendar, ticks[first[~whole][0]])
        problem = (
            f"The forecasts cover only part of {counted(int((~whole).sum()), 'period')} of "
            f"{str(bins.interval)!r}, such as the one with {example}"
        )
        remedy = "Add a period's observed part with with_actuals(), or give a longer h."
        if not whole.any():
            raise ArgumentError(f"{problem}, and none whole. {remedy}")
        warn(f"{problem}. Those are left out. {remedy}")
    return panel.with_data(panel.data.filter(np.repeat(whole, last - first + 1)))


def _periods_ahead(panel: Panel, bins: Bins, result: Panel, group: Ints) -> Ints:
    """Number each row's period from the one that holds its series' first step."""
    opening = panel.ticks - (panel.data[".h"].to_numpy() - 1) * panel.calendar.step
    own = result.calendar.ticks(bins.of(panel.calendar.times(opening)))
    return np.asarray((result.ticks[group] - own) // result.calendar.step + 1)


def summarise(
    panel: Panel, by: Sequence[str], bins: Bins | None, expressions: Sequence[pl.Expr]
) -> Panel:
    """Return a row for each group and time, or whole period, with `.h` but not `.mean`."""
    panel = panel if bins is None else _whole_periods(panel, bins)
    names, key = path_columns(panel.data), _kept_apart(panel, [n for n in by if n != panel.index])
    made = {n: read for e in expressions for n, read in outputs(panel.data, e).items()}
    strict = [*map(null_if_any_missing, expressions)]
    numbers = with_means(panel.data, names).with_columns(_trained_on(panel.data).alias(_LENGTH))
    result = summary(panel.with_data(numbers), key, bins, [*strict, pl.col(_LENGTH).max()])
    times = panel.data[panel.index] if bins is None else bins.of(panel.data[panel.index])
    group = match(panel.data[list(key)].with_columns(times), result.data[[*key, panel.index]])
    order = np.argsort(group, kind="stable")
    data = panel.data[order].with_columns(pl.Series(_GROUP, group[order]).set_sorted())
    reading = [
        e for e, plain in zip(strict, expressions, strict=True) if reads(panel.data, plain, names)
    ]
    found = on_each_path(
        data,
        lambda rows: rows.group_by(_GROUP, maintain_order=True).agg(reading),
        list(expressions),
        [n for n in made if made[n]],
    )
    ahead = (
        panel.data[".h"].to_numpy() if bins is None else _periods_ahead(panel, bins, result, group)
    )
    steps = np.full(result.height, np.iinfo(np.int64).min)
    np.maximum.at(steps, group, ahead)
    _warn_of_missing_series(panel, result, group)
    columns = [_with_length(column, result.data[_LENGTH]) for column in found]
    return result.with_data(
        result.data.drop(_LENGTH).with_columns(*columns, pl.Series(".h", steps))
    )


def _warn_of_missing_series(panel: Panel, result: Panel, group: Ints) -> None:
    """Warn of a forecast of a total that lacks a series which ends, or starts, at another time."""
    pairs = np.unique(group * len(panel.lengths) + panel.series_of_rows())
    counts, ahead = np.bincount(pairs // len(panel.lengths)), np.zeros(result.height, bool)
    ahead[group[panel.data[".h"].to_numpy() > 0]] = True
    short = ahead & (
        counts < np.repeat(np.maximum.reduceat(counts * ahead, result.offsets[:-1]), result.lengths)
    )
    if short.any():
        first = label_of(result.calendar, result.ticks[short.argmax()])
        warn(
            f"In {counted(int(short.sum()), 'row')}, such as that of {first}, "
            "the group lacks a series that it has at other times. If the series end at different "
            "times, call with_actuals() first, and keep the times that all reach."
        )


def aggregate_key(panel: Panel, structure: str, expressions: Sequence[pl.Expr]) -> Panel:
    """Summarise at every level of a structure."""
    return aggregate.at_every_level(
        panel,
        structure,
        lambda text, level: summarise(text, level, None, expressions),
        _kept_apart(panel, ()),
    )


def pivot(panel: Panel, on: str, values: Sequence[str]) -> Panel:
    """Give each value of a key its own columns of paths."""
    values = reshape.measured(panel, values or path_columns(panel.data))
    numbered = panel.data.with_columns(pl.int_range(pl.len()).alias(name) for name in values)
    wide = reshape.pivot(panel.with_data(numbered), on, values)
    new = [name for name in wide.columns if name not in (wide.index, *wide.key)]
    sources = [value for value in values for _ in range(len(new) // len(values))]
    rows = [wide.data[name].fill_null(-1).to_numpy() for name in new]
    columns = [
        take_or_null(panel.data[s], r).alias(n) for s, r, n in zip(sources, rows, new, strict=True)
    ]
    return wide.with_data(
        wide.data.with_columns(*columns, panel.data[".h"].gather(np.max(rows, axis=0)))
    )
