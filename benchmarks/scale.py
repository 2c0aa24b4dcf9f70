"""How time and peak memory grow. Each figure comes from a process of its own."""

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import in_new_process, peak_megabytes, synthetic, timed


def seasonal_naive(series: int) -> tuple[float, float]:
    table = synthetic(series, 100, "D", 7)

    def work() -> ts.Fable:
        windows = ts.TsFrame(table, "t", "id").stretch(84, holdout=7)
        return windows.model(ts.SNAIVE("y")).forecast(7).hilo(95)

    return timed(work, repeats=3)[0], peak_megabytes()


def smoothing(series: int) -> tuple[float, float]:
    def work(table: pl.DataFrame) -> pl.DataFrame:
        frame = ts.TsFrame(table, "t", "id")
        return frame.filter_index(end="2019").model(ts.ETS("y")).forecast(12).accuracy(frame)

    table = synthetic(series, 132, "M", 12)
    timed(lambda: work(table.head(132)))
    return timed(lambda: work(table))[0], peak_megabytes()


def stretching() -> float:
    frame = ts.TsFrame({"t": np.arange(100_000), "y": np.arange(100_000.0)}, "t")
    before, windows = peak_megabytes(), frame.stretch(step=1)
    repr(windows), len(windows), windows.count(".id")
    return peak_megabytes() - before


def reconciling() -> tuple[float, float]:
    table = synthetic(10_000, 60, "M", 12).with_columns(
        region=pl.col("id") // 1000, shop=pl.col("id") // 50, product=pl.col("id") % 50
    )
    frame = ts.TsFrame(table, "t", "id").aggregate_key(
        "(region / shop) * product", pl.col("y").sum()
    )
    fit = timed(lambda: frame.model(base=ts.ETS("y")))[1].reconcile(
        r=ts.min_trace("base", "wls_var")
    )
    return timed(lambda: fit.select("r").forecast(12))[0], peak_megabytes()


def growth(name: str, work: object, series: int, target: str) -> None:
    (seconds, memory), (more_seconds, more_memory) = (
        in_new_process(work, n) for n in (series, 10 * series)
    )
    print(
        f"{name}: {series:,} series {seconds:.2f} s, {memory:.0f} MB; {10 * series:,} series "
        f"{more_seconds:.2f} s, {more_memory:.0f} MB; {more_seconds / seconds:.1f}× the time and "
        f"{more_memory / memory:.1f}× the memory (target {target})",
        flush=True,
    )


if __name__ == "__main__":
    growth("SNAIVE cross-validation", seasonal_naive, 2_000, "12× each")
    growth("SNAIVE cross-validation", seasonal_naive, 20_000, "12× each")
    growth("ETS, forecast, accuracy", smoothing, 10_000, "11× the time, 2,000 MB")
    print(f"Stretching 100,000 rows: {in_new_process(stretching):.0f} MB more (target 200 MB)")
    seconds, memory = in_new_process(reconciling)
    print(f"wls_var on 10,000 bottom series: {seconds:.1f} s, {memory:.0f} MB (target 2,000 MB)")
