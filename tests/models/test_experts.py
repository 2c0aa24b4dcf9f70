"""EXPERTS and AUTO on series whose right forecast anyone can see, and their tables."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    SEEDS,
    assert_close_on_average,
    by_seed,
    panel,
    seasonal,
    seeded,
    series,
    share_that_say,
)

import tsframe as ts


@pytest.fixture(params=[ts.EXPERTS, ts.AUTO], ids=["experts", "auto"])
def make(request):
    return request.param


def means(fit, h):
    return fit.forecast(h)[".mean"].to_numpy()


@pytest.mark.parametrize(("years", "at"), [(5, 47), (5, 59), (5, 11), (3, 23)])
def test_a_mistyped_peak_is_mended_to_its_season(make, years, at):
    y = np.tile([100.0] * 11 + [300], years) * np.where(np.arange(12 * years) == at, 10, 1)
    fit = seeded(lambda rng: y * rng.normal(1, 0.03, len(y)), "1mo").model(make("y"))
    assert_close_on_average(fit.forecast(12).distribution.median(), [100] * 11 + [300], rtol=0.08)


@pytest.mark.xfail(strict=True, reason="their months get means up to 7% high")
def test_three_bad_values_in_a_row_are_mended(make):
    bad = np.isin(np.arange(60), [40, 41, 42])
    fit = seeded(lambda rng: np.where(bad, 1000, rng.normal(100, 2, 60)), "1mo").model(make("y"))
    assert_close_on_average(fit.forecast(12), 100, rtol=0.04)
    assert share_that_say(fit, "Replaced 3 outliers") > 0.9


def test_a_new_level_is_no_outlier(make):
    data = seeded(lambda rng: rng.normal(100, 2, 60) * np.where(np.arange(60) >= 56, 3, 1), "1mo")
    assert_close_on_average(data.model(make("y")).forecast(3).distribution.median(), 300, rtol=0.1)


def test_gaps_are_filled_within_the_datas_sign(make):
    data = series([*np.arange(100.0, 0, -10), None, None, None], "1mo")
    filled = data.model(make("y")).interpolate()["y"]
    assert 0 <= filled[-3:].min() <= filled[-3:].max() < 10


def test_gaps_are_filled_along_the_season(make):
    truth = 100 + 0.3 * np.arange(140) + np.resize([0, 5, 3, 8, 40, 60, 20], 140)
    y = np.where(np.isin(np.arange(140), [20, 53, *range(80, 91)]), np.nan, truth)
    filled = seeded(lambda rng: y + rng.normal(size=140)).model(make("y")).interpolate()
    assert_close_on_average(filled["y"], truth, atol=3)


def test_a_plateau_stays_one(make):
    y = 100 / (1 + np.exp((15 - np.arange(36)) / 3))
    fit = seeded(lambda rng: y + rng.normal(0, 0.3, 36), "1mo").model(make("y"))
    assert_close_on_average(fit.forecast(24), 100, rtol=0.06)


def test_a_series_that_never_fell_is_not_expected_to(make):
    data = seeded(lambda rng: 40 + np.cumsum(np.abs(rng.normal(0, 0.2, 90))))
    found, last = data.model(make("y")).forecast(365).hilo(95), by_seed(data["y"])[:, -1:]
    lower, upper = (by_seed(found[end]) - last for end in (".lower_95", ".upper_95"))
    assert lower.min(axis=1).mean() > -0.1
    assert lower[:, -1].mean() < 365 * 0.16 < upper[:, -1].mean()


def test_a_steady_drift_goes_on(make):
    data = seeded(lambda rng: 100 + np.cumsum(rng.normal(0.2, 0.3, 1096)))
    found = by_seed(data.model(make("y")).forecast(30)) - by_seed(data["y"])[:, -1:]
    assert_close_on_average(found[:, [0, -1]], [0.2, 6], rtol=0.2, atol=0.15)


@pytest.mark.parametrize("returned", [False, True])
def test_one_sale_after_a_closure_is_a_reopening(make, returned):
    def sales(rng):
        y = np.array([*rng.normal(100, 3, 100), *[0] * 19, 100])
        return np.where(returned & (np.arange(120) == 10), -3, y)

    assert_close_on_average(seeded(sales).model(make("y")).forecast(7), 100, rtol=0.1)


def test_a_closed_weekend_is_no_end(make):
    hours = np.arange(168 * 2)
    is_open = (hours % 168 < 120) * (abs(hours % 24 - 13) < 6)
    fit = seeded(lambda rng: rng.normal(100, 3, len(hours)) * is_open, "1h").model(make("y"))
    assert_close_on_average(by_seed(fit.forecast(24).distribution.median())[:, 12], 100, rtol=0.1)


def test_a_second_off_season_is_no_end(make):
    data = seeded(lambda rng: rng.normal(100, 5, 700) * (abs(np.arange(700) % 365 - 190) < 90))
    found = by_seed(data.model(make("y")).forecast(200).distribution.median())
    assert found[:, :100].max(axis=1).mean() < 10
    assert_close_on_average(found[:, 150:].mean(axis=1), 100, rtol=0.25)


@pytest.mark.parametrize("rows", [144, 40])
def test_a_refit_on_the_new_row_alone_agrees_with_one_on_all(make, air, rows):
    data = air.head(rows)
    fit = data.head(rows - 2).model(make("Passengers"))
    stepwise = fit.refit(data.tail(2).head(1)).refit(data.tail(1))
    np.testing.assert_allclose(means(stepwise, 12), means(fit.refit(data), 12), rtol=1e-6)
    assert stepwise.fitted()[".fitted"][0] == pytest.approx(fit.refit(data).fitted()[".fitted"][-1])


def test_a_refit_takes_zeros_that_the_fit_never_saw(make):
    data = seeded(lambda rng: np.append(rng.normal(100, 5, 60), np.zeros(6)), "1mo")
    assert means(data.group_by_key().head(60).model(make("y")).refit(data), 1).mean() < 12


@pytest.mark.parametrize(
    ("every", "period"), [("1i", 9), ("1i", 50), ("1d", 10), ("1d", 28), ("1mo", 5)]
)
def test_a_cycle_that_the_calendar_does_not_name_is_found(make, every, period):
    def cycling(rng):
        truth = 100 + np.resize(rng.normal(0, 10, period), 9 * period + 40)
        return {"y": truth + rng.normal(size=len(truth)), "truth": truth}

    data = seeded(cycling, every)
    fit = data.model(make("y"))
    assert_close_on_average(fit.forecast(period), by_seed(data["truth"])[:, -period:], atol=3)
    assert share_that_say(fit, f"Found a cycle of {period} steps") > 0.9
    assert f"season_{period}" in fit.components().columns


def test_periods_may_be_listed(make):
    def cycling(rng):
        truth = 100 + np.resize(rng.normal(0, 9, 5), 330) + np.resize(rng.normal(0, 9, 11), 330)
        return {"y": truth + rng.normal(size=330), "truth": truth}

    data = seeded(cycling, "1i")
    fit = data.group_by_key().head(300).model(m=make("y", period=[11, 5]))
    assert_close_on_average(fit.forecast(30), by_seed(data["truth"])[:, 300:], atol=3)
    assert "[5, 11]" in fit["m"][0]


@pytest.mark.parametrize(
    ("period", "said"), [([], "list counts"), ([3, 5, 8], "only two"), (10**7, "coarser")]
)
def test_periods_that_cannot_be_followed_are_refused(make, period, said):
    with pytest.raises(ts.TsFrameError, match=said):
        series(seasonal(), "1i").model(make("y", period=period))


def test_components_add_up_and_find_the_season(make):
    season = np.resize([-6, -4, -5, 0, 3, 14, -2], 280)
    data = seeded(lambda rng: 100 + 0.1 * np.arange(280) + season + rng.normal(size=280))
    parts, y = data.model(make("y")).components(), data["y"]
    np.testing.assert_allclose(parts["trend"] + parts["season_week"] + parts["remainder"], y)
    np.testing.assert_allclose(parts["season_adjust"], y - parts["season_week"])
    assert_close_on_average(parts["season_week"], season, atol=1.2)


def test_the_weights_name_what_carries_the_forecast():
    t = np.arange(140)

    def weight(shape, *kinds):
        table = seeded(lambda rng: 50 + shape + rng.normal(size=140)).model(ts.EXPERTS("y")).tidy()
        return (
            table.filter(pl.col("term").is_in([f"weight[{k}]" for k in kinds]))["estimate"].sum()
            / SEEDS
        )

    assert weight(t, "trend") > 0.5
    assert weight(0, "short season") < 0.2
    assert weight(9 * (t % 7 > 4), "recent level", "long-run level") < 0.1
    fit = seeded(lambda rng: 50 + 9 * (t % 7 > 4) + rng.normal(size=140)).model(ts.EXPERTS("y"))
    assert share_that_say(fit, "the pattern of the week") == 1


def shop(rng):
    values = {f"s{k:02}": rng.normal(100, 10, 48) for k in range(30)}
    values["s00"][-6:] = 0
    return values | {"lone": [80.0]}


@pytest.mark.xfail(strict=True, reason="ended series get 11")
def test_pooling_spoils_nothing_that_a_series_shows_alone(rng):
    ended = {f"ended{k}": [*rng.normal(100, 10, 42), *[0] * 6] for k in range(8)}
    others = {f"t{k}": rng.normal(100, 10, 48) for k in range(200)}
    found = panel(shop(rng) | ended | others, "1mo").model(ts.AUTO("y", pool=True)).forecast(1)
    assert found.filter(pl.col("k").is_in(list(ended)))[".mean"].mean() < 8
    assert found.filter(k="lone")[".mean"][0] == pytest.approx(80, rel=0.02)


def test_a_pooled_refit_takes_a_new_series(rng):
    values = shop(rng)
    fit = panel(values, "1mo").model(ts.AUTO("y", pool=True))
    found = fit.refit(panel(values | {"new": rng.normal(7000, 50, 30)}, "1mo")).forecast(2)
    np.testing.assert_allclose(found.filter(k="new")[".mean"], 7000, rtol=0.02)
    assert found.filter(pl.col("k") == "s05")[".mean"].equals(
        fit.forecast(2).filter(k="s05")[".mean"]
    )
