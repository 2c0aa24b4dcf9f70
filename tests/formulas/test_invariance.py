"""A regression does not depend on its regressors' units or types, and loses no part."""

import numpy as np
import polars as pl
import pytest
from helpers import moments, series

import tsframe as ts


def noise(n):
    return np.random.default_rng(0).normal(size=n)


def test_a_polynomial_in_the_year():
    x = np.arange(1990.0, 2024)
    data = series(100 + 0.05 * (x - 2000) ** 3 + noise(34), "1y", x=x)
    fit = data.head(31).model(ts.ARIMA("y ~ x + I(x^2) + I(x^3)"))
    np.testing.assert_allclose(fit.forecast(3, data)[".mean"], data["y"][31:], atol=5)


@pytest.mark.parametrize("model", [ts.TSLM, ts.ARIMA])
@pytest.mark.parametrize("response", ["y", "log(y)"])
@pytest.mark.parametrize("wander", [0, 1])
def test_shifting_rescaling_or_retyping_a_regressor_changes_nothing(model, response, wander, rng):
    x = rng.integers(0, 100, 60)
    y = 300 + x + x**2 / 50 + 3 * rng.normal(size=60) + 4 * wander * rng.normal(size=60).cumsum()

    def forecast(column, terms="x + I(x^2)"):
        data = series(y, "1y", x=column)
        return moments(data.head(55).model(model(f"{response} ~ {terms}")).forecast(5, data))

    types = [pl.Series(x).cast(t) for t in (pl.Int8, pl.UInt8, pl.Float32, pl.Decimal(10, 2))]
    for changed in (x + 1e4, x * 1e9, x * 1e-9, -x, x * 10**9, *types):
        np.testing.assert_allclose(forecast(changed), forecast(x * 1.0), rtol=1e-4)
    np.testing.assert_allclose(forecast(x + 1e12, "x"), forecast(x * 1.0, "x"), rtol=1e-4)


def test_date_parts_do_not_overflow():
    month = np.arange(36) % 12 + 1
    fit = series(1.0 * month**3, "1mo").model(ts.TSLM("y", xreg=pl.col("t").dt.month() ** 3))
    assert fit.tidy()["estimate"][1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("n", "spec"),
    [
        (12, ts.ARIMA("y ~ fourier(K=4)")),
        (48, ts.TSLM("y ~ 0 + season()")),
        (48, ts.ARIMA("y ~ 0 + season()")),
        (48, ts.TSLM("y ~ 0 + kind + season(3)")),
    ],
    ids=repr,
)
def test_the_level_is_never_lost(n, spec):
    data = series(100 + 5 * noise(n + 12), "1mo", kind=["a", "b"] * (n // 2 + 6))
    np.testing.assert_allclose(data.head(n).model(spec).forecast(12, data)[".mean"], 100, atol=12)


@pytest.mark.parametrize("n", range(4, 16))
def test_a_short_line_goes_on(n):
    line = 1000 + 100.0 * np.arange(n + 3)
    found = series(line[:n], "1y").model(ts.ARIMA("y")).forecast(3)[".mean"]
    np.testing.assert_allclose(found, line[n:], rtol=1e-6)


def test_a_lag_reaches_rows_without_a_response():
    x = noise(43)
    y = np.r_[[np.nan] * 3, 2 * x[:40] + noise(80)[40:] / 10]
    specs = (ts.ARIMA(f"y ~ lag(x, {k}) + pdq(0, 0, 0)") for k in (1, 3))
    fit = series(y, "1y", x=x).model(*specs)
    assert fit.residuals()[".resid"].count() == 2 * 40


def test_expressions_that_print_alike_stay_apart():
    t = pl.col("t")
    for xreg in (
        [t.is_between(2, 5, closed="left"), t.is_between(2, 5, closed="right")],
        [(t**2).alias("a"), (t**3).alias("a")],
        [(t / 7).round(0), (t / 7).round(1)],
    ):
        terms = series(noise(20), "1i").model(ts.TSLM("y", xreg=xreg)).tidy()["term"]
        assert terms.n_unique() == 3


def test_members_that_drop_one_regressor_are_all_counted():
    data = series(noise(30), x=np.ones(30))
    spec = ts.COMBINE(ts.TSLM("y ~ x"), ts.TSLM("y ~ 0 + x"))
    with pytest.warns(ts.TsFrameWarning, match="In 1 fit of m, the regressor 'x'"):
        data.model(m=spec)
