"""The work that runs on the workers. Every task can be repeated without harm."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tsframe import settings
from tsframe.arguments import require_columns
from tsframe.contract.noise import key_hashes
from tsframe.errors import ArgumentError, gathering, shown
from tsframe.panel.construct import build
from tsframe.panel.keys import groups
from tsframe.storage.files import atomic_write, reading
from tsframe.storage.frame_format import write_panel
from tsframe.tables.frame import TsFrame
from tsframe.time.calendar import Calendar
from tsframe.time.interval import IRREGULAR

RECORD_KEY = "tsframe.map_series"
_BATCH_ROWS = 2_000_000


@dataclass(frozen=True)
class Job:
    """What all tasks of one run share. `fingerprint` identifies the source and its division."""

    index: str
    key: tuple[str, ...]
    partitions: int
    output: Path
    fingerprint: str
    day_first: bool | None

    @property
    def scratch(self) -> Path:
        """The folder of regrouped rows, which is removed when the run is complete."""
        return self.output / f"_scratch-{self.fingerprint[:12]}"

    def result(self, partition: int) -> Path:
        """Return the path of a partition's result."""
        return self.output / f"part-{partition:05d}.parquet"


class Record(NamedTuple):
    """What a finished partition's file says of its run."""

    fingerprint: str
    expected: list[int]
    warnings: list[str]
    failures: str

    def failure_table(self) -> pl.DataFrame | None:
        """Return the partition's failed fits."""
        return pl.read_ipc(base64.b64decode(self.failures)) if self.failures else None


def count_rows(source: Path) -> int:
    """Return the rows of a Parquet file, from its footer."""
    import pyarrow.parquet

    with reading(source, "a Parquet file"):
        return int(pyarrow.parquet.read_metadata(source).num_rows)


def regroup(job: Job, number: int, source: Path, constants: dict[str, str]) -> None:
    """Deal one file's rows out to the partitions by key, a batch at a time."""
    import pyarrow.parquet

    done = job.scratch / f"file-{number}.done"
    if done.exists():
        return
    with pyarrow.parquet.ParquetFile(source) as file:
        require_columns(
            [job.index, *job.key], [*file.schema_arrow.names, *constants], repr(str(source))
        )
        for batch_number, batch in enumerate(file.iter_batches(_BATCH_ROWS)):
            rows = pl.DataFrame(batch)
            rows = rows.with_columns(
                pl.lit(v).alias(name) for name, v in constants.items() if name not in rows
            )
            keys, series = groups(rows, job.key)
            partition = (key_hashes(keys) % np.uint64(job.partitions)).astype(np.int64)[series]
            parts = rows.with_columns(pl.Series(".partition", partition)).partition_by(
                ".partition", as_dict=True, include_key=False
            )
            for (target,), part in parts.items():
                folder = job.scratch / str(target)
                folder.mkdir(exist_ok=True)
                with atomic_write(folder / f"{number}-{batch_number}.arrow") as piece:
                    part.write_ipc(piece, compression="lz4")
    done.touch()


def _rows(job: Job, partition: int) -> pl.DataFrame:
    pieces = sorted((job.scratch / str(partition)).glob("*.arrow"))
    return pl.concat([pl.read_ipc(piece.read_bytes()) for piece in pieces], how="diagonal_relaxed")


def survey(job: Job, partition: int) -> pl.DataFrame:
    """Return the distinct pairs of neighbouring times, which is all that inference needs."""
    rows = _rows(job, partition)[[*job.key, job.index]]
    panel = build(rows, job.index, job.key, interval=IRREGULAR, day_first=job.day_first)
    times = panel.data[job.index]
    following = times.shift(-1).scatter(panel.offsets[1:] - 1, None)
    return pl.DataFrame({"time": times, "next": following}).unique()


def compute(
    job: Job,
    partition: int,
    pipeline: Callable[[TsFrame], Any],
    calendar: Calendar,
    expected: list[int],
) -> None:
    """Run the pipeline on one partition, and write its result with its record."""
    panel = build(
        _rows(job, partition), job.index, job.key, previous=calendar, day_first=job.day_first
    )
    with gathering() as notes, settings.changed(threads=1, progress=False):
        result = pipeline(TsFrame._of(panel))
    failures, encoded = [note for note in notes if isinstance(note, pl.DataFrame)], io.BytesIO()
    if failures:
        pl.concat(failures, how="diagonal_relaxed").write_ipc(encoded, compression="zstd")
    warnings = [note for note in notes if isinstance(note, str)]
    record = Record(
        job.fingerprint, expected, warnings, base64.b64encode(encoded.getvalue()).decode()
    )
    metadata = {RECORD_KEY: json.dumps(record._asdict())}
    result = result.collect() if isinstance(result, pl.LazyFrame) else result
    if not isinstance(result, TsFrame | pl.DataFrame):
        raise ArgumentError(
            f"The pipeline returned {shown(type(result).__name__)}; end it with a verb that gives "
            "a table, such as forecast(), accuracy() or glance()."
        )
    with atomic_write(job.result(partition), job.scratch) as file:
        if isinstance(result, TsFrame):
            write_panel(result._panel.copied(), type(result).__name__, file, metadata)
        else:
            result.write_parquet(file, metadata=metadata)
