import numpy as np
import polars as pl
import pytest
from helpers import panel
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar import vecm

import tsframe as ts

CHANGES = (
    ts.datasets.us_change().to_polars()["Consumption", "Income", "Savings", "Production"].to_numpy()
)


def frame(y):
    return panel(dict(zip("abc", y.T, strict=False)))


def assert_forecasts(forecast, expected):
    found = forecast.hilo(95).to_polars()[".mean", ".lower_95", ".upper_95"].to_numpy()
    np.testing.assert_allclose(found.T.reshape(3, 3, -1).transpose(0, 2, 1), expected, rtol=1e-7)


@pytest.mark.parametrize("constant", [True, False])
def test_var_equals_statsmodels(constant):
    y, x = CHANGES[:190, :3], CHANGES[:, 3:]
    peer = VAR(y, x[:190]).fit(2, trend="c" if constant else "n")
    data = frame(CHANGES).mutate(x=pl.Series(np.tile(x[:, 0], 3)))
    fit = data.group_by_key().head(190).model(ts.VAR("y", "k", 2, "x", constant))
    for ours, theirs in (("estimate", peer.params), ("std_error", peer.stderr)):
        np.testing.assert_allclose(fit.tidy()[ours], theirs.T.ravel(), rtol=1e-8)
    assert fit.glance()["log_lik"][0] == pytest.approx(peer.llf)
    assert_forecasts(fit.forecast(8, data), peer.forecast_interval(y[-2:], 8, exog_future=x[190:]))
    for orthogonal, expected in ((True, peer.irf(6).orth_irfs), (False, peer.irf(6).irfs)):
        found = fit.irf(6, orthogonal)[".response"].to_numpy().reshape(3, 3, 7)
        np.testing.assert_allclose(found.transpose(2, 0, 1), expected, atol=1e-10)
    assert len(fit.irf(6).plot().axes) == 3


@pytest.mark.parametrize("ic", ["aic", "bic"])
def test_the_order_is_that_of_statsmodels(ic):
    expected = VAR(CHANGES[:, :3]).select_order(6).selected_orders[ic]
    fit = frame(CHANGES).model(m=ts.VAR("y", "k", range(7), ic=ic))
    assert fit["m"][0] == f"VAR({expected}) w/ mean"


@pytest.mark.parametrize("trends", [1, 2, 3])
@pytest.mark.parametrize("p", [1, 3])
def test_vecm_equals_statsmodels(trends, p, rng):
    walks = (rng.normal(size=(200, trends)) + 0.2).cumsum(axis=0)
    y = walks @ rng.normal(size=(trends, 3)) + (trends < 3) * rng.normal(size=(200, 3))
    fit = frame(y).model(m=ts.VECM("y", "k", p=p))
    rank = vecm.select_coint_rank(y, 0, p - 1).rank if p > 1 else 3 - trends
    assert fit["m"][0] == f"VECM({p}, rank {rank})"
    peer = vecm.VECM(y, k_ar_diff=p - 1, coint_rank=rank, deterministic="co").fit()
    assert_forecasts(fit.forecast(8), peer.predict(8, alpha=0.05))
    for name in ("alpha", "beta"):
        found = fit.tidy().filter(pl.col("term").str.starts_with(name))["estimate"]
        np.testing.assert_allclose(found, getattr(peer, name).ravel(), atol=1e-8)


@pytest.mark.parametrize("bootstrap", [False, True])
def test_paths_are_joint(bootstrap):
    fit = frame(CHANGES).model(ts.VAR("y", "k", 1))
    paths = (
        fit.generate(1, times=20_000, bootstrap=bootstrap, seed=1)[".sim"].to_numpy().reshape(3, -1)
    )
    np.testing.assert_allclose(np.corrcoef(paths), VAR(CHANGES[:, :3]).fit(1).resid_corr, atol=0.03)


def test_a_missing_last_value_widens_the_interval_and_ragged_ends_are_explained():
    holed = CHANGES.copy()
    holed[-1] = np.nan
    with pytest.warns(ts.TsFrameWarning, match="have no 'y'"):
        ours = frame(holed).model(ts.VAR("y", "k", 2)).forecast(3).hilo(95)
    further = (
        frame(CHANGES[:-1]).model(ts.VAR("y", "k", 2)).forecast(4).filter(pl.col(".h") > 1).hilo(95)
    )
    np.testing.assert_allclose(ours[".upper_95"], further[".upper_95"])
    with pytest.warns(ts.TsFrameWarning, match="end at different times; call fill_gaps"):
        frame(CHANGES).head(3 * 198 - 1).model(ts.VAR("y", "k"))
