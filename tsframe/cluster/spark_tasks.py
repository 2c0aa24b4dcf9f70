"""The work that runs on Spark's workers.

Spark must know a step's schema before it runs, and a pipeline's is known only afterwards. So steps
pass on parcels of bytes: a partition's rows as Arrow files, and a pickled report for the driver.
"""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from tsframe.cluster.partitions import Pipeline, neighbouring_times, run_pipeline
from tsframe.cluster.spark_types import as_arrow
from tsframe.errors import TsFrameError
from tsframe.panel.construct import build
from tsframe.tables.frame import TsFrame
from tsframe.time.calendar import Calendar

PARCELS = "is_report boolean, content binary"
_PARCEL_BYTES = 16_000_000


@dataclass(frozen=True)
class SparkJob:
    """What all tasks of one run share. `times` translates an index of text or numbers."""

    columns: list[str]
    index: str
    key: tuple[str, ...]
    time_zone: str | None
    times: pl.DataFrame | None = None


def _parcel(is_report: bool, content: bytes) -> Any:
    import pyarrow

    return pyarrow.record_batch([[is_report], [content]], ["is_report", "content"])


def _report(report: object) -> Any:
    return _parcel(True, pickle.dumps(report))


def _packed(rows: pl.DataFrame) -> Iterator[Any]:
    count = int(rows.estimated_size() // _PARCEL_BYTES) + 1
    for part in rows.iter_slices(rows.height // count + 1):
        yield _parcel(False, part.write_ipc(None, compression="lz4").getvalue())


def _opened(parcels: Iterable[Any]) -> Iterator[pl.DataFrame]:
    for batch in parcels:
        for parcel in batch.to_pylist():
            if not parcel["is_report"]:
                yield pl.read_ipc(parcel["content"])


def _rows(job: SparkJob, parcels: Iterable[Any]) -> pl.DataFrame | None:
    if not (parts := list(_opened(parcels))):
        return None
    rows = pl.concat(parts, rechunk=True)
    if job.times is None:
        return rows
    return rows.with_columns(rows[job.index].replace_strict(*job.times))


def pack(job: SparkJob, batches: Iterable[Any]) -> Iterator[Any]:
    """Pack a partition, and report its neighbouring times, or the values that may be times."""
    if not (parts := [pl.DataFrame(batch) for batch in batches if batch.num_rows]):
        return
    rows = pl.concat(parts, rechunk=True)
    rows.columns = job.columns
    if job.time_zone:
        instants = pl.selectors.datetime(time_zone="*")
        rows = rows.with_columns(instants.dt.convert_time_zone(job.time_zone))
    if rows.schema[job.index].is_temporal():
        # In order, the rows are quicker to survey and to fit.
        rows = rows.sort(*job.key, job.index, nulls_last=True)
        yield _report(neighbouring_times(rows, job.index, job.key))
    else:
        yield _report(rows[job.index].unique(maintain_order=True))
    yield from _packed(rows)


def survey(job: SparkJob, parcels: Iterable[Any]) -> Iterator[Any]:
    """Report a partition's neighbouring times, once its index can be read."""
    if (rows := _rows(job, parcels)) is not None:
        yield _report(neighbouring_times(rows, job.index, job.key))


def compute(
    job: SparkJob,
    pipeline: Pipeline,
    calendar: Calendar,
    split_by: tuple[str, ...],
    parcels: Iterable[Any],
) -> Iterator[Any]:
    """Pack the pipeline's result, and report its outcome without the rows, or its error."""
    if (rows := _rows(job, parcels)) is None:
        return
    try:
        panel = build(rows, job.index, job.key, previous=calendar)
        outcome = run_pipeline(pipeline, panel, split_by)
    except TsFrameError as error:  # Spark would retry it, and then bury it in a Java trace
        yield _report(error)
        return
    result = outcome.result
    result = result.to_polars() if isinstance(result, TsFrame) else result
    yield _report(outcome._replace(result=result.clear()))
    yield from _packed(result)


def unpack(schema: pl.Schema, parcels: Iterable[Any]) -> Iterator[Any]:
    """Give Spark the rows of a result, with nulls in the columns that only others have."""
    for rows in _opened(parcels):
        columns = (
            rows[name].cast(dtype)
            if name in rows
            else pl.Series(name, dtype=dtype).clear(rows.height)
            for name, dtype in schema.items()
        )
        yield from as_arrow(pl.DataFrame(columns)).to_batches()
