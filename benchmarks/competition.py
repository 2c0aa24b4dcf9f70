"""The automatic models on M3, from table to 95% intervals, beside statsforecast."""

import numpy as np
from statsforecast import StatsForecast
from statsforecast.models import AutoARIMA, AutoETS

import tsframe as ts
from benchmarks import m3
from benchmarks.measure import compare, for_peer, timed

FREQUENCIES = {1: "YS", 4: "QS", 12: "MS"}


def peer_forecast(model: type, every: int) -> list[np.ndarray]:
    result = []
    for group in m3.groups(every):
        peer = StatsForecast(
            [model(season_length=group.period, alias="m")], FREQUENCIES[group.period], n_jobs=1
        )
        table = peer.forecast(df=for_peer(group.table), h=group.horizon, level=[95])
        result.append(table[["m", "m-lo-95", "m-hi-95"]].to_numpy().T.reshape(3, -1, group.horizon))
    return result


def run(name: str, forecaster: object, every: int) -> float:
    ours = isinstance(forecaster, ts.Spec)
    forecast = m3.forecast if ours else peer_forecast
    m3.groups(every)
    timed(lambda: forecast(forecaster, 150))
    seconds, forecasts = timed(lambda: forecast(forecaster, every), repeats=3 if ours else 1)
    scores = m3.scores(forecasts, every)
    failed = sum(int(np.isnan(group).any(axis=(0, 2)).sum()) for group in forecasts)
    print(
        f"{name:<32}{seconds:>9.2f}{scores['MASE']:>8.4f}{scores['sMAPE']:>8.2f}{scores['coverage']:>9.1f}%{failed:>8}",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    print(f"{'':<32}{'seconds':>9}{'MASE':>8}{'sMAPE':>8}{'coverage':>10}{'failed':>8}")
    ets, auto = run("ETS", ts.ETS("y"), 1), run("AUTO", ts.AUTO("y"), 1)
    experts = run("EXPERTS", ts.EXPERTS("y"), 1)
    pooled = run("AUTO(pool=True)", ts.AUTO("y", pool=True), 1)
    run("ARIMA", ts.ARIMA("y"), 1)
    run("THETA", ts.THETA("y"), 1)
    peer_ets = run("AutoETS", AutoETS, 1)
    arima = run("ARIMA, every 15th series", ts.ARIMA("y"), 15)
    peer_arima = run("AutoARIMA, every 15th series", AutoARIMA, 15)
    compare("ETS", ets, peer_ets, "130×")
    compare("AUTO against AutoETS", auto, peer_ets, "25×")
    compare("EXPERTS against AutoETS", experts, peer_ets, "400×")
    compare("AUTO(pool=True) against AutoETS", pooled, peer_ets, "2×")
    compare("ARIMA", arima, peer_arima, "300×")
    with ts.options(progress=False):
        share = m3.share_as_likely_as_nelder_mead()
    print(f"ETS fits within 0.01 of Nelder–Mead's log_lik, or above it: {share:.1%} (target 95%)")
