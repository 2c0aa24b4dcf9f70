"""Two threads against one, beside what two independent processes gain."""

import tsframe as ts
from benchmarks.measure import new_processes, synthetic, timed

SPECS = {"ETS": ts.ETS("y"), "ARIMA": ts.ARIMA("y")}


def seconds(name: str, threads: int) -> float:
    frame = ts.TsFrame(synthetic(3_000, 120, "M", 12), "t", "id")
    timed(lambda: frame.head(120).model(SPECS[name]).forecast(12))
    return timed(lambda: frame.model(SPECS[name]).forecast(12), 3, threads)[0]


if __name__ == "__main__":
    for name in SPECS:
        one, two = seconds(name, 1), seconds(name, 2)
        with new_processes(2) as pool:
            side_by_side = max(pool.map(seconds, [name] * 2, [1] * 2))
        print(
            f"{name}: two threads gain {one / two:.2f}×, two processes "
            f"{2 * one / side_by_side:.2f}× "
            "(target 1.7×, or 90% of the processes')"
        )
