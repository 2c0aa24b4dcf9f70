import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal, series

import tsframe as ts


@pytest.mark.parametrize("pool", [False, True])
def test_intervals_of_a_wrong_model_come_to_cover(rng, pool):
    # Steps that carry on make a random walk's intervals far too narrow.
    steps = np.lib.stride_tricks.sliding_window_view(rng.normal(size=(400, 209)), 4, axis=1)
    data = panel({f"{k:03}": y for k, y in enumerate(steps.sum(axis=2).cumsum(axis=1))}, "1i")
    specs = {"raw": ts.NAIVE("y"), "set": ts.CALIBRATE(ts.NAIVE("y"), pool=pool)}
    forecast = data.filter(pl.col("t") < 200).model(**specs).forecast(6)
    raw, calibrated = forecast.accuracy(data, "coverage_80", by=())["coverage_80"]
    assert raw < 0.67
    assert calibrated == pytest.approx(0.8, abs=0.05)
    np.testing.assert_allclose(*(forecast.filter(**{".model": m})[".mean"] for m in specs))


@pytest.mark.parametrize("n", [5, 12, 80])
def test_quantiles_never_cross(n):
    forecast = series(seasonal(n)).model(ts.CALIBRATE(ts.NAIVE("log(y)"))).forecast(20)
    table = np.array([forecast.distribution.quantile(p) for p in np.linspace(0.001, 0.999, 99)])
    assert (np.diff(table, axis=0) >= 0).all()
    assert table.min() >= 0


def test_few_errors_lean_on_the_model():
    spec = ts.NAIVE("y")
    forecast = series([4, 6, 5, 7]).model(a=spec, b=ts.CALIBRATE(spec)).forecast(1)
    own, calibrated = np.sqrt(forecast.distribution.variance())
    assert calibrated == pytest.approx(own, rel=0.2)
