import numpy as np
import polars as pl
import pytest
from helpers import panel
from scipy.optimize import nnls

import tsframe as ts


@pytest.mark.parametrize("seed", range(4))
def test_nonnegative_forecasts_are_the_constrained_least_squares(seed):
    rng = np.random.default_rng(seed)
    falling = {k: np.linspace(30, rng.uniform(0, 9), 16) + rng.random(16) for k in "abcde"}
    data = panel(falling).aggregate_key("k", y=pl.col("y").sum())
    fit = data.model(base=ts.RW("y", drift=True))
    forecast = fit.reconcile(kept=ts.min_trace("base", "ols", nonnegative=True)).forecast(4)
    base, kept = (forecast.filter(pl.col(".model") == name) for name in ("base", "kept"))
    summing = np.vstack([np.ones(5), np.eye(5)])
    means = base[".mean"].to_numpy().reshape(6, 4)
    assert means.min() < 0
    expected = np.column_stack([summing @ nnls(summing, step)[0] for step in means.T])
    np.testing.assert_allclose(kept[".mean"], expected.ravel(), atol=1e-7)
    assert kept.distribution.quantile(0.001).min() >= 0


def test_middle_out_keeps_its_level_and_adds_up():
    data = ts.datasets.prison().aggregate_key("State / Gender", Count=pl.col("Count").sum())
    fit = data.model(base=ts.THETA("Count")).reconcile(middle=ts.middle_out("base", "State"))
    table = fit.forecast(1).to_polars()
    base, middle = (table.filter(pl.col(".model") == name) for name in ("base", "middle"))
    states = ts.is_aggregated("Gender") & ~ts.is_aggregated("State")
    np.testing.assert_allclose(middle.filter(states)[".mean"], base.filter(states)[".mean"])
    assert middle[".mean"][0] == pytest.approx(base.filter(states)[".mean"].sum())
    below = base.filter(~ts.is_aggregated("Gender"))[".mean"].to_numpy().reshape(-1, 2)
    shared = below / below.sum(axis=1)[:, None] * base.filter(states)[".mean"].to_numpy()[:, None]
    np.testing.assert_allclose(middle.filter(~ts.is_aggregated("Gender"))[".mean"], shared.ravel())
