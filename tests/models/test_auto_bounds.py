"""AUTO and EXPERTS with `bounds=` and `clean=`."""

import numpy as np
import pytest
from helpers import seeded, share_that_say

import tsframe as ts

WIND = seeded(lambda rng: np.clip(70 + 40 * rng.normal(size=300), 0, 100))


@pytest.mark.parametrize("kind", [ts.AUTO, ts.EXPERTS])
def test_forecasts_paths_and_peaks_stay_within_bounds(kind, tmp_path):
    WIND.model(kind("y", bounds=(0, 100))).save(tmp_path / "fit")
    fit = ts.load(tmp_path / "fit")
    steps, peaks = fit.forecast(14), fit.forecast(14, max_by="1w")
    for values in (
        steps.distribution.quantile(0.9999),
        peaks.distribution.quantile(0.999),
        fit.generate(14, times=50, seed=0)[".sim"].to_numpy(),
    ):
        assert (values.min() >= 0, values.max()) == (True, 100)
    assert steps.distribution.median().mean() == pytest.approx(70, rel=0.1)


@pytest.mark.parametrize("pool", [False, True])
def test_without_bounds_cash_may_go_below_zero(pool):
    cash = seeded(lambda rng: 1050 - 10 * np.arange(100) + rng.normal(0, 5, 100))
    found = cash.model(ts.AUTO("y", pool=pool, bounds=(None, None))).forecast(20)
    assert found[".mean"].to_numpy()[19::20].mean() == pytest.approx(-140, abs=50)


def test_without_cleaning_no_value_is_an_error():
    data = seeded(lambda rng: 100 + rng.normal(size=200) + 500 * (np.arange(200) == 150))
    said = [share_that_say(data.model(ts.AUTO("y", clean=c)), "outlier") for c in (True, False)]
    assert said == [1, 0]


def test_bad_bounds_are_refused():
    with pytest.raises(ts.ColumnError, match="outside the bounds"):
        WIND.model(ts.AUTO("y", bounds=(0, 90)))
    with pytest.raises(ts.ArgumentError, match="plain column"):
        WIND.model(ts.AUTO("sqrt(y)", bounds=(0, 100)))
    for bounds in [(5, 1), 3, (1,), ("a", 2)]:
        with pytest.raises(ts.ArgumentError, match="bound"):
            ts.AUTO("y", bounds=bounds)
