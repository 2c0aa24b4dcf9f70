import numpy as np
import pytest
from helpers import series

import tsframe as ts


def slow_croston(y, method, alpha):
    first = np.flatnonzero(y)[0]
    size, interval, chance, wait = y[first], first + 1, 1 / (first + 1), 0
    for value in y[first + 1 :]:
        wait, chance = wait + 1, chance + alpha * ((value > 0) - chance)
        if value:
            size, interval, wait = (
                size + alpha * (value - size),
                interval + alpha * (wait - interval),
                0,
            )
    return {
        "croston": size / interval,
        "sba": (1 - alpha / 2) * size / interval,
        "tsb": size * chance,
    }[method]


@pytest.mark.parametrize("method", ["croston", "sba", "tsb"])
def test_croston(method, rng):
    y = rng.poisson(5, 80) * (rng.random(80) < 0.3)
    forecast = series(y).model(ts.CROSTON("y", method=method, alpha=0.2)).forecast(3)
    np.testing.assert_allclose(forecast[".mean"], slow_croston(y, method, 0.2))
    draws = forecast.distribution.sample(50_000, seed=0)
    assert draws.min() == 0
    assert draws.mean() == pytest.approx(forecast[".mean"][0], rel=0.03)
    with pytest.warns(ts.TsFrameWarning, match="cannot be negative"):
        series(y - 1).model(ts.CROSTON("y"))
