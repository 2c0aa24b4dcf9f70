"""Plan a run, hand out its tasks and collect its records. No data pass through here."""

from __future__ import annotations

import glob
import hashlib
import json
import shutil
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import polars as pl

from tsframe import settings
from tsframe.arguments import flattened, names, whole_number
from tsframe.cluster import tasks
from tsframe.errors import ArgumentError, FileError, counted, shown, warn
from tsframe.panel.panel import MODEL
from tsframe.runner import run
from tsframe.storage.files import PathLike, as_path, reading
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names
from tsframe.time.calendar import Calendar

_ROWS_PER_PARTITION = 1_000_000
_FEWEST_PARTITIONS = 8


class ClusterRun(NamedTuple):
    """The outcome of `map_series`.

    Attributes:
        files: The Parquet files of the result, one for each partition.
        failures: The keys, `.model` and `reason` of every fit that failed, in any run.
        skipped: The number of partitions that an earlier run had finished.
    """

    files: list[Path]
    failures: pl.DataFrame
    skipped: int


def map_series(
    source: PathLike | Sequence[PathLike],
    pipeline: Callable[[TsFrame], Any],
    *,
    index: str,
    key: Names,
    output: PathLike,
    client: Any = None,
    partitions: int | None = None,
    interval: str | None = None,
    holidays: Iterable[date | str] = (),
    day_first: bool | None = None,
) -> ClusterRun:
    """Run a pipeline over a Parquet data set in partitions of whole series, and write the results.

    Workers do all the reading and writing, so they must see `source` and `output` at the same paths
    as the caller. A rerun skips the partitions that are finished, even if the pipeline has changed.

    Args:
        source: A Parquet file, a folder of them, a glob pattern, or a list of those.
        pipeline: A function from a `TsFrame` to a `TsFrame`, a `Fable` or a polars frame. It sees
            some of the series, so it must not combine them.
        index: The time column.
        key: The columns that tell series apart. A series may span files.
        output: The folder for the result's files.
        client: A Dask client or `concurrent.futures` executor; by default this process's threads.
        partitions: The number of partitions; by default about one for each million rows.
        interval: As for `TsFrame`, and so are `holidays` and `day_first`. All partitions share one
            interval, inferred from the whole data set.
    """
    if not callable(pipeline):
        raise ArgumentError(f"pipeline is {shown(pipeline)}; give a function of a TsFrame.")
    target, key = as_path(output).resolve(), names("key", key)
    files = _source_files(source, target)

    def on_workers(
        task: Callable[..., Any], arguments: Sequence[Sequence[Any]], label: str
    ) -> list[Any]:
        chunks = [slice(number, number + 1) for number in range(len(arguments))]
        with settings.changed(executor=client):
            return run(
                task,
                chunks,
                lambda chunk: arguments[chunk.start],
                label,
                settings.current().executor,
            )

    if partitions is None:
        rows = sum(on_workers(tasks.count_rows, [(file,) for file in files], "Counting"))
        partitions = max(-(-rows // _ROWS_PER_PARTITION), _FEWEST_PARTITIONS)
    described = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    plan = [
        described,
        index,
        key,
        whole_number("partitions", partitions),
        interval,
        holidays,
        day_first,
    ]
    fingerprint = hashlib.sha256(json.dumps(plan, default=str).encode()).hexdigest()
    job = tasks.Job(index, key, partitions, target, fingerprint, day_first)
    finished = _records(job)
    if not finished or not all(
        job.result(n) in finished for n in next(iter(finished.values())).expected
    ):
        try:
            job.scratch.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(
                f"{str(target)!r} cannot be made a folder: {error.strerror}. Check output=."
            ) from error
        on_workers(
            tasks.regroup, [(job, n, *file) for n, file in enumerate(files.items())], "Regrouping"
        )
        expected = sorted(int(folder.name) for folder in job.scratch.iterdir() if folder.is_dir())
        if not expected:
            raise FileError(f"{shown(source)} has no rows. Check the path.")
        calendar = _shared_calendar(
            on_workers(tasks.survey, [(job, n) for n in expected], "Checking"),
            index,
            interval,
            holidays,
        )
        pending = [n for n in expected if job.result(n) not in finished]
        on_workers(
            tasks.compute, [(job, n, pipeline, calendar, expected) for n in pending], "Running"
        )
    shutil.rmtree(job.scratch, ignore_errors=True)
    return _outcome(job, len(finished))


def _source_files(source: object, output: Path) -> dict[Path, dict[str, str]]:
    """Return the files, each with the columns that its `name=value` folders stand for."""
    files: dict[Path, dict[str, str]] = {}
    for item in flattened([source]):
        path = as_path(item)
        found = (
            path.rglob("*.parquet")
            if path.is_dir()
            else [path]
            if path.exists()
            else map(Path, glob.glob(str(path), recursive=True))
        )
        for file in sorted(found):
            if output not in file.resolve().parents and file.is_file():
                folders = (file.relative_to(path) if path.is_dir() else file).parent.parts
                pairs = (folder.partition("=") for folder in folders if "=" in folder)
                files[file.resolve()] = {name: unquote(value) for name, _, value in pairs}
    if not files:
        raise FileError(
            f"There is no Parquet file at {shown(source)}, outside the output. Check the path."
        )
    return files


def _shared_calendar(
    surveys: list[pl.DataFrame], index: str, interval: str | None, holidays: Any
) -> Calendar:
    """Infer from the pairs of neighbouring times, each taken as a series of its own."""
    pairs = pl.concat(surveys, how="vertical_relaxed").unique().with_row_index(".pair")
    times = pairs.unpivot(index=".pair", variable_name=".end", value_name=".time").drop_nulls()
    return TsFrame(
        times.rename({".time": index}), index, ".pair", interval, holidays=holidays
    )._panel.calendar


def _records(job: tasks.Job) -> dict[Path, tasks.Record]:
    records = {}
    for file in sorted(job.output.glob("*.parquet")):
        with reading(file, "a Parquet file"):
            text = pl.read_parquet_metadata(file).get(tasks.RECORD_KEY)
            record = None if text is None else tasks.Record(**json.loads(text))
        if record is None or record.fingerprint != job.fingerprint:
            raise FileError(
                f"{str(file)!r} was made from other data or settings. Give an empty folder as "
                "output=, or remove the earlier results."
            )
        records[file] = record
    return records


def _outcome(job: tasks.Job, skipped: int) -> ClusterRun:
    records = _records(job)
    tables = [table for record in records.values() if (table := record.failure_table()) is not None]
    empty = pl.DataFrame(schema=dict.fromkeys((*job.key, MODEL, "reason"), pl.String))
    failures = pl.concat(tables or [empty], how="diagonal_relaxed")
    if failures.height:
        warn(
            f"{counted(failures.height, 'fit')} failed, the first because {failures['reason'][0]}. "
            "The result's failures lists them."
        )
    messages = [message for record in records.values() for message in record.warnings]
    if messages:
        warn(f"The pipeline gave {counted(len(messages), 'warning')}. The first: {messages[0]}")
    return ClusterRun(list(records), failures, skipped)
