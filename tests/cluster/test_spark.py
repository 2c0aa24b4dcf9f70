"""map_spark, on a real local Spark."""

import doctest
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal
from polars.testing import assert_frame_equal

import tsframe as ts
from benchmarks.local_spark import local_spark, why_no_spark

pytestmark = pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas")
DATA = panel({f"s{seed:02}": seasonal(seed=seed) for seed in range(30)})


@pytest.fixture(scope="module")
def spark():
    if reason := why_no_spark():
        pytest.skip(reason)
    with local_spark() as session:
        yield session


@pytest.fixture
def run(spark):
    def run_pipeline(rows, pipeline, index="t", key="k", partitions=2, **options):
        rows = spark.createDataFrame(rows.sample(fraction=1, shuffle=True, seed=0).to_arrow())
        return ts.cluster.map_spark(
            rows, pipeline, index=index, key=key, partitions=partitions, **options
        )

    return run_pipeline


def collected(result, *order):
    return pl.DataFrame(result.toArrow()).sort(order)


def test_forecasts_equal_those_without_spark_and_failures_are_reported(run, spark):
    def pipeline(frame):
        return frame.model(ets=ts.ETS("y"), experts=ts.EXPERTS("y")).forecast(3).hilo(95)

    data = ts.concat([DATA, panel({"void": [np.nan] * 20})])
    with pytest.warns(ts.TsFrameWarning, match="2 fits failed, the first because all values"):
        result = run(data.to_polars(), pipeline)
    with quietly():
        expected = pipeline(data).to_polars().sort("k", ".model", "t")
    found = collected(result, "k", ".model", "t")
    assert_frame_equal(found.drop("y"), expected.drop("y"), check_exact=True, check_dtypes=False)
    medians = (ts.Distribution(table["y"]).median() for table in (found, expected))
    np.testing.assert_array_equal(*medians)
    assert sorted(result.failures["k", ".model"].rows()) == [("void", "ets"), ("void", "experts")]
    result.unpersist(blocking=True)
    assert not spark.sparkContext._jsc.getPersistentRDDs()


def test_partitions_share_one_calendar_and_one_schema(run):
    # Alone, the series with January and April would pass for quarterly, and its day for the month.
    rows = pl.DataFrame(
        {
            "item.`code`": [*"aaa", *(c for c in "bcdefg" for _ in range(2))],
            "t": ["01/12/2019", "01/01/2020", "01/02/2020", *["01/01/2020", "01/04/2020"] * 6],
            "y": 1.0,
        }
    )

    def pipeline(frame):
        has_a = "a" in frame["item.`code`"]
        table = frame.to_polars().with_columns(every=pl.lit(str(frame.interval)), n=pl.len())
        return table.with_columns(size=0.5, only="y") if has_a else table.with_columns(size=1)

    found = collected(run(rows, pipeline, key="item.`code`", day_first=True), "item.`code`", "t")
    assert found["every"].unique().to_list() == ["1mo"]
    assert found["t"][:3].to_list() == [date(2019, 12, 1), date(2020, 1, 1), date(2020, 2, 1)]
    assert set(found["size", "only"].rows()) == {(0.5, 1.0), (1.0, None)}
    assert found["n"].min() > 2, "each call gets many series"


def test_timestamps_follow_the_sessions_zone(run, spark):
    start = datetime(2024, 3, 28, 23, tzinfo=UTC)  # midnight in Paris, before the clocks change
    rows = pl.DataFrame({"k": 1, "t": [start + timedelta(hours=h) for h in range(95)], "y": 1})

    def pipeline(frame):
        days = frame.mutate(first="t").index_by("1d").summarise(pl.sum("y"), pl.min("first"))
        clock = pl.col("first").dt.replace_time_zone(None).dt.cast_time_unit("ns")
        return days.mutate(clock=clock, since=pl.col("first") - pl.col("first").min())

    spark.conf.set("spark.sql.session.timeZone", "Europe/Paris")
    try:
        result = run(rows, pipeline, partitions=1)
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    found, since = collected(result, "t"), [timedelta(hours=h) for h in (0, 24, 48, 71)]
    assert found["y"].to_list() == [24, 24, 23, 24]
    assert found["first", "since"].rows() == [(start + span, span) for span in since]
    assert found["clock"].dt.hour().to_list() == [0] * 4


def test_a_pool_is_kept_whole_or_refused(run):
    rows = DATA.to_polars().with_columns(shop=pl.col("k").str.tail(1).cast(int) % 3)

    def pipeline(frame):
        return frame.model(m=ts.GLOBAL("y", by="shop", learner="linear")).forecast(2)

    with pytest.raises(ts.ArgumentError, match="pools series that are dealt to different"):
        run(rows, pipeline, key=["shop", "k"])
    found = collected(run(rows, pipeline, key=["shop", "k"], partition_by="shop"), "shop", "k", "t")
    np.testing.assert_allclose(
        found[".mean"], pipeline(ts.TsFrame(rows, "t", ["shop", "k"]))[".mean"]
    )


def test_bad_rows_get_the_usual_error(run):
    with pytest.raises(ts.DuplicateError, match="s00"):
        run(pl.concat([DATA.to_polars(), DATA.to_polars().head(1)]), lambda frame: frame)


def test_bad_calls_are_refused_before_any_work(spark):
    rows = spark.createDataFrame(DATA.to_polars().to_arrow())
    for dataframe, options, message in [
        (DATA.to_polars(), {}, "give a Spark DataFrame"),
        (rows, {"index": "time"}, "'time'"),
        (rows, {"partition_by": "y"}, "'y'"),
        (rows, {"partitions": 0}, "partitions is 0"),
        (rows, {"time_zone": "Mars"}, "'Mars' is not known"),
        (rows.select("k", "t", "y", "y"), {}, "two columns named 'y'"),
    ]:
        call = {"index": "t", "key": "k", "partitions": 2} | options
        with pytest.raises(ts.TsFrameError, match=message):
            ts.cluster.map_spark(dataframe, lambda frame: frame, **call)


def test_the_docstrings_example(spark):
    (example,) = doctest.DocTestFinder().find(
        ts.cluster.map_spark, globs={"ts": ts, "spark": spark}
    )
    assert doctest.DocTestRunner().run(example) == (0, 3)
