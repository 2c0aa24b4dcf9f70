"""The jobs that follow a forecast, beside the forecast, on 10,000 daily series under AUTO."""

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import synthetic, timed

SERIES, H = 10_000, 28


def explain_and_update(points: int, xreg: list[str]) -> None:
    table, rng = synthetic(SERIES, points + H, "D", 7), np.random.default_rng(1)
    if xreg:
        promotion, price = 1.0 * (rng.random(len(table)) < 0.1), rng.normal(size=len(table))
        table = table.with_columns(promotion=promotion, price=price)
        table = table.with_columns(pl.col("y") + 30 * pl.col("promotion") - 5 * pl.col("price"))
    data = ts.TsFrame(table, "t", "id")
    known, plan = data.group_by_key().head(points), data.group_by_key().tail(H)
    day = plan.group_by_key().head(1)
    fit, longer = known.model(ts.AUTO("y", xreg)), ts.concat(known, day)
    forecast, explain = (
        timed(lambda f=f: f(new_data=plan))[0] for f in (fit.forecast, fit.explain)
    )
    update, refit, both = (
        timed(work, 3)[0]
        for work in (
            lambda: fit.update(day),
            lambda: fit.refit(longer),
            lambda: fit.refit(ts.concat(known, day)),
        )
    )
    print(
        f"{points} days, {len(xreg)} regressors: explain {explain:.1f} s, {explain / forecast:.2f}×"
        f" forecast (target 3×); update {update:.2f} s, {update / refit:.2f}× refit (target 1×), "
        f"{update / both:.2f}× concat and refit",
        flush=True,
    )


def changepoint_seconds(rows: int) -> float:
    rng, t = np.random.default_rng(0), np.arange(rows)
    y = rng.normal(size=rows) + np.sin(t * np.pi / 12) + 3 * (t // 5000 % 2)
    times = pl.select(pl.datetime(1900, 1, 1) + pl.duration(hours=pl.Series(t))).to_series()
    data = ts.TsFrame({"t": times, "y": y}, "t")
    seconds, found = timed(lambda: data.changepoints("y"))
    print(f"changepoints, {rows:,} hours: {seconds:.2f} s, {len(found)} of {rows // 5000 - 1}")
    return seconds


if __name__ == "__main__":
    warm = ts.TsFrame(synthetic(2, 400, "D", 7), "t", "id").mutate(x=pl.int_range(pl.len()) % 5)
    timed(lambda: warm.model(ts.AUTO("y", ts.lag("x", 9))).explain(3))
    timed(lambda: warm.changepoints("y"))
    for size in ((200, []), (730, []), (730, ["promotion", "price"])):
        explain_and_update(*size)
    short, long = map(changepoint_seconds, (100_000, 1_000_000))
    print(f"Ten times the rows take {long / short:.1f}× the time")
