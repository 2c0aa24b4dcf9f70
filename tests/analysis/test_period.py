"""The feature that finds a cycle."""

import numpy as np
import pytest
from helpers import panel

import tsframe as ts


def found(rows):
    return panel({f"s{k:03}": row for k, row in enumerate(rows)}, "1i").features(
        "y", ts.features.period
    )


@pytest.mark.parametrize("period", [3, 11, 60])
def test_a_cycle_is_found_through_a_trend_gaps_and_a_spike(rng, period):
    pattern = rng.normal(size=period)
    y = (
        2 * np.resize(pattern / pattern.std(), 600)
        + 0.05 * np.arange(600)
        + rng.normal(size=(30, 600))
    )
    assert found(y)["period_strength"].mean() == pytest.approx(0.8, abs=0.08)
    y[:, 100:130], y[:, 400] = np.nan, 500
    assert set(found(y)["period"]) == {period}


@pytest.mark.parametrize("n", [5, 40, 400])
def test_noise_walks_and_rare_sales_have_none(rng, n):
    noise = rng.normal(size=(200, n))
    for rows in (
        noise,
        noise.cumsum(axis=1),
        rng.poisson(0.1, noise.shape),
        0 * noise + 3,
        np.nan * noise,
    ):
        table = found(rows)
        assert table["period"].null_count() == table["period_strength"].null_count() >= 194
