import numpy as np
import pytest
from helpers import panel, seasonal, series
from statsmodels.tsa import stattools

import tsframe as ts


def test_correlations_equal_statsmodels():
    x, y = seasonal(), seasonal(seed=1, period=5)
    data = series(y, x=x)
    np.testing.assert_allclose(data.pacf("y", "2 years")["pacf"], stattools.pacf(y, 8, "ldb")[1:])
    found = data.ccf("x", "y", 5)["ccf"]
    np.testing.assert_allclose(found[5:], stattools.ccf(x, y, adjusted=False)[:6])
    np.testing.assert_allclose(found[:6].reverse(), stattools.ccf(y, x, adjusted=False)[:6])


def test_residual_checks_work_on_augment(air):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    residuals = air.model(ts.SNAIVE("Passengers"), ts.ARIMA("log(Passengers)")).augment()
    found = residuals.features(".innov", ts.features.ljung_box(24, 3))
    for row, part in zip(
        found.iter_rows(named=True), residuals.to_polars().partition_by(".model"), strict=True
    ):
        expected = acorr_ljungbox(part[".innov"].drop_nulls().to_numpy(), [24], model_df=3).iloc[0]
        assert (row["lb_stat"], row["lb_pvalue"]) == pytest.approx(tuple(expected))


def test_awkward_series_have_the_same_features_with_nulls():
    table = panel(
        {"constant": [0.1] * 40, "empty": [np.nan] * 40, "one": [1], "usual": seasonal(40)}
    ).features("y")
    assert None not in table.row(3)
    for name in (
        "trend_strength",
        "seasonal_strength_year",
        "acf1",
        "pacf5",
        "kpss_stat",
        "lambda_guerrero",
    ):
        assert table[name].head(3).to_list() == [None] * 3
    assert table["ndiffs"].head(3).to_list() == [0, 0, 0]


def test_own_features():
    def ends(y):
        return {"first": y[0], "third": y[2]}

    with pytest.warns(ts.TsFrameWarning, match="'ends' is null for 1 series: IndexError"):
        table = panel({"a": [1, 2, 3], "b": [4]}).features("y", ends, n=len)
    assert table.rows() == [("a", 1, 3, 3), ("b", None, None, 1)]
