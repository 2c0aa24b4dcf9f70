"""Accuracy on nine real panels and one with promotions; GLOBAL's speed beside mlforecast's."""

import sys

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import in_new_process, peak_megabytes, synthetic, timed
from benchmarks.real_panels import FOLDER, MEASURES, ORANGE_JUICE, PANELS, Panel

PROMOTIONS = ["price", "deal", "feat"]
SPECS = {
    "AUTO": lambda xreg: ts.AUTO("y", xreg),
    "AUTO(pool=True)": lambda xreg: ts.AUTO("y", xreg, pool=True),
    "GLOBAL": lambda xreg: ts.GLOBAL("y", xreg=xreg),
}


def scored(panel: Panel, spec: ts.Spec) -> list[float]:
    """Return the measures, then the seconds."""
    _ = panel.training
    seconds, forecast = timed(lambda: panel.forecast(spec))
    return [*timed(lambda: panel.scores(forecast))[1].values(), seconds]


def naive(panel: Panel) -> ts.Spec:
    return ts.SNAIVE("y", period=panel.lag) if panel.lag > 1 else ts.NAIVE("y")


def peer_seconds(panel: Panel) -> float:
    """Time 200 trees on lags and rolling means, with conformal intervals from two windows."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.utils import PredictionIntervals

    table = panel.training.fill_null(strategy="forward").drop_nulls().to_polars()
    table = table.select(
        "unique_id", pl.col("y").cast(float), ds=pl.int_range(pl.len()).over("unique_id")
    )
    # It refuses series too short for its windows, so its time leaves those out.
    table = table.filter(pl.len().over("unique_id") > 2 * panel.horizon + 1).to_pandas()
    season = max(panel.lag, 4)
    peer = MLForecast(
        LGBMRegressor(n_estimators=200, n_jobs=1, verbose=-1),
        freq=1,
        lags=sorted({*range(1, 8), season, 2 * season}),
        lag_transforms={1: [RollingMean(season), RollingMean(4 * season, 1)]},
    )
    intervals = PredictionIntervals(2, panel.horizon)

    def work() -> object:
        fit = peer.fit(table, prediction_intervals=intervals, dropna=False)
        return fit.predict(panel.horizon, level=[80, 95])

    return timed(work)[0]


def many_series() -> tuple[float, float]:
    frame = ts.TsFrame(synthetic(100_000, 730, "D", 7), "t", "id")
    return timed(lambda: frame.model(ts.GLOBAL("y")).forecast(28))[0], peak_megabytes()


if __name__ == "__main__":
    if not FOLDER.exists():
        print(f"Skipped: set PANELS to the folder of the panels, which {FOLDER} is not.")
        sys.exit()
    seconds, memory = in_new_process(many_series)
    print(f"GLOBAL on 100,000 × 730 days: {seconds:.0f} s, {memory:.0f} MB (target 8,000 MB)")
    base = np.array([scored(panel, naive(panel)) for panel in PANELS.values()])
    for name, spec in SPECS.items():
        rows = np.array([scored(panel, spec(())) for panel in PANELS.values()])
        print(
            f"\n{name:<18}", *(f"{heading:>12}" for heading in (*MEASURES, "seconds", "naive MASE"))
        )
        for panel, row, own in zip(PANELS, rows, base, strict=True):
            print(f"{panel:<18}", *(f"{value:>12.3f}" for value in (*row, own[0])))
        overall = np.exp(np.log(rows[:, :2] / base[:, :2]).mean(axis=0))
        misses = 100 * np.abs(rows[:, 2:4] - [0.8, 0.95]).mean(axis=0)
        print(
            f"Over the naive's: MASE {overall[0]:.4f}, SQL {overall[1]:.4f}, SQL worse on "
            f"{(rows[:, 1] > base[:, 1]).sum()}; coverage misses by {misses[0]:.2f} and "
            f"{misses[1]:.2f} points; orange_juice MASE "
            f"{scored(ORANGE_JUICE, spec(PROMOTIONS))[0]:.3f}",
            flush=True,
        )
    ours, peer = rows[:, -1].sum(), sum(map(peer_seconds, PANELS.values()))
    print(f"\nGLOBAL: {ours:.0f} s, {ours / peer:.2f}× mlforecast's {peer:.0f} s (target 2×)")
