"""AUTO on series that have seen their season only once, or a few times."""

from datetime import date

import numpy as np
import pytest
from helpers import panel, series

import tsframe as ts

SHAPES = {
    "1q": [80, 100, 90, 140],
    "1d": [20, 22, 21, 25, 40, 60, 30],
    "1mo": [70, 65, 80, 90, 100, 120, 140, 135, 100, 90, 95, 160],
}


@pytest.mark.parametrize("every", SHAPES)
@pytest.mark.parametrize("cycles", [2, 3])
def test_two_plain_cycles_make_a_season(rng, every, cycles):
    y = np.tile(SHAPES[every], cycles)
    fit = series(y * rng.uniform(0.97, 1.03, len(y)), every).model(ts.AUTO("y"))
    np.testing.assert_allclose(fit.forecast(len(y) // cycles)[".mean"], SHAPES[every], rtol=0.08)


def test_two_cycles_of_noise_make_little_of_a_season(rng):
    data = panel({f"s{k}": rng.normal(100, 10, 24) for k in range(200)}, "1mo")
    found = data.model(ts.AUTO("y")).forecast(12)[".mean"]
    assert ((found - 100) ** 2).mean() ** 0.5 < 5  # the cycles' plain mean would be 7 out


@pytest.mark.parametrize("lift", [40, -40])
def test_last_years_peak_may_come_back(rng, lift):
    y = rng.normal(100, 3, 70)
    y[24:27] += lift
    fit = series(y, "1w").model(ts.AUTO("y"))
    found = fit.forecast(12).hilo(95).to_polars()
    share = (found[".mean"][6:9].mean() - found[".mean"][:6].mean()) / lift
    assert 0.2 < share < 0.6
    lower, upper = found[7, ".lower_95"], found[7, ".upper_95"]
    assert lower < 100 < upper
    assert lower < 100 + lift < upper
    assert upper - lower < 2 * abs(lift)


def test_a_peak_comes_back_on_its_date_across_a_leap_day(rng):
    y = rng.normal(100, 3, 400)  # from 1 January 2000
    y[50:53] += 50
    y[100:103] += 50
    found = series(y, "1d").model(ts.AUTO("y")).forecast(100).to_polars()
    assert sorted(found.top_k(6, by=".mean")["t"]) == [
        *(date(2001, 2, day) for day in (20, 21, 22)),
        *(date(2001, 4, day) for day in (10, 11, 12)),
    ]


def test_the_chance_follows_whether_peaks_have_come_back():
    def echo(years):
        y = np.random.default_rng(0).normal(100, 1, 98)
        for start in (8, 18, 28, 38):
            y[[start + k + 52 * year for k in range(3) for year in years]] += 40
        y[48:51] += 40
        found = series(y, "1w").model(ts.AUTO("y")).forecast(6)[".mean"]
        return (found[3] - found[0]) / 40

    assert echo([0]) < 0.25
    assert echo([0, 1]) > 0.6


def test_a_trend_has_no_anniversaries(rng):
    y = 100 + 5 * np.arange(18) + rng.normal(0, 0.3, 18)
    steps = np.diff(series(y, "1mo").model(ts.AUTO("y")).forecast(12)[".mean"])
    assert np.ptp(steps) < 2
