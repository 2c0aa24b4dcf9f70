"""Forecasts from elsewhere score as they did where they were made."""

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal
from polars.testing import assert_frame_equal

import tsframe as ts

DATA = panel({"a": seasonal(40), "b": seasonal(36, seed=1)})
VENDOR = pl.DataFrame({"t": ["2008 Q1", "2008 Q2"], "k": "a", "low": [50, 52], "high": [70, 60]})
RANGES = {0.1: "low", 0.9: "high"}


@pytest.mark.parametrize("levels", [(2.5, 10, 50, 90, 97.5), (2, 33.33, 66.67, 98, 99.9)])
def test_a_file_with_quantiles_scores_the_same_on_them(make, levels, tmp_path):
    ours = DATA.stretch(30, 3, holdout=3).model(m=make("log(y)"), n=ts.NAIVE("y")).forecast(3)
    quantiles = {round(level / 100, 6): f".q{level / 100:.10g}" for level in levels}
    ours.quantile(list(quantiles)).write_csv(tmp_path / "f.csv")
    table = pl.read_csv(tmp_path / "f.csv")
    theirs = ts.as_fable(table, "t", "k", response="y", point=".mean", quantiles=quantiles)
    assert theirs.key == ours.key
    measures = ["MASE", "RMSE", *(f"pinball_{level}" for level in levels)]
    for how in ({}, {"by": ".h"}, {"scale": "window"}):
        found, expected = (each.accuracy(DATA, measures, **how) for each in (theirs, ours))
        assert_frame_equal(found, expected, rel_tol=1e-9)


def test_two_quantiles_give_a_normal_shape_and_join_our_forecasts():
    theirs = ts.as_fable(VENDOR, "t", "k", response="y", quantiles=RANGES)
    assert theirs[".h"].to_list() == [1, 2]
    np.testing.assert_allclose(theirs[".mean"], [60, 56])
    np.testing.assert_allclose(theirs.hilo(95)[".upper_95"][0], 60 + 10 * 1.959964 / 1.281552)
    ours = DATA.filter_index(end="2007").filter(k="a").model(n=ts.NAIVE("y")).forecast(2)
    assert set(ts.concat([ours, theirs]).compare(DATA, "MAE")[".model"]) == {"n", "outside"}


def test_a_point_has_no_interval_and_a_null_no_forecast():
    table = VENDOR.with_columns(low=pl.Series([50, None]))
    found = ts.as_fable(table, "t", "k", response="y", point="low", model="sales").hilo(80)
    assert found.to_polars()[".model", ".mean", ".upper_80"].rows() == [
        ("sales", 50, None),
        ("sales", None, None),
    ]
    assert ts.as_fable(table, "t", "k", response="y", quantiles=RANGES)[".mean"][1] is None


@pytest.mark.parametrize(
    ("table", "asked", "error", "words"),
    [
        (VENDOR, {"quantiles": {0.9: "low", 0.1: "high"}}, ts.ColumnError, "cross in 2 rows"),
        (pl.concat([VENDOR] * 2), {"point": "low"}, ts.DuplicateError, "2008 Q1"),
        (VENDOR, {}, ts.ArgumentError, "name the column"),
        (VENDOR, {"quantiles": {10: "low", 90: "high"}}, ts.ArgumentError, "is 10"),
        (VENDOR, {"quantiles": {0.9: "high"}}, ts.ArgumentError, "two or more"),
        (VENDOR, {"point": "lows"}, ts.ColumnError, "Did you mean 'low'"),
    ],
)
def test_bad_tables_are_refused(table, asked, error, words):
    with pytest.raises(error, match=words):
        ts.as_fable(table, "t", "k", response="y", **asked)
