import numpy as np
import pytest
from helpers import panel, seasonal, series

import tsframe as ts


def test_stlf_adds_the_last_season_to_the_adjusted_forecast():
    data = series(seasonal())
    parts = data.model(ts.STL("y")).components()
    expected = parts["season_adjust"][-1] + np.tile(parts["season_year"].tail(4), 2)
    np.testing.assert_allclose(
        data.model(ts.STLF("y", adjusted=ts.NAIVE("y"))).forecast(8)[".mean"], expected
    )


@pytest.mark.parametrize("spec", [ts.AUTO("y"), ts.STLF("y")], ids=repr)
def test_a_season_of_few_cycles_leaves_the_intervals_honest(spec, rng):
    noise = panel({str(i): rng.normal(100, 1, 125) for i in range(100)}, "1w")
    scores = (
        noise.group_by_key()
        .head(112)
        .model(spec)
        .forecast(13)
        .accuracy(noise, ["RMSE", "coverage"], ())
    )
    assert scores["coverage"].item() == pytest.approx(0.95, abs=0.025)
    assert scores["RMSE"].item() < (1.1 if isinstance(spec, ts.AUTO) else 1.35)
