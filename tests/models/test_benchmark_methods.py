import subprocess
import sys

import numpy as np
import pytest
from helpers import panel, quietly, seasonal, series
from hypothesis import given
from hypothesis import strategies as st

import tsframe as ts


def slow_walk(y, lag, drift, h):
    def latest(t):
        return next(
            (s for s in range(t - lag, -1, -lag) if s < len(y) and not np.isnan(y[s])), None
        )

    pairs = [
        (y[t] - y[latest(t)], (t - latest(t)) // lag)
        for t in range(len(y))
        if latest(t) is not None
    ]
    change, lags = np.array([pair for pair in pairs if not np.isnan(pair[0])]).T
    slope = change.sum() / lags.sum() if drift else 0
    sigma2 = ((change - lags * slope) ** 2).sum() / (len(change) - drift)
    k = np.array([(t - latest(t)) // lag for t in range(len(y), len(y) + h)])
    anchor = np.array([y[latest(t)] for t in range(len(y), len(y) + h)])
    return anchor + k * slope, k * sigma2 + drift * k**2 * sigma2 / lags.sum()


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans(), st.booleans())
def test_walks_equal_a_slow_oracle_on_every_window(seed, lag, drift, grow):
    rng = np.random.default_rng(seed)
    values = {name: rng.normal(size=rng.integers(16, 70)).cumsum() for name in "abc"}
    for y in values.values():
        y[rng.choice(np.arange(1, len(y)), 2)] = np.nan
    data = panel(values)
    windows = data.stretch(16, 9) if grow else data.slide(16, 9)
    found = (
        windows.model(ts.RW("y", period=lag, drift=drift), ts.MEAN("y")).forecast(5).distribution
    )
    expected = []
    for window in windows.to_polars().partition_by("k", ".id"):
        y = window["y"].to_numpy()
        spread = np.nanvar(y, ddof=1) * (1 + 1 / np.sum(~np.isnan(y)))
        expected += [slow_walk(y, lag, drift, 5), np.full((2, 5), [[np.nanmean(y)], [spread]])]
    np.testing.assert_allclose([found.mean(), found.variance()], np.hstack(expected), atol=1e-10)


def test_a_missing_value_carries_the_last_observation_on():
    fit = series([1, 2, 3, 4, None, 6, 7, 8, 9, 10]).model(ts.NAIVE("y"))
    assert fit.fitted()[".fitted"].to_list() == [None, 1, 2, 3, 4, 4, 6, 7, 8, 9]


def test_seasons_never_observed_are_null():
    with pytest.warns(ts.TsFrameWarning, match="13 forecasts of .* are null"):
        forecast = series(list(range(39)), "1w").model(ts.SNAIVE("y")).forecast(52)
    assert forecast[".mean"].to_list() == [None] * 13 + list(range(39))


def test_a_huge_level_or_drift_costs_no_precision():
    noise = seasonal(200) - 50
    specs = ts.MEAN("y"), ts.RW("y", drift=True)
    plain = series(noise).model(*specs).glance()["sigma2"]
    assert series(noise + 1e9).model(specs[0]).glance()["sigma2"][0] == pytest.approx(
        plain[0], rel=1e-6
    )
    assert series(noise + 1e7 * np.arange(200)).model(specs[1]).glance()["sigma2"][
        0
    ] == pytest.approx(plain[1], rel=1e-6)


def test_five_billion_stretched_rows_are_modelled_without_compiling_or_copying():
    program = """
import sys, tracemalloc, numpy as np, tsframe as ts
data = ts.TsFrame({"t": np.arange(100_000), "y": np.arange(100_000.0)}, "t")
tracemalloc.start()
windows = data.stretch(init=1)
assert len(windows) == 5_000_050_000 == windows.count(".id")["n"].sum()
assert "5,000,050,000" in repr(windows) and "5,000,050,000" in windows._repr_html_()
forecast = windows.model(ts.MEAN("y"), ts.NAIVE("y")).forecast(1)
assert forecast[".mean"].tail(2).to_list() == [49_999.5, 99_999]
assert tracemalloc.get_traced_memory()[1] < 200e6
assert not {"numba", "scipy", "matplotlib", "pandas", "tqdm"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(("window", "h"), [(None, 1), (None, 3), (20, 3)])
def test_tscv_equals_the_windowed_pipeline(window, h):
    y = seasonal(40)
    data, spec = series(y, "1i"), ts.RW("log(y)", drift=True)
    with quietly():
        table = (
            (data.slide(window) if window else data.stretch())
            .model(spec)
            .forecast(h)
            .join(data)
            .to_polars()
        )
    expected = np.full((40, h), np.nan)
    expected[table["t"] - table[".h"], table[".h"] - 1] = table["y_right"] - table[".mean"]
    np.testing.assert_allclose(ts.classic.tscv(y, spec, h, window).reshape(40, h), expected)
    by_function = ts.classic.tscv(y, ts.classic.rwf, h, window, drift=True)
    np.testing.assert_allclose(by_function, ts.classic.tscv(y, ts.RW("y", drift=True), h, window))


def test_a_regression_reports_t_p_and_f():
    import statsmodels.api as sm

    data = ts.datasets.us_change()
    x = sm.add_constant(data.to_polars()["Income", "Production"].to_numpy())
    oracle = sm.OLS(data["Consumption"].to_numpy(), x).fit()
    report = str(data.model(ts.TSLM("Consumption ~ Income + Production")).report())
    for value in (*oracle.tvalues, *oracle.pvalues, oracle.fvalue, oracle.f_pvalue):
        assert f"{value:.4g}" in report
