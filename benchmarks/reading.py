"""`read_csv` on two million clean rows, beside polars' reader and the constructor."""

import tempfile
from pathlib import Path

import polars as pl

import tsframe as ts
from benchmarks.measure import in_new_process, peak_megabytes, synthetic, timed


def write(path: Path) -> None:
    table = synthetic(2_000, 1_000, "D", 7)
    shops = pl.format("shop {}", pl.col("id").cast(pl.String).str.zfill(4))
    table.with_columns(pl.col("y").round(2), id=shops, units=pl.col("y").cast(int)).write_csv(path)


def read(path: Path, ours: bool) -> tuple[float, float]:
    def work() -> ts.TsFrame:
        if ours:
            return ts.read_csv(path, "t", "id")
        return ts.TsFrame(pl.read_csv(path, try_parse_dates=True), "t", "id")

    return timed(work, repeats=5)[0], peak_megabytes()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(write, file := Path(folder, "clean.csv"))
        (seconds, memory), (base, base_memory) = (
            in_new_process(read, file, ours) for ours in (True, False)
        )
    print(
        f"read_csv: {seconds:.2f} s, {memory:.0f} MB; {seconds / base:.2f}× the time (target 2×) "
        f"and {memory / base_memory:.2f}× the memory (target 1.5×)"
    )
