"""The one mechanism: run a polars query on each path, and gather its results into distributions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import listing
from tsframe.arrays import Floats
from tsframe.distributions.column import DTYPE, to_column
from tsframe.distributions.paths import base_of, packed, path_counts, unpacked
from tsframe.errors import ArgumentError, ColumnError, counted, warn
from tsframe.interruption import stop_if_abandoned
from tsframe.panel.expressions import evaluate

Query = Callable[[pl.LazyFrame], pl.LazyFrame]
_BLOCK_VALUES, _FEWEST_IN_BLOCK = 1_000_000, 8


def path_columns(data: pl.DataFrame) -> list[str]:
    """Name the columns whose distributions are all paths."""
    columns = [column for column in data if column.dtype == DTYPE]
    return [
        c.name
        for c in columns
        if c.struct.field("paths").count() == c.struct.field("mu").count() > 0
    ]


def common_times(columns: Iterable[pl.Series]) -> int:
    """Return how many paths some columns have, or 0; or refuse them if they differ."""
    fields = (column.struct.field("paths") for column in columns if column.dtype == DTYPE)
    found = sorted({n for field in fields for n in path_counts(field).drop_nulls().unique()})
    if len(found) > 1:
        raise ArgumentError(
            f"The forecasts have different numbers of paths: {listing(found)}. Give every "
            "forecast() the same times=."
        )
    return int(found[0]) if found else 0


def with_means(data: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Put numbers in the place of some columns of paths."""
    return data.with_columns(data[name].struct.field("mu").alias(name) for name in names)


def _is_selected(numbers: pl.DataFrame, expression: pl.Expr, names: Collection[str]) -> bool:
    if expression.meta.is_column_selection():
        picked = evaluate(numbers, numbers.select, expression).columns
        return not set(picked).isdisjoint(names)
    return any(_is_selected(numbers, inner, names) for inner in expression.meta.pop())


def reads(data: pl.DataFrame, expression: pl.Expr, names: Collection[str]) -> bool:
    """Tell whether an expression reads one of some columns of paths, by name or by a selector."""
    return _is_selected(with_means(data.head(0), path_columns(data)), expression, names)


def outputs(data: pl.DataFrame, expression: pl.Expr) -> dict[str, bool]:
    """Return the columns that an expression makes, and whether each is made from paths."""
    names = path_columns(data)
    numbers, from_paths = with_means(data.head(0), names), reads(data, expression, names)
    made = evaluate(
        numbers, lambda e: numbers.lazy().select(e).collect_schema().names(), expression
    )
    # Of several columns that are each worked on by themselves, the plain ones stay plain.
    others = set(data.columns) - set(names) if len(made) > 1 and set(made) & set(names) else ()
    return {name: from_paths and name not in others for name in made}


class _Input:
    """A column of paths, read a block of them at a time."""

    def __init__(self, column: pl.Series) -> None:
        self.name, fields = column.name, column.struct.unnest()
        self.known, self.means = fields["paths"].is_not_null().to_numpy(), fields["mu"].to_numpy()
        self.bytes, self.base = fields["paths"].drop_nulls(), fields["shift"].to_numpy()
        self.total = np.zeros(len(column))

    def block(self, first: int, count: int) -> Floats:
        """Return paths × rows."""
        values = np.zeros((count, len(self.known)))
        values[:, np.s_[:] if self.known.all() else self.known] = unpacked(
            self.bytes, first, count
        ).T
        values += self.base
        self.total += values.sum(axis=0)
        return values

    def series(self, values: Floats) -> pl.Series:
        return pl.Series(self.name, values, nan_to_null=not self.known.all())


class _Output:
    """A result, written a block of paths at a time."""

    def __init__(self, name: str, rows: int, times: int) -> None:
        self.name, self.distances = name, np.empty((rows, times), np.float32)
        self.base, self.total, self.size = np.zeros((3, rows))
        self.undefined = np.zeros(rows, np.int64)

    def write(self, first: int, values: Floats) -> None:
        self.undefined += (lost := ~np.isfinite(values)).sum(axis=0)
        values[lost] = 0
        if not first:
            self.base = base_of(values.T)
        self.total += values.sum(axis=0)
        self.size = np.maximum(self.size, np.abs(values[0]))
        self.distances[:, first : first + len(values)] = (values - self.base).T

    def column(self, of_averages: Floats, of_means: Floats) -> pl.Series:
        """A result that is linear in the paths keeps its exact mean, and any other takes theirs."""
        times = self.distances.shape[1]
        mean = self.total / times
        linear = np.abs(of_averages - mean) <= 1e-10 * np.maximum(np.abs(mean), self.size)
        mean = np.where(
            self.undefined > 0, np.nan, np.where(linear & np.isfinite(of_means), of_means, mean)
        )
        if partly := int(((self.undefined > 0) & (self.undefined < times)).sum()):
            warn(
                f"{self.name!r} is null in {counted(partly, 'row')}, where some paths have no "
                "finite value, as after dividing by zero. Give those a value with pl.when()."
            )
        return paths_column(self.name, mean, self.base, packed(self.distances))


def paths_column(
    name: str, mean: Floats, base: Floats, paths: pl.Series, trained_on: pl.Series | None = None
) -> pl.Series:
    """Return a column of distributions, which is null where the mean is NaN."""
    fields = pl.DataFrame({"mu": mean, "shift": base, "paths": paths}, nan_to_null=True)
    fields = fields if trained_on is None else fields.with_columns(trained_on=trained_on)
    return to_column(fields.with_columns(family=pl.lit("paths", DTYPE.to_schema()["family"])), name)


def _numbers(result: pl.DataFrame, name: str) -> Floats:
    if not (result[name].dtype.is_numeric() or result[name].dtype in (pl.Boolean, pl.Null)):
        raise ColumnError(
            f"{name!r} reads paths, so must give one number or condition for each row, not "
            f"{result[name].dtype}. In summarise(), end it with .sum() or the like."
        )
    return result[name].cast(pl.Float64).to_numpy()


def on_each_path(
    data: pl.DataFrame, query: Query, expressions: list[pl.Expr], made: Collection[str]
) -> list[pl.Series]:
    """Return the columns that a query of `expressions` has `made`, as paths.

    It must give the same rows, in the same order, whatever the values.
    """
    names = path_columns(data)
    numbers = with_means(data, names)
    read = [name for name in names if any(reads(data, e, [name]) for e in expressions)]
    inputs, times = [_Input(data[name]) for name in read], common_times(data[name] for name in read)

    def results(*columns: Floats) -> list[pl.DataFrame]:
        """Run the query for each row of paths × rows, of which each input has one array."""
        tables = (
            [i.series(v) for i, v in zip(inputs, path, strict=True)]
            for path in zip(*columns, strict=True)
        )
        queries = [query(numbers.lazy().with_columns(table)).select(made) for table in tables]
        return evaluate(
            numbers, lambda *_: pl.collect_all(queries, engine="in-memory"), *expressions
        )

    (of_means,) = results(*(each.means[None] for each in inputs))
    limits.require_within(
        of_means.height * times,
        limits.SIMULATED_VALUES,
        "The paths would hold {} values",
        "Give forecast() a smaller times=.",
    )
    found = [_Output(name, of_means.height, times) for name in made]
    block = max(_BLOCK_VALUES // max(data.height, 1), _FEWEST_IN_BLOCK)
    for first in range(0, times, block):
        stop_if_abandoned()
        tables = results(*(each.block(first, min(block, times - first)) for each in inputs))
        for output in found:
            output.write(first, np.array([_numbers(table, output.name) for table in tables]))
    (of_averages,) = results(*(each.total[None] / times for each in inputs))
    return [
        each.column(_numbers(of_averages, each.name), _numbers(of_means, each.name))
        for each in found
    ]
