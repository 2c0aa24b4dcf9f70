"""Automatic fits of weekly and half-hourly data."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import polars as pl

import tsframe as ts
from benchmarks.measure import timed
from benchmarks.real_panels import FOLDER

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "b48dc46"
LONG = ("m4_weekly", "m4_hourly")
PROGRAM = f"""
import tsframe as ts
from benchmarks.measure import timed
from benchmarks.real_panels import PANELS
ts.datasets.us_gasoline().model(ts.ETS("Barrels"))
for data in (PANELS[name].training for name in {LONG}):
    print(timed(lambda: data.model(ts.ETS("y")), repeats=3)[0])
"""


def smoothing_seconds(package_in: Path | str) -> list[float]:
    """Time automatic ETS with the tsframe in some folder."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output(
        [sys.executable, "-c", PROGRAM], cwd=package_in, env=environment
    )
    return [*map(float, printed.split())]


def against_first_release() -> None:
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "tsframe"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)
        earlier = smoothing_seconds(folder)
    for name, now, then in zip(LONG, smoothing_seconds(ROOT), earlier, strict=True):
        print(
            f"ETS on {name}: {now:.1f} s, {then / now:.1f}× as fast as {FIRST_RELEASE} (target 2×)"
        )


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
    if FOLDER.exists():
        against_first_release()
