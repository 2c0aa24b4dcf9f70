"""Builders and lookups that the tests share."""

import json
import warnings
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tsframe as ts

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
LARGE_DATA = ROOT.parent / "shared" / "data"


def large_file(name):
    path = LARGE_DATA / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name}.csv is not redistributed, and is absent from {LARGE_DATA}")
    return path


def reference_cases(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def reference_series(name):
    table = pl.read_csv(REFERENCE / "series" / f"{name}.csv")
    index = next(column for column in table.columns if column in ("Year", "Quarter", "Month"))
    return ts.TsFrame(table, index, ["State", "Gender"] if name == "prison" else ())


def times(n, every="1q", start=date(2000, 1, 1)):
    if every == "1i":
        return pl.Series("t", range(n))
    count, unit = int(every[0]), every[1:]
    steps = pl.Series([f"{k * count}{unit}" for k in range(n)], dtype=pl.String)
    return pl.select(t=pl.lit(start).dt.offset_by(steps)).to_series()


def series(values, every="1q", **columns):
    values = values if isinstance(values, pl.Series) else pl.Series(values, strict=False)
    return ts.TsFrame({"t": times(len(values), every), "y": values, **columns}, "t", interval=every)


def panel(named_values, every="1q"):
    tables = [
        pl.DataFrame({"k": name, "t": times(len(values), every), "y": np.array(values, float)})
        for name, values in named_values.items()
    ]
    return ts.TsFrame(pl.concat(tables), "t", "k", every)


def seasonal(n=48, period=4, seed=0, noise=1.0):
    """Return a positive series with a trend, a season and a wandering level."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    wander = np.cumsum(rng.normal(0, noise / 2, n))
    return (
        50 + 0.3 * t + 6 * np.sin(2 * np.pi * (t + 0.5) / period) + wander + rng.normal(0, noise, n)
    )


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.TsFrameWarning)
        yield


def moments(forecast):
    return np.array([forecast[".mean"].to_numpy(), forecast.distribution.variance()])


def known_miss(met, reason):
    """End a test as an expected failure if a target that the gate is known to miss is not met."""
    if not met:
        pytest.xfail(reason)
