"""CENSORED and LAUNCH on real series that were capped, or cut short, and scored on the truth."""

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import timed
from benchmarks.panels import PROMOTIONS
from benchmarks.real_panels import ORANGE_JUICE, PANELS, Panel


def score(forecast: ts.Fable, panel: Panel, measure: str) -> float:
    return timed(lambda: forecast.accuracy(panel.data, measure)[measure].mean())[1]


def stock_lasts(fit: ts.Mable, panel: Panel) -> float:
    """Return how often the 95% quantile of the horizon's total was enough."""
    totals = fit.forecast(panel.horizon, panel.data, cumulative=True, times=1000)
    last = totals.filter(pl.col(".h") == panel.horizon)

    def enough(actual: np.ndarray, _: np.ndarray, distribution: ts.Distribution) -> float:
        return np.mean(actual <= distribution.quantile(0.95))

    return last.accuracy(panel.data, enough, by=())["enough"][0]


def sold_out(panel: Panel, spec: ts.Spec) -> str:
    """Cap each series at its upper quartile, or at 1."""
    cap = pl.col("y").quantile(0.78, "higher").over(panel.key).clip(1)
    sales = panel.training.mutate(Out=pl.col("y") >= cap, y=pl.col("y").clip(None, cap))
    runs = [(panel.training, spec), (sales, spec), (sales, ts.CENSORED(spec, "Out"))]
    seconds, losses, lasts = [], [], []
    for data, each in runs:
        took, (fit, forecast) = timed(
            lambda d=data, s=each: (m := d.model(s), m.forecast(panel.horizon, panel.data))
        )
        seconds.append(took)
        losses.append(score(forecast, panel, "SQL"))
        lasts.append(timed(lambda fit=fit: stock_lasts(fit, panel))[1])
    return (
        f"{panel.name}, {sales['Out'].mean():.0%} sold out; uncapped, capped and CENSORED: "
        f"SQL {np.round(losses, 3)}, {(losses[1] - losses[2]) / (losses[1] - losses[0]):.0%} "
        f"recovered (target 70%); the stock lasts {np.round(lasts, 3)}; "
        f"{seconds[2] / seconds[1]:.1f}× the time (target 5×)"
    )


def launched(rows: int) -> str:
    """Keep only the last rows of every tenth series."""
    panel, spec = ORANGE_JUICE, ts.AUTO("y", PROMOTIONS)
    cut = panel.data.to_polars().select(panel.key).unique(maintain_order=True).gather_every(10)
    table = panel.training.to_polars()
    new = pl.struct(panel.key).is_in(cut.to_struct().implode())
    left = pl.int_range(pl.len()).reverse().over(panel.key)
    data = ts.TsFrame(table.filter(~new | (left < rows)), "ds", panel.key)
    future = panel.data.group_by_key().tail(panel.horizon)
    found = []
    for each in [ts.LAUNCH(spec, "brand"), *[spec] * bool(rows)]:
        took, forecast = timed(lambda s=each: data.model(s).forecast(new_data=future), 2)
        found.append(
            [took, *(score(forecast.filter(new), panel, m) for m in ("SQL", "coverage_80"))]
        )
    said = f"LAUNCH after {rows} rows: 80% intervals cover {found[0][2]:.0%} (target 70% to 90%)"
    if not rows:
        return said
    seconds, loss, _ = np.divide(*found)
    return f"{said}; SQL {1 - loss:.0%} lower (target 15%); {seconds:.2f}× the time (target 1.5×)"


if __name__ == "__main__":
    print(sold_out(ORANGE_JUICE, ts.AUTO("y", PROMOTIONS)), flush=True)
    print(sold_out(PANELS["m5_sample"], ts.AUTO("y")), flush=True)
    print(*map(launched, (0, 1, 3)), sep="\n")
