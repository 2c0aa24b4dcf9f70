"""Days that the calendar shows, and flags that replace a day's pattern."""

from datetime import date

import holidays
import numpy as np
import polars as pl
import pytest
from helpers import SEEDS, assert_close_on_average, by_seed, panel, seeded, share_that_say, times

import tsframe as ts

T = times(1700, "1d")
DAY, MONTH, WEEKDAY = (
    part.to_numpy().astype(int) for part in (T.dt.day(), T.dt.month(), T.dt.weekday())
)
WEEK = np.array([0, 100, 100, 100, 105, 120, 70, 40])[WEEKDAY]
MONTH_ENDS = (T.to_numpy().astype("M8[M]") + 1).astype("M8[D]") - 1
NAMED = {
    "the 3rd day of the month": DAY == 3,
    "the last working day of the month": T.to_numpy()
    == np.busday_offset(MONTH_ENDS, 0, "backward"),
    "the 2nd working day of the month": T.to_numpy()
    == np.busday_offset(T.to_numpy() - DAY + 1, 1, "forward"),
    "the 25th of the month, or the working day before it": T.to_numpy()
    == np.busday_offset(T.to_numpy() - DAY + 25, 0, "backward"),
    "12 June": (MONTH == 6) & (DAY == 12),
}


def ahead(truth, h, spec=None, noise=3.0, every="1d"):
    data = seeded(
        lambda rng: truth[:-h] + noise * rng.normal(size=len(truth) - h) * (truth[:-h] > 0), every
    )
    fit = data.model(spec or ts.AUTO("y"))
    return fit, fit.forecast(h)


@pytest.mark.parametrize("name", NAMED)
def test_a_special_day_is_found_kept_and_named(name):
    truth = WEEK + 150 * NAMED[name]
    fit, found = ahead(truth, 100)
    assert_close_on_average(found, truth[-100:], atol=4, rtol=0.04)
    assert share_that_say(fit, f"{name}: +") > 0.9
    parts = pl.DataFrame(fit.explain(100))
    totals = parts.group_by("k", "t", maintain_order=True).agg(pl.sum(".effect"))
    np.testing.assert_allclose(totals[".effect"], found[".mean"])
    named = parts.filter(pl.col(".part") == name).group_by("t", maintain_order=True)
    effects = named.agg(pl.mean(".effect"))[".effect"]
    np.testing.assert_allclose(effects, 150 * NAMED[name][-100:], atol=15)


def test_rent_among_zeros_stays_on_its_day():
    truth = 900.0 * (DAY[:500] == 5)
    assert_close_on_average(ahead(truth, 60, noise=10)[1], truth[-60:], atol=5, rtol=0.03)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(2, 1, 1100),
        lambda rng: rng.standard_t(2, 1100),
        lambda rng: rng.poisson(0.3, 1100),
        lambda rng: rng.normal(50, 1, 1100) + 90 * (rng.random(1100) < 0.03),
    ],
)
def test_at_most_a_tenth_of_noise_gets_a_special_day(rng, draw):
    fit = panel({f"{k}": draw(rng) for k in range(60)}, "1d").model(ts.EXPERTS("y"))
    found = sum("stand out each time" in str(fit.filter(k=f"{k}").report()) for k in range(60))
    assert found <= 11  # with a chance of a tenth, more come once in 70 panels


@pytest.mark.xfail(strict=True, reason="a month's first days are out by up to 6.9")
def test_the_month_may_have_a_shape():
    truth = (WEEK * (1.4 - DAY / 40))[:800]
    fit, found = ahead(truth, 45)
    assert_close_on_average(found, truth[-45:], atol=3, rtol=0.05)
    assert share_that_say(fit, "Each month has the same shape") == 1


@pytest.mark.xfail(strict=True, reason="the three days round an edge are blurred")
def test_a_seasons_edges_stay_sharp():
    truth = WEEK * np.where(np.isin(MONTH, [6, 7]), 6, 1)
    assert_close_on_average(ahead(truth, 120)[1].distribution.median(), truth[-120:], rtol=0.15)


def test_the_week_may_differ_by_season():
    truth = np.where((WEEKDAY > 5) ^ (MONTH % 12 < 6), 120.0, 50.0)
    found = by_seed(ahead(truth, 120)[1])
    assert np.abs(found - truth[-120:]).mean() < 7


def days_off(days, country):
    return (
        days.dt.date()
        .is_in(list(holidays.country_holidays(country, years=range(2000, 2030))))
        .to_numpy()
    )


LEARNERS = [ts.AUTO, ts.EXPERTS, ts.ETS, ts.THETA, ts.STLF]


@pytest.mark.parametrize("make", LEARNERS)
def test_a_holiday_may_be_a_sunday_whatever_its_weekday(make):
    truth = np.where(days_off(T, "FR"), 40, WEEK)[:1600]  # 1 and 8 May 2004 are Saturdays
    fit, found = ahead(truth, 40, make("y", xreg=ts.holidays("FR")))
    assert_close_on_average(found, truth[-40:], atol=6)
    assert share_that_say(fit, "the week's quietest day") == 1


@pytest.mark.parametrize("make", LEARNERS)
@pytest.mark.parametrize("offset", [0, -90])
def test_an_event_may_have_a_level_of_its_own(make, offset):
    on = (np.arange(500) % 120 < 16) & (np.arange(500) > 20)
    truth, event = (
        np.where(on, 15, WEEK[:500]) + offset,
        ts.holidays({"Break": T[:500].filter(on).to_list()}),
    )
    fit = seeded(lambda rng: truth[:475] + rng.normal(0, 2, 475)).model(make("y", xreg=event))
    assert_close_on_average(fit.forecast(25), truth[475:], atol=5)
    assert fit.tidy().filter(term="Break")["estimate"].mean() == pytest.approx(
        15 - WEEK.mean(), abs=5
    )


def test_an_hourly_holiday_has_the_shape_of_a_day_off():
    hours = times(24 * 188, "1h")
    working = (
        (hours.dt.weekday() < 6).to_numpy()
        & ~days_off(hours, "US")
        & hours.dt.hour().is_between(7, 17).to_numpy()
    )
    truth = 30.0 + 80 * working
    assert_close_on_average(
        ahead(truth, 96, ts.AUTO("y", ts.holidays("US", separate=False)), every="1h")[1],
        truth[-96:],
        atol=8,
    )


@pytest.mark.parametrize("make", [ts.AUTO, ts.ETS])
def test_an_effect_that_multiplies_is_not_taken_to_replace(make):
    on = np.arange(400) % 17 == 3
    truth = WEEK[:400] * (1 - 0.4 * on)
    fit, found = ahead(
        truth, 60, make("y", xreg=ts.holidays({"Rain": T[:400].filter(on).to_list()}))
    )
    assert_close_on_average(found, truth[-60:], atol=4)
    assert share_that_say(fit, "whatever its weekday") < 0.1


@pytest.mark.parametrize(
    "make", [ts.AUTO, ts.ETS, ts.ARIMA, lambda y, xreg: ts.TSLM(y, xreg=[xreg, ts.season()])]
)
def test_a_day_off_in_lieu_may_differ_from_the_day_itself(make):
    days = times(2554, "1d")  # 1 January is a Sunday in 2006, and 11 November a Saturday
    truth = np.where(((days.dt.month() == 11) & (days.dt.day() == 11)).to_numpy(), 20.0, 100.0)[
        :2510
    ]
    data = seeded(lambda rng: truth[:2503] + rng.normal(0, 2, 2503)).filter(pl.col("k") < 6)
    found = data.model(make("y", xreg=ts.holidays("US"))).forecast(7).to_polars()
    means = dict(found.group_by("t").agg(pl.mean(".mean")).rows())
    assert [means[date(2006, 11, day)] for day in (10, 11)] == pytest.approx([100, 20], abs=5)


def test_a_day_off_in_lieu_that_was_never_seen_is_like_its_holiday():
    truth = np.where(days_off(T, "US"), 20.0, 100.0)  # 4 July 2004 is the first on a Sunday
    fit = seeded(lambda rng: truth[:1640] + rng.normal(0, 2, 1640)).model(
        ts.AUTO("y", ts.holidays("US"))
    )
    assert_close_on_average(fit.forecast(10), truth[1640:1650], atol=5)


def test_a_pool_lends_the_effect_of_a_discount():
    def shop(rng):
        discount = np.append(rng.choice([0, 0, 0, 0.1, 0.2, 0.3], 100), 0.3)
        return {"y": rng.uniform(50, 500) * rng.normal(1, 0.04, 101), "discount": discount}

    never = (pl.col("k") < 6) & (pl.int_range(pl.len()) % 101 < 100)
    data = seeded(shop, "1w").mutate(discount=pl.col("discount") * ~never)
    data = data.mutate(y=pl.col("y") * (2 * pl.col("discount")).exp()).group_by_key()
    found = data.head(100).model(ts.AUTO("y ~ discount", pool=True)).forecast(new_data=data.tail(1))
    assert (found[".mean"] / data.tail(1)["y"])[:6].mean() == pytest.approx(1, abs=0.1)


def test_a_peak_that_a_whole_pool_saw_once_comes_back():
    truth = np.where(np.isin(np.arange(84) % 52, [26, 27]), 1.6, 1.0)
    data = seeded(lambda rng: rng.uniform(50, 500) * truth[:74] * rng.normal(1, 0.03, 74), "1w")
    alone, pooled = (
        by_seed(data.model(ts.AUTO("y", pool=pool)).forecast(10)) for pool in (False, True)
    )
    lifts = [
        (found[:, 4:6].mean(axis=1) / found[:, :3].mean(axis=1)).mean() for found in (alone, pooled)
    ]
    assert lifts[0] < 1.4 < lifts[1]
    assert len(pooled) == SEEDS
