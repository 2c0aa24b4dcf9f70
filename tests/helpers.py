"""Builders and lookups that the tests share."""

import json
import warnings
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from string import ascii_lowercase, digits

import numpy as np
import polars as pl
import pytest

import tsframe as ts
from tsframe.distributions.column import some_paths
from tsframe.joint.pathwise import common_times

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
    count, unit = int(every.rstrip(ascii_lowercase)), every.lstrip(digits)
    if unit in ("h", "m"):
        start = datetime(2024, 1, 1)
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


SEEDS = 24


def seeded(make, every="1d"):
    """Return a series for each seed, from a function that draws its values or a dict of columns."""
    drawn = [make(np.random.default_rng(seed)) for seed in range(SEEDS)]
    drawn = [columns if isinstance(columns, dict) else {"y": columns} for columns in drawn]
    n = len(drawn[0]["y"])
    table = {name: np.concatenate([each[name] for each in drawn]) * 1.0 for name in drawn[0]}
    keys = {"k": np.repeat(np.arange(SEEDS), n), "t": pl.concat([times(n, every)] * SEEDS)}
    return ts.TsFrame(keys | table, "t", "k", every)


def by_seed(values):
    """Return a column of a seeded panel, or its forecast's means, as seeds × rows."""
    return np.reshape(
        np.array(values[".mean"] if isinstance(values, ts.Fable) else values), (SEEDS, -1)
    )


def assert_close_on_average(found, truth, rtol=0.0, atol=0.0):
    """Require that, at each step, the mean absolute error over the seeds is small."""
    found = by_seed(found)
    truth = np.broadcast_to(truth, found.shape)
    errors, allowed = np.abs(found - truth).mean(axis=0), atol + rtol * np.abs(truth).mean(axis=0)
    assert (errors <= allowed).all(), f"the errors are {errors.round(3)}, of {allowed.round(3)}"


def share_that_say(fit, words):
    """Return the share of a seeded panel's reports that have some words."""
    return np.mean([words in str(fit.filter(k=seed).report()) for seed in range(SEEDS)])


def paths(forecast, name=None):
    """Return a joint forecast's rows × paths."""
    column = forecast[name or forecast.response]
    return some_paths(column, common_times([column]))


def known_to_fail(request, reasons):
    """Make the cases of a test that have these ids strict expected failures."""
    if reason := reasons.get(request.node.callspec.id):
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
