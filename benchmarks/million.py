"""A million series through map_series, and a series of a million points. It takes some minutes."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import in_new_process, peak_megabytes, synthetic, timed

SERIES_IN_FILE = 50_000


def write_files(folder: str, series: int) -> None:
    table = synthetic(SERIES_IN_FILE, 200, "D", 7)
    for first in range(0, series, SERIES_IN_FILE):
        part = table.with_columns(pl.col("id") + first, pl.col("y") + first / SERIES_IN_FILE)
        part.write_parquet(Path(folder, f"{first}.parquet"))


def pipeline(frame: ts.TsFrame) -> ts.Fable:
    return frame.model(ts.EXPERTS("y")).forecast(14).hilo(95)


def through_map_series(folder: str, series: int) -> tuple[float, float]:
    pipeline(ts.TsFrame(synthetic(1, 200, "D", 7), "t", "id"))
    seconds, run = timed(
        lambda: ts.cluster.map_series(
            folder, pipeline, index="t", key="id", output=f"{folder}/out"
        ),
        threads=2,
    )
    assert (
        pl.scan_parquet(run.files).select(pl.col(".mean").count()).collect().item() == 14 * series
    )
    return seconds, peak_megabytes()


def many_series(series: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(write_files, folder, series)
        return in_new_process(through_map_series, folder, series)


def one_series(points: int) -> float:
    hours = (np.datetime64("1905-01-01T00") + np.arange(points)).astype("M8[us]")
    noise = np.random.default_rng(0).normal(0, 2, points)
    table = pl.DataFrame(
        {"t": hours, "y": 100 + 9 * np.sin(np.arange(points) * np.pi / 12) + noise}
    )
    return timed(lambda: ts.TsFrame(table, "t").model(ts.AUTO("y")).forecast(48).hilo(95), 7)[0]


if __name__ == "__main__":
    short, long = one_series(100_000), one_series(1_000_000)
    print(
        f"AUTO on one series: 100,000 points {short:.3f} s, a million {long:.3f} s, "
        f"{long / short:.1f}× (target 11×)",
        flush=True,
    )
    (few, little), (many, much) = many_series(100_000), many_series(1_000_000)
    print(
        f"EXPERTS through map_series, two threads: 100,000 series {few:.1f} s, {little:.0f} MB; "
        f"a million {many:.0f} s, {many / few:.1f}× (target 11×), {much:.0f} MB (target 4,000)"
    )
