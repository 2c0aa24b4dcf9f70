import numpy as np
import polars as pl
import pytest
from helpers import seasonal, series

import tsframe as ts


def flagged(values, every="1mo"):
    frame = series(values, every, row=range(len(values)))
    return frame.outliers("y")["row"].to_list()


@pytest.mark.parametrize("at", [0, 30, 58, 59])
@pytest.mark.parametrize("factor", [0.05, 20])
def test_a_spike_is_replaced_by_about_what_it_should_have_been(at, factor):
    y = seasonal(60, 12)
    spiked = np.where(np.arange(60) == at, y * factor, y)
    assert flagged(spiked) == [at]
    assert series(spiked, "1mo").outliers("y")[".replacement"][0] == pytest.approx(y[at], abs=6)
    found, clean = (
        series(v, "1mo").model(spec).forecast(6)[".mean"]
        for v, spec in ((spiked, ts.CLEAN(ts.ETS("y"))), (y, ts.ETS("y")))
    )
    np.testing.assert_allclose(found, clean, rtol=0.08)


def test_peaks_shifts_and_intermittent_demand_are_left_alone(rng):
    noise, t = rng.normal(100, 2, 60), np.arange(60)
    assert flagged(noise + 200 * (t % 12 == 11)) == []
    assert flagged(noise + 200 * (t > 40)) == []
    assert flagged(rng.poisson(0.3, 60) * rng.integers(1, 80, 60)) == []


def test_ordinary_noise_is_seldom_flagged(rng):
    table = pl.DataFrame({"k": np.repeat(range(200), 60), "t": [*range(60)] * 200})
    frame = ts.TsFrame(table.with_columns(y=rng.normal(size=12_000)), "t", "k")
    assert len(frame.outliers("y")) <= 12


def test_what_a_regressor_explains_is_kept(rng):
    deal = 1.0 * np.isin(np.arange(50), [7, 31])
    data = series(rng.normal(20, 1, 50) + 100 * deal, "1i", deal=deal)
    found = data.model(ts.CLEAN(ts.TSLM("y ~ deal"))).tidy().filter(term="deal")
    assert found["estimate"][0] == pytest.approx(100, abs=3)


def test_accuracy_is_against_the_real_values():
    data = series([5.0, 6] * 9 + [905, 5], "1i")
    fit = data.model(ts.CLEAN(ts.MEAN("y")))
    assert fit.accuracy()["MAE"][0] == pytest.approx(45.5, abs=0.3)
    assert "Replaced 1 outlier" in str(fit.report())


@pytest.mark.parametrize("cycles", [3, 4, 5])
def test_a_mistyped_peak_is_replaced_by_a_peak(rng, cycles):
    y = np.tile([100.0] * 11 + [300], cycles) * rng.normal(1, 0.03, 12 * cycles)
    y[23] *= 10
    found = series(y, "1mo").outliers("y")
    assert found.to_polars().filter(pl.col("y") > 2000)[".replacement"][0] == pytest.approx(
        300, rel=0.1
    )


def test_a_value_that_only_the_season_shows_to_be_wrong_is_found_in_under_four_cycles(rng):
    y = 100 + 50 * np.sin(np.arange(47) * np.pi / 6) + rng.normal(size=47)
    y[21] = 110
    assert series(y, "1mo").outliers("y")[".replacement"].to_list() == pytest.approx([50], abs=4)


def test_three_bad_values_in_a_row_are_replaced(rng):
    y = rng.normal(100, 1, 60)
    y[30:33] = 1000
    assert series(y, "1mo").model(ts.CLEAN(ts.MEAN("y"))).forecast(1)[".mean"][0] == pytest.approx(
        100, abs=0.5
    )
