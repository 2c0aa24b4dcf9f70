"""The rules for partitions of whole series, which `map_series` and `map_spark` share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import polars as pl

from tsframe import settings
from tsframe.arguments import names, require_columns, whole_number
from tsframe.errors import (
    ArgumentError,
    NoRowsError,
    NothingLeftError,
    counted,
    gathering,
    shown,
    warn,
)
from tsframe.panel.keys import run_offsets
from tsframe.panel.panel import MODEL, Panel
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names

Pipeline = Callable[[TsFrame], Any]
_ROWS_PER_PARTITION = 1_000_000
_FEWEST_PARTITIONS = 8


class Outcome(NamedTuple):
    """What a pipeline made of one partition."""

    result: TsFrame | pl.DataFrame
    failures: pl.DataFrame | None
    warnings: list[str]


def checked_keys(
    pipeline: object, key: Names, partition_by: Names | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Check a call, and return the key and those of its columns that rows are dealt by."""
    if not callable(pipeline):
        raise ArgumentError(f"pipeline is {shown(pipeline)}; give a function of a TsFrame.")
    key = names("key", key)
    dealt_by = key if partition_by is None else names("partition_by", partition_by)
    require_columns(dealt_by, key, "the key")
    return key, dealt_by


def partition_count(asked: int | None, rows: int, workers: int = 1) -> int:
    """Return the number of partitions that was asked for, or one that suits the rows."""
    if asked is not None:
        return whole_number("partitions", asked)
    return max(-(-rows // _ROWS_PER_PARTITION), _FEWEST_PARTITIONS, workers)


def neighbouring_times(rows: pl.DataFrame, index: str, key: Sequence[str]) -> pl.DataFrame:
    """Return the distinct pairs of neighbouring times, which is all that inference needs."""
    rows = rows.select(*key, index).sort(*key, index)
    following = rows[index].shift(-1).scatter(run_offsets(rows, key)[1:] - 1, None)
    pairs = pl.DataFrame({"time": rows[index], "next": following}).unique()
    return pairs.filter(pl.col("time").ne_missing(pl.col("next")) | pl.col("time").is_null())


def run_pipeline(pipeline: Pipeline, panel: Panel, split_by: tuple[str, ...]) -> Outcome:
    """Run a pipeline on one thread. A model that pools across `split_by` is refused."""
    alone = settings.changed(threads=1, progress=False, executor=None, partitioned_by=split_by)
    with gathering() as notes, alone:
        result = pipeline(TsFrame._of(panel))
    result = result.collect() if isinstance(result, pl.LazyFrame) else result
    if not isinstance(result, TsFrame | pl.DataFrame):
        raise ArgumentError(
            f"The pipeline returned {shown(type(result).__name__)}; end it with a verb that gives "
            "a table, such as forecast(), accuracy() or glance()."
        )
    failures = [note for note in notes if isinstance(note, pl.DataFrame)]
    return Outcome(
        result,
        pl.concat(failures, how="diagonal_relaxed") if failures else None,
        [note for note in notes if isinstance(note, str)],
    )


def report_emptied(errors: Sequence[NothingLeftError], has_results: bool) -> None:
    """Say that the pipeline emptied some partitions, or raise if it emptied all."""
    if errors and not has_results:
        raise errors[0]
    # A filter says what it drops, but series too short for a window must not go unnoticed.
    for error in [error for error in errors if not isinstance(error, NoRowsError)][:1]:
        warn(f"Some partitions have no result: {error}")


def report_notes(
    failures: Sequence[pl.DataFrame | None], warnings: Sequence[str], key: Sequence[str]
) -> pl.DataFrame:
    """Warn once of all partitions' failed fits and once of their warnings; return the failures."""
    empty = pl.DataFrame(schema=dict.fromkeys((*key, MODEL, "reason"), pl.String))
    table = pl.concat([t for t in failures if t is not None] or [empty], how="diagonal_relaxed")
    if table.height:
        warn(
            f"{counted(table.height, 'fit')} failed, the first because {table['reason'][0]}. "
            "The result's failures lists them."
        )
    if warnings:
        warn(f"The pipeline gave {counted(len(warnings), 'warning')}. The first: {warnings[0]}")
    return table
