import numpy as np
import polars as pl
import pytest
from helpers import LARGE_DATA, panel, quietly, seasonal

import tsframe as ts
from benchmarks import real_panels

VALUES = np.array([seasonal(), 3 * seasonal(seed=1)])
DATA = panel(dict(zip("ab", VALUES, strict=True))).mutate(w=pl.col("y") ** 2)
FORECAST = DATA.stretch(last=1, holdout=6).model(ts.SNAIVE("log(y)")).forecast(6)
ACTUAL, MEAN = VALUES[:, 42:], FORECAST[".mean"].to_numpy().reshape(2, 6)
SCALE = np.abs(VALUES[:, 4:42] - VALUES[:, :38]).mean(axis=1, keepdims=True)


def quantile(p):
    return FORECAST.distribution.quantile(p).reshape(2, 6)


def test_measures_equal_plain_numpy():
    error, low, high = ACTUAL - MEAN, quantile(0.025), quantile(0.975)
    pinball = [
        np.maximum(p * (ACTUAL - quantile(p)), (p - 1) * (ACTUAL - quantile(p)))
        for p in np.arange(1, 10) / 10
    ]
    before = VALUES[:, 41:-1]
    expected = {
        "WAPE": 100 * np.abs(error).sum() / ACTUAL.sum(),
        "bias": -error.sum() / ACTUAL.sum(),
        "SQL": np.mean(2 * np.mean(pinball, axis=0) / SCALE),
        "MSIS": np.mean(
            (high - low + 40 * (np.maximum(low - ACTUAL, 0) + np.maximum(ACTUAL - high, 0))) / SCALE
        ),
        "MAAPE": np.arctan(np.abs(error / ACTUAL)).mean(),
        "MDA": np.mean((before < MEAN) == (before < ACTUAL)),
    }
    found = FORECAST.accuracy(DATA, list(expected), by=())
    assert found[list(expected)].row(0) == pytest.approx(tuple(expected.values()))


def test_the_median_as_the_point():
    found = FORECAST.accuracy(DATA, "MAE", by=(), point="median")["MAE"][0]
    assert found == pytest.approx(np.abs(ACTUAL - quantile(0.5)).mean())


def test_weights_come_from_training_rows_alone():
    weights, each = (VALUES[:, :42] ** 2).mean(axis=1), (np.abs(ACTUAL - MEAN) / SCALE).mean(axis=1)
    spoiled = DATA.mutate(w=pl.when(pl.col("t").dt.year() > 2010).then(-1e9).otherwise("w"))
    worst = {"worst": pl.col(".resid").abs().max()}
    found = FORECAST.accuracy(spoiled, ["MASE", worst], by=(), weights="w")
    assert found["MASE"][0] == pytest.approx(np.average(each, weights=weights))
    assert found["worst"][0] == pytest.approx(
        np.average(np.abs(ACTUAL - MEAN).max(axis=1), weights=weights)
    )
    with pytest.raises(ts.ColumnError, match="weight of k='a' is -1"):
        FORECAST.accuracy(DATA.mutate(w=-1), weights="w")


def test_scores_by_origin():
    backtest = DATA.stretch(last=3, holdout=2).model(ts.NAIVE("y")).forecast(2)
    scores = backtest.accuracy(DATA, "MAE", by=".origin")
    assert scores[".origin"].equals(DATA["t"][43:46])
    assert scores["MAE"].equals(backtest.accuracy(DATA, "MAE", by=".id")["MAE"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [("m4_weekly", (2.777, 2.391)), ("carparts", (1.127, 1.301)), ("nn5_daily", (1.011, 1.082))],
)
def test_the_published_scores_of_the_naive_method(name, expected):
    if not (LARGE_DATA / "panels").exists():
        pytest.skip("the real panels are not redistributed")
    real = real_panels.PANELS[name]
    with quietly():
        found = real.scores(real.forecast(ts.SNAIVE("y", period=real.lag)))
    assert (found["MASE"], found["SQL"]) == pytest.approx(expected, abs=5e-4)
