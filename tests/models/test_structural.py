"""STRUCTURAL against statsmodels' exact diffuse filter, and against planted parts."""

import warnings

import numpy as np
import pytest
from helpers import moments, quietly, reference_series, seasonal, series
from statsmodels.tsa.api import UnobservedComponents

import tsframe as ts

FORMS = [
    ({}, {"level": "llevel"}),
    ({"trend": "linear", "season": "dummy"}, {"level": "lltrend", "seasonal": 12}),
    (
        {"trend": "smooth", "season": 3},
        {"level": "strend", "freq_seasonal": [{"period": 12, "harmonics": 3}]},
    ),
]


@pytest.mark.parametrize("holes", [[], [3, 40, 41, 42, 130]])
@pytest.mark.parametrize(("ours", "theirs"), FORMS)
def test_the_filter_and_the_smoother_agree_with_statsmodels(ours, theirs, holes, rng):
    x = rng.normal(size=156)
    y = np.log(reference_series("air")["y"].to_numpy()) + 0.05 * x[:144]
    y[holes] = np.nan
    data = series([*y, *[np.nan] * 12], "1mo", x=x)
    fit = data.head(144).model(ts.STRUCTURAL("y", xreg="x", **ours))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = UnobservedComponents(y, exog=x[:144], use_exact_diffuse=True, **theirs)
        best, same = model.fit(disp=False), model.smooth(fit.tidy()["estimate"].to_numpy())
    assert fit.glance()["log_lik"].item() == pytest.approx(same.llf, abs=1e-5)
    assert same.llf >= best.llf - 1e-3
    np.testing.assert_allclose(fit.components()["level"], same.level.smoothed, atol=1e-6)
    np.testing.assert_allclose(fit.fitted()[".fitted"][16:], same.fittedvalues[16:], atol=1e-6)
    ahead = same.get_forecast(12, exog=x[144:, None])
    expected = ahead.predicted_mean, ahead.var_pred_mean
    np.testing.assert_allclose(moments(fit.forecast(new_data=data.tail(12))), expected, rtol=1e-6)


def test_the_lynx_cycle_is_found():
    fit = reference_series("lynx").model(ts.STRUCTURAL("log(y)", cycle=True))
    assert fit.tidy().filter(term="cycle_period")["estimate"].item() == pytest.approx(9.7, abs=0.3)
    parts = fit.components()
    np.testing.assert_allclose(
        parts["level"] + parts["cycle"] + parts["remainder"], parts["log(y)"]
    )
    assert parts["remainder"].std() < 0.1 < parts["cycle"].std()


def test_a_year_of_days_is_followed_by_harmonics(rng):
    truth = 50 + 10 * np.sin(2 * np.pi * np.arange(1200) / 365.25)
    data = series(truth[:1100] + rng.normal(size=1100), "1d")
    fit = data.model(ts.STRUCTURAL("y", season=4, period="1y"))
    np.testing.assert_allclose(fit.forecast(100)[".mean"], truth[1100:], atol=0.7)


def test_totals_have_the_correlation_of_a_wandering_season():
    fit = series(seasonal(60)).model(ts.STRUCTURAL("y", "linear", "dummy"))
    paths = fit.generate(8, times=20_000, seed=1)[".sim"].to_numpy().reshape(-1, 8)
    np.testing.assert_allclose(paths.var(axis=0), moments(fit.forecast(8))[1], rtol=0.05)


def test_what_cannot_be_estimated_is_said():
    with quietly():
        fit = series(np.where(np.arange(40) % 4 == 2, np.nan, seasonal(40))).model(
            ts.STRUCTURAL("y", season="dummy")
        )
    assert "too few of the seasons" in fit.failures()["reason"].item()
    with pytest.raises(ts.ArgumentError, match="fewer harmonics"):
        series(seasonal()).model(ts.STRUCTURAL("y", season=3))
    with pytest.raises(ts.ArgumentError, match="no season"):
        ts.STRUCTURAL("y", period=4)
