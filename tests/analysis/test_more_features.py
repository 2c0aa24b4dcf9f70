"""Features and tests against R, statsmodels and slow oracles."""

from itertools import groupby

import numpy as np
import polars as pl
import pytest
from helpers import panel, reference_cases, reference_series, seasonal, series
from statsmodels.tsa.api import VAR, adfuller

import tsframe as ts
from tsframe import features as f

R = reference_cases("toolbox")
SERIES = {"air": "air", "lynx": "lynx", "consumption": "us_change", "nights": "nights"}


def reference(name):
    data = reference_series(SERIES[name])
    return data.select(data.columns[1]).rename({data.columns[1]: "y"})


@pytest.mark.parametrize("name", SERIES)
def test_features_agree_with_r_and_statsmodels(name):
    data, expected = reference(name), R["series"][name]
    found = data.features("y", f.all, lined=f.adf(expected["adf_trend_lags"], trend=True)).row(
        0, named=True
    )
    for column in ("pp_stat", "spectral_entropy", "stat_arch_lm"):
        assert found[column] == pytest.approx(expected[column], rel=1e-6), column
    assert found["lined_adf_stat"] == pytest.approx(expected["adf_trend_stat"], rel=1e-6)
    assert found["coef_hurst"] == pytest.approx(0.5 + expected["d"], abs=0.01)
    for trend in (False, True):
        theirs = adfuller(data["y"].to_numpy(), regression="c" + "t" * trend, result_object=False)[
            :2
        ]
        assert data.features("y", f.adf(trend=trend)).row(0) == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize(("phi", "least", "most"), [(1, 0.01, 0.1), (0.7, 0.9, 1)])
def test_unit_root_tests_have_their_size_and_power(rng, phi, least, most):
    y = rng.normal(size=(300, 120))
    for t in range(1, 120):
        y[:, t] += phi * y[:, t - 1]
    found = panel({f"{k}": v for k, v in enumerate(y)}, "1i").features("y", f.adf, f.pp)
    for column in ("adf_pvalue", "pp_pvalue"):
        assert least <= (found[column] < 0.05).mean() <= most


def test_shapes_agree_with_slow_oracles(rng):
    y = np.concatenate([[0, 0], rng.poisson(1, 30), rng.poisson(6, 25), [0]]).astype(float)
    found = series(y).features(
        "y", f.intermittent, f.tiled, f.shifts(6), f.flat_spots, f.crossing_points
    )
    zeros = [len(list(run)) for zero, run in groupby(y == 0) if zero]
    tiles = ((y - y.mean()) / y.std(ddof=1))[:56].reshape(-1, 4)
    windows = np.lib.stride_tricks.sliding_window_view(y, 6)
    level, spread = (np.abs(v[6:] - v[:-6]) for v in (windows.mean(1), windows.var(1, ddof=1)))
    grid = np.linspace(0, y.max(), 100)
    width = 0.9 * min(y.std(ddof=1), np.subtract(*np.quantile(y, [0.75, 0.25])) / 1.34) * 58**-0.2
    density = np.exp(-0.5 * ((grid - windows[..., None]) / width) ** 2).mean(1) / width / 2.5066283
    divergence = np.diff((density[:-6] * np.log(density[:-6] / density[6:])).sum(1) * grid[1])
    tenths = np.maximum(np.ceil(10 * y / y.max()), 1)
    expected = [np.mean(zeros), y[y > 0].var(ddof=1) / y[y > 0].mean() ** 2, zeros[0] / 58, 1 / 58]
    expected += [tiles.var(1, ddof=1).var(ddof=1), tiles.mean(1).var(ddof=1)]
    expected += [v for each in (level, spread, divergence) for v in (each.max(), each.argmax() + 7)]
    expected += [
        max(len(list(run)) for _, run in groupby(tenths)),
        np.diff(y <= np.median(y)).sum(),
    ]
    assert found.row(0) == pytest.approx(expected, rel=1e-5)


def test_all_features_ignore_the_other_series_and_survive_odd_ones():
    holed = np.where(np.arange(48) % 7, seasonal(), np.nan)
    odd = {
        "holed": holed,
        "flat": [2] * 30,
        "none": [np.nan] * 3,
        "one": [1],
        "huge": seasonal(90) * 1e12,
    }
    together = panel(odd).features("y", f.all)
    alone = panel({"holed": holed}).features("y", f.all)
    assert together.filter(k="holed").drop("k").equals(alone.drop("k"))
    flat = together.filter(k="flat")
    assert flat["adf_stat", "coef_hurst", "spectral_entropy", "longest_flat_spot"].row(0) == (
        None,
        None,
        None,
        30,
    )
    assert panel(odd).head(0).features("y", f.all).is_empty()


def test_granger_johansen_and_breusch_godfrey_agree_with_their_references():
    data = reference_series("us_change")
    names = ["Consumption", "Income", "Savings"]
    theirs = VAR(data.to_polars()[names].to_pandas()).fit(3)
    for *_, cause, effect, statistic, p in (
        data.unpivot(names).model(ts.VAR("value", "variable", 3)).granger().rows()
    ):
        expected = theirs.test_causality(effect, cause)
        assert (statistic, p) == pytest.approx((expected.test_statistic, expected.pvalue))
    found = data.unpivot(names[:2]).model(ts.VECM("value", "variable", p=2)).johansen()
    np.testing.assert_allclose(found["statistic"], R["johansen"]["trace"], rtol=1e-6)
    np.testing.assert_allclose(found["eigenvalue"], R["johansen"]["eigenvalue"], rtol=1e-6)
    fit = data.model(ts.TSLM("Consumption ~ Income + Savings"))
    assert fit.breusch_godfrey(4).row(0)[1:] == pytest.approx(
        [*R["breusch_godfrey"].values()], rel=1e-6
    )
    with pytest.raises(ts.ArgumentError, match="is for VAR"):
        fit.granger()


def test_granger_and_breusch_godfrey_reject_one_true_null_in_twenty(rng):
    y = rng.normal(size=(200, 2, 40))
    g, k, t = np.indices(y.shape).reshape(3, -1)
    data = ts.TsFrame({"g": g, "k": k, "t": t, "y": y.ravel()}, "t", ["g", "k"])
    for tests in (
        data.model(ts.VAR("y", "k", 2)).granger(),
        data.model(ts.TSLM("y ~ trend()")).breusch_godfrey(4),
    ):
        assert len(tests) == 400
        assert 0.02 < (tests["p_value"] < 0.05).mean() <= 0.1


def test_the_roots_drawn_are_those_of_the_polynomials(air):
    fit = air.model(ts.ARIMA("log(Passengers) ~ pdq(1, 1, 0) + PDQ(0, 1, 1)"))
    ar, ma = (np.hypot(*drawn.get_offsets().T) for drawn in fit.plot_roots().axes[0].collections)
    phi, theta = np.abs(fit.tidy()["estimate"])
    np.testing.assert_allclose([*ar, *ma], [phi] + [theta ** (1 / 12)] * 12)


@pytest.mark.parametrize("start", [1, 4, 7, 12])
def test_fiscal_years_and_quarters_are_those_of_pandas(start):
    months = series(range(30), "1mo").to_polars()
    periods = (
        months["t"]
        .to_pandas()
        .dt.to_period("Q-" + "DECJANFEBMARAPRMAYJUNJULAUGSEPOCTNOV"[3 * start - 3 : 3 * start])
    )
    found = months.select(a=ts.fiscal_year("t", start), b=ts.fiscal_quarter(pl.col("t"), start))
    assert found.rows() == list(zip(periods.dt.qyear, periods.dt.quarter, strict=True))


@pytest.mark.parametrize(
    ("data", "size", "largest", "row"),
    [
        ("air_passengers", 12, 0.1210444, 122),
        ("air_passengers", 20, 0.296099673, 122),
        ("lynx", 10, 2.19778395, 47),
    ],
)
def test_shifts_in_distribution_match_feasts(data, size, largest, row):
    """The values are those of `shift_kl_max` in R's feasts 0.5.0."""
    frame = getattr(ts.datasets, data)()
    found = frame.features(frame.columns[-1], f.shifts(size))
    assert found["shift_kl_max"][0] == pytest.approx(largest, rel=1e-6)
    assert found["shift_kl_index"][0] == row
