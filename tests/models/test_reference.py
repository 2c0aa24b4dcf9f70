"""The answers of R's fable, feasts and forecast packages; see reference/README.md."""

import re

import numpy as np
import polars as pl
import pytest
from helpers import REFERENCE, reference_cases, reference_series

import tsframe as ts

NAMES = {name: getattr(module, name) for module in (ts, ts.classic) for name in module.__all__}
MODEL_CASES = [
    pytest.param(case, id=f"{case['series']}-{case['spec']}")
    for name in ("ets", "benchmarks", "arima", "tslm", "theta")
    for case in reference_cases(name)
]


def assert_numbers(table, expected, tolerance):
    for name, value in expected.items():
        assert table[name].item() == pytest.approx(value, abs=tolerance * max(1, abs(value))), name


def assert_vector(found, expected, tolerance):
    expected = np.array(expected, dtype=float)
    np.testing.assert_allclose(
        found, expected, rtol=0, atol=tolerance * np.nanmax(np.abs(expected))
    )


def differences(label):
    orders = re.findall(r"\(\d+,(\d+),\d+\)", label)
    return [*orders, "0"][:2]


def assert_terms(tidy, case):
    estimates, errors = case["tidy"], case.get("std_error", {})
    if case["label"] != "TSLM":
        assert tidy["term"].to_list() == list(estimates)
    for row, name in zip(tidy.iter_rows(named=True), estimates, strict=True):
        margin = case["tolerance"] * max(1, abs(estimates[name]))
        if "ARIMA" in case["label"]:
            assert row["estimate"] == pytest.approx(estimates[name], abs=errors[name] / 10)
            assert row["std_error"] == pytest.approx(errors[name], rel=0.05)
        else:
            assert row["estimate"] == pytest.approx(estimates[name], abs=margin), name
            if errors:
                assert_numbers(
                    tidy.filter(term=row["term"]), {"std_error": errors[name]}, case["tolerance"]
                )


@pytest.mark.parametrize("case", MODEL_CASES)
def test_model(case):
    data = reference_series(case["series"])
    fit = data.head(len(data) - case["holdout"]).model(m=eval(case["spec"], NAMES))
    if "AICc_at_most" in case:
        assert differences(fit["m"].item()) == differences(case["best_found"])
        assert fit.glance()["AICc"].item() <= case["AICc_at_most"]
        return
    tolerance = case["tolerance"]
    assert fit["m"].item() == case["label"]
    assert_numbers(fit.glance(), case.get("glance", {}), tolerance)
    if "log_lik" in case.get("glance", {}):
        assert fit.glance()["log_lik"].item() == pytest.approx(case["glance"]["log_lik"], abs=0.02)
    if "tidy" in case:
        assert_terms(fit.tidy(), case)
    assert_numbers(fit.accuracy(), case.get("training_accuracy", {}), tolerance)
    forecast = fit.forecast(case["h"], data.tail(case["holdout"]) if case["holdout"] else None)
    table = forecast.hilo(95).mutate(**{".median": forecast.distribution.median()})
    for name, expected in case.get("forecast", {}).items():
        assert_vector(table[f".{name}"], expected, tolerance)
    if "test_accuracy" in case:
        scores = forecast.accuracy(data, list(case["test_accuracy"]))
        assert_numbers(scores, case["test_accuracy"], tolerance)


@pytest.mark.parametrize("case", reference_cases("classic"), ids=lambda case: case["call"])
def test_classic(case):
    y = reference_series(case["series"])["y"].to_numpy()
    result = eval(case["call"], NAMES | {"y": y})
    if "ARIMA" in case["call"]:
        expected = np.array(case["errors"], dtype=float)
        known = ~np.isnan(expected)
        assert np.mean(np.abs(result - expected)[known] <= 0.01 * y.std(ddof=1)) >= 0.95
        assert np.isnan(result[:29]).all()
    elif "errors" in case:
        assert_vector(result, case["errors"], 1e-6)
    else:
        assert (result.method, result.level) == (case["method"], case["level"])
        for name in ("mean", "lower", "upper"):
            assert_vector(getattr(result, name), case[name], 1e-6)


@pytest.mark.parametrize(
    ("name", "spec"),
    [
        ("stl_default", ts.STL("Nights")),
        ("classical_multiplicative", ts.CLASSICAL("Nights", type="multiplicative")),
    ],
)
def test_decomposition(name, spec):
    parts = reference_series("nights").model(spec).components()
    ours = {"seasonal": "season_year", "random": "remainder"}
    for column, expected in reference_cases("analysis")[name].items():
        assert_vector(parts[ours.get(column, column)].to_numpy(), expected, 1e-3)


def test_robust_stl_equals_statsmodels_where_r_takes_a_wrong_median():
    nights = reference_series("nights")
    window = 10 * len(nights) + 1
    jumps = {"seasonal_jump": -(-window // 10), "trend_jump": 1, "low_pass_jump": 1}
    stl = pytest.importorskip("statsmodels.tsa.seasonal").STL  # the test of the wheel has none
    peer = stl(nights["Nights"].to_numpy(), 4, window, 7, 5, seasonal_deg=0, robust=True, **jumps)
    parts = nights.model(ts.STL("Nights", season_window="periodic", robust=True)).components()
    assert_vector(parts["trend"], peer.fit(inner_iter=1, outer_iter=15).trend, 1e-7)


def test_correlations_features_and_tests():
    nights, expected = reference_series("nights"), reference_cases("analysis")
    assert_vector(nights.acf("Nights", 8)["acf"], expected["acf"], 1e-3)
    assert_vector(nights.pacf("Nights", 8)["pacf"], expected["pacf"], 1e-3)
    assert_numbers(nights.features("Nights"), expected["features"], 1e-3)
    assert nights.features("Nights")["spikiness"].item() == pytest.approx(
        expected["features"]["spikiness"], rel=1e-3
    )
    tests = nights.features("Nights", ts.features.ljung_box(8), ts.features.box_pierce(lag=8))
    assert_numbers(tests, expected["ljung_box_lag_8"] | expected["box_pierce_lag_8"], 1e-3)


def test_reconciliation():
    totals = reference_series("prison").aggregate_key("State * Gender", Count=pl.col("Count").sum())
    base = ts.ARIMA("Count", order=(1, 1, 0), seasonal=(0, 0, 0), constant=True)
    methods = {m: ts.min_trace("base", m) for m in ("ols", "wls_struct", "wls_var", "mint_shrink")}
    forecast = (
        totals.model(base=base).reconcile(bottom_up=ts.bottom_up("base"), **methods).forecast(2)
    )
    joined = forecast.join(pl.read_csv(REFERENCE / "reconciliation.csv"), how="inner")
    assert len(joined) == len(forecast) == 144
    np.testing.assert_allclose(joined[".mean"], joined[".mean_right"], rtol=1e-3)
