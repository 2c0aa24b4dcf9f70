"""ARFIMA against the full covariance matrix, simulation and R's fracdiff."""

import numpy as np
import pytest
from helpers import moments, panel, reference_cases, reference_series, series
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import gamma
from scipy.stats import multivariate_normal

import tsframe as ts


def covariance(n, d, ar=0.0, ma=0.0):
    k = np.arange(1, n + 400)
    noise = gamma(1 - 2 * d) / gamma(1 - d) ** 2 * np.cumprod([1, *((k - 1 + d) / (k - d))])
    both = lfilter([1, ma], [1, -ar], toeplitz(noise), axis=0)
    return lfilter([1, ma], [1, -ar], both, axis=1)[400:, 400:]


def test_the_likelihood_and_the_forecasts_are_the_normal_distributions(rng):
    y = 10 + np.linalg.cholesky(covariance(150, 0.2, 0.5, 0.4)) @ rng.normal(size=150)
    fit = series(y, "1i").model(ts.ARFIMA("y", order=(1, 1)))
    *parameters, mean = fit.tidy()["estimate"]
    whole = covariance(156, *parameters) * fit.glance()["sigma2"].item()
    past, cross = whole[:150, :150], whole[150:, :150]
    assert fit.glance()["log_lik"].item() == pytest.approx(
        multivariate_normal([mean] * 150, past).logpdf(y)
    )
    weights = np.linalg.solve(past, cross.T).T
    found, variance = moments(fit.forecast(6))
    np.testing.assert_allclose(found, mean + weights @ (y - mean))
    np.testing.assert_allclose(variance, np.diag(whole[150:, 150:] - weights @ cross.T), rtol=0.01)


@pytest.mark.parametrize("d", [-0.25, 0.3])
def test_d_and_its_standard_error_are_recovered(rng, d):
    draws = np.linalg.cholesky(covariance(600, d)) @ rng.normal(size=(600, 12))
    terms = panel({f"{k}": y for k, y in enumerate(draws.T)}, "1i").model(ts.ARFIMA("y")).tidy()
    found = terms.filter(term="d")
    assert found["estimate"].median() == pytest.approx(d, abs=0.03)
    assert found["std_error"].median() == pytest.approx(np.sqrt(6 / 600) / np.pi, rel=0.1)


def test_it_agrees_with_fracdiff_and_keeps_a_given_d():
    data, expected = (
        reference_series("us_change"),
        reference_cases("toolbox")["series"]["consumption"],
    )
    fit = data.model(a=ts.ARFIMA("Consumption"), b=ts.ARFIMA("Consumption", d=0.1))
    assert fit.tidy().filter(term="d")["estimate"].to_list() == pytest.approx(
        [expected["d"], 0.1], abs=0.002
    )
    # R's likelihood is an approximation.
    assert fit.glance()["log_lik"][0] == pytest.approx(expected["fracdiff_log_lik"], abs=0.1)
