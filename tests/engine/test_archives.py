"""Gaps, end times, origins, archives and vintages."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal

import tsframe as ts

DATA = panel({"a": seasonal(40), "b": seasonal(38, seed=1)})
FIT = DATA.model(m=ts.ETS("y"))


@pytest.mark.parametrize("gap", [4, "1y"])
@pytest.mark.parametrize("asked", [{}, {"joint": True}, {"new_data": DATA.new_data(9)}])
def test_a_gap_leaves_out_the_first_steps(gap, asked):
    wanted = FIT.forecast(7, **asked).filter(pl.col(".h") > 4)
    assert FIT.forecast(3, gap=gap, **asked).to_polars().equals(wanted.to_polars())


@pytest.mark.parametrize("asked", [{}, {"new_data": DATA.new_data(9)}])
def test_every_series_is_forecast_until_one_time(asked):
    found = FIT.forecast(until="2010", **asked)
    assert found.to_polars().equals(FIT.forecast(8).filter_index(end="2010").to_polars())
    assert found.count("k")["n"].to_list() == [4, 6]
    assert "1 series ends before the others" in str(found)
    assert "1 series ends before the others" in str(FIT)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"h": 2, "until": "2011"}, "one of them"),
        ({"until": "2001"}, "later time"),
        ({"h": 2, "gap": 1, "cumulative": True}, "joint=True"),
        ({"h": 2, "gap": -1}, "gap"),
    ],
)
def test_bad_horizons_are_refused(asked, words):
    with pytest.raises(ts.TsFrameError, match=words):
        FIT.forecast(**asked)


@pytest.mark.parametrize("origin", [False, True])
def test_an_archive_is_scored_as_a_backtest(origin):
    data, specs = DATA.filter(k="a"), {"m": ts.ETS("y"), "n": ts.NAIVE("y")}
    runs = [
        data.head(n).model(**specs).forecast(4, origin=origin and n == 32) for n in (32, 34, 36)
    ]
    archive = ts.concat(runs)
    backtest = data.stretch(init=32, step=2, holdout=4).model(**specs).forecast(4)
    assert archive.key == ("k", ".origin", ".model")
    assert archive[".origin"].unique().to_list() == data["t"][31:36:2].to_list()
    for by in ((), ".h", ".origin"):
        assert archive.accuracy(data, by=by).equals(backtest.accuracy(data, by=by))
    assert archive.compare(data).equals(backtest.compare(data))
    assert len(archive.plot(data).axes) == 1
    with pytest.raises(ts.DuplicateError):
        ts.concat([runs[0], runs[0]])


def test_runs_that_do_not_overlap_get_no_origin():
    runs = [DATA.filter(k="a").head(n).model(ts.NAIVE("y")).forecast(2) for n in (30, 32)]
    assert ".origin" not in ts.concat(runs).columns


@pytest.mark.parametrize("steps", [(1, 2), (3,)])
def test_a_table_of_cutoffs_becomes_a_fable(steps):
    cutoffs = [date(2024, 1, 1) + timedelta(7 * k) for k in range(3)]
    rows = [("a", c + timedelta(h), c, 1.0) for c in cutoffs for h in steps]
    table = pl.DataFrame(rows, ["unique_id", "ds", "cutoff", "ETS"], orient="row")
    found = ts.as_fable(table, "ds", "unique_id", response="y", point="ETS", origin="cutoff")
    assert found[".h"].to_list() == [*steps] * 3
    assert found.key == ("unique_id", ".origin", ".model")


X = np.random.default_rng(0).normal(size=30)
LOAD = panel({"a": 10 * X, "b": 20 * X}, "1d").mutate(x=pl.Series(np.tile(X, 2)))
T = LOAD["t"][:30]
# Each issue's value spells its own day, and that of its target.
ISSUES = pl.DataFrame(
    [(T[t], T[i], i + t / 100) for i in range(10, 30, 3) for t in range(i - 1, min(i + 9, 30))],
    ["t", "Issued", "x"],
    orient="row",
)


@pytest.mark.parametrize("asked", [{"h": 3}, {"h": 2, "gap": 1}, {"h": 3, "joint": True}])
def test_each_window_reads_what_was_issued_by_its_origin(asked):
    fit = LOAD.stretch(init=15, holdout=3).model(ts.TSLM("y ~ x"))
    found = fit.forecast(new_data=ts.as_of(ISSUES, "Issued"), **asked)
    origin = found[".id"].to_numpy() + 13
    x = origin - (origin - 10) % 3 + (origin + found[".h"].to_numpy()) / 100
    np.testing.assert_allclose(found[".mean"], x * np.where(found["k"] == "a", 10, 20))
    assert len(found) == 2 * 13 * asked["h"]


def test_bad_vintages_are_refused():
    fit = LOAD.stretch(init=8, holdout=3).model(ts.TSLM("y ~ x"))
    with pytest.raises(ts.TimeError, match="was issued by 2000-01-08"):
        fit.forecast(3, ts.as_of(ISSUES, "Issued"))
    with pytest.raises(ts.DuplicateError):
        fit.forecast(3, ts.as_of(pl.concat([ISSUES, ISSUES]), "Issued"))
