"""Accidents do not come back, real values are not dropped, and signs choose nothing."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_close_on_average, by_seed, known_to_fail, seeded, share_that_say

import tsframe as ts

WEEK = np.array([20, 22, 21, 25, 40, 60, 30])
ACCIDENTS = {
    "stuck": lambda y, age: 0 * y + 170,
    "outage": lambda y, age: 0.2 * y,
    "burst": lambda y, age: y + 600 * 0.8**age,
}


@pytest.mark.parametrize("kind", ACCIDENTS)
@pytest.mark.parametrize(
    ("every", "n", "first", "rows"), [("1d", 560, 200, 25), ("1w", 90, 40, 6), ("1h", 1100, 935, 9)]
)
def test_an_accident_does_not_move_the_median_a_year_or_a_week_on(
    request, kind, every, n, first, rows
):
    known_to_fail(
        request,
        {
            "1d-560-200-25-outage": "a median moves by 4.7",
            "1d-560-200-25-burst": "a median moves by 3.7",
            "1w-90-40-6-burst": "a median moves by 7",
        },
    )
    truth = np.resize(WEEK if every == "1d" else 30, n + 30)

    def record(rng):
        y = truth[:n] + rng.normal(0, 1, n)
        y[first : first + rows] = ACCIDENTS[kind](y[first : first + rows], np.arange(rows))
        return y

    fit = seeded(record, every).model(ts.AUTO("y"))
    assert_close_on_average(fit.forecast(30).distribution.median(), truth[n:], atol=3)
    assert share_that_say(fit, "as an accident") > 0.9


@pytest.mark.parametrize("at", [8, 40, 150, 380, 390])
def test_a_new_level_is_no_accident(at):
    fit = seeded(lambda rng: rng.normal(50, 1, 400) + 30 * (np.arange(400) >= at)).model(
        ts.AUTO("y")
    )
    assert share_that_say(fit, "accident") == 0
    assert_close_on_average(fit.forecast(5).distribution.median(), 80, atol=2)


def test_fast_growth_is_no_error():
    data = seeded(lambda rng: rng.poisson(2 + 0.02 * 6.0 ** np.arange(-3, 8)), "1w")
    last, found = by_seed(data["y"])[:, -1], data.model(ts.AUTO("y")).forecast(1)
    assert 1 < (found.distribution.median() / last).mean() < 8
    assert (found[".mean"].to_numpy() / last).mean() < 15


@pytest.mark.parametrize(("every", "n", "kept"), [("1w", 45, 0.92), ("1d", 150, 0.975)])
def test_decay_goes_on(request, every, n, kept):
    known_to_fail(request, {"1w-45-0.92": "the total is out by 37%"})
    truth = 800 * kept ** np.arange(n + 24)
    fit = seeded(lambda rng: truth[:n] * rng.normal(1, 0.03, n), every).model(ts.AUTO("y"))
    assert_close_on_average(by_seed(fit.forecast(24)).sum(axis=1), truth[n:].sum(), rtol=0.3)


@pytest.mark.xfail(strict=True, reason="the mean is 1.9")
def test_a_dead_product_stays_dead():
    fit = seeded(lambda rng: [*rng.poisson(40, 500), *[0] * 120]).model(ts.AUTO("y"))
    assert fit.forecast(200)[".mean"].mean() < 0.5


@pytest.mark.parametrize(
    ("draw", "mean"),
    [
        (lambda rng: (rng.random(500) < 0.05) * rng.integers(1, 8, 500), 0.2),
        (lambda rng: 12 * rng.poisson(0.15, 500), 1.8),
        (lambda rng: rng.random(500) < 0.85, 0.85),
    ],
)
def test_rare_counts_keep_their_mean(request, draw, mean):
    known_to_fail(request, {"<lambda>-1.8": "the mean is 2.08"})
    found = seeded(draw).model(ts.AUTO("y")).forecast(14)[".mean"].mean()
    assert found == pytest.approx(mean, rel=0.04 if mean == 0.85 else 0.15)


def shop(rng):
    on = rng.random(150) < 0.15
    return {
        "y": (np.resize(WEEK, 150) + np.arange(150)) * (1 + on) * rng.normal(1, 0.04, 150),
        "on": on,
    }


@pytest.mark.parametrize("make", [ts.AUTO, ts.EXPERTS])
@pytest.mark.parametrize("offset", [0, -90])
def test_forecasting_minus_y_mirrors_y(make, offset):
    data = seeded(shop).mutate(y=pl.col("y") + offset).group_by_key()
    fits = [data.head(143).mutate(y=k * pl.col("y")).model(m=make("y", "on")) for k in (1, -1)]
    up, down = (fit.forecast(new_data=data.tail(7)) for fit in fits)
    np.testing.assert_allclose(down.distribution.quantile(0.1), -up.distribution.quantile(0.9))
    np.testing.assert_allclose(down[".mean"], -up[".mean"])
    for verb, column in (("fitted", ".fitted"), ("components", "trend"), ("components", "on")):
        np.testing.assert_allclose(
            *(sign * getattr(fit, verb)()[column] for sign, fit in zip((1, -1), fits, strict=True))
        )
    assert fits[1].tidy()["estimate"][0] == -fits[0].tidy()["estimate"][0]
    paths = [fit.generate(new_data=data.tail(7), times=3, seed=1)[".sim"] for fit in fits]
    np.testing.assert_allclose(paths[1], -paths[0])


def test_one_return_leaves_counts_whole():
    data = seeded(lambda rng: np.where(np.arange(200) == 70, -2, rng.poisson(1.5, 200)))
    fit = data.model(ts.AUTO("y"))
    found = fit.forecast(3).hilo(90)
    assert found[".lower_90"].min() == 0
    assert (found[".upper_90"] % 1 == 0).all()
    parts = fit.components()
    np.testing.assert_allclose(
        parts["trend"] + parts["season_week"] + parts["remainder"], data["y"], atol=1e-9
    )


def test_a_round_price_is_no_count():
    def forecast(first, second):
        return (
            seeded(lambda rng: [first] * 30 + [second] * 6, "1mo").model(ts.AUTO("y")).forecast(9)
        )

    np.testing.assert_allclose(
        forecast(20, 60)[".mean"], forecast(20.01, 60.01)[".mean"], rtol=0.01
    )


def test_a_long_gap_makes_no_cycle():
    def record(rng):
        return np.where(
            abs(np.arange(420) - 260) < 150, np.nan, np.resize(WEEK, 420) + rng.normal(size=420)
        )

    assert_close_on_average(seeded(record).model(ts.AUTO("y")).forecast(7), WEEK, atol=2)


def test_a_season_that_grows_is_a_share_of_the_trend():
    level, season = 20 * 1.03 ** np.arange(96), 1 + 0.4 * np.cos(np.arange(96) * np.pi / 6)
    fit = seeded(lambda rng: level * season * rng.normal(1, 0.02, 96), "1mo").model(ts.AUTO("y"))
    assert_close_on_average(fit.components()["season_adjust"], level, rtol=0.1)


def test_growth_is_not_explained_as_a_season():
    data = seeded(lambda rng: 100 * 1.04 ** np.arange(60) * rng.normal(1, 0.02, 60), "1mo")
    parts = pl.DataFrame(data.model(ts.AUTO("y")).explain(3))
    assert parts.filter(pl.col(".part") == "season_year")[".effect"].abs().mean() < 25  # of 1,050
