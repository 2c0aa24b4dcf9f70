"""TBATS against R, a slow recursion and planted seasons."""

import numpy as np
import pytest
from helpers import reference_cases, reference_series, series
from scipy.stats import norm

import tsframe as ts


@pytest.mark.parametrize(
    ("name", "file", "column"),
    [
        ("air", "air", "y"),
        ("nights", "nights", "Nights"),
        ("consumption", "us_change", "Consumption"),
    ],
)
def test_the_fit_is_no_worse_than_rs(name, file, column):
    expected = reference_cases("toolbox")["series"][name]
    data = reference_series(file)
    fit = data.model(ts.TBATS(column))
    assert fit.glance()["log_lik"].item() >= expected["tbats_log_lik"]
    assert fit.glance()["AIC"].item() <= expected["tbats_AIC"]
    if name == "air":  # where R chose the same transformation, trend and harmonics
        np.testing.assert_allclose(fit.forecast(8)[".mean"], expected["tbats_mean"], rtol=0.05)


def test_the_likelihood_is_that_of_the_innovations_and_the_parts_add_up(air):
    fit, y = air.model(ts.TBATS("Passengers")), air["Passengers"].to_numpy()
    power, errors = fit.tidy()["estimate"][0], fit.augment()[".innov"].to_numpy()
    expected = (
        norm.logpdf(errors, 0, np.sqrt(np.mean(errors**2))).sum() + (power - 1) * np.log(y).sum()
    )
    assert fit.glance()["log_lik"].item() == pytest.approx(expected)
    parts = fit.components()
    np.testing.assert_allclose(
        parts["level"] + parts["season_year"] + parts["remainder"],
        np.expm1(power * np.log(y)) / power,
    )


def test_two_seasons_of_any_length_are_continued_through_gaps(rng):
    t = np.arange(700)
    truth = (
        0.02 * t
        + 4 * np.sin(2 * np.pi * t / 7)
        + 6 * np.cos(2 * np.pi * t / 30.4)
        + 2 * np.sin(4 * np.pi * t / 30.4)
    )
    y = np.where(rng.random(700) < 0.03, np.nan, truth + rng.normal(size=700))
    fit = series(y[:600], "1i").model(m=ts.TBATS("y", [7, 30.4]))
    assert fit["m"].item().endswith("<7,1>, <30.4,2>)")
    np.testing.assert_allclose(fit.forecast(100)[".mean"], truth[600:], atol=0.8)
