"""Updating gives what a refit on all the data gives, however the rows arrive."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from catalogue import FORECASTERS, POOLED
from helpers import moments, panel, quietly, seasonal, series

import tsframe as ts

DATA = panel({k: seasonal(48, seed=seed) for seed, k in enumerate("abc")})
OLD, NEW = DATA.filter_index(end="2010"), DATA.filter_index("2011")
EVERY = FORECASTERS | {f"pooled {name}": make for name, make in POOLED.items()}


def assert_same(fit, other):
    assert fit.forecast(3)["t"].equals(other.forecast(3)["t"])
    np.testing.assert_allclose(moments(fit.forecast(3)), moments(other.forecast(3)), rtol=1e-9)
    assert fit.forecast(3)[".mean"].null_count() == 0


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.needs("saving")
def test_one_step_many_steps_and_a_file_agree_with_refit(name, tmp_path):
    fit = stepped = OLD.model(m=EVERY[name]("y"))
    for quarter in range(1, 5):
        stepped.update(NEW.filter_index(f"2011 Q{quarter}", f"2011 Q{quarter}")).save(
            tmp_path / "m"
        )
        stepped = ts.load(tmp_path / "m")
    assert_same(fit.update(NEW), fit.refit(DATA))
    assert_same(stepped, fit.refit(DATA))
    assert_same(fit.update(NEW.to_polars(), reestimate=True), fit.refit(DATA, reestimate=True))


@pytest.mark.parametrize("reestimate", [False, True])
@pytest.mark.needs("kept estimates")
def test_new_series_are_fitted_and_untouched_ones_stay(make, reestimate):
    spec, start = make("log(y)"), OLD.filter(pl.col("k") != "a")
    fit = start.filter_index(end="2009").model(m=spec).update(start.filter_index("2010"))
    both = fit.update(ts.concat(DATA.filter(k="a"), NEW.filter(k="c")), reestimate)
    assert both["k"].to_list() == ["a", "b", "c"]
    assert_same(both.filter(k="a"), DATA.filter(k="a").model(m=spec))
    assert_same(both.filter(k="b"), fit.filter(k="b"))
    assert_same(both.filter(k="c"), fit.refit(DATA.filter(k="c"), reestimate))


@pytest.mark.parametrize("name", POOLED)
def test_a_new_series_joins_a_pool(name):
    fit = OLD.filter(pl.col("k") != "a").model(m=POOLED[name]("y"))
    found = fit.update(OLD.filter(k="a")).update(NEW).forecast(1)
    np.testing.assert_allclose(found[".mean"], NEW.filter_index(end="2011 Q1")["y"], rtol=0.12)


def test_a_correction_replaces_the_row_and_a_failed_series_gets_a_fit():
    with quietly():
        fit = panel({"a": [1, 2, 3, 4, 5, 6, 7, 9], "b": [np.nan]}).model(m=ts.SNAIVE("y"))
    assert fit.failures()["k"].to_list() == ["b"]
    rows = panel({"a": [1, 2, 3, 4, 50], "b": [5, 6, 7, 8, 9]}).filter_index("2000 Q2")
    assert fit.update(rows).forecast(1)[".mean"].to_list() == [50, 6]


def test_bad_rows_are_refused_and_the_mable_is_untouched():
    data = series(seasonal(20), x=np.arange(20.0) % 3)
    fit = data.head(16).model(ts.TSLM("y ~ x"))
    before, rows = fit.augment().to_polars(), data.tail(4).to_polars()
    for bad, error, words in (
        (rows.tail(3), ts.GapError, "no row for 2004 Q1"),
        (rows.with_columns(t=pl.col("t").dt.offset_by("-30y")), ts.GapError, "1975 Q1"),
        (pl.concat([rows, rows.tail(1)]), ts.DuplicateError, "2004 Q4"),
        (rows.drop("x"), ts.ColumnError, "regressor 'x'"),
        (rows.drop("y"), ts.ColumnError, "no column 'y'"),
        (rows.head(1).with_columns(t=date(2004, 1, 15)), ts.TimeError, "2004-01-15"),
    ):
        with pytest.raises(error, match=words):
            fit.update(bad)
    assert fit.augment().to_polars().equals(before)
    with pytest.raises(ts.ArgumentError, match="windows"):
        data.stretch(15).model(ts.NAIVE("y")).update(rows)


def test_a_hierarchy_is_updated_with_its_totals():
    old, new, whole = (each.aggregate_key("k", pl.col("y").sum()) for each in (OLD, NEW, DATA))
    fit = old.model(base=ts.ETS("y")).reconcile(mint=ts.min_trace("base"))
    assert_same(fit.update(new), fit.refit(whole))
    with pytest.raises(ts.ArgumentError, match="aggregate_key"):
        fit.update(NEW)
