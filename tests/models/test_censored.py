"""CENSORED, against the demand that was really there."""

import numpy as np
import polars as pl
import pytest
from helpers import panel

import tsframe as ts

WEEK = np.resize([1, 1, 1, 1, 1.1, 1.4, 1.2], 378)
DEMAND = {
    "normal": lambda rng: 100 * WEEK + rng.normal(0, 20, 378),
    "skewed": lambda rng: 100 * WEEK * rng.lognormal(0, 0.4, 378),
    "counts": lambda rng: rng.poisson(2 * WEEK),
}


def capped(kind, count=24):
    truth = panel({f"s{k}": DEMAND[kind](np.random.default_rng(k)) for k in range(count)}, "1d")
    cap = pl.col("y").quantile(0.75, "nearest").over("k")
    return truth, truth.mutate(Out=pl.col("y") >= cap, y=pl.min_horizontal("y", cap))


@pytest.mark.parametrize("kind", DEMAND)
@pytest.mark.parametrize("spec", [ts.AUTO("y"), ts.ETS("y"), ts.TSLM("y", xreg=ts.season())])
def test_means_spreads_and_totals_are_those_of_true_demand(kind, spec):
    truth, sales = capped(kind)
    fits = truth.model(spec), sales.model(ts.CENSORED(spec, "Out"))
    for asked in ({}, {"cumulative": True}):
        wanted, found = (fit.forecast(14, **asked).distribution for fit in fits)
        assert found.mean().mean() == pytest.approx(wanted.mean().mean(), rel=0.05)
        assert found.quantile(0.95).mean() == pytest.approx(wanted.quantile(0.95).mean(), rel=0.08)


def test_a_promotion_that_often_sells_out_keeps_its_effect():
    rng = np.random.default_rng(0)
    deal = rng.random((20, 300)) < 0.2
    demand = 100 + 50 * deal + rng.normal(0, 15, deal.shape)
    sales = panel({f"s{k:02}": np.minimum(y, 150) for k, y in enumerate(demand)}, "1d")
    sales = sales.mutate(deal=pl.Series(deal.ravel()), Out=pl.col("y") == 150)
    fit = sales.model(ts.CENSORED(ts.TSLM("y ~ deal"), "Out"))
    found = fit.forecast(new_data=sales.new_data(1).mutate(deal=True))
    assert found[".mean"].mean() == pytest.approx(150, abs=2)  # sales average 144


def test_without_a_flag_it_is_its_spec():
    sales = capped("normal", 2)[1].mutate(Out=False)
    plain, wrapped = (sales.model(s) for s in (ts.ETS("y"), ts.CENSORED(ts.ETS("y"), "Out")))
    assert plain.forecast(3)[".mean"].equals(wrapped.forecast(3)[".mean"])


@pytest.mark.parametrize("spec", [ts.ETS("y"), ts.GLOBAL("y", learner="linear")])
def test_it_is_saved_updated_and_backtested(spec, tmp_path):
    sales, spec = capped("skewed", 6)[1], ts.CENSORED(spec, "Out")
    early = sales.group_by_key().head(350)
    fit = early.model(m=spec)
    fit.save(tmp_path / "fit")
    back = ts.load(tmp_path / "fit")
    assert back.forecast(7)[".mean"].equals(fit.forecast(7)[".mean"])
    updated = back.update(sales.group_by_key().tail(28)).forecast(7)[".mean"].mean()
    assert updated == pytest.approx(sales.model(spec).forecast(7)[".mean"].mean(), rel=0.04)
    first = sales.stretch(init=350, step=14).model(m=spec).forecast(7).filter(pl.col(".id") == 1)
    np.testing.assert_allclose(first[".mean"], fit.forecast(7)[".mean"], rtol=1e-6)
    with pytest.raises(ts.ColumnError, match="Out"):
        back.update(sales.group_by_key().tail(28).drop("Out"))


def test_a_series_that_was_always_sold_out_fails():
    sales = capped("normal", 2)[1].mutate(Out=pl.col("Out") | (pl.col("k") == "s0"))
    with pytest.warns(ts.TsFrameWarning, match="always sold out"):
        fit = sales.model(ts.CENSORED(ts.AUTO("y"), "Out"))
    assert fit.forecast(1)[".mean"].is_null().to_list() == [True, False]


@pytest.mark.parametrize("value", [2, "yes"])
def test_a_flag_that_is_no_flag_is_refused(value):
    with pytest.raises(ts.ColumnError, match="is no flag"):
        capped("normal", 1)[1].mutate(Out=pl.lit(value)).model(ts.CENSORED(ts.MEAN("y"), "Out"))
