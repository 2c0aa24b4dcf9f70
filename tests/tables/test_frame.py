from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import panel, seasonal, series
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tsframe as ts

COLUMNS = {"k": ["b", "a", None, "a", "b"], "t": [2, 3, 1, 1, 1], "y": [1.0, 2.0, 3.0, 4.0, 5.0]}


@pytest.fixture
def frame():
    return ts.TsFrame(COLUMNS, "t", "k")


@pytest.mark.parametrize("convert", [dict, pl.DataFrame, pl.LazyFrame, pd.DataFrame, pa.table])
def test_any_table_is_sorted_by_key_and_index(convert):
    frame = ts.TsFrame(convert(COLUMNS), "t", "k")
    assert frame["y"].to_list() == [4, 2, 5, 1, 3]
    assert (frame.index, frame.key, frame.interval, frame.shape) == ("t", ("k",), "1i", (5, 3))
    assert pa.table(frame).num_rows == frame.to_arrow().num_rows == len(frame.to_pandas()) == 5


def test_a_frame_cannot_be_changed_from_outside():
    source = pl.DataFrame({"t": [1, 2], "y": [1, 2]})
    frame = ts.TsFrame(source, "t")
    source[0, "y"] = 9
    frame.to_polars()[1, "y"] = 9
    assert frame["y"].to_list() == [1, 2]


def test_duplicates_are_counted_shown_and_listed():
    data = {
        "k": ["a", "a", "a", "b"],
        "t": ["2020 Q1", "2020Q1", "2020 Q2", "2020 Q1"],
        "y": [1, 2, 3, 4],
    }
    with pytest.raises(
        ts.DuplicateError, match=r"1 duplicate, such as k='a', t=2020 Q1.*ts.duplicates"
    ):
        ts.TsFrame(data, "t", "k")
    assert ts.duplicates(data, "t", "k")["y"].to_list() == [1, 2]


def test_column_verbs_keep_index_and_key(frame):
    wide = frame.mutate(z=pl.col("y") * 2, w=pl.col("z") + 1)
    assert wide.select("w").columns == ["k", "t", "w"]
    assert wide.select(pl.selectors.float(), half=pl.col("y") / 2).columns == [
        "k",
        "t",
        "y",
        "z",
        "w",
        "half",
    ]
    renamed = wide.drop("z").rename({"k": "shop"}, day="t")
    assert (renamed.index, renamed.key, renamed.columns) == (
        "day",
        ("shop",),
        ["shop", "day", "y", "w"],
    )
    with pytest.raises(ts.ColumnError, match="cannot be dropped"):
        frame.drop("t")
    with pytest.raises(ts.ColumnError, match="no column 'x'"):
        frame.filter(pl.col("x") > 0)
    with pytest.raises(ts.ColumnError, match="unused name"):
        frame.rename({"y": "k"})


def test_changing_index_or_key_revalidates(frame):
    assert frame.mutate(t=-pl.col("t"))["y"].to_list() == [2, 4, 1, 5, 3]
    with pytest.raises(ts.DuplicateError):
        frame.mutate(k=pl.lit("same"))
    with pytest.raises(ts.DuplicateError):
        frame.update(key=())
    with pytest.raises(ts.DuplicateError):
        frame.join({"k": ["a", "a"], "note": [1, 2]})


def test_grouped_verbs_work_inside_each_group(frame):
    grouped = frame.group_by_key()
    assert grouped.mutate(total=pl.col("y").sum(), one=1)["total"].to_list() == [6, 6, 6, 6, 3]
    assert grouped.filter(pl.col("y") == pl.col("y").max())["y"].to_list() == [4, 5, 3]
    assert grouped.tail(1)["y"].to_list() == [2, 1, 3]
    assert grouped.count().rows() == [("a", 2), ("b", 2), (None, 1)]
    assert frame.summarise(y=pl.col("y").sum()).to_polars().rows() == [(1, 12), (2, 1), (3, 2)]
    assert frame.mutate(big=pl.col("y") > 2).group_by("big").summarise(pl.len()).key == ("big",)
    with pytest.raises(ts.ColumnError, match="aggregation"):
        frame.summarise(pl.col("y"))


def test_a_null_key_is_a_series_and_matches_in_joins(frame):
    assert frame.join({"k": [None, "a"], "size": [7, 8]})["size"].to_list() == [8, 8, None, None, 7]
    longer = panel({"a": seasonal(12), "b": seasonal(12)}).mutate(k=pl.col("k").replace("a", None))
    scores = longer.filter_index(end="2001").model(ts.NAIVE("y")).forecast(4).accuracy(longer)
    assert scores["k"].to_list() == ["b", None]
    assert scores["RMSE"].n_unique() == 1


def test_only_observed_categories_are_series_and_all_lengths_are_fitted():
    data = panel({f"s{n:03}": seasonal(n) for n in range(5, 205)})
    levels = pl.Enum([*data["k"].unique().sort(), "unused"])
    fit = data.mutate(pl.col("k").cast(levels)).model(m=ts.ETS("y"))
    assert (len(fit), fit["m"].null_count()) == (200, 0)
    assert len(fit.forecast(new_data=data.new_data(2))) == 400


def test_fill_gaps_takes_values_expressions_and_extents(frame):
    assert frame.fill_gaps(y=pl.col("y").mean())["y"].to_list() == [4, 3, 2, 5, 1, 3]
    assert frame.fill_gaps(full=True, y=0)["y"].to_list() == [4, 0, 2, 5, 1, 0, 3, 0, 0]
    assert len(frame.fill_gaps(full="start")) == 6
    assert series([1, None]).fill_gaps(y=0)["y"].to_list() == [1, None]


def test_lags_never_cross_a_gap_or_a_key(frame):
    assert frame.lag("y")["y_lag1"].to_list() == [None, None, None, 5, None]
    assert frame.difference("y", 2, name="d")["d"].to_list() == [None, -2, None, None, None]


def test_concat_checks_its_parts(frame):
    assert_frame_equal(ts.concat(frame.tail(2), frame.head(3)).to_polars(), frame.to_polars())
    with pytest.raises(ts.DuplicateError):
        ts.concat([frame, frame])
    with pytest.raises(ts.TimeError, match="share their interval"):
        ts.concat([series([1, 2], "1mo"), series([1, 2], "1y")])


def copied_windows(table, size, step, holdout, grow):
    windows = [
        part[0 if grow else end - size : end].with_columns(pl.lit(number, pl.Int64).alias(".id"))
        for part in table.partition_by("k")
        for number, end in enumerate(range(size, part.height - holdout + 1, step), start=1)
    ]
    return pl.concat(windows) if windows else None


@given(
    st.lists(st.integers(1, 15), min_size=1, max_size=4),
    st.integers(1, 9),
    st.integers(1, 4),
    st.integers(0, 3),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:.*no window")
def test_windows_equal_a_copying_oracle(lengths, size, step, holdout, grow):
    frame = panel({f"s{i}": np.arange(n) * (i + 1) for i, n in enumerate(lengths)})
    cut, expected = (
        frame.stretch if grow else frame.slide,
        copied_windows(frame.to_polars(), size, step, holdout, grow),
    )
    if expected is None:
        with pytest.raises(ts.ArgumentError, match="longest series"):
            cut(size, step, holdout=holdout)
        return
    views = cut(size, step, holdout=holdout)
    assert (views.key, views.shape) == (("k", ".id"), expected.shape)
    assert (
        views.count("k", ".id")["n"].to_list()
        == expected.group_by("k", ".id", maintain_order=True).len()["len"].to_list()
    )
    assert views[".id"].equals(expected[".id"])
    y, number = pl.col("y"), pl.col(".id")
    for ours, theirs in [
        (views, expected),
        (views.head(7), expected.head(7)),
        (views.tail(7), expected.tail(7)),
        (views.filter(number > 1), expected.filter(number > 1)),
        (views.filter(number > number.mean()), expected.filter(number > number.mean())),
        (views.filter(y > 2), expected.filter(y > 2)),
        (views.mutate(y=y * 2), expected.with_columns(y * 2)),
        (views.mutate(y=y - y.mean()), expected.with_columns(y - y.mean())),
        (views.group_by_key().mutate(y=y.max()), expected.with_columns(y.max().over("k", ".id"))),
        (views.lag("y", name="y"), expected.with_columns(y.shift().over("k", ".id"))),
    ]:
        assert_frame_equal(ours.to_polars(), theirs)


def test_tiles_and_spans(air):
    assert air.tile("5y").count(".id")["n"].to_list() == [60, 60]
    assert air.stretch("10 years", "1q", holdout="18mo").count(".id")["n"].to_list() == [
        120,
        123,
        126,
    ]
    with pytest.raises(ts.ArgumentError, match="whole number of steps"):
        series([1, 2, 3]).slide("2mo")
    with pytest.raises(ts.ColumnError, match="already has '.id'"):
        air.tile(12).tile(2)


def test_a_copy_past_the_limit_is_refused_with_its_size():
    windows = ts.TsFrame({"t": np.arange(100_000), "y": 1.0}, "t").stretch()
    with pytest.raises(ts.LimitError, match="5,000,050,000 rows"):
        windows.to_polars()
    with pytest.raises(ts.LimitError, match="5,000,050,000 rows"):
        windows.model(ts.NAIVE("y")).augment()


def test_filter_index_takes_periods_dates_and_integers(air):
    assert len(air.filter_index(date(1960, 6, 1))) == 7
    assert len(air.filter_index(end=1949)) == 12
    assert len(ts.datasets.lynx().filter_index(1900, "1909")) == 10


def test_an_empty_frame_passes_through_the_verbs(frame):
    empty = frame.filter(k="none")
    assert len(empty.fill_gaps().lag("y").mutate(z=1).summarise(pl.len()).new_data(2)) == 0
    assert "0 × 3" in repr(empty)
    with pytest.raises(ts.ArgumentError, match="no rows"):
        empty.model(ts.MEAN("y"))


@pytest.mark.parametrize(
    ("name", "shape", "interval", "key"),
    [
        ("visitor_nights", (1520, 4), "1q", ("State", "Zone")),
        ("prison", (1536, 5), "1q", ("State", "Gender", "Legal")),
        ("boston_marathon", (265, 5), "1y", ("Event",)),
        ("us_change", (198, 6), "1q", ()),
        ("us_gasoline", (1355, 2), "1w", ()),
        ("electricity", (17520, 4), "30m", ()),
        ("air_passengers", (144, 2), "1mo", ()),
        ("lynx", (114, 2), "1y", ()),
    ],
)
def test_datasets(name, shape, interval, key):
    data = getattr(ts.datasets, name)()
    assert (data.shape, data.interval, data.key) == (shape, interval, key)
