import re

import numpy as np
import polars as pl
import pytest
from helpers import seasonal, series
from scipy import integrate, stats

import tsframe as ts

DATA = series(seasonal(41, noise=3))
TRAIN = DATA.head(40)
RESPONSES = {
    "y": lambda y: y,
    "log(y)": np.log,
    "log(y - 20)": lambda y: np.log(y - 20),
    "sqrt(y)": np.sqrt,
    "box_cox(y, 0.3)": lambda y: (y**0.3 - 1) / 0.3,
    "box_cox(y + 1, -0.5)": lambda y: ((y + 1) ** -0.5 - 1) / -0.5,
}


@pytest.mark.parametrize("response", RESPONSES)
def test_each_method_agrees_with_integration(response):
    forward, forecast = RESPONSES[response], TRAIN.model(ts.NAIVE(response)).forecast(1)
    transformed = forward(TRAIN["y"].to_numpy())
    normal, found = (
        stats.norm(transformed[-1], np.sqrt(np.mean(np.diff(transformed) ** 2))),
        forecast.distribution,
    )
    for p in (0.01, 0.5, 0.9):
        assert forward(found.quantile(p)) == pytest.approx(normal.ppf(p))
        assert found.cdf(found.quantile(p)) == pytest.approx(p)
    grid = np.linspace(found.quantile(1e-9)[0], found.quantile(1 - 1e-9)[0], 801)
    density = np.array([found.pdf(x)[0] for x in grid])
    mean = integrate.simpson(grid * density, x=grid)
    assert found.mean() == pytest.approx(mean, rel=1e-3 if "box_cox" in response else 1e-6)
    assert found.variance() == pytest.approx(
        integrate.simpson((grid - mean) ** 2 * density, x=grid), rel=0.06
    )
    assert stats.kstest(forward(found.sample(5000, seed=1)[0]), normal.cdf).pvalue > 0.01
    actual = DATA["y"][-1]
    crps = integrate.quad(
        lambda x: (normal.cdf(forward(x)) - (x >= actual)) ** 2, grid[0], grid[-1], points=[actual]
    )
    assert forecast.accuracy(DATA, "CRPS")["CRPS"].item() == pytest.approx(crps[0], rel=1e-5)


def test_a_sample_is_the_paths_that_generate_gives():
    fit = TRAIN.model(ts.ETS("log(y)"))
    forecast = fit.forecast(1, bootstrap=True, times=300, seed=5)
    paths, found = (
        fit.generate(1, times=300, bootstrap=True, seed=5)[".sim"].to_numpy(),
        forecast.distribution,
    )
    assert [found.mean(), found.variance(), found.quantile(0.37)] == pytest.approx(
        [paths.mean(), paths.var(), np.quantile(paths, 0.37)]
    )
    assert found.cdf(60) == (paths <= 60).mean()
    assert set(found.sample(50, seed=0)[0]) <= set(paths)
    crps = np.abs(paths - DATA["y"][-1]).mean() - np.abs(paths[:, None] - paths).mean() / 2
    assert forecast.accuracy(DATA, "CRPS")["CRPS"].item() == pytest.approx(crps)
    assert not np.array_equal(paths, fit.generate(1, times=300, bootstrap=True, seed=6)[".sim"])


def test_identical_series_get_independent_paths():
    twins = ts.concat([TRAIN.mutate(k=pl.lit(k)).update(key="k") for k in "ab"])
    paths = (
        twins.model(ts.NAIVE("y"))
        .generate(1, times=40_000, seed=1)[".sim"]
        .to_numpy()
        .reshape(2, -1)
    )
    assert abs(np.corrcoef(paths)[0, 1]) < 0.02
    assert stats.normaltest(paths[0]).pvalue > 0.01


def test_families_mix_in_one_column_through_any_verb(tmp_path):
    parts = [
        TRAIN.model(a=ts.NAIVE("y")).forecast(2),
        TRAIN.model(b=ts.NAIVE("log(y)")).forecast(2),
        TRAIN.model(c=ts.NAIVE("y")).forecast(2, bootstrap=True, times=30, seed=1),
        TRAIN.model(d=ts.NAIVE("y")).forecast(2, bootstrap=True, times=70, seed=1),
    ]
    ts.concat(parts).join({".model": ["a"], "note": [1]}).write_parquet(tmp_path / "f")
    mixed = ts.read_parquet(tmp_path / "f").filter(pl.col(".h") == 2).quantile(0.1, 0.5).hilo(80)
    assert mixed[".q0.1"].to_list() == [part.distribution.quantile(0.1)[1] for part in parts]
    np.testing.assert_allclose(mixed[".lower_80"], mixed[".q0.1"])
    assert [repr(mixed).count(cell) for cell in (" N(", "t(N(", "sample(")] == [1, 1, 2]
    assert ts.Distribution(pl.read_parquet(tmp_path / "f")["y"]).mean()[1] == mixed[".mean"][0]


def test_intervals_stay_in_the_domain():
    forecast = (
        series([0, 4, 0, 9, 0, 1])
        .model(ts.NAIVE("sqrt(y)"), ts.NAIVE("box_cox(y, 0.4)"))
        .forecast(3)
        .hilo(99)
    )
    assert forecast[".lower_99"].to_list() == [0] * 6


def test_guerrero_is_chosen_for_each_window(air):
    windows = air.stretch(48, 48)
    chosen = windows.model(ts.SNAIVE("box_cox(Passengers, 'auto')")).tidy()["estimate"]
    assert chosen.n_unique() == 3
    np.testing.assert_array_equal(
        chosen, windows.features("Passengers", ts.features.guerrero)["lambda_guerrero"]
    )
    assert chosen[-1] == pytest.approx(-0.2947, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(0), "h is 0"),
        (lambda fit: fit.forecast(2.5), "h is 2.5"),
        (lambda fit: fit.forecast("soon"), "not a length of time"),
        (lambda fit: fit.forecast(10**10), "10,000,000,000 rows"),
        (lambda fit: fit.forecast(100_000), "Time points must lie"),
        (lambda fit: fit.forecast(1).hilo(120), "level is 120"),
        (lambda fit: fit.forecast(1).hilo(0.95), "percentage"),
        (lambda fit: fit.forecast(1).quantile(50), "from 0 to 1"),
        (lambda fit: fit.forecast(1).mutate(y=1), "needs its distributions"),
        (lambda fit: fit.forecast(1).distribution.sample(10**12), "1,000,000,000,000 values"),
        (lambda fit: fit.forecast(100, bootstrap=True, times=10**9), "100,000,000,000 values"),
        (lambda fit: fit.generate(100, times=10**9), "100,000,000,000 values"),
        (lambda fit: fit.generate(1, seed=-1), "seed is -1"),
    ],
)
def test_impossible_arguments(call, message):
    with pytest.raises(ts.TsFrameError, match=message):
        call(TRAIN.model(ts.NAIVE("y")))


def test_quantiles_and_samples_print_their_mean_and_variance():
    normal = {"t": [1], "low": [100 - 1.28155 * 20], "high": [100 + 1.28155 * 20]}
    forecast = ts.as_fable(normal, "t", response="y", quantiles={0.1: "low", 0.9: "high"})
    for shown, factor in ((forecast, 1), (forecast.rescale(2), 2)):
        mean, variance = map(float, re.search(r"Q\((\d+), (\d+)\)", repr(shown)).groups())
        assert (mean, variance) == pytest.approx((100 * factor, 400 * factor**2), rel=0.05)

    steps = series([50, 40, 50, 40, 50]).model(ts.NAIVE("y"))
    assert "sample(50, 100)" in repr(steps.forecast(1, bootstrap=True, seed=1))
