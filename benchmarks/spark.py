"""map_spark on two local cores, beside the same pipeline on two threads, from file to file."""

import sys
import tempfile

import polars as pl

import tsframe as ts
from benchmarks.local_spark import local_spark, why_no_spark
from benchmarks.measure import synthetic, timed

SERIES = 160_000


def pipeline(frame: ts.TsFrame) -> ts.Fable:
    return frame.model(ts.ETS("y")).forecast(12).hilo(95)


def without_spark(source: str, target: str) -> None:
    pipeline(ts.read_parquet(source, "t", "id")).write_parquet(target)


def with_spark(session: object, source: str, target: str) -> None:
    ts.cluster.map_spark(session.read.parquet(source), pipeline, index="t", key="id").write.parquet(
        target
    )


if __name__ == "__main__":
    if reason := why_no_spark():
        print(f"Skipped: {reason}.")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder, local_spark("4g") as session:
        for name, series in (("warm-up", 200), ("job", SERIES)):
            synthetic(series, 120, "M", 12).write_parquet(source := f"{folder}/{name}.parquet")
            alone, _ = timed(lambda s=source: without_spark(s, f"{s}.alone"), threads=2)
            spark, _ = timed(lambda s=source: with_spark(session, s, f"{s}.spark"))
        means = (
            pl.read_parquet(path, columns=["id", "t", ".mean"]).sort("id", "t")
            for path in (f"{source}.alone", f"{source}.spark/*.parquet")
        )
        assert next(means).equals(next(means))
    print(
        f"ETS on {SERIES:,} monthly series: {alone:.0f} s without Spark, {spark:.0f} s with, "
        f"{spark / alone:.2f}× (target 1.5×)"
    )
