from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal, series
from polars.testing import assert_frame_equal

import tsframe as ts


@pytest.fixture(params=["tslm", "arima"])
def regression(request):
    if request.param == "tslm":
        return lambda *xreg: ts.TSLM("y", xreg=xreg)
    return lambda *xreg: ts.ARIMA(
        "y", order=(0, 0, 0), seasonal=(0, 0, 0), constant=True, xreg=xreg
    )


@pytest.fixture
def data(rng):
    x, kind, on = rng.normal(size=60), rng.choice(list("abc"), 60), rng.random(60) < 0.5
    y = 1 + 2 * np.roll(x, 2) + x**2 + 3 * (kind == "b") - on + rng.normal(0, 0.1, 60)
    return series(y, x=x, kind=kind, on=on)


def test_all_kinds_of_term_equal_a_hand_built_design(regression, data):
    terms = [ts.lag("x", 2), pl.col("x") ** 2, "kind", "on", ts.trend(), ts.season()]
    fit = data.head(50).model(regression(*terms))
    x, kind, t = data["x"].to_numpy(), data["kind"].to_numpy(), np.arange(60)
    columns = [t**0, np.roll(x, 2), x**2, kind == "b", kind == "c", data["on"], t + 1]
    design = np.column_stack(columns + [t % 4 == q for q in (1, 2, 3)])
    coefficients = np.linalg.lstsq(design[2:50], data["y"][2:50])[0]
    shuffled = data.to_polars().tail(10).drop("y").reverse()
    np.testing.assert_allclose(
        fit.forecast(new_data=shuffled)[".mean"], design[50:] @ coefficients, rtol=1e-5
    )
    assert {"lag(x, 2)", "x^2", "kind[b]", "on", "trend", "season_year[2]"} <= set(
        fit.tidy()["term"]
    )


def test_known_futures_need_no_new_data(regression, data):
    summer = (pl.col("t").dt.month() == 7).alias("summer")
    fit = data.model(regression(ts.trend(), ts.fourier(1), summer, ts.lag("x", 2), ts.lag("y", 2)))
    assert not fit.forecast(2)[".mean"].has_nulls()
    with pytest.raises(ts.ColumnError, match="'x' needs future values"):
        fit.forecast(3)


def test_the_response_is_never_read_from_the_future(regression, data):
    with pytest.raises(ts.ArgumentError, match="known only 1 step ahead"):
        data.stretch(50).model(regression(ts.lag("y"))).forecast(2, data)


@pytest.mark.parametrize(
    "cut", [lambda d: d.stretch(40, 6, holdout=3), lambda d: d.slide(40, 6, holdout=3)]
)
def test_each_window_takes_the_rows_after_its_own_end(regression, data, cut):
    spec, windows = regression("x", ts.lag("x", 2), "kind", ts.trend()), cut(data)
    together = windows.model(m=spec).forecast(3, data)
    for number in (1, 2, 3):
        window = windows.filter(pl.col(".id") == number).update(key=()).drop(".id")
        alone = window.model(m=spec).forecast(3, data)
        assert_frame_equal(
            together.filter(**{".id": number}).to_polars().drop(".id"), alone.to_polars()
        )


def test_future_values_are_matched_by_key(regression, rng):
    data = panel({"a": np.zeros(30), "b": np.zeros(34)}).mutate(x=rng.normal(size=64))
    data = data.mutate(y=pl.col("x") * pl.col("k").replace_strict({"a": 2, "b": -5}))
    future = data.new_data(1).mutate(x=pl.Series([1.0, 10.0])).to_polars().reverse()
    assert data.model(regression("x")).forecast(new_data=future)[
        ".mean"
    ].to_list() == pytest.approx([2, -50])


def test_an_absent_regressor_or_value_is_named(regression, data):
    fit, future = data.head(50).model(regression("x", "kind")), data.tail(10)
    with pytest.raises(
        ts.ColumnError, match="'x' needs future values, but new_data has no such column"
    ):
        fit.forecast(new_data=future.drop("x"))
    with pytest.raises(ts.ColumnError, match="'kind' has the value 'z'"):
        fit.forecast(new_data=future.mutate(kind=pl.lit("z")))
    with pytest.warns(
        ts.TsFrameWarning, match="1 forecast of .* is null: a regressor's value is missing"
    ):
        fit.forecast(new_data=future.mutate(x=pl.col("x").shift()))


def test_a_collinear_regressor_is_dropped_by_name(regression, data):
    with pytest.warns(ts.TsFrameWarning, match="'twice'"):
        fit = data.mutate(twice=2 * pl.col("x") + 1).model(regression("x", "twice"))
    np.testing.assert_allclose(
        fit.tidy()["estimate"], data.model(regression("x")).tidy()["estimate"], rtol=1e-6
    )


def test_a_trend_replaces_the_drift_that_it_duplicates():
    fit = series(seasonal()).model(
        ts.ARIMA("y", order=(0, 1, 0), seasonal=(0, 0, 0), xreg=ts.trend())
    )
    assert fit.tidy()["term"].to_list() == ["trend"]


@pytest.mark.parametrize("name", ["index", "model", "Series ID", "a~b", "销量"])
def test_any_name_can_be_a_regressor_or_a_key(regression, data, name):
    renamed = data.rename({"x": name})
    assert name in renamed.head(50).model(regression(name)).tidy()["term"]
    assert ts.TSLM(f"y ~ `{name}`") == ts.TSLM("y", xreg=name)
    keyed = data.mutate(pl.lit("one").alias(name)).update(key=name)
    scores = keyed.head(50).model(regression("x")).forecast(new_data=keyed.tail(10)).accuracy(keyed)
    assert scores[name].to_list() == ["one"]


def test_formula_arithmetic(data):
    fit = data.model(ts.TSLM("y ~ I(x^2) + x*on + pmax(x - 1, 0) - 1"))
    assert fit.tidy()["term"].to_list() == ["x^2", "x", "on", "x * on", "max(x - 1, 0)"]


def test_weekday_dummies_keep_to_weekdays_across_holidays():
    holiday = date(2024, 1, 10)
    days = pl.date_range(date(2024, 1, 1), date(2024, 2, 2), eager=True)
    days = days.filter((days.dt.weekday() < 6) & (days != holiday))
    data = ts.TsFrame({"t": days, "y": days.dt.weekday()}, "t", holidays=[holiday])
    assert data.model(ts.TSLM("y ~ season()")).forecast(5)[".mean"].to_list() == pytest.approx(
        [1, 2, 3, 4, 5]
    )


def test_impossible_terms_are_refused(data):
    with pytest.raises(ts.ArgumentError, match="each row"):
        ts.TSLM("y", xreg=pl.col("x") - pl.col("x").mean())
    with pytest.raises(ts.ArgumentError, match="K of at most 2"):
        data.model(ts.TSLM("y", xreg=ts.fourier(3)))
