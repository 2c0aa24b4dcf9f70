"""Every model through the same verbs and the same awkward inputs. List a model to test it."""

import pickle
from datetime import timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from catalogue import DECOMPOSERS, EXTERNAL, FORECASTERS, GUIDE, POOLED
from helpers import moments, panel, quietly, seasonal, series
from polars.testing import assert_frame_equal

import tsframe as ts

# These need a flag, or a range with new items, so have tests of their own.
NEED_OTHER_DATA = {ts.CENSORED, ts.LAUNCH}
THREE = {"a": seasonal(40), "b": seasonal(56, seed=1), "c": seasonal(29, seed=2)}


def test_every_public_model_is_in_the_catalogue():
    exported = [getattr(ts, name) for name in ts.__all__ if name.isupper()]
    assert {
        type(make("y")) for make in (FORECASTERS | DECOMPOSERS | POOLED | EXTERNAL).values()
    } >= set(exported) - NEED_OTHER_DATA


def test_a_whole_model_takes_under_fifty_lines():
    assert len(GUIDE.splitlines()) < 50


def test_spec_is_a_value(make_any):
    spec = make_any("log(y)")
    assert spec == make_any("log(y)") == pickle.loads(pickle.dumps(spec)) != make_any("y")
    assert hash(spec) == hash(make_any("log(y)"))
    with pytest.raises(AttributeError):
        spec._options = {}


@pytest.mark.parametrize("response", ["y", "box_cox(y, 'auto')"])
def test_every_summary(make_any, response):
    data = panel(THREE)
    fit = data.model(m=make_any(response))
    assert fit.failures().is_empty()
    assert fit.glance()["k", ".model"].rows() == [(name, "m") for name in THREE]
    assert fit.tidy().columns[:4] == ["k", ".model", "term", "estimate"]
    assert str(fit.filter(k="b").report()).startswith(f"Series: y\nModel: {fit['m'][1]}")
    table = fit.augment().to_polars()
    assert table["y"].to_list() == data["y"].to_list()
    np.testing.assert_allclose(table["y"] - table[".fitted"], table[".resid"], atol=1e-9)
    assert fit.residuals()[".resid"].equals(table[".resid"])
    by_hand = table.group_by("k", maintain_order=True).agg(pl.col(".resid").abs().mean())
    np.testing.assert_allclose(fit.accuracy()["MAE"], by_hand[".resid"])


@pytest.mark.parametrize("response", ["y", "box_cox(y, 'auto')"])
def test_results_ignore_the_other_series_and_the_threads(make, response):
    holed = seasonal(44, seed=3)
    holed[[0, 7, 20]] = np.nan
    many = THREE | {"big": seasonal(200, seed=4) * 1e12, "holed": holed, "tiny": [1, 2]}

    def results(values, threads):
        with ts.options(threads=threads), quietly():
            fit = panel(values).model(m=make(response))
            tables = [
                fit.forecast(5),
                fit.generate(3, times=4, seed=1),
                fit.forecast(2, bootstrap=True, times=20, seed=1),
            ]
        return [table.to_polars() for table in tables]

    together = results(many, 4)
    for name in ("c", "holed"):
        for whole, alone in zip(together, results({name: many[name]}, 1), strict=True):
            assert_frame_equal(whole.filter(k=name), alone, check_exact=True)


@pytest.mark.parametrize("cut", [lambda d: d.stretch(24, 7), lambda d: d.slide(24, 7)])
def test_views_model_as_copies_do(make, cut):
    views = cut(panel(THREE))
    copies = ts.TsFrame(views.to_polars(), "t", views.key)
    ours, theirs = (data.model(m=make("log(y)")) for data in (views, copies))
    assert_frame_equal(ours.forecast(3).to_polars(), theirs.forecast(3).to_polars(), rel_tol=1e-10)
    assert_frame_equal(ours.augment().to_polars(), theirs.augment().to_polars(), rel_tol=1e-10)


@pytest.mark.parametrize("response", ["y", "sqrt(y)", "box_cox(y, 'auto')"])
def test_data_after_an_origin_never_change_its_forecast(make, response, rng):
    values = {f"{origin}": seasonal(40, seed=origin) for origin in (26, 31, 37)}
    changed = {
        k: np.append(y[: int(k)], rng.choice([1e9, np.nan, -5, 0, np.inf], 40 - int(k)))
        for k, y in values.items()
    }
    with quietly():
        before, after = (
            panel(each)
            .stretch(24)
            .model(m=make(response))
            .forecast(2)
            .filter(pl.col(".id") <= pl.col("k").cast(int) - 23)
            for each in (values, changed)
        )
    assert_frame_equal(before.to_polars(), after.to_polars(), check_exact=True)


def test_first_step_ignores_the_horizon(make):
    fit = series(seasonal()).model(m=make("y"))
    first = [fit.forecast(h).head(1).to_polars() for h in (1, 8, 15)]
    assert first[0].equals(first[1])
    assert first[0].equals(first[2])


def test_paths_agree_with_the_distribution(make):
    fit = series(seasonal(80) - 0.3 * np.arange(80)).model(m=make("y"))
    mean, variance = moments(fit.forecast(9))
    paths = fit.generate(9, times=80_000, seed=1)[".sim"].to_numpy().reshape(-1, 9)
    np.testing.assert_array_less(np.abs(paths.mean(axis=0) - mean), 4 * np.sqrt(variance / 80_000))
    np.testing.assert_allclose(paths.var(axis=0), variance, rtol=0.06)
    bootstrapped = moments(fit.forecast(9, bootstrap=True, seed=1))
    np.testing.assert_array_less(np.abs(bootstrapped[0] - mean), 0.15 * np.sqrt(variance))
    np.testing.assert_allclose(bootstrapped[1], variance, rtol=0.35)


@pytest.mark.needs("saving")
def test_saved_and_loaded_forecasts_are_identical(make, tmp_path):
    with quietly():
        fit = (
            panel(THREE | {"empty": [np.nan] * 30})
            .stretch(25, 10)
            .model(m=make("box_cox(y, 'auto')"))
        )
    fit.save(tmp_path / "fit")
    loaded = ts.load(tmp_path / "fit")
    assert_frame_equal(
        loaded.forecast(6).to_polars(), fit.forecast(6).to_polars(), check_exact=True
    )
    assert loaded.glance().equals(fit.glance())
    assert loaded.failures().equals(fit.failures())
    assert pickle.loads(pickle.dumps(fit)).tidy().equals(fit.tidy())


@pytest.mark.parametrize("reestimate", [False, True])
def test_refit(make, reestimate):
    data = panel(THREE)
    fit = data.model(m=make("y"))
    if make is FORECASTERS["custom"] and not reestimate:
        with pytest.raises(ts.ArgumentError, match="Give reestimate=True"):
            fit.refit(data)
        return
    same = fit.refit(data, reestimate)
    assert same["m"].equals(fit["m"])
    np.testing.assert_allclose(
        moments(same.forecast(4)), moments(fit.forecast(4)), rtol=5e-3 if reestimate else 1e-12
    )
    newer = data.group_by_key().head(26).model(m=make("y")).refit(data, reestimate).forecast(1)
    assert newer["t"].equals(data.new_data(1)["t"])
    assert not newer[".mean"].has_nulls()


@pytest.mark.needs("fitted values")
def test_missing_values_are_fitted_round_and_interpolated(make):
    values = seasonal(60)
    holed = values.copy()
    holed[[9, 30, 31, 59]] = np.nan
    fit = series(holed).model(m=make("y"))
    with pytest.warns(ts.TsFrameWarning, match="from 2014 Q4 on have no 'y'.*at 2015 Q1"):
        assert np.isfinite(moments(fit.forecast(4))).all()
    filled = fit.interpolate()["y"].to_numpy()
    np.testing.assert_array_equal(filled[~np.isnan(holed)], values[~np.isnan(holed)])
    assert np.abs(filled - values).max() < np.ptp(values)


@pytest.mark.parametrize("every", ["1y", "1q"])
@pytest.mark.parametrize(("value", "n"), [(3, 4), (7, 100), (0, 30), (0.1, 37)])
def test_a_constant_is_forecast_with_no_variance(make, value, n, every):
    fit = series([value] * n, every).model(m=make("y"))
    mean, variance = moments(fit.forecast(6))
    np.testing.assert_allclose(mean, value, rtol=1e-12)
    np.testing.assert_array_equal(variance, 0)
    np.testing.assert_allclose(fit.generate(2, bootstrap=True, seed=1)[".sim"], value, rtol=1e-12)


def test_a_bad_series_fails_alone(make_any):
    infinite = seasonal(30)
    infinite[5] = np.inf
    data = panel(
        {"empty": [np.nan] * 30, "good": seasonal(30), "infinite": infinite, "zero": np.arange(30)}
    )
    with pytest.warns(ts.TsFrameWarning, match="3 of 4 fits failed") as caught:
        fit = data.model(m=make_any("log(y)"))
    assert len(caught) == 1
    reasons = dict(fit.failures()["k", "reason"].rows())
    assert "all values are missing" in reasons["empty"]
    assert "infinite value at 2001 Q2" in reasons["infinite"]
    assert "log(y) needs positive values" in reasons["zero"]
    assert fit["m"].is_null().to_list() == [True, False, True, True]
    unscored = make_any is FORECASTERS["batch"]  # it has no fitted values
    assert fit.accuracy()["RMSE"].is_null().to_list() == [True, unscored, True, True]


def test_every_verb_survives_when_all_fits_fail_or_none_are_left(make):
    with quietly():
        failed = series([np.nan] * 12).model(m=make("y"))
    assert (
        failed.forecast(2)[".mean"].to_list()
        == failed.generate(2)[".sim"].to_list()
        == [None, None]
    )
    assert "not fitted" in str(failed.report())
    assert (failed.glance().height, failed.tidy().height, len(failed.augment())) == (1, 0, 12)
    empty = panel(THREE).model(m=make("y")).filter(k="none")
    assert (
        len(empty.forecast(2))
        == empty.glance().height
        == len(empty.augment())
        == empty.accuracy().height
        == 0
    )


@pytest.mark.parametrize("n", range(1, 11))
def test_a_short_series_gets_a_forecast_or_a_reason(make, n, rng):
    holed = np.where(rng.random(n + 3) < 0.5, np.nan, rng.normal(size=n + 3) ** 2)
    with quietly():
        fit = panel({"plain": seasonal(n), "holed": holed}).model(m=make("y"))
        means = fit.forecast(4).to_polars().group_by("k").agg(pl.col(".mean").is_finite().any())
    assert set(means.filter(~pl.col(".mean"))["k"]) == set(fit.failures()["k"])


@pytest.mark.parametrize("factor", [1e12, 1e-12])
def test_scale_changes_nothing_else(make, factor):
    plain, scaled = (series(seasonal() * k).model(m=make("y")) for k in (1, factor))
    assert plain["m"].equals(scaled["m"])
    np.testing.assert_allclose(
        moments(scaled.forecast(5)) / [[factor], [factor**2]], moments(plain.forecast(5)), rtol=1e-5
    )


def test_any_numeric_type_is_computed_in_float64(make):
    whole = np.round(seasonal(24)).astype(int).tolist()
    expected = moments(series(np.array(whole, float)).model(m=make("y")).forecast(2))
    for column in (
        pl.Series(whole, dtype=pl.UInt8),
        pl.Series(whole, dtype=pl.Float32),
        pl.Series([Decimal(v) for v in whole]),
        pl.Series([timedelta(seconds=v) for v in whole]),
    ):
        np.testing.assert_array_equal(
            moments(series(column).model(m=make("y")).forecast(2)), expected
        )


@pytest.mark.parametrize(
    "name", ["index", "model", "Series ID", "a~b", "销量", "log(y)", "price ($)"]
)
def test_any_name_can_be_the_response(make, name):
    data = series(seasonal(24))
    forecast = data.mutate(pl.col("y").alias(name)).mutate(y=1.0).model(m=make(name)).forecast(2)
    assert forecast.response == name
    np.testing.assert_array_equal(moments(forecast), moments(data.model(m=make("y")).forecast(2)))


def test_mistakes_in_the_call_raise_at_once(make_any):
    data = series(seasonal(), text=["a"] * 48)
    with pytest.raises(ts.ColumnError, match="no column 'yy'. Did you mean 'y'"):
        data.model(make_any("yy"))
    with pytest.raises(ts.ColumnError, match="'text' is String"):
        data.model(make_any("text"))
    with pytest.raises(ts.GapError, match=r"2000 Q3.*fill_gaps"):
        data.filter(pl.int_range(48) != 2).model(make_any("y"))
    with pytest.raises(ts.TimeError, match="index_by"):
        data.update(interval="irregular").model(make_any("y"))
