"""Automatic fits of weekly and half-hourly data."""

import polars as pl

import tsframe as ts
from benchmarks.measure import timed

if __name__ == "__main__":
    ts.precompile()
    gasoline, electricity = ts.datasets.us_gasoline(), ts.datasets.electricity()
    terms = [
        ts.fourier(10, "day"),
        ts.fourier(5, "week"),
        "Temperature",
        pl.col("Temperature") ** 2,
    ]
    cases = {
        "1,355 weeks, ARIMA": (gasoline, ts.ARIMA("Barrels")),
        "1,355 weeks, ETS": (gasoline, ts.ETS("Barrels")),
        "17,520 half-hours, ARIMA, 32 regressors, period=1": (
            electricity,
            ts.ARIMA("Demand", period=1, xreg=terms),
        ),
        "17,520 half-hours, ARIMA, 32 regressors, period 48": (
            electricity,
            ts.ARIMA("Demand", xreg=terms),
        ),
        "17,520 half-hours, AUTO": (electricity, ts.AUTO("Demand")),
    }
    for name, (data, spec) in cases.items():
        seconds, fit = timed(lambda data=data, spec=spec: data.model(m=spec))
        print(f"{name}: {seconds:.2f} s, {fit['m'].item()}", flush=True)
