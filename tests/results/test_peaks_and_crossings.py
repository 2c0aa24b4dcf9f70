"""Peaks and first crossings agree with formulas, and with the models' own paths."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal, series
from scipy.stats import norm

import tsframe as ts


def test_peaks_and_crossings_agree_with_paths(make):
    fit = series(seasonal(60)).model(m=make("log(y)"))
    paths = fit.generate(8, times=4000, seed=5)[".sim"].to_numpy().reshape(-1, 8)
    peaks, expected = fit.forecast(9, max_by="1y"), paths.reshape(-1, 2, 4).max(axis=2)
    assert peaks["t"].to_list() == [date(2015, 1, 1), date(2016, 1, 1)]
    np.testing.assert_allclose(peaks[".mean"], expected.mean(axis=0), atol=0.1 * expected.std())
    found = fit.time_to(8, above=float(np.quantile(paths.max(axis=1), 0.3)))
    assert found[".probability"].item() == pytest.approx(0.7, abs=0.04)
    assert (found[".early"].item() <= found[".median"].item(), found[".late"].item()) == (
        True,
        None,
    )


def test_independent_steps_have_the_known_peak_and_waiting_time(rng):
    y = rng.normal(10, 2, 7 * 300 + 2)  # ends on a Sunday
    fit, mean, sigma = series(y, "1d").model(ts.MEAN("y")), y.mean(), y.std()
    peak = fit.forecast(7, max_by="1w").distribution.quantile(0.9)
    assert peak == pytest.approx(mean + sigma * norm.ppf(0.9 ** (1 / 7)), rel=0.01)
    # With a chance of 0.2 at each step, 10%, 50% and 90% have crossed by steps 1, 4 and 11.
    found = fit.time_to(20, mean + sigma * norm.ppf(0.9), mean + sigma * norm.ppf(0.1))
    steps = [(time - date(2005, 10, 2)).days for time in found.row(0)[-3:]]
    assert steps == pytest.approx([1, 3.5, 10.5], abs=0.5)
    assert found[".probability"].item() == pytest.approx(1 - 0.8**20, abs=0.01)


def test_a_period_under_way_includes_its_observed_peak():
    fit = series([1, 2, 1, 2, 90, 2]).model(ts.MEAN("y")).refit(series([1, 2, 1, 2, 900, 2]))
    peaks = fit.forecast(6, max_by="1y")[".mean"]
    assert peaks[0] == 900 > 10 * peaks[1]
    with pytest.raises(ts.ArgumentError, match="Keep one"):
        fit.forecast(6, max_by="1y", sum_by="1y")


def test_thresholds_by_series_windows_hierarchies_and_failures():
    data = panel({"a": np.arange(20), "b": 2 * np.arange(20), "none": [np.nan] * 20}, "1i")
    with quietly():
        fit = data.model(ts.RW("y", drift=True))
    room = data.new_data(9).mutate(room=pl.when(pl.col("k") == "a").then(22.5).otherwise(99))
    found = fit.time_to(9, above="room", new_data=room)
    assert found[".probability", ".median"].rows() == [(1, 23), (0, None), (None, None)]
    totals = data.filter(pl.col("k") != "none").aggregate_key("k", pl.col("y").sum())
    fit = totals.stretch(15, 5).model(m=ts.RW("y", drift=True)).reconcile(up=ts.bottom_up("m"))
    found = fit.time_to(7, above=62).filter(k="<aggregated>")
    assert found[".late"].to_list() == [21] * 4
    with pytest.raises(ts.ArgumentError, match="no threshold"):
        fit.time_to(3)
