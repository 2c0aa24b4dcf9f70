"""Verbs on paths, against the same sums done in numpy."""

import numpy as np
import polars as pl
import pytest
from helpers import panel, paths, seasonal

import tsframe as ts

Y = pl.col("y")
DATA = panel({k: seasonal(46, seed=n) + 30 * n for n, k in enumerate("abc")})
FIT = DATA.model(ets=ts.ETS("y"))


@pytest.fixture(scope="module")
def forecast():
    return FIT.forecast(6, joint=True, times=200)


@pytest.mark.parametrize(
    ("expression", "oracle"),
    [
        (Y * pl.col(".h"), lambda y: y * np.arange(1, 7)[:, None]),
        (500 - Y.cum_sum(), lambda y: 500 - y.cumsum(axis=1)),
        (Y / Y.first(), lambda y: y / y[:, :1]),
        (Y.mean() < Y, lambda y: y > y.mean(axis=1, keepdims=True)),
        (pl.when(Y > 60).then(Y).otherwise(0), lambda y: np.where(y > 60, y, 0)),
        (Y.cum_max(), lambda y: np.maximum.accumulate(y, axis=1)),
    ],
)
def test_an_expression_works_path_by_path(forecast, expression, oracle):
    made = forecast.group_by_key().mutate(z=expression)
    expected = oracle(paths(forecast).reshape(3, 6, 200)).reshape(18, 200)
    assert made.response == "y"
    np.testing.assert_allclose(paths(made, "z"), expected, rtol=1e-6)
    np.testing.assert_allclose(made.update(response="z")[".mean"], expected.mean(axis=1), rtol=1e-3)


def test_a_lag_is_null_where_there_is_none(forecast):
    growth = forecast.group_by_key().mutate(z=Y / Y.shift()).update(response="z")
    assert growth[".mean"].is_null().to_list() == [True, *[False] * 5] * 3


def test_paths_without_a_value_are_not_dropped_silently(forecast):
    with pytest.warns(ts.TsFrameWarning, match="some paths have no finite"):
        made = forecast.mutate(z=(Y - pl.col(".mean")).log())
    assert made.update(response="z")[".mean"].is_null().all()


def test_other_expressions_stay_plain(forecast):
    assert not isinstance(forecast.summarise(pl.sum(".mean")), ts.Fable)
    assert forecast.mutate(z=pl.col(".mean") * 2)["z"].dtype == pl.Float64


def test_models_and_windows_are_kept_apart():
    fit = DATA.stretch(init=40, step=3).model(a=ts.NAIVE("y"), b=ts.MEAN("y"))
    forecast = fit.forecast(2, joint=True, times=10)
    total = forecast.summarise(pl.sum("y"))
    assert total.key == (".id", ".model")
    np.testing.assert_allclose(paths(total), paths(forecast).reshape(3, -1, 10).sum(0), rtol=1e-6)
    shares = forecast.group_by("t").mutate(z=Y / Y.sum()).summarise(pl.sum("z"))
    np.testing.assert_allclose(paths(shares), 1, rtol=1e-6)


def test_a_steady_margin_is_forecast_as_steady():
    widths = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        revenue = 1000 + rng.normal(0, 20, 60).cumsum()
        data = panel({"Revenue": revenue, "Cost": revenue * rng.normal(0.7, 0.001, 60)})
        wide = data.model(ts.NAIVE("y")).forecast(4, joint=True).pivot("k")
        margin = wide.mutate(m=1 - pl.col("Cost") / pl.col("Revenue")).update(response="m")
        np.testing.assert_allclose(margin[".mean"], 0.3, atol=0.004)
        widths.append(margin.distribution.variance()[0] ** 0.5)
    assert np.mean(widths) < 0.003  # the truth is 0.0014, and independent errors give 0.02


def test_large_values_keep_their_small_differences():
    data = panel({"a": 1e12 + np.random.default_rng(0).normal(size=40)})
    fit = data.model(ts.MEAN("y"))
    joint = fit.forecast(2, joint=True).mutate(y=Y - 1e12)
    np.testing.assert_allclose(
        joint.distribution.variance(), fit.forecast(2).distribution.variance(), rtol=0.02
    )


def test_part_of_a_period_is_left_out_until_it_has_its_actuals(forecast):
    def years(rows):
        return rows.group_by_key().index_by("1y").agg(pl.sum("y"))

    with pytest.warns(ts.TsFrameWarning, match="with_actuals"):
        assert years(forecast)[".h"].to_list() == [2] * 3
    whole = years(forecast.with_actuals(DATA)).filter(pl.col(".h") == 1)
    observed = DATA["y"].to_numpy().reshape(3, -1)[:, -2:].sum(axis=1, keepdims=True)
    expected = observed + paths(forecast).reshape(3, 6, -1)[:, :2].sum(axis=1)
    np.testing.assert_allclose(paths(whole), expected, rtol=1e-6)


@pytest.mark.parametrize("joint", [False, True])
def test_actuals_stop_at_each_origin_and_are_never_scored(joint):
    forecast = (
        DATA.stretch(init=38, step=2, holdout=4).model(ts.NAIVE("y")).forecast(4, joint=joint)
    )
    both = forecast.with_actuals(DATA)
    assert len(both) == len(forecast) + 3 * (38 + 40 + 42)
    assert both.accuracy(DATA).equals(forecast.accuracy(DATA))


def test_overrides_reach_totals(forecast):
    changes = {"k": ["a", "b"], "t": ["2011 Q4", "2012"], ".add": [5, None], ".total": [None, 400]}
    planned = forecast.override(changes, name="plan").filter(pl.col(".model") == "plan")
    before, after = (paths(f).reshape(3, 6, -1) for f in (forecast, planned))
    np.testing.assert_allclose(after[0, 1], before[0, 1] + 5, rtol=1e-6)
    factor = 400 / forecast[".mean"][8:12].sum()
    np.testing.assert_allclose(after[1, 2:], before[1, 2:] * factor, rtol=1e-6)
    np.testing.assert_array_equal(after[2], before[2])
    np.testing.assert_allclose(paths(planned.summarise(pl.sum("y"))), after.sum(axis=0), rtol=1e-6)


def test_a_total_counts_what_was_observed(forecast):
    change = {"k": ["b"], "t": ["2011"], ".total": [400]}
    with pytest.raises(ts.ArgumentError, match="with_actuals"):
        forecast.override(change)
    planned = forecast.with_actuals(DATA).override(change, name="plan")
    year = planned.filter(pl.col(".model") == "plan", k="b").filter_index("2011", "2011")[".mean"]
    assert year.sum() == pytest.approx(400)
    assert year[:2].to_list() == DATA.filter(k="b")["y"][-2:].to_list()


def test_an_override_of_a_running_total_is_carried_forward():
    totals = FIT.filter(k="a").forecast(4, cumulative=True, seed=0)
    means = totals.override({".h": [2], ".add": [100]})[".mean"].to_numpy().reshape(2, 4)
    np.testing.assert_allclose(means[1] - means[0], [0, 100, 100, 100], atol=1e-9)


@pytest.fixture(scope="module")
def heated():
    x = np.random.default_rng(0).normal(size=60)
    data = panel({"a": 10 * x + np.random.default_rng(1).normal(0, 0.1, 60)}).mutate(x=pl.Series(x))
    return data.new_data(2), data.model(ts.TSLM("y", xreg=["x"]))


def test_paths_are_shared_out_among_an_ensemble(heated):
    future, fit = heated
    members = pl.concat(future.to_polars().with_columns(x=k, **{".rep": k}) for k in range(4))
    values = paths(fit.forecast(new_data=members, joint=True))
    assert np.bincount((values[0] / 10).round().astype(int)).tolist() == [250] * 4
    assert np.abs(values[0] - values[1]).max() < 1


def test_scenarios_share_their_draws(heated):
    future, fit = heated
    plans = ts.scenarios(low=future.mutate(x=0.0), high=future.mutate(x=1.0))
    wide = fit.forecast(new_data=plans, joint=True).pivot(".scenario")
    gain = paths(wide.mutate(gain=pl.col("high") - pl.col("low")), "gain")
    np.testing.assert_allclose(gain, 10, atol=0.06)


def test_series_without_past_errors_are_independent_with_a_warning():
    class Guess(ts.CustomModel):
        def fit(self, y):
            return 0

        def forecast(self, state, h):
            return np.zeros(h), np.ones(h)

    with pytest.warns(ts.TsFrameWarning, match="err independently"):
        total = DATA.model(Guess("y")).forecast(1, joint=True).summarise(pl.sum("y"))
    assert total.distribution.variance()[0] == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: FIT.forecast(2).mutate(z=Y * 2), "joint=True"),
        (lambda f: FIT.forecast(2).summarise(pl.sum("y")), "joint=True"),
        (lambda f: FIT.forecast(2).plot(paths=3), "joint=True"),
        (lambda f: FIT.forecast(2, joint=True, cumulative=True), "excludes"),
        (lambda f: FIT.forecast(9000, joint=True, times=100_000), "times="),
        (lambda f: f.filter(Y > 3), "path by path"),
        (lambda f: f.mutate(z=Y.cast(pl.String)), "one number"),
        (lambda f: f.with_actuals(DATA).with_actuals(DATA), "once"),
        (
            lambda f: ts.concat([f, DATA.model(b=ts.MEAN("y")).forecast(2, joint=True)]),
            "same times=",
        ),
    ],
)
def test_refusals_name_the_remedy(forecast, call, words):
    with pytest.raises(ts.TsFrameError, match=words):
        call(forecast)


def test_it_prints_plots_and_leaves(forecast, tmp_path):
    assert "paths(" in str(forecast)
    assert "paths(" in forecast._repr_html_()
    lines = [len(forecast.plot(paths=n).axes[0].lines) for n in (0, 5)]
    assert lines[1] == lines[0] + 5
    doubled = forecast.mutate(z=2 * Y).hilo(80)
    doubled.write_excel(tmp_path / "f.xlsx")
    np.testing.assert_allclose(pl.read_excel(tmp_path / "f.xlsx")["z"], 2 * forecast[".mean"])
    np.testing.assert_array_equal(
        doubled.to_pandas()[".upper_80"], forecast.distribution.quantile(0.9)
    )


def test_a_sample_is_of_whole_paths(forecast):
    drawn = forecast.distribution.sample(200, seed=1)
    np.testing.assert_array_equal(np.unique(drawn, axis=1), np.unique(paths(forecast), axis=1))
