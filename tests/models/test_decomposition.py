import numpy as np
import polars as pl
import pytest
from helpers import reference_series, seasonal, series
from statsmodels.tsa import seasonal as peer

import tsframe as ts


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("period", "window", "trend"), [(4, 11, 7), (12, 7, 23), (8, 35, 11), (4, 761, 7)]
)
def test_stl_equals_statsmodels(period, window, trend, robust):
    y = reference_series("nights")["Nights"].to_numpy()
    jumps = {
        "seasonal_jump": -(-window // 10),
        "trend_jump": -(-trend // 10),
        "low_pass_jump": -(-period // 10),
    }
    expected = peer.STL(
        y, period, window, trend, period + 1, seasonal_deg=0, robust=robust, **jumps
    ).fit(inner_iter=1 if robust else 2, outer_iter=15 if robust else 0)
    spec = ts.STL("y", period=period, season_window=window, trend_window=trend, robust=robust)
    parts = series(y, "1i").model(spec).components()
    np.testing.assert_allclose(parts["trend"], expected.trend, atol=1e-8)
    np.testing.assert_allclose(parts[f"season_{period}"], expected.seasonal, atol=1e-8)


def test_stl_separates_several_seasons_despite_missing_values(rng):
    hours = np.arange(24 * 7 * 8)
    daily, weekly = 5 * np.sin(2 * np.pi * hours / 24), 3 * np.sin(2 * np.pi * hours / 168)
    y = 100 + hours / 100 + daily + weekly + rng.normal(0, 0.2, len(hours))
    y[rng.choice(len(y), 60)] = y[500:540] = np.nan
    data = ts.TsFrame({"t": (hours * 3_600_000).astype("M8[ms]"), "y": y}, "t")
    parts = data.model(ts.STL("y")).components()
    assert np.abs(parts["season_day"] - daily).mean() < 0.15
    assert np.abs(parts["season_week"] - weekly).mean() < 0.2
    np.testing.assert_allclose(parts["season_adjust"], parts["trend"] + parts["remainder"])
    fit = data.head(24 * 7 * 7).model(stlf=ts.STLF("y"), auto=ts.AUTO("y"))
    assert fit["auto"].item() == "AUTO(experts[24, 168])"
    assert (
        fit.forecast("1 week")
        .accuracy(data.mutate(pl.col("y").fill_nan(None).interpolate()))["RMSE"]
        .max()
        < 0.6
    )


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
@pytest.mark.parametrize("period", [4, 7])
def test_classical_equals_statsmodels(kind, period):
    y = seasonal(45, period)
    parts, expected = (
        series(y, "1i").model(ts.CLASSICAL("y", type=kind, period=period)).components(),
        peer.seasonal_decompose(y, kind, period=period),
    )
    np.testing.assert_allclose(parts["trend"], expected.trend)
    np.testing.assert_allclose(parts["remainder"], expected.resid)
