"""Splines, interactions, trading days, constant regressors and count regression."""

import calendar

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import moments, series, times

import tsframe as ts


@pytest.fixture
def table(rng):
    n = 120
    columns = {"t": times(n), "x": rng.normal(size=n), "z": rng.normal(size=n)}
    columns |= {"kind": rng.choice(list("abc"), n), "side": rng.choice(["l", "r"], n)}
    return pl.DataFrame(columns | {"q": np.arange(n) % 4, "y": rng.normal(size=n)})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("kind*x", "kind*x"),
        ("x:kind", "x:kind"),
        ("kind*side", "kind*side"),
        ("season()*x", "C(q)*x"),
        ("x + season():x", "x + C(q):x"),
        ("season()*kind*x", "C(q)*kind*x"),
        ("fourier(K=1)*x", "(np.cos(np.pi*q/2) + np.sin(np.pi*q/2))*x"),
        ("spline(x, knots=c(0, 1))*kind", "(x + np.maximum(x, 0) + np.maximum(x - 1, 0))*kind"),
    ],
)
def test_an_interaction_spans_what_statsmodels_does(table, tmp_path, ours, theirs):
    data = ts.TsFrame(table, "t")
    data.head(110).model(ts.TSLM(f"y ~ {ours}")).save(tmp_path / "fit")
    found = ts.load(tmp_path / "fit").forecast(new_data=data.tail(10))[".mean"]
    rows = table.to_pandas()
    np.testing.assert_allclose(
        found, smf.ols(f"y ~ {theirs}", rows[:110]).fit().predict(rows[110:])
    )


def test_holidays_interact(rng):
    x = rng.normal(size=1500)
    fourth = (times(1500, "1d").dt.to_string("%m%d") == "0704").to_numpy()
    data = series(x * (1 + 9 * fourth) + rng.normal(0, 0.01, 1500), "1d", x=x)
    event = "holidays('US', separate=False)"
    assert "holiday:x" in data.model(ts.TSLM(f"y ~ {event}*x")).tidy()["term"]


def test_a_splines_knots_are_each_series_training_quartiles_and_stay(rng, tmp_path):
    x = rng.normal([[0], [50]], [[1], [9]], (2, 90))
    y = np.abs(x - x.mean(axis=1, keepdims=True)) + rng.normal(0, 0.1, x.shape)
    table = {"k": np.repeat([0, 1], 90), "t": [*range(90)] * 2, "x": x.ravel(), "y": y.ravel()}
    data = ts.TsFrame(table, "t", "k")
    data.filter(pl.col("t") < 60).model(ts.TSLM("y ~ spline(x)")).save(tmp_path / "fit")
    fit = ts.load(tmp_path / "fit").refit(data.filter(pl.col("t").is_between(60, 79)))
    found = fit.forecast(new_data=data.filter(pl.col("t") >= 80))[".mean"].to_numpy().reshape(2, 10)
    for own, response, forecast in zip(x, y, found, strict=True):
        bends = np.maximum(own[:, None] - np.quantile(own[:60], [0.25, 0.5, 0.75]), 0)
        matrix = np.column_stack([np.ones(90), own, bends])
        np.testing.assert_allclose(
            forecast, matrix[80:] @ np.linalg.lstsq(matrix[:60], response[:60])[0]
        )


@pytest.mark.parametrize("make", [ts.ARIMA, ts.AUTO, ts.ETS, ts.GLOBAL])
def test_any_model_with_regressors_takes_a_spline(rng, make):
    x = rng.normal(size=150)
    data = series(50 + 9 * np.abs(x) + rng.normal(0, 0.3, 150), "1i", x=x)
    found = data.head(145).model(make("y", xreg=ts.spline("x"))).forecast(new_data=data.tail(5))
    np.testing.assert_allclose(found[".mean"], data["y"][-5:], atol=2)


@pytest.mark.parametrize(("every", "months"), [("1mo", 1), ("1q", 3)])
def test_trading_days_recover_each_weekdays_weight(every, months):
    weights, y = np.array([5, 4, 3, 2, 1, -6, -9]), []
    for start in times(120, every):
        days = [
            calendar.weekday(start.year, month, day + 1)
            for month in range(start.month, start.month + months)
            for day in range(calendar.monthrange(start.year, month)[1])
        ]
        y.append(weights[days].sum() + 10.0 * len(days))
    found = series(y, every).model(ts.TSLM("y ~ trading_days() + season()")).tidy()
    np.testing.assert_allclose(found["estimate"][1:8], [*weights[:6], 10], atol=1e-8)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: ts.TSLM("y ~ trading_days()"), "months and quarters"),
        (lambda: ts.TSLM("y ~ spline(kind)"), "needs numbers"),
        (lambda: ts.TSLM("y", xreg=ts.spline("x", ["low"])), "values of the column"),
        (lambda: ts.TSLM("log(y) ~ x", family="poisson"), "log link"),
        (lambda: ts.AUTO("y ~ past(x)*x"), "mutate"),
    ],
)
def test_a_term_that_has_no_meaning_is_refused(make, said):
    with pytest.raises(ts.TsFrameError, match=said):
        series(np.arange(1.0, 21), "1d", x=np.arange(20), kind=["a", "b"] * 10).model(make())


def test_a_regressor_that_is_constant_in_each_series_needs_no_new_data(rng):
    size = np.repeat(rng.uniform(1, 9, 12), 40)
    table = {"k": np.repeat(range(12), 40), "t": [*range(40)] * 12, "size": size}
    data = ts.TsFrame(
        table | {"y": rng.normal(10 * size), "kind": np.where(size > 5, "big", "small")}, "t", "k"
    )
    fit = data.model(ts.GLOBAL("y", xreg=["size", "kind"], learner="linear"))
    given = data.group_by_key().tail(3).mutate(t=pl.col("t") + 3)
    np.testing.assert_array_equal(moments(fit.forecast(3)), moments(fit.forecast(new_data=given)))
    with pytest.raises(ts.ColumnError, match="needs future values"):
        data.mutate(size=pl.col("size") + pl.col("t")).model(ts.TSLM("y ~ size")).forecast(3)


@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_count_regression_agrees_with_statsmodels(rng, family):
    x = rng.normal(size=203)
    y = rng.poisson(np.exp(1 + 0.5 * x) * rng.gamma(3, 1 / 3, 203))
    data, matrix = series(y, "1d", x=x), sm.add_constant(x)
    fit = data.head(200).model(ts.TSLM("y ~ x", family=family))
    peer = {"poisson": sm.Poisson, "negbin": sm.NegativeBinomial}[family](y[:200], matrix[:200])
    expected = peer.fit(method="newton", disp=False)
    np.testing.assert_allclose(fit.tidy()["estimate"], expected.params[:2], rtol=1e-6)
    np.testing.assert_allclose(fit.tidy()["std_error"], expected.bse[:2], rtol=0.03)
    np.testing.assert_allclose(fit.glance()["log_lik", "AIC"].row(0), [expected.llf, expected.aic])
    found = fit.forecast(new_data=data.tail(3))
    np.testing.assert_allclose(found[".mean"], expected.predict(matrix[200:]), rtol=1e-6)
    dispersion = expected.params[2] if family == "negbin" else 0
    variance = found[".mean"] + dispersion * found[".mean"] ** 2
    np.testing.assert_allclose(found.distribution.variance(), variance, rtol=0.08)
    assert (found.distribution.sample(50, seed=1) % 1 == 0).all()


def test_count_regression_takes_zeros_alone_and_huge_counts_but_no_fractions(rng):
    shut = np.arange(60) % 5 == 0
    rows = {
        "shut": rng.poisson(4, 60) * ~shut,
        "huge": rng.poisson(1e7, 60),
        "none": 0 * shut,
        "odd": 0.5 + shut,
    }
    table = {
        "k": np.repeat(list(rows), 60),
        "t": [*range(60)] * 4,
        "y": np.concatenate([*rows.values()]),
    }
    data = ts.TsFrame(table, "t", "k")
    with pytest.warns(ts.TsFrameWarning, match="whole numbers"):
        fit = data.model(ts.TSLM("y", xreg=pl.col("t") % 5 == 0, family="negbin"))
    found = fit.forecast(2).hilo(95)
    np.testing.assert_allclose(found[".upper_95"].to_numpy()[[0, 2, 6]], [1e7, 0, 0], rtol=1e-3)
