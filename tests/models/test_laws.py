"""What must hold for every model and transformation, whatever the data."""

import numpy as np
import polars as pl
import pytest
from catalogue import FORECASTERS
from helpers import known_to_fail, moments, panel, quietly, seasonal, series

import tsframe as ts

RESPONSES = ["y", "log(y)", "sqrt(y)", "box_cox(y, 0.3)", "box_cox(y, -0.5)", "box_cox(y, 'auto')"]
AUTOMATIC = ["ets", "arima", "theta", "stlf", "auto", "experts"]


@pytest.mark.parametrize("response", RESPONSES)
def test_rescaling_the_response_rescales_the_forecasts(make, response, rng):
    if isinstance(make("y"), ts.CROSTON) and response not in ("y", "sqrt(y)"):
        return  # it counts demand from zero, which these scales do not keep
    shapes = {"seasonal": seasonal(40), "flat": np.exp(rng.normal(0, 0.05, 40))}

    factors = np.array([1, 1e-15, 1 / 50, 1e15])
    data = panel({f"{i} {k}": f * y for i, f in enumerate(factors) for k, y in shapes.items()})
    found = data.model(make(response)).forecast(5)
    values = np.array([found[".mean"], *map(found.distribution.quantile, (0.1, 0.9))])
    expected, *rescaled = values.reshape(3, 4, -1).swapaxes(0, 1) / factors[:, None, None]
    np.testing.assert_allclose(rescaled, [expected] * 3, rtol=5e-4)


@pytest.mark.parametrize(
    "spec", [ts.ETS("y", error="A"), ts.ARIMA("y"), ts.THETA("y", type="additive")], ids=repr
)
def test_an_offset_moves_an_additive_forecast_and_no_more(spec):
    near, far = (
        moments(series(seasonal() + offset).model(spec).forecast(6)) for offset in (0, 1e9)
    )
    np.testing.assert_allclose(far - [[1e9], [0]], near, rtol=1e-3)


@pytest.mark.parametrize("response", ["y", "box_cox(y, 'auto')"])
@pytest.mark.parametrize("first", [0, 40])
@pytest.mark.needs("kept estimates")
def test_no_new_fitted_value_sees_its_own_row_or_later(make, response, first):
    values = seasonal(64)
    values[45] = np.nan
    fit = series(values[:40]).model(m=make(response))

    def fitted(y):
        return fit.refit(series(y).tail(64 - first)).fitted()[".fitted"].to_numpy()[40 - first :]

    expected = fitted(values)
    for row in (46, 55, 63):
        changed = values.copy()
        changed[row] *= 3
        np.testing.assert_allclose(fitted(changed)[: row - 39], expected[: row - 39], rtol=1e-9)


def test_a_refitted_decomposition_cannot_beat_white_noise(rng):
    data = panel({f"s{k}": 100 + 10 * rng.normal(size=96) for k in range(20)}, "1mo")
    fit = data.group_by_key().head(48).model(ts.STLF("y")).refit(data)
    errors = fit.residuals().group_by_key().tail(48)[".resid"]
    assert 10 < (errors**2).mean() ** 0.5 < 12


@pytest.mark.parametrize(
    "response", ["y", "log(y + 1)", "sqrt(y)", "box_cox(y, 0.2)", "box_cox(y, 1.5)"]
)
def test_a_distribution_agrees_with_its_own_samples(make, response, rng):
    values = rng.poisson(0.6 if isinstance(make("y"), ts.MEAN) else 4, 60) * 1.0
    values += isinstance(make("y"), ts.CROSTON) and "box_cox" in response  # or it is negative
    with quietly():
        found = series(values).model(make(response)).forecast(2).distribution
    draws, spread = found.sample(200_000, seed=1), np.sqrt(found.variance())
    np.testing.assert_array_less(np.abs(draws.mean(axis=1) - found.mean()), 0.02 * spread)
    np.testing.assert_allclose(draws.std(axis=1), spread, rtol=0.06)
    for p in (0.1, 0.5, 0.9):
        quantile = found.quantile(p)[:, None]
        assert ((draws < quantile - 1e-9).mean(axis=1) < p + 0.01).all()
        assert ((draws <= quantile + 1e-9).mean(axis=1) > p - 0.01).all()


def zoo(rng):
    for n in (4, 5, 7, 9, 13, 20, 60, 150):
        t, level = np.arange(n), 100 + 5 * rng.normal(size=n)
        kinds = {
            "spike": level + 5000 * (t == rng.integers(n)),
            "last spike": level + 5000 * (t == n - 1),
            "shift": level + 900 * (t > 0.7 * n),
            "near zeros": np.where(rng.random(n) < 0.3, 3 * level * rng.random(n), 0.0005),
            "launch": level * (t > n // 2) + 0.01,
            "closure": level * ((t < n // 3) | (t > n // 2)) + 0.01,
            "end": level * (t < 0.7 * n) + 0.01,
            "fall": level * np.linspace(1, 0.02, n),
            "heavy tails": np.exp(2 * rng.standard_t(4, n)),
        }
        yield from ((f"{kind} {n}", values) for kind, values in kinds.items())


@pytest.mark.parametrize("name", AUTOMATIC)
@pytest.mark.parametrize("every", ["1y", "1d"])
@pytest.mark.parametrize("seed", [0, 1])
def test_an_automatic_model_stays_near_hard_data(request, name, every, seed):
    known_to_fail(
        request,
        {
            "1-1y-auto": "five rising values reach 20.1 ranges",
            "1-1y-experts": "five rising values reach 20.1 ranges",
            "1-1d-auto": "five rising values reach 20.1 ranges",
            "1-1d-experts": "five rising values reach 20.1 ranges",
        },
    )
    animals = dict(zoo(np.random.default_rng(seed)))
    if name == "stlf":
        animals = {kind: y for kind, y in animals.items() if len(y) >= 14}
    fit = panel(animals, every).model(FORECASTERS[name]("y"))
    assert_near(fit.forecast(12), animals)


@pytest.mark.parametrize("response", ["log(y)", "box_cox(y, 0.1)"])
@pytest.mark.parametrize("seed", [0, 1])
def test_auto_stays_near_hard_data_on_any_scale(response, seed):
    animals = dict(zoo(np.random.default_rng(seed)))
    assert_near(panel(animals, "1d").model(ts.AUTO(response)).forecast(12), animals, 70)


def test_a_regressor_does_not_let_the_logarithm_explode(rng):
    animals = {f"s{k}": np.exp(rng.standard_t(3, 30)) for k in range(30)}
    data = panel(animals, "1d").mutate(x=pl.Series(rng.random(900) < 0.2))
    fit = data.model(ts.AUTO("y", xreg="x"))
    assert_near(fit.forecast(new_data=data.new_data(70).mutate(x=pl.lit(False))), animals)


def assert_near(forecast, animals, ranges=20):
    for kind, *values in (
        forecast.hilo(95).to_polars()["k", ".mean", ".lower_95", ".upper_95"].rows()
    ):
        y = animals[kind]
        assert np.abs(np.array(values) - y.mean()).max() < ranges * max(np.ptp(y), y.max() / 10), (
            kind
        )


def test_near_zeros_do_not_blow_up_a_season():
    y = np.full(71, 0.0005)
    y[[0, 12, 22, 23, 24, 31, 32, 34, 41, 43, 44, 46, 47, 51, 60, 65, 69]] = [
        *(203, 196, 675, 131, 270, 81, 74, 603, 210, 105, 302, 514, 210, 122, 220, 243, 420)
    ]
    found = series(y, "1mo").model(ts.THETA("y"), ts.AUTO("y"), ts.ETS("y")).forecast(2).hilo(95)
    assert found[".upper_95"].max() < 1000


def test_a_steep_fall_stays_down_on_the_log_scale():
    fall = series(np.arange(1000.0, 100, -100), "1d")
    assert fall.model(ts.AUTO("log(y)")).forecast(365)[".mean"].max() < 1000


def test_a_named_model_that_explodes_says_so(rng):
    data = panel({"calm": seasonal(), "wild": np.exp(rng.normal(size=48).cumsum())})
    fit = data.model(walk=ts.NAIVE("log(y)"))
    with pytest.warns(ts.TsFrameWarning, match="walk explode for 1 series.*k='wild'.*damped"):
        fit.forecast(24)


def test_the_simulation_limit_counts_the_route_taken(rng):
    data = panel({"dense": seasonal(), "sparse": rng.poisson(0.3, 48)}, "1i")
    fit = data.model(ts.AUTO("y"))
    with pytest.raises(ts.LimitError, match="260,400,000 values"):
        fit.forecast(600_000)
    assert fit.filter(pl.col("k") == "dense").forecast(2)[".mean"].count() == 2
