import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal

import tsframe as ts

METHODS = [
    *(ts.min_trace("b", name) for name in ("ols", "wls_struct", "wls_var", "mint_shrink")),
    ts.bottom_up("b"),
    ts.top_down("b"),
    ts.top_down("b", "proportion_averages"),
]


def three(rng, lengths):
    values = {name: 100 + rng.normal(size=n) for name, n in zip("abc", lengths, strict=True)}
    return panel(values, "1mo").aggregate_key("k", pl.col("y").sum())


def by_time(table, value=".mean"):
    return table.to_polars().pivot("k", index="t", values=value).drop_nulls()


@pytest.mark.parametrize("method", METHODS, ids=lambda m: m.method)
@pytest.mark.parametrize("spec", [ts.MEAN("y"), ts.NAIVE("y"), ts.ETS("y")], ids=repr)
@pytest.mark.parametrize("lengths", [(48, 48, 47), (48, 46, 43)])
def test_a_late_series_counts_in_its_total(method, spec, lengths, rng):
    fit = three(rng, lengths).model(b=spec).reconcile(r=method).select("r")
    with pytest.warns(ts.TsFrameWarning, match="taken to be late"):
        forecast = fit.forecast(8)
    np.testing.assert_allclose(forecast.filter(~ts.is_aggregated("k"))[".mean"], 100, rtol=0.04)
    with quietly():
        paths = fit.generate(8, seed=1)
    for shared in (by_time(forecast), by_time(paths, ".sim")):
        assert shared.height == 8 - 48 + min(lengths)
        np.testing.assert_allclose(shared["<aggregated>"], shared["a", "b", "c"].sum_horizontal())


def test_an_ended_series_adds_nothing(rng):
    fit = three(rng, (60, 60, 40)).model(b=ts.NAIVE("y")).reconcile(r=METHODS[0]).select("r")
    with pytest.warns(ts.TsFrameWarning, match="k='c'.*taken to have ended"):
        shared = by_time(fit.forecast(24))
    np.testing.assert_allclose(shared["a", "b", "c"], [[100, 100, 0]] * 4, rtol=0.04)
    np.testing.assert_allclose(shared["<aggregated>"], shared["a"] + shared["b"])


@pytest.mark.parametrize("method", METHODS, ids=lambda m: m.method)
def test_one_observation_costs_the_others_no_interval(method, rng):
    data = panel({name: 100 + rng.normal(size=30) for name in "abc"})
    data = data.filter((pl.col("k") != "c") | (pl.col("t") == pl.col("t").max()))
    fit = data.aggregate_key("k", pl.col("y").sum()).model(b=ts.NAIVE("y")).reconcile(r=method)
    found = fit.select("r").forecast(1).hilo(95)
    assert found[".upper_95"].is_null().to_list() == [False, False, False, True]
    assert not fit.generate(1, seed=1).filter(**{".model": "r"})[".sim"].has_nulls()


@pytest.mark.parametrize("method", METHODS, ids=lambda m: m.method)
def test_a_branch_may_end_above_the_bottom(method):
    data = panel({name: seasonal(seed=seed) for seed, name in enumerate(["x1", "x2", "y1"])})
    totals = data.mutate(g=pl.col("k").str.head(1)).aggregate_key("g / k", pl.col("y").sum())
    fit = totals.filter(pl.col("k") != "y1").model(b=ts.THETA("y")).reconcile(r=method)
    top, x, x1, x2, y = fit.select("r").forecast(1)[".mean"]
    assert (top, x) == pytest.approx((x + y, x1 + x2))
    assert y == pytest.approx(fit.select("b").forecast(1)[".mean"][-1], rel=0.15)
