"""The work that runs on the workers. Every task can be repeated without harm."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from tsframe.cluster.agreement import conformed
from tsframe.cluster.discovery import Source
from tsframe.cluster.partitions import Pipeline, neighbouring_times, run_pipeline
from tsframe.cluster.records import RECORD_KEY, Job, Record
from tsframe.contract.noise import key_hashes
from tsframe.errors import NothingLeftError
from tsframe.interruption import stop_if_abandoned
from tsframe.panel.construct import build
from tsframe.panel.keys import groups
from tsframe.storage.files import reading
from tsframe.storage.frame_format import METADATA_KEY, stored_calendar, write_panel
from tsframe.tables.frame import TsFrame
from tsframe.time.calendar import Calendar

# A batch leaves a piece in every partition. Small pieces are slow, and large batches take memory.
_BATCH_ROWS, _PIECE_ROWS, _BATCH_VALUES = 2_000_000, 50_000, 30_000_000


def _with_constants(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    pairs = (pair for pair in source.constants.items() if pair[0] not in rows.columns)
    return rows.with_columns(pl.lit(pl.Series(name, [value])).first() for name, value in pairs)


def describe(source: Source, index: str) -> tuple[int, pl.Schema, Calendar | None]:
    """Return the rows, the schema and any stored calendar of a Parquet file, from its footer."""
    from pyarrow.parquet import ParquetFile

    with source.file.open() as opened, reading(source.file, "a Parquet file"):
        file = ParquetFile(opened)
        empty = pl.DataFrame(file.schema_arrow.empty_table())
        header = json.loads((file.metadata.metadata or {}).get(METADATA_KEY.encode(), "{}"))
        calendar = (
            stored_calendar(header, empty.schema[index]) if header.get("index") == index else None
        )
    return file.metadata.num_rows, _with_constants(empty, source).schema, calendar


def _batch_rows(job: Job) -> int:
    return max(_BATCH_ROWS, min(_PIECE_ROWS * job.partitions, _BATCH_VALUES // len(job.schema)))


def _batches(source: Source, rows: int) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    with source.file.open() as opened:
        batches = ParquetFile(opened).iter_batches(rows)
        while True:
            with reading(source.file, "a Parquet file"):
                batch = next(batches, None)
            if batch is None:
                return
            yield batch


def regroup(job: Job, number: int, source: Source) -> None:
    """Deal one file's rows out to the partitions by key, a batch at a time."""
    # With the size in their names, pieces that an interrupted run cut differently are left alone.
    size = _batch_rows(job)
    done = job.scratch / f"dealt-{number}-of-{size}"
    if done.info().is_file:
        return
    for batch_number, batch in enumerate(_batches(source, size)):
        stop_if_abandoned()
        rows = conformed(_with_constants(pl.DataFrame(batch), source), job.schema, str(source.file))
        keys, series = groups(rows, job.partition_by)
        partition = (key_hashes(keys) % np.uint64(job.partitions)).astype(np.int64)[series]
        parts = rows.with_columns(pl.Series(".partition", partition)).partition_by(
            ".partition", as_dict=True, include_key=False
        )
        for (target,), part in parts.items():
            folder = job.scratch / f"rows-{target}"
            folder.make_folder()
            with (folder / f"{number}-{batch_number}-of-{size}.arrow").writing() as piece:
                part.write_ipc(piece, compression="lz4")
    with done.writing():
        pass


def _rows(job: Job, partition: int, columns: list[str] | None = None) -> pl.DataFrame:
    folder, pieces = job.scratch / f"rows-{partition}", []
    for info in folder.listed():
        if info.base_name.endswith(f"-of-{_batch_rows(job)}.arrow"):
            with folder.at(info.path).open() as piece:
                pieces.append(pl.read_ipc(piece.read(), columns=columns))
    rows = pl.concat(pieces)
    if job.times is None:
        return rows
    return rows.with_columns(rows[job.index].replace_strict(*job.times))


def written_times(job: Job, partition: int) -> pl.Series:
    """Return the distinct values of the index."""
    return _rows(job, partition, [job.index]).to_series().unique(maintain_order=True)


def survey(job: Job, partition: int) -> pl.DataFrame:
    """Return the partition's distinct pairs of neighbouring times."""
    return neighbouring_times(_rows(job, partition, [*job.key, job.index]), job.index, job.key)


def compute(
    job: Job,
    partition: int,
    pipeline: Pipeline,
    calendar: Calendar,
    expected: list[int],
) -> NothingLeftError | None:
    """Run the pipeline on one partition and write its result, or say why it has none."""
    panel = build(_rows(job, partition), job.index, job.key, previous=calendar)
    try:
        result, failures, warnings = run_pipeline(
            pipeline, panel, job.partition_by * (job.partitions > 1)
        )
    except NothingLeftError as emptied:
        return emptied
    encoded = b"" if failures is None else failures.write_ipc(None, compression="zstd").getvalue()
    failed = base64.b64encode(encoded).decode()
    record = Record(job.fingerprint, expected, warnings, failed, job.pipeline)
    metadata = {RECORD_KEY: json.dumps(record._asdict())}
    with job.result(partition).writing(job.scratch) as file:
        if isinstance(result, TsFrame):
            write_panel(result._panel.copied(), type(result).__name__, file, metadata)
        else:
            result.write_parquet(file, metadata=metadata)
    return None
