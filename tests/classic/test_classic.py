import numpy as np
import polars as pl
import pytest
from helpers import seasonal, series

import tsframe as ts
from tsframe.classic import ArimaProcess, Garch, naive, rwf, snaive, split_index, tscv

LYNX = ts.datasets.lynx()["Trappings"].to_numpy()


def test_defaults_and_parts_of_the_result():
    y = seasonal(20)
    result = rwf(y, drift=True)
    assert (len(result.mean), result.lower.shape, len(snaive(y, period=4).mean)) == (10, (10, 2), 8)
    np.testing.assert_allclose(result.fitted[1:], y[:-1] + result.model["drift"])
    np.testing.assert_allclose(result.residuals, result.x - result.fitted)
    assert all(
        word in str(result.summary())
        for word in ("Random walk with drift", "RMSE", "Lo 80", "Hi 95")
    )
    assert naive(y, level=0.9).level == [90]


def test_bias_adjustment_is_second_order_for_forecasts_and_fitted_values():
    plain, adjusted = (naive(LYNX, 3, lambda_=0, biasadj=flag) for flag in (False, True))
    sigma2 = plain.model["sigma2"]
    np.testing.assert_allclose(adjusted.mean, plain.mean * (1 + sigma2 * np.arange(1, 4) / 2))
    np.testing.assert_allclose(adjusted.fitted, plain.fitted * (1 + sigma2 / 2))
    np.testing.assert_array_equal(adjusted.lower, plain.lower)


def test_the_bootstrap_redraws_the_residuals():
    first, again = (
        naive(LYNX, 1, level=80, bootstrap=True, npaths=50_000, seed=1) for _ in range(2)
    )
    changes = np.diff(LYNX) - np.diff(LYNX).mean()
    np.testing.assert_allclose(
        [first.lower[0, 0], first.upper[0, 0]],
        LYNX[-1] + np.quantile(changes, [0.1, 0.9]),
        rtol=0.03,
    )
    np.testing.assert_array_equal(first.lower, again.lower)


AR2 = {"order": (2, 0, 0), "constant": True}


@pytest.mark.parametrize("window", [None, 30])
def test_tscv_of_an_ar2_by_function_and_by_spec(window):
    def ar2(y, h):
        return series(y, "1i").model(ts.ARIMA("y", **AR2)).forecast(h)

    by_function = tscv(LYNX, ar2, window=window, initial=60)
    np.testing.assert_allclose(
        by_function, tscv(LYNX, ts.ARIMA("y", **AR2), window=window, initial=60)
    )
    assert np.isfinite(tscv(LYNX, ts.ARIMA("y", **AR2), window=window)[29:-1]).all()


def test_tscv_passes_regressors(rng):
    def regression(y, h, xreg, newxreg, scale):
        return scale * newxreg @ np.linalg.lstsq(xreg, y)[0]

    y, x = rng.normal(size=50), rng.normal(size=(50, 2))
    expected = tscv(y, regression, h=3, xreg=x, initial=5, scale=1)
    np.testing.assert_allclose(
        tscv(y, ts.TSLM("y", constant=False), h=3, xreg=x, initial=5), expected
    )
    named = pl.DataFrame({"a": x[:, 0], "b": x[:, 1], "unused": y})
    np.testing.assert_allclose(
        tscv(y, ts.TSLM("y ~ 0 + a + b"), h=3, xreg=named, initial=5), expected
    )
    assert np.isfinite(tscv(y, ts.ARIMA("y", **AR2), h=3, xreg=x)[10:-3]).all()


def test_tscv_failures():
    def picky(y, h, shortest):
        if len(y) < shortest:
            raise KeyError(len(y))
        return [0]

    np.testing.assert_array_equal(tscv([1, 2, 3, 4], picky, shortest=2), [np.nan, 3, 4, np.nan])
    with pytest.raises(KeyError, match="1"):
        tscv([1, 2, 3, 4], picky, shortest=9)
    with pytest.raises(ts.ArgumentError, match="every origin"):
        tscv([0, 2, 3], ts.NAIVE("log(y)"))


@pytest.mark.parametrize(("mode", "starts"), [("slide", [0, 18, 36]), ("stretch", [0, 0, 0])])
def test_split_index(mode, starts):
    splits = split_index(n_total=180, n_init=120, n_ahead=18, n_skip=17, mode=mode)
    assert splits.train == [
        range(start, end) for start, end in zip(starts, (120, 138, 156), strict=True)
    ]
    assert splits.test == [range(120, 138), range(138, 156), range(156, 174)]


def test_split_index_lags_and_exceeds():
    assert split_index(8, 6, 2, n_lag=1, exceed=True).test == [
        range(5, 8),
        range(6, 9),
        range(7, 10),
    ]


@pytest.mark.parametrize(
    "call",
    [
        lambda: naive([1, 2], h=0),
        lambda: naive([1, 2], level=120),
        lambda: naive([]),
        lambda: naive(["a"]),
        lambda: naive(np.ones((3, 2))),
        lambda: naive([1, 0], lambda_=0),
        lambda: naive([1, 2], bootstrap=True, npaths=10**10),
        lambda: snaive([1, 2]),
        lambda: tscv([1, 2, 3], naive, window=5),
        lambda: split_index(10, 9, 2),
        lambda: split_index(10, 5, 2, mode="tile"),
        lambda: Garch(0.1, [0.9], [0.2]),
    ],
)
def test_impossible_arguments(call):
    with pytest.raises(ts.TsFrameError):
        call()


def test_an_ar2_recurses_to_its_mean_and_variance():
    c, a, b = 2.0, 0.5, 0.3
    process = ArimaProcess(c, ar=[a, b], variance=4.0)
    result = process.forecast(300, y0=[9, 1, 3])
    first = c + a * 3 + b * 1
    second = c + a * first + b * 3
    assert result.mean[:3] == pytest.approx([first, second, c + a * second + b * first])
    assert result.mean[-1] == pytest.approx(c / (1 - a - b))
    assert result.mse[-1] == pytest.approx(4 * (1 - b) / ((1 + b) * ((1 - b) ** 2 - a**2)))
    assert process.forecast(2).mean == pytest.approx([10, 10])


def test_an_ma12_forgets_after_12_steps():
    process = ArimaProcess(5, ma=np.linspace(0.1, 0.4, 12))
    mean = process.forecast(15, e0=np.ones(12)).mean
    assert (process.P, process.Q) == (0, 12)
    assert mean[11:] == pytest.approx([5.4, 5, 5, 5])
    assert process.psi(14) == pytest.approx([1, *process.ma, 0])


def test_an_integrated_process_has_unbounded_error_and_starts_at_zero():
    result = ArimaProcess(1, ma=[-0.5], d=1).forecast(1000)
    assert result.mse == pytest.approx(1 + 0.25 * np.arange(1000))
    assert result.mean[:2] == pytest.approx([1, 2])
    assert ArimaProcess(1, ar=[0.5], beta=[2]).forecast(1, xf=[3]).mean == [7]


def test_innovations_are_inferred_from_enough_presample_data(rng):
    process = ArimaProcess(0.2, ar=[0.5], ma=[0.4], sma=[-0.3], seasonal_d=1, period=4, beta=[1.5])
    e, x, y = np.append(rng.normal(size=200), np.zeros(3)), rng.normal(size=203), np.zeros(203)
    for t in range(5, 203):
        y[t] = (
            0.2
            + 1.5 * x[t]
            + 0.5 * y[t - 1]
            + y[t - 4]
            - 0.5 * y[t - 5]
            + e[t]
            + 0.4 * e[t - 1]
            - 0.3 * e[t - 4]
            - 0.12 * e[t - 5]
        )
    assert (process.P, process.Q) == (5, 5)
    assert process.forecast(3, y0=y[:200], x0=x[5:200], xf=x[200:]).mean == pytest.approx(y[200:])
    zeros = process.forecast(3, y0=y[:200], e0=np.zeros(5), xf=x[200:]).mean
    assert process.forecast(3, y0=y[191:200], x0=x[:200], xf=x[200:]).mean == pytest.approx(zeros)
    assert process.forecast(3, y0=y[:200], xf=x[200:]).mean == pytest.approx(zeros)


def test_garch_variances_feed_the_error():
    process = ArimaProcess(ar=[0.5], variance=Garch(0.2, garch=[0.5], arch=[0.3]))
    result = process.forecast(200, y0=[0], e0=[2], v0=[3])
    assert result.variance[:2] == pytest.approx([2.9, 0.2 + 0.8 * 2.9])
    assert result.mse[1] == pytest.approx(result.variance[1] + 0.25 * 2.9)
    assert (result.variance[-1], result.mse[-1]) == pytest.approx((1, 1 / 0.75))
    assert process.forecast(2).variance == pytest.approx([1, 1])
    assert process.forecast(1, e0=[3, 2]).variance == pytest.approx(
        [0.2 + 0.5 * (0.7 + 0.3 * 9) + 0.3 * 4]
    )


@pytest.mark.parametrize(
    ("presample", "message"),
    [
        ({"y0": [1], "xf": [1]}, "y0 has 1 presample responses, and this process needs 2"),
        ({"e0": [1, 1], "xf": [1]}, "e0 has 2 .* needs 3"),
        ({"v0": [1], "xf": [1]}, "v0 has 1 .* needs 2"),
        ({"y0": [1] * 6, "x0": [1] * 3, "xf": [1]}, "x0 has 3 rows.*at least 4"),
        ({"x0": [1]}, "without xf"),
        ({"xf": [[1, 2]]}, "2 columns"),
    ],
)
def test_too_little_presample_data(presample, message):
    process = ArimaProcess(
        ar=[0.5], d=1, ma=[0.1], beta=[1], variance=Garch(1, [0.1] * 2, [0.1] * 3)
    )
    with pytest.raises(ts.ArgumentError, match=message):
        process.forecast(1, **presample)
