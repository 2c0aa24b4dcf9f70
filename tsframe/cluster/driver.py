"""Plan a run, hand out its tasks and collect its records. No data pass through here."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

import polars as pl

from tsframe import settings
from tsframe.arguments import choice, listing
from tsframe.cluster import agreement, tasks
from tsframe.cluster.discovery import Source, find_sources
from tsframe.cluster.fingerprint import fingerprint_of
from tsframe.cluster.locations import Location
from tsframe.cluster.partitions import checked_keys, partition_count, report_emptied, report_notes
from tsframe.cluster.records import Job, kept_from_earlier, read_finished
from tsframe.errors import (
    ColumnError,
    FileError,
    NothingLeftError,
    shown,
    warn,
)
from tsframe.runner import run
from tsframe.storage.files import PathLike
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names
from tsframe.time.calendar import Calendar


class ClusterRun(NamedTuple):
    """The outcome of `map_series`.

    Attributes:
        files: The Parquet files of the result, one for each partition that has one: as `Path`s if
            local, and else as text.
        failures: The keys, `.model` and `reason` of every fit that failed, in any run.
        skipped: The number of partitions that an earlier run had finished.

    Examples:
        >>> ts.datasets.visitor_nights().write_parquet("nights.parquet")
        >>> run = ts.cluster.map_series(
        ...     "nights.parquet", ts.TsFrame.describe, index="Quarter", key="Zone", output="out"
        ... )
        >>> pl.read_parquet(run.files).height, run.failures.height
        (20, 0)
    """

    files: list[Any]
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
    filesystem: Any = None,
    partition_by: Names | None = None,
    if_changed: Literal["refuse", "resume", "restart"] = "refuse",
    weekdays: Names | None = None,
    hours: Sequence[str] | None = None,
) -> ClusterRun:
    """Run a pipeline over a Parquet data set in partitions of whole series, and write the results.

    Workers do all the reading and writing, so they must see `source` and `output` as the caller
    does. A rerun skips the partitions that are finished.

    Args:
        source: A Parquet file, a folder of them, a glob pattern, or a list of those; as paths, or
            as URLs such as `s3://bucket/sales`.
        pipeline: A function from a `TsFrame` to a `TsFrame`, a `Fable` or a polars frame. It sees
            some of the series, so it must not combine them.
        index: The time column.
        key: The columns that tell series apart. A series may span files.
        output: The folder for the result's files.
        client: A Dask client or `concurrent.futures` executor; by default this process's threads.
        partitions: The number of partitions; by default about one for each million rows.
        interval: As for `TsFrame`. All partitions share one calendar: that of stored frames, or one
            inferred from all the rows.
        holidays: The days that working data skip: dates, or a code such as `"US"`.
        day_first: Whether dates such as `01/02/2020` have the day first.
        filesystem: A pyarrow or fsspec file system for `source` and `output`, where they are text.
        partition_by: The keys whose series must stay together, as for a pooled model's `by`.
        if_changed: What to do if `output` has the results of another pipeline: `"refuse"`, or
            `"resume"` and keep them. `"restart"` always starts afresh.
        weekdays: The working days, such as `["Sun", "Mon", "Tue", "Wed", "Thu"]`.
        hours: The opening hours of sub-daily data, such as `("09:00", "17:00")`.

    Returns:
        A `ClusterRun`, with the result's files and the failed fits.

    Examples:
        >>> ts.datasets.prison().write_parquet("counts.parquet")
        >>> run = ts.cluster.map_series(
        ...     "counts.parquet",
        ...     lambda frame: frame.model(ts.SNAIVE("Count")).forecast(h=4),
        ...     index="Quarter",
        ...     key=["State", "Gender", "Legal"],
        ...     output="forecasts",
        ... )
        >>> pl.read_parquet(run.files).height
        128
    """
    key, dealt_by = checked_keys(pipeline, key, partition_by)
    choice("if_changed", if_changed, ("refuse", "resume", "restart"))
    target = Location.of(output, filesystem)
    if target.info().is_file:
        raise FileError(f"{str(target)!r} is a file, so it cannot be made a folder. Check output=.")
    workers, sources = _Workers(client), find_sources(source, filesystem, target)
    described = workers.map(tasks.describe, [(each, index) for each in sources], "Reading", "files")
    schemas = {
        str(s.file): schema for s, (rows, schema, _) in zip(sources, described, strict=True) if rows
    }
    if not schemas:
        raise FileError(f"{shown(source)} has no rows. Check the path.")
    schema, lacking = agreement.shared_schema(schemas, index, key)
    partitions = partition_count(partitions, sum(rows for rows, *_ in described))
    versions = [(str(each.file), each.size, each.changed) for each in sources]
    plan = [versions, index, key, partitions, interval, holidays, day_first]
    text = json.dumps(
        plan + [dealt_by] * (dealt_by != key) + [weekdays, hours] * bool(weekdays or hours),
        default=str,
    )
    fingerprint = hashlib.sha256(text.encode()).hexdigest()
    job = Job(
        index, key, dealt_by, partitions, target, fingerprint, fingerprint_of(pipeline), schema
    )
    earlier = kept_from_earlier(job, if_changed)
    finished = {done.partition for done in earlier}
    wanted = {number for done in earlier for number in done.record.expected}
    if not wanted or wanted - finished:
        expected = _regroup(job, workers, [s for s in sources if str(s.file) in schemas])
        stated = {"interval": interval, "holidays": holidays, "weekdays": weekdays, "hours": hours}
        stored = [calendar for *_, calendar in described]
        job, calendar = _with_one_calendar(job, workers, expected, stated, stored, day_first)
        pending = [number for number in expected if number not in finished]
        with _explaining(lacking):
            arguments = [(job, number, pipeline, calendar, expected) for number in pending]
            emptied = workers.map(tasks.compute, arguments, "Running")
        _note_empty(job, dict(zip(pending, emptied, strict=True)), bool(wanted))
    job.scratch.remove()
    return _outcome(job, len(finished))


class _Workers(NamedTuple):
    client: Any

    def map(
        self,
        task: Callable[..., Any],
        arguments: Sequence[Sequence[Any]],
        label: str,
        unit: str = "partitions",
    ) -> list[Any]:
        chunks = [slice(number, number + 1) for number in range(len(arguments))]
        with settings.options(executor=self.client):
            executor = settings.current().executor
            return run(task, chunks, lambda chunk: arguments[chunk.start], label, executor, unit)


def _regroup(job: Job, workers: _Workers, sources: list[Source]) -> list[int]:
    """Deal the rows out, and return the partitions that have some."""
    job.scratch.make_folder()
    workers.map(tasks.regroup, [(job, *each) for each in enumerate(sources)], "Regrouping", "files")
    folders = [info.base_name for info in job.scratch.listed()]
    return sorted(int(name.removeprefix("rows-")) for name in folders if name.startswith("rows-"))


def _with_one_calendar(
    job: Job,
    workers: _Workers,
    expected: list[int],
    stated: dict[str, Any],
    stored: list[Calendar | None],
    day_first: bool | None,
) -> tuple[Job, Calendar]:
    if not job.schema[job.index].is_temporal():
        written = workers.map(tasks.written_times, [(job, n) for n in expected], "Reading times")
        job = replace(job, times=agreement.read_times(written, stated["interval"], day_first))
    surveys = workers.map(tasks.survey, [(job, n) for n in expected], "Checking")
    return job, agreement.shared_calendar(surveys, job.index, stated, stored)


@contextmanager
def _explaining(lacking: dict[str, str]) -> Iterator[None]:
    """Say why the pipeline does not see the columns that some files lack."""
    try:
        yield
    except (ColumnError, pl.exceptions.ColumnNotFoundError) as error:
        for name, file in lacking.items():
            if repr(name) in str(error) or f'"{name}"' in str(error):
                raise ColumnError(
                    f"The pipeline needs {name!r}, which {file!r} lacks. Add the column to that "
                    "file, or leave the file out of source."
                ) from error
        raise
    if lacking:
        example = next(iter(lacking.values()))
        warn(f"Left out {listing(lacking)}, which some files lack, such as {example!r}.")


def _note_empty(job: Job, outcomes: dict[int, NothingLeftError | None], has_results: bool) -> None:
    """Mark the partitions that the pipeline emptied, unless it emptied all."""
    emptied = {number: error for number, error in outcomes.items() if error is not None}
    report_emptied([*emptied.values()], has_results or len(emptied) < len(outcomes))
    for number in emptied:
        with job.mark_of_nothing(number).writing(job.scratch):
            pass


def _outcome(job: Job, skipped: int) -> ClusterRun:
    results = [done for done in read_finished(job.output) if done.record.expected]
    failures = report_notes(
        [done.record.failure_table() for done in results],
        [message for done in results for message in done.record.warnings],
        job.key,
    )
    files = [(Path if job.output.is_local else str)(str(done.file)) for done in results]
    return ClusterRun(files, failures, skipped)
