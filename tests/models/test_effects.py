"""Learned effects: what they recover, and the laws that keep them from doing harm."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import SEEDS, assert_close_on_average, by_seed, moments, quietly, seeded, series, times

import tsframe as ts

WEEK = np.array([20, 22, 21, 25, 40, 60, 30])
GATED = [ts.EXPERTS, ts.AUTO]


def ahead(data, spec, h):
    """Forecast a frame's last rows from the others."""
    training, future = (
        data.group_by_key().filter(pl.int_range(pl.len()) < pl.len() - h),
        data.group_by_key().tail(h),
    )
    return training.model(spec).forecast(new_data=future)


def many(every, y, **columns):
    """Return a frame from arrays of series × rows."""
    count, n = y.shape
    table = {"k": np.repeat(np.arange(count), n), "t": pl.concat([times(n, every)] * count)}
    return ts.TsFrame(
        table | {name: v.ravel() for name, v in (columns | {"y": y}).items()}, "t", "k"
    )


@pytest.mark.parametrize("make", [*GATED, ts.ETS, ts.THETA, ts.STLF])
def test_a_declared_closure_is_forecast_as_zero(make):
    shut = 1.0 * (np.arange(200) % 50 >= 45)
    data = seeded(lambda rng: {"y": rng.normal(100, 5, 200) * (1 - shut), "shut": shut})
    found = ahead(data, make("y ~ shut"), 7).hilo(95)
    assert_close_on_average(found, [100] * 2 + [0] * 5, rtol=0.06)
    assert by_seed(found[".upper_95"])[:, 2:].max() == 0


@pytest.mark.parametrize("make", GATED)
def test_a_declared_stock_out_is_no_end(make):
    out = 1.0 * (np.arange(127) // 4 == 29)
    data = seeded(lambda rng: {"y": rng.normal(420, 20, 127) * (1 - out), "out": out})
    assert_close_on_average(ahead(data, make("y ~ out"), 7), 420, rtol=0.04)


def test_a_closure_that_holidays_declare_is_no_end():
    closed = [date(year, 12, day) for year in (2000, 2001) for day in range(24, 32)]
    is_open = ~times(731, "1d").is_in(closed).to_numpy()
    data = seeded(lambda rng: rng.normal(100, 5, 731) * is_open)
    found = data.model(ts.AUTO("y", ts.holidays({"Christmas": closed}))).forecast(3)
    assert_close_on_average(found, 100, rtol=0.05)


@pytest.mark.parametrize("effect", [900, -80])
def test_a_rare_large_effect_is_no_outlier(effect):
    event = 1.0 * np.isin(np.arange(150), [40, 142, 147])
    data = seeded(lambda rng: {"y": rng.normal(100, 3, 150) + effect * event, "event": event})
    assert_close_on_average(
        ahead(data, ts.AUTO("y ~ event"), 7), 100 + effect * event[-7:], 0.06, 4
    )


def test_a_weekly_promotion_is_no_season():
    deal = 1.0 * (np.arange(147) % 7 == 4)
    deal[-7:] = np.arange(7) == 1
    data = seeded(lambda rng: {"y": rng.normal(100, 3, 147) + 50 * deal, "deal": deal})
    assert_close_on_average(ahead(data, ts.AUTO("y ~ deal"), 7), 100 + 50 * deal[-7:], atol=5)


SHAPES = {
    "line": lambda x: 8 * x,
    "bend": lambda x: 12 * np.abs(x - 0.3),
    "threshold": lambda x: 25 * np.maximum(x - 0.7, 0),
    "lag": lambda x: 8 * np.roll(x, 2, axis=1),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("make", [ts.AUTO, ts.ETS])
def test_an_effect_is_learned_without_a_formula(rng, make, shape):
    x = rng.normal(size=(SEEDS, 420))
    truth = 100 + np.resize(WEEK, 420) + SHAPES[shape](x)
    found = ahead(many("1d", truth + rng.normal(size=x.shape), x=x), make("y", xreg="x"), 28)
    assert np.abs(by_seed(found) - truth[:, -28:]).mean() < 1


def test_an_effect_may_differ_by_time_of_day(rng):
    x = rng.normal(size=(SEEDS, 24 * 60))
    truth = 100 + 10 * x * np.cos(np.arange(24 * 60) * np.pi / 12)
    found = ahead(many("1h", truth + rng.normal(size=x.shape), x=x), ts.EXPERTS("y ~ x"), 48)
    assert np.abs(by_seed(found) - truth[:, -48:]).mean() < 0.7


def test_a_promotion_multiplies_low_counts(rng):
    deal = 1.0 * (rng.random((30, 407)) < 0.15)
    deal[:, -2:] = 0, 1
    found = ahead(many("1d", 1.0 * rng.poisson(0.5 * 6**deal), deal=deal), ts.AUTO("y ~ deal"), 2)
    np.testing.assert_allclose(
        found[".mean"].to_numpy().reshape(-1, 2).mean(axis=0), [0.5, 3], rtol=0.15
    )
    assert np.median(found.distribution.cdf(0)[1::2]) < 0.15
    assert (found.distribution.quantile(0.9) % 1 == 0).all()


def test_the_tables_show_each_effect(rng):
    x, deal = rng.normal(size=(SEEDS, 200)), 1.0 * (rng.random((SEEDS, 200)) < 0.1)
    y = 100 + 8 * x + 30 * deal + rng.normal(size=x.shape)
    fit = many("1d", y, x=x, deal=deal).model(ts.AUTO("y ~ x + deal"))
    effects = fit.tidy().filter(pl.col("term").is_in(["x", "deal"]))["estimate"]
    assert_close_on_average(effects, [8, 30], rtol=0.05)
    parts = fit.components().to_polars()
    assert_close_on_average(parts["deal"], 30 * deal, rtol=0.05)
    total = parts["trend", "season_week", "x", "deal", "remainder"].sum_horizontal()
    np.testing.assert_allclose(total, y.ravel())


USELESS = {
    "noise": lambda rng, shape: rng.normal(size=shape),
    "trending": lambda rng, shape: rng.normal(0.3, 1, shape).cumsum(axis=1),
    "seen lately": lambda rng, shape: rng.exponential(size=shape) * (np.arange(shape[1]) > 100),
}


@pytest.mark.parametrize("kind", USELESS)
def test_useless_regressors_do_no_harm(rng, kind):
    shape = (150, 112)
    y = np.exp(4 + 0.25 * rng.normal(size=shape) + 0.04 * rng.normal(size=shape).cumsum(axis=1))
    columns = {f"x{k}": USELESS[kind](rng, shape) for k in range(10)}
    with quietly():
        errors = [
            np.abs(
                ahead(many("1w", y, **columns), ts.AUTO("y", xreg), 8)[".mean"] - y[:, -8:].ravel()
            ).mean()
            for xreg in (list(columns), ())
        ]
    assert errors[0] < 1.03 * errors[1]


def test_a_regressor_without_evidence_cannot_ruin_a_forecast(rng):
    x = np.tile([*[0] * 98, 1, 2, 40, 60, 30], (40, 1))
    with pytest.warns(ts.TsFrameWarning, match="'x' is far outside"):
        found = ahead(many("1w", np.exp(rng.normal(4, 0.6, x.shape)), x=x), ts.AUTO("y ~ x"), 3)
    assert 35 < found[".mean"].min() < found[".mean"].max() < 130


@pytest.mark.parametrize("make", [*GATED, ts.THETA])
def test_a_far_value_has_a_bounded_effect_and_a_warning(make, rng):
    x = np.hstack([rng.random((SEEDS, 100)), np.tile([1e3, 1e9], (SEEDS, 1))])
    data = many("1d", 100 + 20 * x + rng.normal(size=x.shape), price=x)
    with pytest.warns(ts.TsFrameWarning, match=f"{2 * SEEDS} forecasts.*'price' is far outside"):
        found = ahead(data, make("y ~ price"), 2)
    assert_close_on_average(found, 140, rtol=0.06)


def test_shifting_rescaling_retyping_and_reordering_change_nothing(rng):
    x, z, deal = rng.integers(0, 40, 160), rng.normal(size=160), rng.random(160) < 0.2
    y = 100 + np.abs(x - 15) + 4 * z + 20 * deal + rng.normal(size=160)
    plain = ahead(series(y, "1d", x=1.0 * x, z=z, deal=1.0 * deal), ts.AUTO("y ~ x + z + deal"), 7)
    for columns in (
        {"x": x.astype(np.int8), "z": 1e6 - 3e4 * z, "deal": deal},
        {"x": 1e-7 * x + 5e-6, "z": z, "deal": np.where(deal, "deal", "none")},
    ):
        found = ahead(series(y, "1d", **columns), ts.AUTO("y ~ deal + z + x"), 7)
        np.testing.assert_allclose(moments(found), moments(plain), rtol=1e-4)


def test_a_missing_value_costs_neither_row_nor_forecast(rng):
    x = rng.normal(size=107)
    y = 100 + 8 * x + rng.normal(size=107)
    x[[30, 31, 104]] = np.nan
    data = series(y, "1d", x=x)
    with pytest.warns(ts.TsFrameWarning, match="had missing values") as warned:
        fit = data.head(100).model(ts.AUTO("y ~ x"))
    with pytest.warns(ts.TsFrameWarning, match="1 forecast of.*'x' is missing") as again:
        found = fit.forecast(new_data=data.tail(7))
    assert (len(warned), len(again), fit.fitted()[".fitted"][1:].null_count()) == (1, 1, 0)
    np.testing.assert_allclose(found[".mean"], 100 + 8 * np.nan_to_num(x[100:]), atol=3)


@pytest.mark.parametrize(
    "spec", [ts.AUTO("y ~ past(x)"), ts.GLOBAL("y ~ past(x)", learner="linear")], ids=repr
)
def test_a_past_regressor_leads_and_its_future_is_never_read(rng, spec):
    x = rng.normal(size=(12, 203))
    truth = 100 + 10 * np.roll(x, 1, axis=1)
    data = many("1d", truth + rng.normal(size=x.shape), x=x)
    fit = data.group_by_key().head(200).model(spec)
    found = fit.forecast(3)
    np.testing.assert_array_equal(
        moments(fit.forecast(new_data=data.group_by_key().tail(3))), moments(found)
    )
    error = np.abs(found[".mean"].to_numpy()[::3] - truth[:, 200]).mean()
    assert error < (1 if isinstance(spec, ts.AUTO) else 0.85 * np.abs(truth[:, 200] - 100).mean())


@pytest.mark.parametrize("make", [ts.TSLM, ts.ARIMA, ts.ETS])
def test_other_models_point_from_past_to_lag(make):
    with pytest.raises(ts.ArgumentError, match=r"ts\.lag\('x', n\)"):
        series(np.arange(30.0), x=np.arange(30.0)).model(make("y", xreg=ts.past("x")))


def test_a_series_borrows_the_effect_of_a_promotion_that_it_has_not_seen(rng):
    deal = 1.0 * (rng.random((20, 101)) < 0.12)
    deal[:2], deal[:, -1] = 0, 1
    deal[1, 10:90:8] = 1
    level = np.linspace(50, 900, 20)[:, None]
    lift = np.where(np.arange(20)[:, None] == 1, 1, 2.0**deal)
    y = level * lift * rng.normal(1, 0.05, deal.shape)
    found = ahead(many("1w", y, deal=deal), ts.AUTO("y ~ deal", pool=True), 1)
    np.testing.assert_allclose(found[".mean"][:3] / level[:3, 0], [2, 1, 2], rtol=0.15)


@pytest.mark.parametrize("make", [ts.AUTO, ts.ETS, ts.THETA, ts.STLF])
def test_effects_survive_saving_refitting_and_simulating(make, rng, tmp_path):
    x = rng.normal(size=90)
    data = series(100 + 9 * x + rng.normal(size=90), "1d", x=x)
    data.head(70).model(make("y", xreg="x")).save(tmp_path / "fit")
    fit = ts.load(tmp_path / "fit").refit(data.head(85))
    found = fit.forecast(new_data=data.tail(5))[".mean"]
    np.testing.assert_allclose(found, 100 + 9 * x[85:], atol=2)
    paths = fit.generate(new_data=data.tail(5), times=400, seed=1).to_polars()
    np.testing.assert_allclose(
        paths.group_by("t").agg(pl.mean(".sim")).sort("t")[".sim"], found, atol=0.4
    )
    assert fit.residuals()[".resid"].tail(15).abs().mean() < 1.5
