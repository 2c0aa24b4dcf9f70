"""Rolling-origin forecasts beside statsforecast's `cross_validation`."""

import os
from pathlib import Path

import polars as pl
from statsforecast import StatsForecast
from statsforecast.models import AutoETS, SeasonalNaive

import tsframe as ts
from benchmarks.measure import compare, for_peer, synthetic, timed

TOURISM = Path(os.environ.get("TOURISM_CSV", Path(__file__).parents[2] / "shared/data/tourism.csv"))


def backtest(table: pl.DataFrame, spec: ts.Spec, init: int, h: int) -> ts.Fable:
    frame = ts.TsFrame(table, index="t", key="id")
    return frame.stretch(init, holdout=h).model(spec).forecast(h).hilo(95).join(frame)


def race(
    name: str,
    table: pl.DataFrame,
    spec: ts.Spec,
    peer: StatsForecast,
    origins: int,
    h: int,
    target: str,
) -> None:
    points, converted = table["t"].n_unique(), for_peer(table)
    init = points - h - origins + 1
    timed(lambda: backtest(table.head(points), spec, init, h))
    timed(lambda: peer.cross_validation(h, converted.head(points), origins))
    ours, forecasts = timed(lambda: backtest(table, spec, init, h), repeats=3)
    theirs, expected = timed(
        lambda: peer.cross_validation(h, converted, origins, step_size=1, refit=True)
    )
    assert len(forecasts) == len(expected)
    compare(name, ours, theirs, target)


if __name__ == "__main__":
    print(
        "tsframe's times include 95% intervals and joining the actuals; statsforecast's no "
        "intervals"
    )
    peer = StatsForecast([SeasonalNaive(7)], "D", n_jobs=1)
    race(
        "SNAIVE, 20,000 × 100 × 10 origins",
        synthetic(20_000, 100, "D", 7),
        ts.SNAIVE("y"),
        peer,
        10,
        7,
        "5×",
    )
    if TOURISM.exists():
        tourism = pl.read_csv(TOURISM).select(
            id=pl.concat_str("Region", "Purpose"), t=ts.yearquarter(pl.col("Quarter")), y="Trips"
        )
        peer = StatsForecast([AutoETS(4)], "QS", n_jobs=1)
        race("ETS, tourism, 304 × 8 origins", tourism, ts.ETS("y"), peer, 8, 4, "60×")
    else:
        print("ETS on tourism is skipped: set TOURISM_CSV to a CSV of tsibble's tourism data")
