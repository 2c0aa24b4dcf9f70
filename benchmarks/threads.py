"""Two threads against one, beside what two independent processes gain.

The three take turns, so that a machine whose speed drifts treats them alike.
"""

from functools import cache

import numpy as np

import tsframe as ts
from benchmarks.measure import new_processes, synthetic, timed

SPECS = {"ETS": ts.ETS("y"), "ARIMA": ts.ARIMA("y"), "EXPERTS": ts.EXPERTS("y")}
ROUNDS = 7


@cache
def frame() -> ts.TsFrame:
    return ts.TsFrame(synthetic(1_000, 120, "M", 12), "t", "id")


def seconds(name: str, threads: int) -> float:
    data = frame()
    return timed(lambda: data.model(SPECS[name]).forecast(12), threads=threads)[0]


if __name__ == "__main__":
    with new_processes(2) as pool:
        for name in SPECS:
            rounds = [
                (seconds(name, 1), seconds(name, 2), max(pool.map(seconds, [name] * 2, [1] * 2)))
                for _ in range(1 + ROUNDS)
            ]
            one, two, side_by_side = np.array(rounds[1:]).T
            print(
                f"{name}: two threads gain {np.median(one / two):.2f}×, two processes "
                f"{np.median(2 * one / side_by_side):.2f}×; their ratio is "
                f"{np.median(side_by_side / (2 * two)):.2f} (target 0.9)"
            )
