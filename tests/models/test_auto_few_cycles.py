"""AUTO on series that have seen their season only once, or a few times."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import assert_close_on_average, by_seed, known_to_fail, panel, seeded

import tsframe as ts

SHAPES = {
    "1q": [80, 100, 90, 140],
    "1d": [20, 22, 21, 25, 40, 60, 30],
    "1mo": [70, 65, 80, 90, 100, 120, 140, 135, 100, 90, 95, 160],
}


@pytest.mark.parametrize("every", SHAPES)
@pytest.mark.parametrize("cycles", [2, 3])
def test_two_plain_cycles_make_a_season(every, cycles):
    y = np.tile(SHAPES[every], cycles)
    fit = seeded(lambda rng: y * rng.uniform(0.97, 1.03, len(y)), every).model(ts.AUTO("y"))
    assert_close_on_average(fit.forecast(len(y) // cycles), SHAPES[every], rtol=0.08)


def test_two_cycles_of_noise_make_little_of_a_season(rng):
    data = panel({f"s{k}": rng.normal(100, 10, 24) for k in range(200)}, "1mo")
    found = data.model(ts.AUTO("y")).forecast(12)[".mean"]
    assert ((found - 100) ** 2).mean() ** 0.5 < 5  # the cycles' plain mean would be 7 out


@pytest.mark.parametrize("lift", [40, -40])
def test_last_years_peak_may_come_back(request, lift):
    known_to_fail(request, {"40": "the interval is 83 wide"})
    peak = lift * np.isin(np.arange(70), [24, 25, 26])
    found = seeded(lambda rng: rng.normal(100, 3, 70) + peak, "1w").model(ts.AUTO("y")).forecast(12)
    means = by_seed(found)
    assert 0.2 < (means[:, 6:9].mean() - means[:, :6].mean()) / lift < 0.6
    lower, upper = (by_seed(found.distribution.quantile(p))[:, 7].mean() for p in (0.025, 0.975))
    assert lower < 100 < upper
    assert lower < 100 + lift < upper
    assert upper - lower < 2 * abs(lift)


def test_a_peak_comes_back_on_its_date_across_a_leap_day():
    peaks = 50 * np.isin(np.arange(400), [50, 51, 52, 100, 101, 102])  # from 1 January 2000
    found = seeded(lambda rng: rng.normal(100, 3, 400) + peaks).model(ts.AUTO("y")).forecast(100)
    mean = found.to_polars().group_by("t").agg(pl.mean(".mean"))
    assert sorted(mean.top_k(6, by=".mean")["t"]) == [
        *(date(2001, 2, day) for day in (20, 21, 22)),
        *(date(2001, 4, day) for day in (10, 11, 12)),
    ]


def test_the_chance_follows_whether_peaks_have_come_back():
    def echo(years):
        y = np.full(98, 100.0)
        for start in (8, 18, 28, 38):
            y[[start + k + 52 * year for k in range(3) for year in years]] += 40
        y[48:51] += 40
        fit = seeded(lambda rng: y + rng.normal(size=98), "1w").model(ts.AUTO("y"))
        found = by_seed(fit.forecast(6)).mean(axis=0)
        return (found[3] - found[0]) / 40

    assert echo([0]) < 0.25
    assert echo([0, 1]) > 0.6


@pytest.mark.xfail(strict=True, reason="the steps differ by 3.7")
def test_a_trend_has_no_anniversaries():
    data = seeded(lambda rng: 100 + 5 * np.arange(18) + rng.normal(0, 0.3, 18), "1mo")
    assert np.ptp(np.diff(by_seed(data.model(ts.AUTO("y")).forecast(12))), axis=1).mean() < 2
