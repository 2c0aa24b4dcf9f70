import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal, series
from polars.testing import assert_frame_equal

import tsframe as ts

DATA = panel({"flat": np.random.default_rng(0).normal(50, 1, 48), "seasonal": seasonal(noise=0.2)})


def test_select_filter_and_bind():
    fit = DATA.model(ts.MEAN("y"), threads=ts.ETS("y"))
    assert fit.columns == ["k", "MEAN(y)", "threads"]
    assert fit.filter(pl.col("threads").str.ends_with("N)"))["k"].to_list() == ["flat"]
    rebound = fit.select("MEAN(y)").bind(fit.select("threads"))
    assert_frame_equal(rebound.forecast(2).to_polars(), fit.forecast(2).to_polars())
    assert_frame_equal(
        fit.filter(k="seasonal").forecast(2).to_polars(),
        fit.forecast(2).filter(k="seasonal").to_polars(),
    )
    with pytest.raises(ts.ArgumentError, match="taken"):
        fit.bind(fit)
    with pytest.raises(ts.ArgumentError, match="same series"):
        fit.bind(DATA.head(90).model(other=ts.MEAN("y")))


def test_models_of_different_columns_are_compared_but_not_forecast_together():
    fit = DATA.mutate(z=-pl.col("y")).model(a=ts.MEAN("y"), b=ts.MEAN("z"))
    assert fit.tidy()["estimate"].sum() == pytest.approx(0)
    with pytest.raises(ts.ColumnError, match="select"):
        fit.forecast(1)


def test_best_follows_cross_validation_through_every_verb(tmp_path):
    specs = {"mean": ts.MEAN("y"), "ets": ts.ETS("log(y)", trend="A", season="A")}
    scores = DATA.stretch(24, holdout=4).model(**specs).forecast(4).accuracy(DATA)
    fit = DATA.model(**specs)
    fit.best(scores, "MASE").save(tmp_path / "best")
    best = ts.load(tmp_path / "best")
    assert best["best"].to_list() == ["MEAN", "ETS(A,A,A)"]
    for key, name in (("flat", "mean"), ("seasonal", "ets")):
        ours, theirs = best.filter(k=key), fit.filter(k=key).select(name)
        assert str(ours.report()) == str(theirs.report())
        for verb in (
            lambda m: m.forecast(3),
            lambda m: m.augment(),
            lambda m: m.generate(2, seed=1),
            lambda m: m.refit(DATA.filter(k=m["k"].item())).forecast(1),
        ):
            assert_frame_equal(
                verb(ours).to_polars().drop(".model"), verb(theirs).to_polars().drop(".model")
            )
        assert ours.tidy()["estimate"].equals(theirs.tidy()["estimate"])
        assert ours.glance()["sigma2"].equals(theirs.glance()["sigma2"])


def test_best_by_criterion():
    fit = DATA.model(plain=ts.ETS("y", season="N"), seasonal=ts.ETS("y", season="A"))
    assert [label[-2] for label in fit.best("AICc")["best"]] == ["N", "A"]
    assert [label[-2] for label in fit.best("log_lik")["best"]] == ["A", "A"]
    with pytest.warns(ts.TsFrameWarning, match="cannot be compared"):
        fit.bind(DATA.model(ts.ARIMA("y"))).best("AICc")


def test_one_fit_can_be_applied_to_every_window():
    fit = DATA.filter_index(end="2007").model(m=ts.ARIMA("y"))
    forecast = fit.refit(DATA.stretch(32, holdout=1)).forecast(1)
    one_step = fit.refit(DATA).fitted().filter_index("2008")
    np.testing.assert_allclose(forecast[".mean"], one_step[".fitted"], rtol=1e-4)
    with pytest.raises(ts.ArgumentError, match="without a fitted model, such as k='other'"):
        fit.refit(panel({"other": seasonal()}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DATA.model(), "no specs"),
        (lambda: DATA.model(threads=2), "ts.options"),
        (lambda: DATA.model(ts.ETS), "give specs"),
        (lambda: DATA.model(k=ts.MEAN("y")), "taken"),
        (lambda: DATA.model(ts.MEAN("t")), "cannot be the response"),
        (lambda: DATA.model(ts.MEAN("y")).components(), "has no components"),
        (lambda: DATA.model(ts.STL("y")).forecast(1), "STLF"),
        (lambda: DATA.model(ts.MEAN("y")).select("ets"), "no column 'ets'"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ts.TsFrameError, match=message):
        call()


def test_a_key_with_the_name_of_a_result_is_reported():
    for name, verb in {
        "term": lambda data: data.model(ts.MEAN("y")).tidy(),
        "ME": lambda data: data.head(40).model(ts.MEAN("y")).forecast(1).accuracy(data),
        "lag": lambda data: data.acf("y"),
    }.items():
        with pytest.raises(ts.ColumnError, match=f"'{name}' has the name"):
            verb(DATA.rename({"k": name}))


def test_values_that_would_overflow_fail_their_fit():
    with pytest.warns(ts.TsFrameWarning, match="a value past 1e"):
        series(seasonal() * 1e200).model(ts.ARIMA("y"))


class Drift(ts.CustomModel):
    damping = 1.0

    def fit(self, y, period):
        if len(y) < period:
            raise ValueError("too short")
        return y[-1], self.damping * np.diff(y).mean(), np.diff(y).var(ddof=1)

    def forecast(self, state, h):
        steps = np.arange(1, h + 1)
        return state[0] + state[1] * steps, state[2] * steps

    def fitted(self, state, y):
        return np.append(np.nan, y[:-1] + state[1])


class Slope(ts.CustomModel):
    def __init__(self, y, x, ridge=0.0):
        super().__init__(y, xreg=[x])
        self.ridge = ridge

    def fit(self, y, xreg):
        return y @ xreg[:, 0] / (xreg[:, 0] @ xreg[:, 0] + self.ridge)

    def forecast(self, state, h, xreg):
        return state * xreg[:, 0]


def test_own_model_gets_windows_transformations_and_failures():
    with pytest.warns(ts.TsFrameWarning, match="2 × own: ValueError: too short"):
        fit = DATA.stretch(3, 15).model(own=Drift("log(y)"), built_in=ts.RW("log(y)", drift=True))
    fit = fit.filter(pl.col(".id") > 1)
    medians = fit.forecast(3).distribution.median().reshape(-1, 2, 3)
    np.testing.assert_allclose(medians[:, 0], medians[:, 1])
    np.testing.assert_allclose(*fit.accuracy()["RMSE"].to_numpy().reshape(-1, 2).T)
    one = DATA.filter(k="flat").model(Drift("y"))
    paths = one.generate(5, times=20_000, seed=1)[".sim"].to_numpy().reshape(-1, 5)
    np.testing.assert_allclose(
        paths.var(axis=0), one.forecast(5).distribution.variance(), rtol=0.05
    )


def test_own_model_has_settings_and_regressors(tmp_path):
    assert Drift("y", damping=0) == Drift("y", damping=0) != Drift("y")
    assert series([1, 2, 3, 4]).model(Drift("y", damping=0)).forecast(1)[".mean"].item() == 4
    assert Slope("y", "x", 1.0) != Slope("y", "x")
    fit = series([2, 4], x=[1, 2]).model(Slope("y", "x", ridge=5.0))
    forecast = fit.forecast(new_data={"t": ["2000 Q3"], "x": [7]}).hilo(95)
    assert (forecast[".mean"].item(), forecast[".lower_95"].item()) == (7, None)
    with pytest.raises(ts.FileError, match="your own class"):
        fit.save(tmp_path / "own")
    assert not list(tmp_path.iterdir())


def test_own_model_can_be_combined_and_cross_validated():
    with quietly():
        errors = ts.classic.tscv(
            seasonal(), ts.COMBINE(Drift("y"), ts.RW("y", drift=True)), initial=3
        )
    np.testing.assert_allclose(
        errors, ts.classic.tscv(seasonal(), ts.classic.rwf, initial=3, drift=True)
    )
