"""TEMPORAL agrees with least squares over a temporal hierarchy."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from catalogue import POOLED
from helpers import panel, seasonal, series

import tsframe as ts


def test_the_means_are_those_of_structural_scaling_and_add_up():
    data, spec = series(seasonal(96, 12) - 60, "1mo"), ts.THETA("y")
    base = [
        data.index_by(every).summarise(pl.col("y").mean()).model(spec).forecast(24 // k)[".mean"]
        * k
        for every, k in (("1mo", 1), ("1q", 3), ("1y", 12))
    ]
    summing = np.vstack([np.kron(np.eye(24 // k), np.ones(k)) for k in (1, 3, 12)])
    weighted = summing.T / summing.sum(axis=1)
    expected = np.linalg.solve(weighted @ summing, weighted @ np.concatenate(base))
    fit = data.model(ts.TEMPORAL(spec, ["1y", "1q"]))
    np.testing.assert_allclose(fit.forecast(24)[".mean"], expected)
    assert np.abs(expected - base[0].to_numpy()).max() > 0.1
    years = fit.forecast(24, sum_by="1y")[".mean"]
    np.testing.assert_allclose(years, expected.reshape(2, 12).sum(axis=1))


def test_it_steadies_a_naive_forecast_at_any_point_of_the_year(rng):
    data = panel({f"{k}": rng.normal(100, 10, 72) for k in range(60)}, "1mo")
    fit = data.stretch(54, holdout=6).model(a=ts.NAIVE("y"), b=ts.TEMPORAL(ts.NAIVE("y")))
    plain, reconciled = fit.forecast(6).accuracy(data, "RMSE", by=())["RMSE"]
    assert reconciled < 0.9 * plain


def test_a_repeated_pattern_is_left_as_it_is_on_any_calendar():
    t = pl.datetime_range(
        datetime(2024, 2, 1, 5),
        datetime(2024, 3, 20, 7),
        "1h",
        time_zone="Europe/Paris",
        eager=True,
    )
    for data in (
        ts.TsFrame({"t": t, "y": 1.0 * t.dt.hour()}, "t"),
        series(np.resize([5, 6, 7, 8, 9, 0, 0], 200), "1d"),
        series([4] * 30, "1i"),
    ):
        fit = data.model(a=ts.SNAIVE("y"), b=ts.TEMPORAL(ts.SNAIVE("y")))
        assert fit["b"].item().endswith("reconciled over time")
        np.testing.assert_allclose(*fit.forecast(40)[".mean"].to_numpy().reshape(2, -1))


@pytest.mark.parametrize("name", ["linear", "var", "auto"])
def test_pooled_models_are_reconciled(name):
    data = panel({k: seasonal(122, seed=seed) for seed, k in enumerate("abc")})
    fit = data.model(a=POOLED[name]("y"), b=ts.TEMPORAL(POOLED[name]("y")))
    plain, moved = fit.forecast(6)[".mean"].to_numpy().reshape(3, 2, -1).swapaxes(0, 1)
    assert 0 < np.abs(moved / plain - 1).max() < 0.1


def test_what_cannot_be_reconciled_is_said():
    fit = series(seasonal(30, 12), "1mo").model(ts.TEMPORAL(ts.NAIVE("y")))
    assert "1y: left out: there are too few whole periods" in str(fit.report())
    days = series(seasonal(), "1d")
    for make, words in (
        (lambda: days.model(ts.TEMPORAL(ts.NAIVE("y"), ["1w", "1mo"])), "not made of whole"),
        (lambda: days.model(ts.TEMPORAL(ts.NAIVE("y"), "1h")), "longer than"),
        (lambda: days.mutate(x=1).model(ts.TEMPORAL(ts.TSLM("y ~ x"))), "need x"),
        (lambda: days.model(ts.TEMPORAL(ts.ETS("y", period=12))), "as a span"),
    ):
        with pytest.raises(ts.ArgumentError, match=words):
            make()
