from datetime import date

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from helpers import series

import tsframe as ts

HOLED = ts.TsFrame(
    {"t": [1, 2, 3] * 2, "k": list("aaabbb"), "y": [10.0, 10, 10, 20, 20, None]}, "t", "k"
)
Y = pl.col("y")


def test_a_total_is_missing_where_a_part_is():
    totals = HOLED.aggregate_key("k", y=Y.sum())
    assert totals.filter(t=3)["y"].to_list() == [None, 10, None]
    fit = totals.model(base=ts.NAIVE("y")).reconcile(r=ts.min_trace("base", "ols"))
    np.testing.assert_allclose(fit.forecast(1)[".mean"], [30, 30, 10, 10, 20, 20])


@pytest.mark.parametrize(
    "total", [Y.sum(), pl.sum("y"), cs.float().sum(), (Y * 2).sum() / 2, Y.product()], ids=str
)
def test_a_sum_of_missing_values_is_missing(total):
    assert HOLED.group_by("k").summarise(total)["y"].to_list() == HOLED["y"].to_list()
    assert HOLED.group_by("k", "t").mutate(total)["y"].to_list() == HOLED["y"].to_list()


@pytest.mark.parametrize(
    "zero", [Y.count(), Y.fill_null(0).sum(), Y.sum().fill_null(0), Y.filter(Y > 0).sum()], ids=str
)
def test_a_zero_that_was_asked_for_stays(zero):
    assert HOLED.group_by("k").summarise(zero)["y"][-1] == 0


def test_a_partial_sum_warns():
    with pytest.warns(ts.TsFrameWarning, match="1 sum in 'y' left out missing values.* at 3"):
        assert HOLED.summarise(Y.sum())["y"].to_list() == [30, 30, 10]
    assert HOLED.summarise(Y.mean())["y"].to_list() == [15, 15, 10]


def test_a_partly_covered_period_warns():
    months = series(np.ones(30), "1mo")
    assert months.head(24).index_by("1y").summarise(Y.sum())["y"].to_list() == [12, 12]
    with pytest.warns(ts.TsFrameWarning, match="only part of the last period"):
        months.index_by("1y").summarise(Y.sum())
    with pytest.warns(ts.TsFrameWarning, match="the first and the last"):
        months.filter_index(date(2000, 3, 1)).index_by("1y").summarise(Y.sum())
