import numpy as np
import polars as pl
import pytest
from helpers import moments, seasonal, series

import tsframe as ts

Y = seasonal(42)
FIT = series(Y).model(ts.NAIVE("y"))
VARIANCE = np.mean(np.diff(Y) ** 2)


def test_running_totals_of_a_random_walk():
    h = np.arange(1, 7)
    mean, variance = moments(FIT.forecast(6, cumulative=True, seed=1))
    np.testing.assert_allclose(mean, h * Y[-1])
    np.testing.assert_allclose(variance, VARIANCE * np.cumsum(h**2), rtol=0.03)


def test_a_year_under_way_includes_what_was_observed():
    found = FIT.forecast(7, sum_by="1y", seed=1)
    assert (found.interval, found["t"].dt.year().to_list()) == ("1y", [2010, 2011])
    mean, variance = moments(found)
    np.testing.assert_allclose(mean, [Y[-2] + 3 * Y[-1], 4 * Y[-1]])
    np.testing.assert_allclose(variance, VARIANCE * np.array([5, 3 * 16 + 14]), rtol=0.03)


def test_totals_on_a_transformed_scale_match_simulation(rng):
    sigma = np.sqrt(np.mean(np.diff(np.log(Y)) ** 2))
    totals = (Y[-1] * np.exp(rng.normal(0, sigma, (200_000, 5)).cumsum(axis=1))).sum(axis=1)
    found = series(Y).model(ts.NAIVE("log(y)")).forecast(5, cumulative=True, seed=1)
    assert found.distribution.quantile(0.9)[-1] == pytest.approx(np.quantile(totals, 0.9), rel=0.02)


def test_running_totals_are_scored_against_running_totals():
    forecast = series(Y[:39]).model(ts.NAIVE("y")).forecast(3, cumulative=True)
    expected = np.abs(np.cumsum(Y[39:] - Y[38])).mean()
    assert forecast.accuracy(series(Y), "MAE")["MAE"][0] == pytest.approx(expected)


def test_scenarios_are_the_forecasts_of_each_future():
    data = series(Y, x=np.sin(np.arange(42)))
    fit, low, high = data.model(ts.TSLM("y ~ x")), *(data.new_data(2).mutate(x=x) for x in (0, 5))
    found = fit.forecast(new_data=ts.scenarios(low=low, high=high))
    assert ".scenario" in found.key
    for name, future in {"low": low, "high": high}.items():
        own = found.filter(pl.col(".scenario") == name)
        np.testing.assert_allclose(moments(own), moments(fit.forecast(new_data=future)))
