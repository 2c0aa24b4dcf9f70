"""WIS, lower bounds, and groups from the actuals."""

import numpy as np
import polars as pl
import pytest
from helpers import panel, seasonal

import tsframe as ts

DATA = panel({k: seasonal(44, seed=n, noise=3) for n, k in enumerate("abc")})
FORECAST = DATA.group_by_key().head(36).model(m=ts.MEAN("y"), n=ts.NAIVE("y")).forecast(8)


def test_wis_is_the_weighted_sum_of_interval_scores():
    levels = np.array([98, 95, *range(90, 0, -10)])
    names = ["WIS", "MAE", *(f"winkler_{level}" for level in levels)]
    wis, error, *scores = FORECAST.accuracy(DATA, names)[names].to_numpy().T
    np.testing.assert_allclose(wis, (error / 2 + (1 - levels / 100) / 2 @ np.array(scores)) / 11.5)


def test_a_forecast_above_a_lower_bound_is_no_error():
    names = ["MAE", "bias", "CRPS", "WIS", "pinball_90", "coverage_80"]
    low = DATA.mutate(y=-1e3 + pl.col("y"), Out=True)
    assert FORECAST.accuracy(low, names, at_least="Out")[names].unique().rows() == [(0,) * 5 + (1,)]
    high = DATA.mutate(y=1e3 + pl.col("y"), Out=1)
    bounded, plain = (FORECAST.accuracy(high, names, at_least=a)[names] for a in ("Out", None))
    np.testing.assert_allclose(bounded, plain, rtol=1e-4)


def test_only_flagged_rows_are_bounds():
    data = DATA.mutate(Out=pl.col("t").dt.quarter() <= 2)
    rows = FORECAST.to_polars().join(data.to_polars(), ["k", "t"])
    error = pl.col("y_right") - pl.col(".mean")
    loss = pl.when("Out").then(error.clip(0)).otherwise(error.abs()).mean()
    wanted = rows.group_by(".model").agg(MAE=loss).sort(".model")["MAE"]
    np.testing.assert_allclose(FORECAST.accuracy(data, "MAE", (), at_least="Out")["MAE"], wanted)
    found = FORECAST.compare(data, "MAE", at_least="Out").sort(".model")["MAE"]
    np.testing.assert_allclose(found, wanted)


def test_a_label_in_the_actuals_can_group_the_scores():
    data = DATA.mutate(Brand=pl.col("k") == "b", Price=pl.col("y"))
    found = FORECAST.accuracy(data, "MAE", by="Brand")
    assert found.equals(FORECAST.mutate(Brand=pl.col("k") == "b").accuracy(DATA, "MAE", by="Brand"))
    with pytest.raises(ts.ColumnError, match="varies within a series"):
        FORECAST.accuracy(data, by="Price")
