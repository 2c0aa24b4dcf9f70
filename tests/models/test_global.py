import sys

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal, series
from sklearn.linear_model import Ridge

import tsframe as ts


def shops(rng, count=60, n=120):
    """Weekly patterns of many sizes, which a deal doubles."""
    k, t = np.divmod(np.arange(count * n), n)
    deal = rng.random(len(t)) < 0.15
    mean = rng.uniform(20, 500, count)[k] * np.array([1, 1, 1, 1, 1.3, 2, 0.5])[t % 7] * (1 + deal)
    days = np.datetime64("2024-01-01") + t
    y = mean * (1 + 0.1 * rng.normal(size=len(t)))
    return ts.TsFrame(
        {"region": k % 2, "k": k, "t": days, "y": y, "deal": deal}, "t", ["region", "k"]
    )


@pytest.mark.parametrize("learner", ["boost", "linear", Ridge()], ids=str)
def test_it_learns_seasons_and_promotions_with_honest_intervals(learner, rng):
    data = shops(rng)
    specs = {"local": ts.ETS("y"), "pooled": ts.GLOBAL("y ~ deal", learner=learner)}
    forecast = data.stretch(last=1, holdout=14).model(**specs).forecast(14, data)
    scores = forecast.accuracy(data, ["MAE", "coverage_80", "bias"], by=())
    assert scores["MAE"][1] < 0.65 * scores["MAE"][0]
    assert scores["coverage_80"][1] == pytest.approx(0.8, abs=0.06)
    assert abs(scores["bias"][1]) < 0.03


def test_sparse_demand_has_a_true_mean_and_no_negative_quantile(rng):
    data = panel({f"s{k}": rng.poisson(0.4, 100) for k in range(150)}, "1d")
    found = data.model(ts.GLOBAL("y")).forecast(7).distribution
    assert found.quantile(0.001).min() == 0
    assert (found.median().mean(), found.mean().mean()) == pytest.approx((0, 0.4), abs=0.06)


def test_steps_past_the_horizon_go_on_and_widen():
    data = panel({f"s{k}": seasonal(60, seed=k) for k in range(30)})
    found = data.model(ts.GLOBAL("y", horizon=4, learner="linear")).forecast(16).distribution
    mean, variance = (
        v.reshape(30, 4, 4).mean(axis=(0, 2)) for v in (found.mean(), found.variance())
    )
    np.testing.assert_allclose(np.diff(mean), 1.2, atol=0.5)
    assert (np.diff(variance) > 0).all()


def test_new_series_and_split_pools(rng):
    data = shops(rng, 20)
    spec = ts.GLOBAL("y", learner="linear", by="region")
    fit = data.filter(pl.col("k") > 3).model(spec)
    found = fit.refit(data).forecast(7)
    assert found[".mean"].count() == 20 * 7
    assert found.filter(pl.col("k") > 3)[".mean"].equals(fit.forecast(7)[".mean"])
    alone = data.filter(pl.col("k") > 3, region=1).model(spec).forecast(7)
    assert alone[".mean"].equals(fit.filter(region=1).forecast(7)[".mean"])
    with pytest.raises(ts.ArgumentError, match="without a fitted model"):
        fit.refit(data.mutate(region=7))


def test_awkward_series_get_a_forecast_or_a_reason():
    holed = np.where(np.arange(40) % 3, seasonal(40), np.nan)
    awkward = {
        "constant": [7] * 30,
        "holed": holed,
        "one": [5],
        "three": [5, 6, 8],
        "zeros": [0] * 30,
    }
    with pytest.warns(ts.TsFrameWarning, match="1 of 5 fits failed"):
        found = panel(awkward).model(ts.GLOBAL("y")).forecast(1).distribution
    np.testing.assert_allclose(found.mean(), [7, 62, np.nan, 7, 0], rtol=0.25)
    assert found.variance()[0] == 0
    assert series([3.0] * 4).model(ts.GLOBAL("y")).forecast(9)[".mean"].to_list() == [3] * 9


def test_a_hierarchy_reconciles(rng):
    totals = shops(rng, 6).aggregate_key("region", pl.col("y").sum())
    fit = (
        totals.model(b=ts.GLOBAL("y", learner="linear")).reconcile(r=ts.min_trace("b")).select("r")
    )
    first, second, total = fit.forecast(1)[".mean"]
    assert first + second == pytest.approx(total)


def test_refusals(tmp_path, monkeypatch):
    data = series(seasonal())
    with pytest.raises(ts.FileError, match="your own object"):
        data.model(ts.GLOBAL("y", learner=Ridge())).save(tmp_path / "fit")
    with pytest.raises(ts.ColumnError, match="no column 'shop' in the key"):
        data.model(ts.GLOBAL("y", by="shop"))
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(ts.ArgumentError, match="'boost' extra"):
        data.model(ts.GLOBAL("y"))
