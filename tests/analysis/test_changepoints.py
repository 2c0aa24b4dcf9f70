"""Planted changes are found, and seasons and autocorrelation are not taken for any."""

import numpy as np
import polars as pl
import pytest
from helpers import panel, series
from scipy.signal import lfilter

import tsframe as ts


def noisy(rng, count, n, period, phi):
    noise = lfilter([1], [1, -phi], rng.normal(size=(count, n + 50)))[:, 50:]
    return 50 + 5 * np.sin(2 * np.pi * (np.arange(n) + 1) / period), noise


def frame(values, every):
    return panel({f"{k:03}": y for k, y in enumerate(values)}, every)


@pytest.mark.parametrize("kind", ["level", "slope", "variance"])
@pytest.mark.parametrize("phi", [0, 0.5, 0.9])
@pytest.mark.parametrize(
    ("every", "period", "n"), [("1mo", 12, 72), ("1w", 52.18, 160), ("1d", 7, 300)]
)
def test_few_series_without_a_change_get_one(rng, kind, phi, every, period, n):
    season, noise = noisy(rng, 100, n, period, phi)
    assert frame(season + noise, every).changepoints("y", kind)["k"].n_unique() <= 10


@pytest.mark.parametrize("trend", [0, 0.1])
def test_shifts_in_level_are_placed_and_sized(rng, trend):
    (season, noise), t = noisy(rng, 30, 300, 7, 0.3), np.arange(300)
    data = frame(season + noise + trend * t + 8 * (t >= 100) - 6 * (t >= 220), "1d")
    found = data.changepoints("y")
    for time, size in ((data["t"][100], 8), (data["t"][220], -6)):
        own = found.filter(t=time)
        assert own.height >= 27
        assert (own[".after"] - own[".before"]).mean() == pytest.approx(size, abs=0.3)
    assert found.height <= 63
    assert data.changepoints("y", "slope").height <= 3


def test_changes_of_slope_and_of_variance(rng):
    (season, noise), t = noisy(rng, 30, 300, 7, 0.3), np.arange(300)
    bent = frame(season + noise + 0.1 * t - 0.3 * np.maximum(t - 180, 0), "1d")
    stormy = frame(season + noise * np.where(t >= 180, 4, 1), "1d")
    for data, kind, expected in ((bent, "slope", (0.1, -0.2)), (stormy, "variance", (1.1, 17.6))):
        found = data.changepoints("y", kind)
        near = found.filter(pl.col("t").is_between(data["t"][170], data["t"][190]))
        assert (near.height >= 27, found.height <= 36) == (True, True)
        assert near[".before", ".after"].median().row(0) == pytest.approx(expected, rel=0.3)
    assert bent.changepoints("y").height <= 3


def test_spikes_gaps_and_exact_values(rng):
    y = rng.normal(10, 1, 200) + 5 * (np.arange(200) >= 120)
    y[[30, 31, 80, 199]], y[50:60] = 500, np.nan
    data = series(y, "1i")
    assert data.changepoints("y")["t"].to_list() == [120]
    assert data.filter(pl.col("y").is_not_nan()).changepoints("y")["t"].to_list() == [120]
    exact = panel(
        {"flat": [3] * 30, "line": range(30), "none": [np.nan], "step": [1] * 9 + [2] * 9}, "1i"
    )
    assert exact.changepoints("y").rows() == [("step", 9, 1, 2)]
    assert exact.changepoints("y", "slope").is_empty()
    assert exact.changepoints("y", "variance").is_empty()
    assert exact.head(0).changepoints("y").columns == ["k", "t", ".before", ".after"]


def test_units_and_other_series_change_nothing(rng):
    y = rng.normal(size=90) + 4 * (np.arange(90) >= 40)
    found = panel({"a": y, "b": 1e9 + 1e6 * y, "c": rng.normal(size=400)}, "1mo").changepoints("y")
    alone = series(y, "1mo").changepoints("y")
    assert found["t"].to_list() == alone["t"].to_list() * 2 != []
    assert found[".after"][1] == pytest.approx(1e9 + 1e6 * alone[".after"][0])


def test_windows_the_plot_and_bad_input(rng):
    data = series(rng.normal(size=90) + 9 * (np.arange(90) >= 60), "1i")
    found = data.stretch(50, 40).changepoints("y")
    assert found[".id", "t"].rows() == [(2, 60)]
    (axes,) = found.filter(t=60).plot().axes
    assert axes.lines[-1].get_xdata()[0] == 60
    with pytest.raises(ts.ArgumentError, match="'variance'"):
        data.changepoints("y", "mean")
