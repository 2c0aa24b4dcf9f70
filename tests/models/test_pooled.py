"""Every pooled model through the same verbs."""

import pickle

import numpy as np
import polars as pl
import pytest
from catalogue import POOLED
from helpers import moments, panel, quietly, seasonal
from polars.testing import assert_frame_equal

import tsframe as ts

VALUES = {name: seasonal(100, seed=seed) * (1 + seed) for seed, name in enumerate("abcd")}
DATA = panel(VALUES)


@pytest.fixture(params=POOLED)
def make(request):
    return POOLED[request.param]


def same(first, second):
    assert_frame_equal(first.to_polars(), second.to_polars(), check_exact=True)


def test_every_verb(make, tmp_path):
    with quietly():
        fit = panel(VALUES | {"void": [np.nan] * 100}).model(m=make("log(y)"))
    assert fit.failures()["k"].to_list() == ["void"]
    assert fit.glance().height == fit.accuracy().height == 5
    assert set(fit.tidy()["k"]) == set(VALUES)
    assert str(fit.filter(k="b").report()).startswith(f"Series: y\nModel: {fit['m'][1]}")
    fit.save(tmp_path / "fit")
    for copy in (ts.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        same(copy.forecast(20), fit.forecast(20))
    same(fit.filter(k="c").forecast(5), fit.forecast(5).filter(k="c"))
    same(
        fit.filter(k="c").generate(3, times=4, seed=1),
        fit.generate(3, times=4, seed=1).filter(k="c"),
    )
    assert fit.forecast(1).head(1)[".mean"].equals(fit.forecast(20).head(1)[".mean"])


def test_no_series_future_reaches_a_forecast(make, rng):
    def forecasts(values):
        with quietly():
            return (
                panel(values)
                .stretch(last=3, step=6)
                .model(m=make("y"))
                .forecast(3)
                .filter(**{".id": 1})
            )

    expected = forecasts(VALUES)
    for name in rng.choice(list(VALUES), 2, replace=False):
        changed = np.append(VALUES[name][:88], rng.choice([1e9, np.nan, -5, 0], 12))
        same(forecasts(VALUES | {name: changed}), expected)


def test_threads_change_nothing(make, monkeypatch):
    monkeypatch.setattr("tsframe.models.global_regression.learners._ROWS_PER_THREAD", 1)
    results = []
    for threads in (1, 3):
        with ts.options(threads=threads):
            results.append(DATA.model(m=make("y")).forecast(4))
    same(*results)


def test_paths_agree_with_the_distribution(make):
    fit = DATA.model(m=make("y")).filter(k="b")
    mean, variance = moments(fit.forecast(6))
    paths = fit.generate(6, times=20_000, seed=1)[".sim"].to_numpy().reshape(-1, 6)
    np.testing.assert_array_less(np.abs(paths.mean(axis=0) - mean), 0.04 * np.sqrt(variance))
    np.testing.assert_allclose(paths.var(axis=0), variance, rtol=0.1)


def test_refit_and_rescaling(make):
    fit = DATA.group_by_key().head(90).model(m=make("y"))
    changed = panel(VALUES | {"a": np.append(VALUES["a"][:-1], 1e4)})
    same(fit.refit(DATA).fitted(), fit.refit(changed).fitted())
    for reestimate in (False, True):
        assert fit.refit(DATA, reestimate).forecast(1)["t"].equals(DATA.new_data(1)["t"])
    scaled = DATA.group_by_key().head(90).mutate(pl.col("y") * 2.0**30).model(m=make("y"))
    np.testing.assert_allclose(
        scaled.forecast(3)[".mean"] / 2**30, fit.forecast(3)[".mean"], rtol=1e-6
    )


def test_best_takes_a_pooled_model(make):
    fit = DATA.model(pooled=make("y"), mean=ts.MEAN("y"))
    assert fit.best("RMSE").forecast(2)[".mean"].equals(fit.select("pooled").forecast(2)[".mean"])
