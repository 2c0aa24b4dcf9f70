"""How near EXPERTS and ETS come, on M3, to the time that their arithmetic alone would take.

An operation is an addition, a multiplication or the like, on one number. Those of a step of each
recursion are counted from its source, and the steps from the run itself.
"""

from collections import Counter
from unittest.mock import patch

import numba
import numpy as np

import tsframe as ts
from benchmarks import m3
from benchmarks.measure import timed
from tsframe.kernels.algebra.lanes import WIDTH, load, store
from tsframe.kernels.ets import fit, screen
from tsframe.kernels.ets.layout import MULTIPLICATIVE, SEASONS
from tsframe.kernels.experts.record import ORIGINS
from tsframe.models.auto.preparation import Prepared
from tsframe.models.auto.recipe import shipped_recipe

# ETS, for each observation: a likelihood; a derivative; a point of the grid, and its second pass.
LIKELIHOOD, DERIVATIVE, GRID_POINT, RELATIVE = 14, 28, 35, 16
# EXPERTS: an expert's update at one observation; its forecast, error and blend from one origin.
UPDATE, BACKTEST = 8, 10
# The three autoregressions have at most 30 lags on M3. Each lag costs this at an observation.
LAGS, BURG = 30, 10


@numba.njit
def multiply_add(values: np.ndarray, rounds: int) -> None:
    """Keep the processor's arithmetic busy, with sums that do not wait for each other."""
    keep, add = values[0], load(values, 0)
    a, b, c = load(values, 1), load(values, 2), load(values, 3)
    d, e, f = load(values, 4), load(values, 5), load(values, 6)
    for _ in range(rounds):
        a, b, c = a * keep + add, b * keep + add, c * keep + add
        d, e, f = d * keep + add, e * keep + add, f * keep + add
    store(values, 1, a + b + c + d + e + f)


def doubles_per_second() -> float:
    values, rounds = np.random.default_rng(0).random(7 * WIDTH), 50_000_000
    seconds = min(timed(lambda: multiply_add(values, rounds))[0] for _ in range(5))
    return 2 * 6 * WIDTH * rounds / seconds


def work_of_ets() -> Counter:
    work, optimise, peaks = Counter(), fit.optimise, screen.peaks

    def counting_climbs(values, start, end, forms, *rest):
        result, passes = optimise(values, start, end, forms, *rest)
        n, (_, trend, damped, season) = end - start, (forms > 0).T
        variables = 2 + 2 * trend + damped + season * (rest[-1].shape[1] - SEASONS)
        work["likelihoods"] += passes[:, 0].sum()
        work["Jacobians"] += passes[:, 1].sum()
        work["double"] += passes[:, 0] @ (LIKELIHOOD * n + variables**3 / 3)
        work["single"] += passes[:, 1] @ (n * variables * (DERIVATIVE + variables + 3))
        return result, passes

    def counting_screens(values, start, end, forms, parameters, grids, points, count):
        size, relative = points[(forms[:, 1] > 0) + forms[:, 2]], forms[:, 0] == MULTIPLICATIVE
        work["points of the grid"] += size.sum()
        work["single"] += size @ ((end - start) * (GRID_POINT + RELATIVE * relative))
        return peaks(values, start, end, forms, parameters, grids, points, count)

    with (
        patch.object(fit, "optimise", counting_climbs),
        patch.object(screen, "peaks", counting_screens),
    ):
        timed(lambda: m3.forecast(ts.ETS("y")))
    return work


def work_of_experts() -> Counter:
    work, inputs = Counter(), Prepared.inputs
    layers = {name: array.size for name, array in shipped_recipe().weights.items()}
    weights = sum(
        size for name, size in layers.items() if name.startswith(("input", "hidden", "output"))
    )

    def counting(prepared, reading, rows):
        found = inputs(prepared, reading, rows)
        n, steps = prepared.batch.lengths[rows], found[0].shape[1]
        origins = (
            1
            + (found[0][..., reading.column("record_length")] * ORIGINS).round().sum(axis=1) / steps
        )
        lags = 3 * np.minimum(n // 3, LAGS)
        work["backtest forecasts"] += steps * origins.sum()
        work["double"] += n @ (len(reading.tested) * UPDATE + lags * BURG)
        work["double"] += steps * origins @ (len(reading.tested) * BACKTEST + 2 * lags)
        work["single"] += 2 * weights * steps * len(n)
        return found

    with patch.object(Prepared, "inputs", counting):
        timed(lambda: m3.forecast(ts.EXPERTS("y")))
    return work


if __name__ == "__main__":
    rate, series = doubles_per_second(), sum(len(group.series) for group in m3.groups())
    print(f"One core: {rate / 1e9:.0f} billion operations a second in double, twice that in single")
    for spec, work in ((ts.ETS("y"), work_of_ets()), (ts.EXPERTS("y"), work_of_experts())):
        seconds = timed(lambda spec=spec: m3.forecast(spec), repeats=5)[0]
        double, single = work.pop("double"), work.pop("single")
        least = (double + single / 2) / rate
        passes = ", ".join(f"{count / series:.0f} {name}" for name, count in work.items())
        print(
            f"{spec}: {passes} for each series; {double / 1e9:.1f} billion operations in double "
            f"and {single / 1e9:.1f} in single; at least {least:.3f} s; "
            f"{seconds:.2f} s, {seconds / least:.1f}× that"
        )
