import numpy as np
from helpers import panel, seasonal, series

import tsframe as ts


def test_auto_routes_each_series(rng):
    shut = np.tile([5, 6, 7, 6, 8, 0, 0], 20) * rng.uniform(0.8, 1.2, 140)
    values = {
        "short": [3, 4],
        "shut": shut,
        "sparse": rng.poisson(0.4, 140),
        "usual": seasonal(140, 7),
    }
    fit = panel(values, "1d").model(m=ts.AUTO("y"))
    assert fit["m"].to_list() == ["AUTO(naive)", "AUTO(blend)", "AUTO(TSB)", "AUTO(blend)"]
    assert fit.forecast(7).hilo(95).filter(k="sparse")[".lower_95"].min() == 0


def test_auto_has_intervals_where_a_member_has_no_forecast():
    y = seasonal(60, noise=0.1)
    y[1::4] = np.nan
    assert np.isfinite(series(y).model(ts.AUTO("y")).forecast(4).distribution.variance()).all()


def test_auto_on_m3():
    from benchmarks import m3

    scores = m3.scores(m3.forecast(ts.AUTO("y")))
    assert scores["MASE"] <= 1.33
    assert scores["sMAPE"] <= 12.5
    assert scores["coverage"] >= 92
