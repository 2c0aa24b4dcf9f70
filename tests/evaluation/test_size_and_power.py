"""A 5% test rejects at most 10% of true nulls, and most clear departures from them."""

import numpy as np
import polars as pl
import pytest
from helpers import panel, series
from scipy.signal import lfilter

import tsframe as ts
from tsframe.evaluation.significance import mean_difference
from tsframe.models.vector.estimation import error_correction


def autoregressive(rng, memory, *shape):
    return lfilter([1], [1, -memory], rng.normal(size=(*shape[:-1], shape[-1] + 50)))[..., 50:]


def rejections(excess, horizon):
    trials, n = excess.shape
    group, origin = np.divmod(np.arange(trials * n), n)
    with np.errstate(all="ignore"):
        test = mean_difference(
            excess.reshape(-1, 1), group, trials, origin, np.full(len(group), horizon)
        )
    return (test.p_value() < 0.05).mean()


@pytest.mark.parametrize(
    ("origins", "memory"), [(8, 0), (8, 0.7), (30, 0), (30, 0.7), (30, 0.85), (100, 0), (100, 0.85)]
)
@pytest.mark.parametrize("horizon", [1, 4])
def test_compare_keeps_its_level_when_errors_are_autocorrelated(rng, origins, memory, horizon):
    errors = lfilter(
        np.ones(horizon), [1], autoregressive(rng, memory, 2, 2000, origins + horizon)
    )[..., horizon:]
    assert rejections(errors[0] ** 2 - errors[1] ** 2, horizon) <= 0.1


def test_compare_finds_a_clearly_better_model(rng):
    errors = rng.normal(size=(2, 1000, 30))
    assert rejections(4 * errors[0] ** 2 - errors[1] ** 2, 1) > 0.75


@pytest.mark.parametrize("drift", [0, 0.05, 0.5])
@pytest.mark.parametrize("rank", [0, 1])
def test_the_trace_test_finds_the_rank_with_drift_or_without(rng, drift, rank):
    y = rng.normal(drift, 1, (300, 200, 2)).cumsum(axis=1)
    if rank:
        y[:, :, 1] = y[:, :, 0] + rng.normal(size=(300, 200))
    assert np.mean([error_correction(system, 1, None)[2].shape[1] != rank for system in y]) <= 0.1


@pytest.mark.parametrize("n", [24, 120])
@pytest.mark.parametrize(
    ("feature", "memory"),
    [
        (ts.features.ljung_box(lag=6), 0.85),
        (ts.features.box_pierce(lag=6), 0.9),
        (ts.features.kpss, 1.05),
    ],
    ids=["ljung_box", "box_pierce", "kpss"],
)
def test_the_features_tests_keep_their_level_and_have_power(rng, feature, memory, n):
    def share(memory):
        rows = autoregressive(rng, memory, 400, n)
        table = panel({f"s{k:03}": row for k, row in enumerate(rows)}, "1i").features("y", feature)
        return (table[:, -1] < 0.05).mean()

    assert share(0) <= 0.1
    assert share(memory) > 0.55


@pytest.mark.parametrize(
    ("make", "memory"), [(ts.TSLM, 0), (lambda f: ts.ARIMA(f + " + pdq(1, 0, 0)"), 0.7)]
)
def test_a_coefficients_t_test_keeps_its_level_and_has_power(rng, make, memory):
    x, noise = autoregressive(rng, 0.7, 400, 60), autoregressive(rng, memory, 400, 60)
    for effect, bounds in ((0, (0, 0.1)), (0.5, (0.8, 1))):
        table = {"k": np.repeat(range(400), 60), "t": [*range(60)] * 400, "x": x.ravel()}
        fit = ts.TsFrame(table | {"y": (effect * x + noise).ravel()}, "t", "k").model(make("y ~ x"))
        assert bounds[0] <= (fit.tidy().filter(term="x")["p_value"] < 0.05).mean() <= bounds[1]


def test_choosing_for_windows_by_their_own_scores_is_warned_of(rng):
    data = series(rng.normal(size=40))
    fit = data.stretch(last=4, holdout=1).model(ts.MEAN("y"), ts.NAIVE("y"))
    with pytest.warns(ts.TsFrameWarning, match="look better than it is"):
        fit.best(fit.forecast(1).accuracy(data))


def test_the_order_of_shocks_can_be_stated(rng):
    rate = rng.normal(size=300)
    fit = panel({"rate": rate, "gdp": rate + rng.normal(size=300)}).model(ts.VAR("y", "k", p=1))
    now = fit.irf(1, order=["rate", "gdp"]).filter(pl.col(".h") == 0)
    found = {(k, impulse): value for k, impulse, value in now["k", ".impulse", ".response"].rows()}
    assert found["rate", "gdp"] == 0
    assert found["gdp", "rate"] == pytest.approx(1, abs=0.15)
    with pytest.raises(ts.ArgumentError, match="each of 'gdp', 'rate' once"):
        fit.irf(1, order=["rate"])
