from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal, series

import tsframe as ts

VALUES = {"big": seasonal(40) * 1000, "small": seasonal(32, seed=1)}
DATA = panel(VALUES)


@pytest.mark.parametrize("scale", ["latest", "window"])
@pytest.mark.parametrize("grow", [True, False])
def test_pooled_measures_equal_a_slow_oracle(scale, grow):
    windows = (DATA.stretch if grow else DATA.slide)(20, 3, holdout=2)
    forecast = windows.model(m=ts.RW("y", drift=True)).forecast(2).hilo(80, 95).quantile(0.95)
    rows = []
    for row in forecast.to_polars().iter_rows(named=True):
        y, end = VALUES[row["k"]], 17 + 3 * row[".id"]
        train = (
            y[: range(20, len(y) - 1, 3)[-1]]
            if scale == "latest"
            else y[0 if grow else end - 20 : end]
        )
        actual, change = y[end + row[".h"] - 1], train[4:] - train[:-4]
        error, lower, upper = actual - row[".mean"], row[".lower_80"], row[".upper_80"]
        rows.append(
            {
                ".h": row[".h"],
                "MASE": abs(error) / np.abs(change).mean(),
                "RMSSE": error**2 / (change**2).mean(),
                "MSE": error**2,
                "sMAPE": 200 * abs(error) / (actual + row[".mean"]),
                "coverage_80": float(lower <= actual <= upper),
                "winkler_80": upper - lower + 10 * max(lower - actual, actual - upper, 0),
                "pinball": max(0.95 * (actual - row[".q0.95"]), 0.05 * (row[".q0.95"] - actual)),
            }
        )
    expected = (
        pl.DataFrame(rows).group_by(".h").mean().sort(".h").with_columns(pl.col("RMSSE").sqrt())
    )
    found = forecast.accuracy(DATA, expected.columns[1:], by=".h", scale=scale)
    np.testing.assert_allclose(found[expected.columns].to_numpy(), expected.to_numpy())


def test_groups_default_to_the_key_of_the_data():
    forecast = DATA.stretch(28, holdout=1).model(b=ts.MEAN("y"), a=ts.NAIVE("y")).forecast(1)
    assert forecast.accuracy(DATA)[:, :3].rows() == [(m, k, "Test") for m in "ab" for k in VALUES]
    assert forecast.accuracy(DATA, by=()).height == 2
    assert forecast.accuracy(DATA.to_polars().reverse()).equals(forecast.accuracy(DATA))


def test_sums_over_time_or_keys_do_not_pass_for_the_actuals():
    forecast = DATA.filter_index(end="2005").model(ts.NAIVE("y")).forecast(1)
    with pytest.raises(ts.TimeError, match="interval '1y', and the forecasts '1q'"):
        forecast.accuracy(DATA.group_by_key().index_by("1y").summarise(pl.col("y").sum()))
    with pytest.warns(ts.TsFrameWarning, match="lacks the key 'k'"):
        forecast.accuracy(DATA.summarise(pl.col("y").sum()))


def test_own_measures():
    def worst(actual, mean):
        return np.abs(actual - mean).max()

    def below(actual, mean, distribution):
        return distribution.cdf(actual).mean()

    fit = series([1, 2, 3]).model(ts.NAIVE("y"))
    measures = [worst, {"bias": pl.col(".resid").mean(), "pit": below}]
    scores = fit.forecast(2).accuracy(series([1, 2, 3, 3, 103]), measures)
    assert scores["worst", "bias", "pit"].row(0) == pytest.approx((100, 50, 0.75))
    assert fit.accuracy(worst)["worst"].item() == 1
    with pytest.raises(ts.ArgumentError, match="no measure 'RMS'"):
        fit.accuracy("RMS")
    with pytest.raises(ts.ArgumentError, match="need forecasts"):
        fit.accuracy("CRPS")


def test_a_zero_actual_makes_percentages_null():
    data = series([5, 1, 2, 3, 4] + [0] * 12 + [74])
    with pytest.warns(
        ts.TsFrameWarning, match="MPE and MAPE are null in 1 row, where an actual is zero"
    ):
        scores = data.head(5).model(ts.NAIVE("y")).forecast(13).accuracy(data).row(0, named=True)
    assert (scores["MPE"], scores["MAPE"]) == (None, None)
    assert scores["MAE"] == pytest.approx((12 * 4 + 70) / 13)


def test_no_history_makes_scaled_measures_null():
    data = series(seasonal(20))
    with pytest.warns(ts.TsFrameWarning, match="MASE and RMSSE are null"):
        scores = data.head(16).model(ts.NAIVE("y")).forecast(4).accuracy(data.tail(4))
    assert scores["MASE"].item() is None


def test_failed_windows_are_left_out_with_a_warning():
    with quietly():
        forecast = DATA.stretch(1, holdout=1).model(ts.ETS("y")).forecast(1)
    with pytest.warns(ts.TsFrameWarning, match="4 null forecasts are left out"):
        assert not forecast.accuracy(DATA)["RMSE"].has_nulls()


def test_new_data_gets_its_true_horizon():
    fit = series(seasonal(44)).model(ts.ETS("y"))
    later = fit.forecast(new_data={"t": ["2014 Q1", "2014 Q3"]})
    assert later[".h"].to_list() == [13, 15]
    assert later.to_polars().equals(
        fit.forecast(15).filter(pl.col(".h").is_in([13, 15])).to_polars()
    )
    with pytest.raises(ts.TimeError, match="no rows after the end.*2010 Q4"):
        fit.forecast(new_data={"t": ["2005 Q1"]})
    with pytest.raises(ts.TimeError, match="not on the models' calendar"):
        fit.forecast(new_data={"t": [date(2014, 1, 15)]})


def test_series_absent_from_new_data_are_reported():
    with pytest.warns(ts.TsFrameWarning, match="no future rows for 1 series, such as k='small'"):
        assert (
            len(DATA.model(ts.MEAN("y")).forecast(new_data=DATA.filter(k="big").new_data(2))) == 2
        )
