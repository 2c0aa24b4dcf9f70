"""Decompositions, features, Theta, Croston, combinations and AUTO."""

import numpy as np
import polars as pl
import pytest
from helpers import panel, reference_series, seasonal, series
from statsmodels.tsa import seasonal as peer
from statsmodels.tsa import stattools

import tsframe as ts


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("period", "window", "trend"), [(4, 11, 7), (12, 7, 23), (8, 35, 11), (4, 761, 7)]
)
def test_stl_equals_statsmodels(period, window, trend, robust):
    y = reference_series("nights")["Nights"].to_numpy()
    jumps = {
        "seasonal_jump": -(-window // 10),
        "trend_jump": -(-trend // 10),
        "low_pass_jump": -(-period // 10),
    }
    expected = peer.STL(
        y, period, window, trend, period + 1, seasonal_deg=0, robust=robust, **jumps
    ).fit(inner_iter=1 if robust else 2, outer_iter=15 if robust else 0)
    spec = ts.STL("y", period=period, season_window=window, trend_window=trend, robust=robust)
    parts = series(y, "1i").model(spec).components()
    np.testing.assert_allclose(parts["trend"], expected.trend, atol=1e-8)
    np.testing.assert_allclose(parts[f"season_{period}"], expected.seasonal, atol=1e-8)


def test_stl_separates_several_seasons_despite_missing_values(rng):
    hours = np.arange(24 * 7 * 8)
    daily, weekly = 5 * np.sin(2 * np.pi * hours / 24), 3 * np.sin(2 * np.pi * hours / 168)
    y = 100 + hours / 100 + daily + weekly + rng.normal(0, 0.2, len(hours))
    y[rng.choice(len(y), 60)] = y[500:540] = np.nan
    data = ts.TsFrame({"t": (hours * 3_600_000).astype("M8[ms]"), "y": y}, "t")
    parts = data.model(ts.STL("y")).components()
    assert np.abs(parts["season_day"] - daily).mean() < 0.15
    assert np.abs(parts["season_week"] - weekly).mean() < 0.2
    np.testing.assert_allclose(parts["season_adjust"], parts["trend"] + parts["remainder"])
    fit = data.head(24 * 7 * 7).model(stlf=ts.STLF("y"), auto=ts.AUTO("y"))
    assert fit["auto"].item() == "AUTO(STL + blend)"
    assert (
        fit.forecast("1 week")
        .accuracy(data.mutate(pl.col("y").fill_nan(None).interpolate()))["RMSE"]
        .max()
        < 0.6
    )


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
@pytest.mark.parametrize("period", [4, 7])
def test_classical_equals_statsmodels(kind, period):
    y = seasonal(45, period)
    parts, expected = (
        series(y, "1i").model(ts.CLASSICAL("y", type=kind, period=period)).components(),
        peer.seasonal_decompose(y, kind, period=period),
    )
    np.testing.assert_allclose(parts["trend"], expected.trend)
    np.testing.assert_allclose(parts["remainder"], expected.resid)


def test_stlf_adds_the_last_season_to_the_adjusted_forecast():
    data = series(seasonal())
    parts = data.model(ts.STL("y")).components()
    expected = parts["season_adjust"][-1] + np.tile(parts["season_year"].tail(4), 2)
    np.testing.assert_allclose(
        data.model(ts.STLF("y", adjusted=ts.NAIVE("y"))).forecast(8)[".mean"], expected
    )


def test_correlations_equal_statsmodels():
    x, y = seasonal(), seasonal(seed=1, period=5)
    data = series(y, x=x)
    np.testing.assert_allclose(data.pacf("y", "2 years")["pacf"], stattools.pacf(y, 8, "ldb")[1:])
    found = data.ccf("x", "y", 5)["ccf"]
    np.testing.assert_allclose(found[5:], stattools.ccf(x, y, adjusted=False)[:6])
    np.testing.assert_allclose(found[:6].reverse(), stattools.ccf(y, x, adjusted=False)[:6])


def test_residual_checks_work_on_augment(air):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    residuals = air.model(ts.SNAIVE("Passengers"), ts.ARIMA("log(Passengers)")).augment()
    found = residuals.features(".innov", ts.features.ljung_box(24, 3))
    for row, part in zip(
        found.iter_rows(named=True), residuals.to_polars().partition_by(".model"), strict=True
    ):
        expected = acorr_ljungbox(part[".innov"].drop_nulls().to_numpy(), [24], model_df=3).iloc[0]
        assert (row["lb_stat"], row["lb_pvalue"]) == pytest.approx(tuple(expected))


def test_awkward_series_have_the_same_features_with_nulls():
    table = panel(
        {"constant": [0.1] * 40, "empty": [np.nan] * 40, "one": [1], "usual": seasonal(40)}
    ).features("y")
    assert None not in table.row(3)
    for name in (
        "trend_strength",
        "seasonal_strength_year",
        "acf1",
        "pacf5",
        "kpss_stat",
        "lambda_guerrero",
    ):
        assert table[name].head(3).to_list() == [None] * 3
    assert table["ndiffs"].head(3).to_list() == [0, 0, 0]


def test_own_features():
    def ends(y):
        return {"first": y[0], "third": y[2]}

    with pytest.warns(ts.TsFrameWarning, match="'ends' is null for 1 series: IndexError"):
        table = panel({"a": [1, 2, 3], "b": [4]}).features("y", ends, n=len)
    assert table.rows() == [("a", 1, 3, 3), ("b", None, None, 1)]


def test_theta_intervals_follow_its_season(air):
    forecast = air.model(ts.THETA("Passengers")).forecast(12)
    sigma = np.sqrt(forecast.distribution.variance())
    assert sigma[6] > sigma[10], "July is the peak, and November the trough"


def slow_croston(y, method, alpha):
    first = np.flatnonzero(y)[0]
    size, interval, chance, wait = y[first], first + 1, 1 / (first + 1), 0
    for value in y[first + 1 :]:
        wait, chance = wait + 1, chance + alpha * ((value > 0) - chance)
        if value:
            size, interval, wait = (
                size + alpha * (value - size),
                interval + alpha * (wait - interval),
                0,
            )
    return {
        "croston": size / interval,
        "sba": (1 - alpha / 2) * size / interval,
        "tsb": size * chance,
    }[method]


@pytest.mark.parametrize("method", ["croston", "sba", "tsb"])
def test_croston(method, rng):
    y = rng.poisson(5, 80) * (rng.random(80) < 0.3)
    forecast = series(y).model(ts.CROSTON("y", method=method, alpha=0.2)).forecast(3)
    np.testing.assert_allclose(forecast[".mean"], slow_croston(y, method, 0.2))
    draws = forecast.distribution.sample(50_000, seed=0)
    assert draws.min() == 0
    assert draws.mean() == pytest.approx(forecast[".mean"][0], rel=0.03)
    with pytest.warns(ts.TsFrameWarning, match="cannot be negative"):
        series(y - 1).model(ts.CROSTON("y"))


def test_a_combination_allows_for_correlated_errors():
    members = {"a": ts.NAIVE("y"), "b": ts.SNAIVE("y")}
    fit = series(seasonal()).model(**members, both=ts.COMBINE(*members.values(), weights=[3, 1]))
    found, residuals = (
        fit.forecast(5).distribution,
        fit.residuals()[".resid"].to_numpy().reshape(3, -1)[:2, 4:],
    )
    (a, b, both), (sd_a, sd_b, sd_both) = (
        found.mean().reshape(3, 5),
        np.sqrt(found.variance()).reshape(3, 5),
    )
    rho = residuals[0] @ residuals[1] / np.prod(np.linalg.norm(residuals, axis=1))
    np.testing.assert_allclose(both, 0.75 * a + 0.25 * b)
    np.testing.assert_allclose(
        sd_both**2, (0.75 * sd_a) ** 2 + (0.25 * sd_b) ** 2 + 2 * rho * 0.75 * 0.25 * sd_a * sd_b
    )


def test_a_combination_of_skewed_members_stays_skewed(air):
    spec = ts.NAIVE("log(Passengers)")
    found = (
        air.model(one=spec, twice=ts.COMBINE(spec, spec, weights="inv_var"))
        .forecast(24)
        .distribution
    )
    for values in (found.mean(), found.quantile(0.05), found.quantile(0.9)):
        np.testing.assert_allclose(values[:24], values[24:], rtol=0.005)


def test_a_combination_fails_with_its_member():
    with pytest.warns(ts.TsFrameWarning, match="the member NAIVE failed: log"):
        series([1, 0, 2]).model(ts.COMBINE(ts.MEAN("y"), ts.NAIVE("log(y)")))


def test_auto_routes_each_series(rng):
    shut = np.tile([5, 6, 7, 6, 8, 0, 0], 20) * rng.uniform(0.8, 1.2, 140)
    values = {
        "short": [3, 4],
        "shut": shut,
        "sparse": rng.poisson(0.4, 140),
        "usual": seasonal(140, 7),
    }
    fit = panel(values, "1d").model(m=ts.AUTO("y"))
    assert fit["m"].to_list() == ["AUTO(naive)", "AUTO(blend)", "AUTO(TSB)", "AUTO(blend)"]
    assert fit.forecast(7).hilo(95).filter(k="sparse")[".lower_95"].min() == 0


@pytest.mark.parametrize("spec", [ts.AUTO("y"), ts.STLF("y")], ids=repr)
def test_a_season_of_few_cycles_leaves_the_intervals_honest(spec, rng):
    noise = panel({str(i): rng.normal(100, 1, 125) for i in range(100)}, "1w")
    scores = (
        noise.group_by_key()
        .head(112)
        .model(spec)
        .forecast(13)
        .accuracy(noise, ["RMSE", "coverage"], ())
    )
    assert scores["coverage"].item() == pytest.approx(0.95, abs=0.025)
    assert scores["RMSE"].item() < (1.1 if isinstance(spec, ts.AUTO) else 1.35)


def test_auto_has_intervals_where_a_member_has_no_forecast():
    y = seasonal(60, noise=0.1)
    y[1::4] = np.nan
    assert np.isfinite(series(y).model(ts.AUTO("y")).forecast(4).distribution.variance()).all()


def test_auto_on_m3():
    from benchmarks import m3

    scores = m3.scores(m3.forecast(ts.AUTO("y")))
    assert scores["MASE"] <= 1.33
    assert scores["sMAPE"] <= 12.5
    assert scores["coverage"] >= 92
