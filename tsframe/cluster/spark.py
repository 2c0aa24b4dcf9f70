"""Run a pipeline over a Spark DataFrame. Only times, schemas and failures reach the driver."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from tsframe.arguments import require_columns
from tsframe.cluster import agreement, spark_tasks
from tsframe.cluster.partitions import checked_keys, partition_count, report_emptied, report_notes
from tsframe.cluster.spark_tasks import PARCELS, SparkJob
from tsframe.cluster.spark_types import for_spark, spark_schema
from tsframe.errors import ArgumentError, ColumnError, NoRowsError, NothingLeftError, shown
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names


def map_spark(
    dataframe: Any,
    pipeline: Callable[[TsFrame], Any],
    *,
    index: str,
    key: Names,
    partitions: int | None = None,
    partition_by: Names | None = None,
    interval: str | None = None,
    holidays: Iterable[date | str] = (),
    day_first: bool | None = None,
    time_zone: str | None = None,
    weekdays: Names | None = None,
    hours: Sequence[str] | None = None,
) -> Any:
    """Run a pipeline over a Spark DataFrame, in partitions of whole series.

    The work is done during the call, so that errors and failed fits are reported at once. This
    needs the `spark` extra, and the same tsframe on every worker.

    Args:
        dataframe: A Spark DataFrame, with its rows in any order.
        pipeline: A function from a `TsFrame` to a `TsFrame`, a `Fable` or a polars frame. Each call
            sees some of the series, so it must not combine them.
        index: The time column.
        key: The columns that tell series apart.
        partitions: The number of partitions. By default there is about one for each million rows,
            and at least one for each core.
        partition_by: The keys whose series must stay together, as for a pooled model's `by`.
        interval: As for `TsFrame`. By default it is inferred once, from all the rows.
        holidays: As for `TsFrame`: the days that working data skip.
        day_first: As for `TsFrame`: whether text such as `01/02/2020` has the day first.
        time_zone: The zone whose days and clock timestamps follow; by default the Spark session's.
        weekdays: As for `TsFrame`: the working days.
        hours: As for `TsFrame`: the opening hours.

    Returns:
        A cached Spark DataFrame of all the results; `unpersist()` frees it. Its `failures`
        attribute is a polars frame with the keys, `.model` and `reason` of each failed fit.

    Examples:
        >>> counts = spark.createDataFrame(ts.datasets.prison().to_polars().to_arrow())
        >>> result = ts.cluster.map_spark(
        ...     counts,
        ...     lambda frame: frame.model(ts.SNAIVE("Count")).forecast(h=4),
        ...     index="Quarter",
        ...     key=["State", "Gender", "Legal"],
        ... )
        >>> result.count(), result.failures.height
        (128, 0)
    """
    key, dealt_by = checked_keys(pipeline, key, partition_by)
    _require_spark(dataframe, index, key)
    session, columns = dataframe.sparkSession, dataframe.columns
    rows = dataframe.count() if partitions is None else 0
    partitions = partition_count(partitions, rows, _cores(session)) if dealt_by else 1
    job = SparkJob(columns, index, key, _zone(dataframe, time_zone))
    # Spark would read a dot or a backtick in a name as syntax.
    plain = dataframe.toDF(*(f"c{k}" for k in range(len(columns))))
    dealt = plain.repartition(partitions, *(f"c{columns.index(name)}" for name in dealt_by))
    stated = {"interval": interval, "holidays": holidays, "weekdays": weekdays, "hours": hours}
    with ExitStack() as caches:

        def cached(parcels: Any, task: Callable[..., Any]) -> Any:
            result = parcels.mapInArrow(task, PARCELS).persist()
            caches.callback(result.unpersist)
            return result

        packed = cached(dealt, partial(spark_tasks.pack, job))
        surveys = _reports(packed)
        if not surveys:
            raise NoRowsError("The DataFrame has no rows. Check its filters.")
        if isinstance(surveys[0], pl.Series):
            job = replace(job, times=agreement.read_times(surveys, interval, day_first))
            surveys = _reports(packed.mapInArrow(partial(spark_tasks.survey, job), PARCELS))
        calendar = agreement.shared_calendar(surveys, index, stated, ())
        split_by = dealt_by * (partitions > 1)
        done = cached(packed, partial(spark_tasks.compute, job, pipeline, calendar, split_by))
        return _result(done, key)


def _require_spark(dataframe: Any, index: str, key: Sequence[str]) -> None:
    if not callable(getattr(type(dataframe), "mapInArrow", None)):
        raise ArgumentError(
            f"dataframe is a {shown(type(dataframe).__name__)}; give a Spark DataFrame. A table "
            "in memory needs only ts.TsFrame, and Parquet files have map_series."
        )
    if dataframe.isStreaming:
        raise ArgumentError("dataframe is a stream. Call map_spark inside foreachBatch.")
    require_columns([index, *key], dataframe.columns)
    for name in dataframe.columns:
        if dataframe.columns.count(name) > 1:
            raise ColumnError(f"The DataFrame has two columns named {name!r}. Drop or rename one.")


def _cores(session: Any) -> int:
    try:
        return int(session.sparkContext.defaultParallelism)
    except (AttributeError, NotImplementedError):  # Spark Connect does not tell
        return 1


def _zone(dataframe: Any, given: str | None) -> str | None:
    """Return the zone to show Spark's timestamps in, which are instants; None if it has none."""
    if given is None and all(kind != "timestamp" for _, kind in dataframe.dtypes):
        return None
    zone = given or dataframe.sparkSession.conf.get("spark.sql.session.timeZone")
    try:
        pl.Series(dtype=pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)
    except (pl.exceptions.PolarsError, TypeError) as error:
        raise ArgumentError(
            f"The time zone {shown(zone)} is not known. Give time_zone= a name such as "
            "'Europe/Paris'."
        ) from error
    return str(zone)


def _reports(parcels: Any) -> list[Any]:
    """Collect the partitions' reports, and raise the first that is an error in the input."""
    rows = parcels.where("is_report").select("content").collect()
    reports = [pickle.loads(row[0]) for row in rows]
    for report in reports:
        if isinstance(report, Exception) and not isinstance(report, NothingLeftError):
            raise report
    return reports


def _result(done: Any, key: Sequence[str]) -> Any:
    """Report on the partitions, and join their results under one schema."""
    reports = _reports(done)
    outcomes = [report for report in reports if not isinstance(report, NothingLeftError)]
    report_emptied([r for r in reports if isinstance(r, NothingLeftError)], bool(outcomes))
    schema = for_spark(agreement.result_schema([outcome.result for outcome in outcomes]))
    failures = report_notes(
        [outcome.failures for outcome in outcomes],
        [message for outcome in outcomes for message in outcome.warnings],
        key,
    )
    result = done.mapInArrow(partial(spark_tasks.unpack, schema), spark_schema(schema)).persist()
    result.count()  # fills the cache before those that it is made from are freed
    result.failures = failures
    return result
