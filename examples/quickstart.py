"""Compare three models on tourism data by cross-validation, and forecast with the best."""

import polars as pl

import tsframe as ts

nights = ts.datasets.visitor_nights().group_by("State").summarise(Nights=pl.col("Nights").sum())
print(nights, end="\n\n")

specs = {
    "snaive": ts.SNAIVE("Nights"),
    "drift": ts.RW("Nights", drift=True),
    "ets": ts.ETS("Nights"),
}
backtest = nights.stretch(init="12 years", holdout=4).model(**specs).forecast(h=4)
print(backtest.accuracy(nights, ["RMSE", "MASE", "coverage"], by=()), end="\n\n")

best = nights.model(**specs).best(backtest.accuracy(nights))
print(best, end="\n\n")
print(best.forecast(h="1 year").hilo(95))
