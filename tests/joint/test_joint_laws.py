"""What holds of every joint forecast."""

import numpy as np
import polars as pl
import pytest
from catalogue import FORECASTERS
from helpers import panel, paths, quietly, seasonal

import tsframe as ts

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
METHODS = {
    "up": ts.bottom_up("base"),
    "down": ts.top_down("base"),
    "middle": ts.middle_out("base", "g"),
    "ols": ts.min_trace("base", "ols"),
    "mint": ts.min_trace("base", "mint_shrink"),
    "positive": ts.min_trace("base", nonnegative=True),
}


def shops(seed=0, count=4, n=48):
    shared = np.random.default_rng(seed).normal(0, 1, n).cumsum()
    data = panel({f"s{k}": seasonal(n, seed=10 * seed + k) + 50 + shared for k in range(count)})
    return data.mutate(g=pl.col("k").is_in(["s0", "s1"]).cast(pl.String)).update(key=["g", "k"])


def assert_alike(joint, plain, tolerance):
    """Quantiles differ by less than a share of the plain forecast's interval."""
    ours, theirs = (np.array([f.distribution.quantile(p) for p in LEVELS]) for f in (joint, plain))
    assert np.all(np.abs(ours - theirs) <= tolerance * (theirs[-1] - theirs[0]) + 1e-4)


@pytest.mark.parametrize("name", FORECASTERS)
def test_each_row_agrees_with_the_plain_forecast(name):
    with quietly():
        fit = shops().model(FORECASTERS[name]("y"))
        joint, plain = fit.forecast(5, joint=True), fit.forecast(5)
    assert joint[".mean"].equals(plain[".mean"])
    if np.isfinite(plain.distribution.quantile(0.9)).all():
        assert_alike(joint, plain, 0.01)


@pytest.mark.parametrize("spec", [ts.NAIVE("y"), ts.ETS("log(y)"), ts.ARIMA("y"), ts.AUTO("y")])
@pytest.mark.parametrize(("argument", "reducer"), [("sum_by", pl.sum), ("max_by", pl.max)])
def test_periods_agree_with_totals_and_peaks(spec, argument, reducer):
    data = shops(n=46)
    fit = data.model(spec)
    years = fit.forecast(10, joint=True, times=4000).with_actuals(data)
    years = years.group_by_key().index_by("1y").agg(reducer("y")).filter(pl.col(".h") > 0)
    plain = fit.forecast(10, seed=1, **{argument: "1y"})
    assert years[".h"].equals(plain[".h"])
    assert years["t"].equals(plain["t"])
    assert_alike(years, plain, 0.08)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spec", [ts.ETS("y"), ts.AUTO("y")])
def test_reconciled_paths_add_up(method, spec):
    fit = shops().aggregate_key("g / k", pl.sum("y")).model(base=spec)
    fit = fit.reconcile(**{method: METHODS[method]})
    joint, plain = (
        fit.forecast(6, joint=each).filter(pl.col(".model") == method) for each in (True, False)
    )
    summed = joint.filter(~ts.is_aggregated("k")).aggregate_key("g / k", pl.sum("y"))
    np.testing.assert_allclose(paths(summed), paths(joint), rtol=1e-5)
    np.testing.assert_allclose(joint[".mean"], plain[".mean"])
    assert_alike(joint, plain, 0.25)


def test_bottom_up_keeps_whole_numbers_and_floors():
    rng = np.random.default_rng(0)
    data = panel({k: rng.poisson(0.6, 200) for k in "abc"}, "1d").aggregate_key("k", pl.sum("y"))
    fit = data.model(base=ts.AUTO("y")).reconcile(up=ts.bottom_up("base"))
    values = paths(fit.forecast(7, joint=True))
    assert values.min() == 0
    assert (values == values.round()).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_linear_steps_does_not_matter(seed):
    forecast = shops(seed).model(ts.ETS("y")).forecast(8, joint=True, times=50, seed=seed)
    steps = [
        lambda f: f.mutate(y=3 * pl.col("y")),
        lambda f: f.group_by("g").summarise(pl.sum("y")),
        lambda f: f.group_by_key().index_by("1y").agg(pl.sum("y")),
    ]
    results = []
    for order in [(0, 1, 2), (2, 1, 0), (1, 0, 2)]:
        result = forecast
        for k in order:
            result = steps[k](result)
        results.append(result)
    expected = 3 * paths(forecast).reshape(2, 2, 2, 4, 50).sum(axis=(1, 3)).reshape(4, 50)
    means = 3 * forecast[".mean"].to_numpy().reshape(2, 2, 2, 4).sum(axis=(1, 3)).ravel()
    for result in results:
        np.testing.assert_allclose(paths(result), expected, rtol=1e-6)
        np.testing.assert_allclose(result[".mean"], means, rtol=1e-12)


def test_a_file_round_trip_changes_nothing(tmp_path):
    forecast = shops().model(ts.ETS("y")).forecast(4, joint=True).mutate(z=pl.col("y").log())
    forecast.write_parquet(tmp_path / "f.parquet")
    back = ts.read_parquet(tmp_path / "f.parquet")
    assert isinstance(back, ts.Fable)
    assert back.to_polars().equals(forecast.to_polars())


@pytest.mark.parametrize("bootstrap", [False, True])
def test_no_window_sees_its_future(bootstrap):
    def first_window(data):
        fit = data.stretch(init=32, step=8).model(ts.ETS("y"))
        return paths(fit.forecast(4, joint=True, bootstrap=bootstrap).filter(pl.col(".id") == 1))

    data, late = shops(), pl.int_range(pl.len()).over("k") >= 32
    changed = data.mutate(y=pl.when(late).then(pl.col("y").reverse() * 3).otherwise("y"))
    np.testing.assert_array_equal(first_window(data), first_window(changed))


def test_threads_change_nothing():
    fit, found = shops(count=300).model(ts.NAIVE("y")), []
    for threads in (1, 3):
        with ts.options(threads=threads):
            found.append(paths(fit.forecast(12, joint=True)))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.8])
def test_totals_over_series_have_the_true_spread(correlation):
    ratios = []
    for seed in range(8):
        shocks = np.random.default_rng(seed).normal(size=(21, 200))
        steps = correlation**0.5 * shocks[0] + (1 - correlation) ** 0.5 * shocks[1:]
        fit = panel(dict(zip("abcdefghijklmnopqrst", steps.cumsum(axis=1), strict=True)))
        total = fit.model(ts.NAIVE("y")).forecast(6, joint=True).summarise(pl.sum("y"))
        truth = np.arange(1, 7) * (20 + 380 * correlation)
        ratios.append(np.sqrt(total.distribution.variance() / truth))
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.12)


def test_draws_differ_by_response_model_and_origin():
    data = shops(count=1).mutate(z="y")
    both = paths(data.model(a=ts.NAIVE("y"), b=ts.NAIVE("y")).forecast(1, joint=True))
    other = paths(data.model(a=ts.NAIVE("z")).forecast(1, joint=True))
    earlier = paths(data.head(40).model(a=ts.NAIVE("y")).forecast(1, joint=True))
    assert np.abs(np.corrcoef([*both, *other, *earlier]) - np.eye(4)).max() < 0.12
