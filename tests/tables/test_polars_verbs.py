import warnings

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal, series
from polars.testing import assert_frame_equal

import tsframe as ts

Y = pl.col("y")
DATA = ts.TsFrame(
    {"k": list("aaabbb"), "t": [1, 2, 4, 1, 2, 3], "y": [0, None, 4, None, 5, 7]}, "t", "k"
)


def test_with_columns_computes_from_the_table_as_it_was():
    expressions = {"y": Y * 2, "z": Y + 1}
    assert_frame_equal(
        DATA.with_columns(**expressions).to_polars(), DATA.to_polars().with_columns(**expressions)
    )


def test_other_spellings_of_summarise():
    expected = DATA.summarise(Y.max()).to_polars()
    assert_frame_equal(DATA.summarize(Y.max()).to_polars(), expected)
    assert_frame_equal(DATA.group_by().agg(Y.max()).to_polars(), expected)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"value": 9}, [0, 9, 4, 9, 5, 7]),
        ({"strategy": "forward"}, [0, 0, 4, None, 5, 7]),
        ({"strategy": "mean"}, [0, 2, 4, 6, 5, 7]),
        ({"value": Y.max()}, [0, 4, 4, 7, 5, 7]),
    ],
)
def test_nulls_are_filled_within_each_series(arguments, expected):
    assert DATA.fill_null(**arguments)["y"].to_list() == expected


def test_drop_nulls():
    assert DATA.drop_nulls()["y"].to_list() == [0, 4, 5, 7]


def test_pivot_and_unpivot_undo_each_other():
    wide = DATA.pivot("k")
    assert (wide.key, wide["b"].to_list()) == ((), [None, 5, 7, None])
    long = wide.unpivot(variable_name="k", value_name="y").drop_nulls()
    assert_frame_equal(long.to_polars(), DATA.drop_nulls().to_polars(), check_column_order=False)


def test_unpivot_takes_polars_arguments():
    found = DATA.mutate(z=1, note=pl.lit("a")).unpivot(pl.selectors.numeric(), index="t")
    assert (found.columns, set(found["variable"])) == (["k", "t", "variable", "value"], {"y", "z"})


def test_describe():
    found = DATA.describe()
    assert found.columns == [
        "k",
        "start",
        "end",
        "length",
        "gaps",
        "missing",
        "zeros",
        "min",
        "max",
    ]
    assert found.rows() == [("a", 1, 4, 3, 1, 1, 1, 0, 4), ("b", 1, 3, 3, 0, 1, 0, 5, 7)]


@pytest.mark.parametrize(
    "expression",
    [Y.shift(), Y.diff(), Y.cum_sum(), Y.rolling_mean(2), Y - Y.shift().over("k").shift()],
)
def test_running_into_the_next_series_is_warned_of(expression):
    with pytest.warns(ts.TsFrameWarning, match="from one series into the next"):
        DATA.with_columns(z=expression)
    with warnings.catch_warnings(action="error"):
        DATA.group_by_key().mutate(z=expression)
        DATA.mutate(z=1 + expression.over("k"))
        DATA.filter(k="a").mutate(z=expression)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("dropna", "drop_nulls"),
        ("autoplot", "plot"),
        ("y", r"\['y'\]"),
        ("schema", "to_polars"),
        ("strech", "stretch"),
    ],
)
def test_another_librarys_name_gets_advice(name, advice):
    with pytest.raises(AttributeError, match=f"(Write|write|mean) {advice}"):
        getattr(DATA, name)


def test_expressions_work_within_each_series():
    data = panel({"a": seasonal(), "b": 9 * seasonal(seed=1)})
    made = data.group_by_key().mutate(z=Y.log().diff())
    assert_frame_equal(data.acf(Y.log().diff()), made.acf("z"))
    assert_frame_equal(
        data.features(Y.log().diff(), top=np.nanmax), made.features("z", top=np.nanmax)
    )
    assert data.plot(Y.log()).get_supylabel() == "y.log()"


def test_components_and_paths_can_be_modelled():
    data = series(seasonal())
    parts = data.model(ts.STL("y")).components()
    forecast = parts.filter_index(end="2010").model(ts.NAIVE("season_adjust")).forecast(1)
    adjusted = parts["season_adjust"]
    assert forecast.accuracy(parts, "ME")["ME"][0] == pytest.approx(adjusted[44] - adjusted[43])
    paths = data.model(a=ts.NAIVE("y"), b=ts.MEAN("y")).generate(8, times=3, seed=1)
    assert paths.model(ts.MEAN(paths.columns[-1])).key == (".source", ".rep")
