import numpy as np
import polars as pl
import pytest
from helpers import seasonal, series
from scipy import stats

import tsframe as ts

WALK = series(seasonal(40) / 10)
SPECS = ["y", "log(y)", "box_cox(y, 0.4)", "logit(y, 3, 9)"]
STRATA = (np.arange(800) + 0.5) / 800


def draws(forecast):
    return np.array([forecast.distribution.quantile(p) for p in STRATA]).T


@pytest.fixture(scope="module", params=[*SPECS, "bootstrap", "quantiles"])
def plain(request):
    kind = request.param
    spec = ts.CALIBRATE(ts.NAIVE("y")) if kind == "quantiles" else ts.NAIVE("y")
    fit = WALK.model(ts.NAIVE(kind) if kind in SPECS else spec)
    forecast = fit.forecast(3, bootstrap=kind == "bootstrap", times=2000, seed=1)
    return forecast, draws(forecast)


@pytest.mark.parametrize(
    ("change", "oracle"),
    [
        (lambda f: f.clip(5.5, 6.5), lambda x: np.clip(x, 5.5, 6.5)),
        (lambda f: f.rescale(-2, 1), lambda x: 1 - 2 * x),
        (lambda f: f.clip(6).rescale(3).clip(upper=20), lambda x: np.clip(3 * x, 18, 20)),
    ],
)
def test_a_changed_distribution_is_that_of_the_changed_draws(plain, change, oracle, tmp_path):
    change(plain[0].hilo(80)).write_parquet(tmp_path / "f")
    found, x = ts.read_parquet(tmp_path / "f"), np.sort(oracle(plain[1]), axis=1)
    close = {"atol": 0.02 * x.std(axis=1).max()}
    np.testing.assert_allclose(found[".mean"], x.mean(axis=1), **close)
    np.testing.assert_allclose(np.sqrt(found.distribution.variance()), x.std(axis=1), **close)
    np.testing.assert_allclose(found[".upper_80"], np.quantile(x, 0.9, axis=1), **close)
    actual = x[:, 240] + 0.1
    crps = np.abs(x - actual[:, None]).mean(axis=1) - (x * (2 * STRATA - 1)).mean(axis=1)
    later = series([*WALK["y"], *actual])
    np.testing.assert_allclose(found.accuracy(later, "CRPS", by=".h")["CRPS"], crps, **close)


def test_logit_stays_between_its_bounds():
    y = WALK["y"].to_numpy()
    z = np.log((y - 3) / (9 - y))
    law = stats.norm(z[-1], np.sqrt(30 * np.mean(np.diff(z) ** 2)))
    found = WALK.model(ts.NAIVE("logit(y, 3, 9)")).forecast(30)
    assert found[".mean"][-1] == pytest.approx(law.expect(lambda v: 3 + 6 * stats.logistic.cdf(v)))
    assert found.distribution.quantile(0.9)[-1] == pytest.approx(
        3 + 6 / (1 + np.exp(-law.ppf(0.9)))
    )


def test_rescale_takes_expressions():
    forecast = WALK.model(ts.NAIVE("y")).forecast(2).mutate(price=pl.Series([2, 3]))
    np.testing.assert_allclose(forecast.rescale("price")[".mean"], WALK["y"][-1] * np.array([2, 3]))


def test_arithmetic_on_distributions_points_to_the_verbs():
    with pytest.raises(ts.TsFrameError, match="rescale"):
        WALK.model(ts.NAIVE("y")).forecast(2).mutate(pl.col("y") * 2)
