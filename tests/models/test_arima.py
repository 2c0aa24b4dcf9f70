import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal, series
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

import tsframe as ts

ORDERS = [
    ((2, 0, 1), (0, 0, 0), True),
    ((0, 1, 2), (0, 0, 0), True),
    ((1, 2, 0), (0, 0, 0), False),
    ((1, 0, 0), (1, 0, 1), True),
    ((0, 1, 1), (0, 1, 1), False),
    ((3, 0, 2), (2, 1, 1), True),
]


def polynomial(terms, stem, sign, lag):
    values = [value for name, value in terms.items() if name.rstrip("0123456789") == stem]
    result = np.zeros(len(values) * lag + 1)
    result[::lag] = [1, *(sign * np.array(values))]
    return result


class Dense:
    """The model as one multivariate normal, whose starting levels have a flat prior."""

    def __init__(self, terms, d, seasonal_d, n):
        ar = np.convolve(polynomial(terms, "ar", -1, 1), polynomial(terms, "sar", -1, 4))
        ma = np.convolve(polynomial(terms, "ma", 1, 1), polynomial(terms, "sma", 1, 4))
        difference = np.eye(n)
        for lag in [1] * d + [4] * seasonal_d:
            difference = difference[lag:] - difference[:-lag]
        self.covariance = toeplitz(arma_acovf(ar, ma, len(difference)))
        self.difference, self.mean = difference, terms.get("constant", 0) / ar.sum()

    def condition(self, y):
        """Return log_lik, and the mean and unit covariance of the missing values."""
        missing, precision = np.isnan(y), np.linalg.inv(self.covariance)
        unknown, known = self.difference[:, missing], self.difference @ np.nan_to_num(y) - self.mean
        information = unknown.T @ precision @ unknown
        estimates = -np.linalg.solve(information, unknown.T @ precision @ known)
        errors, n = known + unknown @ estimates, len(known) - missing.sum()
        logs = np.linalg.slogdet(self.covariance)[1] + np.linalg.slogdet(information)[1]
        log_lik = -(n * (np.log(2 * np.pi * (errors @ precision @ errors) / n) + 1) + logs) / 2
        return log_lik, estimates, np.linalg.inv(information)


def simulated(order, season, missing):
    y = lfilter([1, 0.4, 0, 0, 0.3], [1, -0.5], np.random.default_rng(2).normal(size=90)) + 0.3
    for lag in [1] * order[1] + [4] * season[1]:
        y = lfilter([1], np.r_[1, np.zeros(lag - 1), -1], y)
    y[missing] = np.nan
    return y + 100


@pytest.mark.parametrize("missing", [[], [20, 21, 50, 88], [2, 40, 89]], ids=str)
@pytest.mark.parametrize(("order", "season", "constant"), ORDERS)
def test_likelihood_forecasts_and_interpolation_equal_the_dense_oracle(
    order, season, constant, missing
):
    y = simulated(order, season, missing)
    fit = series(y).model(ts.ARIMA("y", order=order, seasonal=season, constant=constant))
    terms, glance = dict(fit.tidy()["term", "estimate"].rows()), fit.glance()
    log_lik, estimates, _ = Dense(terms, order[1], season[1], 90).condition(y)
    assert glance["log_lik"].item() == pytest.approx(log_lik, abs=1e-5)
    np.testing.assert_allclose(fit.interpolate()["y"].gather(missing), estimates, rtol=1e-7)
    _, means, covariance = Dense(terms, order[1], season[1], 96).condition(
        np.append(y, [np.nan] * 6)
    )
    with quietly():  # the last value may be missing
        found = fit.forecast(6).distribution
    np.testing.assert_allclose(found.mean(), means[-6:], rtol=1e-7)
    np.testing.assert_allclose(
        found.variance(), np.diag(covariance)[-6:] * glance["sigma2"].item(), rtol=1e-5
    )


@pytest.mark.parametrize("missing", [[], [20, 50]], ids=str)
@pytest.mark.parametrize(("order", "season", "constant"), [ORDERS[1], ORDERS[3]])
def test_estimates_maximise_the_dense_likelihood(order, season, constant, missing):
    y = simulated(order, season, missing)
    fit = series(y).model(ts.ARIMA("y", order=order, seasonal=season, constant=constant))
    terms = dict(fit.tidy()["term", "estimate"].rows())

    def loss(values):
        return -Dense(dict(zip(terms, values, strict=True)), order[1], season[1], 90).condition(y)[
            0
        ]

    polished = minimize(loss, list(terms.values()), method="Nelder-Mead", options={"maxfev": 80})
    assert -polished.fun < fit.glance()["log_lik"].item() + 1e-3


def test_many_regressors_agree_with_statsmodels(rng):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    x = rng.normal(size=(206, 10)) * np.logspace(-2, 2, 10)
    y = x @ np.logspace(2, -2, 10) + np.cumsum(lfilter([1], [1, -0.6], rng.normal(size=206)))
    data = series(y, "1i", **{f"x{i}": column for i, column in enumerate(x.T)})
    fit = data.head(200).model(
        ts.ARIMA("y", order=(1, 1, 0), constant=False, xreg=data.columns[2:])
    )
    estimates = fit.tidy()["estimate"].to_numpy()
    n, sigma2 = 199, fit.glance()["sigma2"].item()
    peer = SARIMAX(y[:200], x[:200], order=(1, 1, 0), use_exact_diffuse=True)
    result = peer.smooth([*estimates[1:], estimates[0], sigma2 * (n - 11) / n], cov_type="approx")
    np.testing.assert_allclose(
        fit.forecast(new_data=data.tail(6))[".mean"], result.forecast(6, exog=x[200:])
    )
    np.testing.assert_allclose(fit.tidy()["std_error"], np.roll(result.bse[:-1], 1), rtol=0.01)
    assert np.abs(peer.score(result.params) * result.bse).max() < 0.01


def test_the_search_finds_a_known_process(rng):
    walk = np.cumsum(lfilter([1], [1, -0.9, 0.5], rng.normal(size=2000))) + np.arange(2000)
    assert (
        series(walk, "1i").model(m=ts.ARIMA("y", ic="bic"))["m"].item() == "ARIMA(2,1,0) w/ drift"
    )


def test_the_exhaustive_search_is_as_good_as_each_named_model():
    data = panel({str(seed): seasonal(60, seed=seed) for seed in range(5)})
    ranges = {"order": (range(3), 1, 0), "seasonal": (range(2), 1, 0)}
    named = {
        f"{p}{sp}": ts.ARIMA("y", order=(p, 1, 0), seasonal=(sp, 1, 0))
        for p in range(3)
        for sp in range(2)
    }
    best = data.model(**named).glance().group_by("k", maintain_order=True).agg(pl.col("AICc").min())
    found = data.model(ts.ARIMA("y", **ranges, stepwise=False)).glance()
    np.testing.assert_allclose(found["AICc"], best["AICc"], atol=1e-3)


def test_no_m3_series_fails_and_the_sample_is_accurate():
    from benchmarks import m3

    assert all(np.isfinite(group).all() for group in m3.forecast(ts.ARIMA("y")))
    assert m3.scores(m3.forecast(ts.ARIMA("y"), 15), 15)["MASE"] <= 1.02 * 1.318


def test_the_root_rule_does_not_bar_persistence_that_the_data_show(rng):
    slow = lfilter(
        [1], np.convolve([1, -0.992], np.r_[1, np.zeros(47), -0.8]), rng.normal(size=9000)
    )
    fit = series(slow, "1i").model(
        ts.ARIMA("y", order=(None, 0, 0), seasonal=(None, 0, 0), period=48)
    )
    assert fit.glance()["sigma2"].item() == pytest.approx(1, rel=0.05)


def test_an_exact_line_is_continued():
    forecast = series(5.0 + 2 * np.arange(30)).model(ts.ARIMA("y")).forecast(2)
    assert forecast[".mean"].to_list() == pytest.approx([65, 67])
    assert forecast.distribution.variance().tolist() == [0, 0]


def test_formula_and_keywords_give_one_spec():
    formula = "y ~ 0 + x + lag(x, 2) + fourier(K=2) + pdq(0:2, 1, q=1) + PDQ(D=1, period=4)"
    terms = ["x", ts.lag("x", 2), ts.fourier(2)]
    spec = ts.ARIMA(
        "y", order=(range(3), 1, 1), seasonal=(None, 1, None), period=4, constant=False, xreg=terms
    )
    assert ts.ARIMA(formula) == spec
    assert ts.ARIMA("y ~ 1") == ts.ARIMA("y", constant=True)


def test_too_short_a_series_says_what_it_needs():
    with pytest.warns(ts.TsFrameWarning, match="needs at least 16 observations, not 14"):
        series(seasonal(14), "1mo").model(ts.ARIMA("y", order=(0, 1, 1), seasonal=(0, 1, 1)))


@pytest.mark.parametrize(
    "order", [(1, 1), (-1, 0, 0), (0, 9, 0), (range(10**12), 0, 0), ([0, 2], 0, 0), "abc"]
)
def test_bad_orders(order):
    with pytest.raises(ts.ArgumentError, match="order"):
        ts.ARIMA("y", order=order)


def test_a_long_period_is_refused_with_the_alternative():
    with pytest.raises(ts.LimitError, match="fourier"):
        series(seasonal(2000), "1i").model(ts.ARIMA("y", period=400))
