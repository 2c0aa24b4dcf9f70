"""Whether reconciled intervals cover on real data, and what joint forecasts cost."""

import polars as pl

import tsframe as ts
from benchmarks.measure import in_new_process, peak_megabytes, synthetic, timed
from benchmarks.real_panels import FOLDER

METHODS = {
    "bottom_up": ts.bottom_up("base"),
    "top_down": ts.top_down("base"),
    "mint_shrink": ts.min_trace("base", "mint_shrink"),
}


def reconciled(joint: bool = False) -> pl.DataFrame:
    """Score each level of Australian tourism, from ten origins two quarters apart."""
    trips = ts.read_csv(FOLDER.parent / "tourism.csv", "Quarter", ["Region", "State", "Purpose"])
    totals = trips.aggregate_key("State / Region", pl.sum("Trips"))
    fit = totals.stretch(last=10, step=2, holdout=8).model(base=ts.AUTO("Trips"))
    forecast = fit.reconcile(**METHODS).forecast(8, **{"joint": True} if joint else {})
    scores = pl.DataFrame(forecast.accuracy(totals, ["SQL", "coverage_95"]))
    level = pl.when(ts.is_aggregated("State")).then(pl.lit("total"))
    level = level.when(ts.is_aggregated("Region")).then(pl.lit("states"))
    means = scores.group_by(".model", level=level.otherwise(pl.lit("regions"))).agg(
        pl.mean("SQL", "coverage_95").round(3)
    )
    return means.sort("level", ".model")


def weekly_revenue(series: int, times: int) -> str:
    """Time a forecast, an override and revenue by brand and week, beside the plain forecast."""
    sales = ts.TsFrame(synthetic(series, 731, "D", 7), "t", "id").filter_index(end="2012-01-01")
    fit, number = sales.model(ts.AUTO("y")), pl.col("id")

    def planned(times: int) -> ts.Fable:
        forecast = fit.forecast(28, joint=True, times=times).mutate(Brand=number % 20)
        plan = forecast.override({"id": [1, 2], ".factor": [1.2, 0.5]}, name="plan")
        weeks = plan.filter(pl.col(".model") == "plan").group_by("Brand").index_by("1w")
        return weeks.agg(Revenue=(pl.col("y") * (1 + number % 7)).sum())

    timed(lambda: planned(2))
    plain, _ = timed(lambda: fit.forecast(28), 3)
    before, size = peak_megabytes(), series * 28 * times * 4 / 1e6
    joint, _ = timed(lambda: planned(times))
    return (
        f"{series:,} series, {times:,} paths: {joint:.1f} s, {joint / plain:.1f}× the plain "
        f"forecast; peak memory rose by {(peak_megabytes() - before) / size:.1f}× the paths' size"
    )


if __name__ == "__main__":
    with pl.Config(tbl_rows=-1):
        print(reconciled())
    print(in_new_process(weekly_revenue, 2000, 1000), "(targets 10× and 2×)")
    print(in_new_process(weekly_revenue, 20_000, 100), "(target 3×)")
