"""A planner's changes land where they were meant, and a hierarchy still adds up."""

import numpy as np
import polars as pl
import pytest
from helpers import moments, panel, seasonal

import tsframe as ts

ALL = "<aggregated>"
DATA = panel({"a": seasonal(), "b": seasonal(seed=1)})
SHOPS = ts.TsFrame(
    {
        "t": [1, 2] * 4,
        "shop": [*"nnnnssss"],
        "item": [*"xxyyxxyy"],
        "y": np.repeat([10, 30, 20, 40], 2),
    },
    "t",
    ["shop", "item"],
)
TREE = SHOPS.aggregate_key("shop * item", pl.col("y").sum()).model(m=ts.NAIVE("y")).forecast(1)


def test_only_the_matched_rows_move(make):
    before = DATA.model(m=make("log(y)"), other=ts.MEAN("y")).forecast(3).hilo(80)
    table = {"k": ["a", "b"], "t": ["2012 Q2"] * 2, ".mean": [99, None], ".factor": [None, 0.5]}
    both = before.override(table, "m", "plan")
    assert both.filter(pl.col(".model") != "plan").to_polars().equals(before.to_polars())
    old, new = (both.filter(pl.col(".model") == name) for name in ("m", "plan"))
    mean, variance = moments(old)
    mean[[1, 4]], variance[4] = (99, mean[4] / 2), variance[4] / 4
    np.testing.assert_allclose(moments(new), [mean, variance])
    np.testing.assert_allclose(new.distribution.mean(), mean)
    np.testing.assert_allclose(new[".upper_80"], new.distribution.quantile(0.9))


def test_a_row_applies_to_all_that_it_matches_and_nothing_goes_below_zero():
    before = DATA.stretch(40, 8).model(m=ts.NAIVE("log(y)")).forecast(2)
    plan = before.override({"k": ["b"], ".mean": [1]}).filter(pl.col(".model") == "override")
    assert plan.filter(k="b")[".mean"].to_list() == [1] * 4
    assert plan.distribution.quantile(0.001).min() > 0


@pytest.mark.parametrize(
    ("table", "parts"),
    [
        ({"shop": [ALL], "item": [ALL], ".mean": [200]}, [20, 60, 40, 80]),
        ({".mean": [50]}, [5, 15, 10, 20]),
        ({"shop": ["n"], ".mean": [80]}, [20, 60, 20, 40]),
        ({"item": ["x"], ".factor": [0]}, [0, 30, 0, 40]),
        ({"shop": ["n"], "item": ["x"], ".mean": [15]}, [15, 30, 20, 40]),
        ({"shop": ["n", ALL], "item": ["x", ALL], ".mean": [55, 100]}, [55, 15, 10, 20]),
        ({"shop": ["n", ALL], "item": [ALL, "x"], ".factor": [2, 1]}, [20, 60, 10, 40]),
    ],
)
def test_a_hierarchy_shares_changes_and_adds_up(table, parts):
    plan = TREE.override(table).filter(pl.col(".model") == "override")
    summed = (
        SHOPS.filter(t=1).mutate(y=pl.Series(parts)).aggregate_key("shop * item", pl.col("y").sum())
    )
    np.testing.assert_allclose(plan[".mean"], summed["y"], atol=1e-9)


def test_totals_that_did_not_add_up_do_with_a_warning():
    totals = DATA.aggregate_key("k", pl.col("y").sum()).model(m=ts.ETS("y")).forecast(1)
    with pytest.warns(ts.TsFrameWarning, match="reconcile"):
        plan = totals.override({"k": ["a"], ".mean": [5]}).filter(pl.col(".model") == "override")
    assert plan[".mean"][0] == pytest.approx(5 + totals[".mean"][2])


@pytest.mark.parametrize(
    ("table", "error", "words"),
    [
        ({"shop": ["n", "w"], ".factor": [2, 2]}, ts.ArgumentError, "matched no forecast.*'w'"),
        ({"t": [9], ".factor": [2]}, ts.ArgumentError, "run from 3 to 3"),
        ({"shop": ["n", "n"], ".factor": [2, 3]}, ts.DuplicateError, "shop='n'"),
        ({"Shop": ["n"], ".factor": [2]}, ts.ColumnError, "'Shop'"),
        ({"shop": ["n"], "y": [2]}, ts.ColumnError, "Add '.mean'"),
        ({".mean": [1], ".factor": [2]}, ts.ColumnError, "Give one of them"),
        ({"shop": ["n", ALL], "item": ["x", ALL], ".mean": [150, 100]}, ts.ArgumentError, "to 150"),
    ],
)
def test_bad_changes_are_refused(table, error, words):
    with pytest.raises(error, match=words):
        TREE.override(table)
