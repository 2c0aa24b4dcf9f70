"""AUTO on series that have seen their season only once, or a few times."""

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
