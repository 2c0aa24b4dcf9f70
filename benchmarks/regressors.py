"""AUTO with regressors: hourly demand, promotions' intervals, and the time that five add."""

import os
from pathlib import Path

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import synthetic, timed
from benchmarks.panels import PROMOTIONS
from benchmarks.real_panels import FOLDER, ORANGE_JUICE

VIC_ELEC = Path(
    os.environ.get("VIC_ELEC_CSV", Path(__file__).parents[2] / "shared/data/vic_elec.csv")
)


def january_rmse(xreg: list[str]) -> float:
    """Fit the hourly means of 2013, and forecast the month after."""
    data = ts.read_csv(VIC_ELEC, "Time").to_polars()
    local = data.with_columns(pl.col("Time").dt.convert_time_zone("Australia/Melbourne"))
    hourly = (
        ts.TsFrame(local, "Time")
        .index_by("1h")
        .summarise(pl.col("Demand", "Temperature", "Holiday").mean())
    )
    fit = hourly.filter_index("2013", "2013").model(ts.AUTO("Demand", xreg))
    return fit.forecast(new_data=hourly.filter_index("2014-01", "2014-01")).accuracy(
        hourly, ["RMSE"]
    )["RMSE"][0]


def featured_coverage() -> float:
    """Return the share of orange juice's featured weeks that are within their 95% intervals."""
    sales = ORANGE_JUICE.data
    fit = ORANGE_JUICE.training.model(ts.AUTO("y", PROMOTIONS))
    forecast = fit.forecast(ORANGE_JUICE.horizon, new_data=sales)
    featured = forecast.join(sales.filter(pl.col("feat") > 0), how="semi")
    return featured.accuracy(sales, ["coverage_95"], by=())["coverage_95"][0]


def time_ratio(series: int, points: int, hourly: bool) -> float:
    """Time 28 steps with two flags and three numbers, of which one each has an effect."""
    table, rng = synthetic(series, points + 28, "D", 24 if hourly else 7), np.random.default_rng(1)
    if hourly:
        table = table.with_columns(
            t=pl.datetime(2020, 1, 1) + pl.duration(hours=pl.int_range(pl.len()).over("id"))
        )
    columns = {f"x{k}": rng.normal(size=len(table)) for k in range(3)}
    columns |= {f"flag{k}": 1.0 * (rng.random(len(table)) < 0.1) for k in range(2)}
    table = table.with_columns(**columns).with_columns(
        pl.col("y") + 5 * pl.col("x0") + 30 * pl.col("flag0")
    )
    data = ts.TsFrame(table, "t", "id")
    training, future = data.group_by_key().head(points), data.group_by_key().tail(28)
    with_them, without = (
        timed(lambda xreg=xreg: training.model(ts.AUTO("y", xreg)).forecast(new_data=future), 3)[0]
        for xreg in (list(columns), [])
    )
    return with_them / without


if __name__ == "__main__":
    if VIC_ELEC.exists():
        found = [january_rmse(xreg) for xreg in (["Temperature", "Holiday"], [])]
        print(
            f"vic_elec, January's RMSE: {found[0]:.0f} (target 530); without regressors "
            f"{found[1]:.0f}"
        )
    if FOLDER.exists():
        print(f"orange_juice, featured weeks: {featured_coverage():.1%} covered (target 90%)")
    for name, (*size, target) in {
        "300 × 730 days": (300, 730, False, 2.5),
        "50 × 2,000 hours": (50, 2000, True, 3.5),
    }.items():
        print(f"Five regressors on {name}: {time_ratio(*size):.2f}× without (target {target}×)")
