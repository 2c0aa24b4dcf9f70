"""STRUCTURAL beside statsmodels, TBATS beside statsforecast, and all features beside ETS, on M3."""

import numpy as np
from statsforecast.models import AutoTBATS
from statsmodels.tsa.api import UnobservedComponents

import tsframe as ts
from benchmarks import m3
from benchmarks.competition import peer_forecast
from benchmarks.measure import compare, timed

EVERY = 30


def structural() -> None:
    (group,) = (each for each in m3.groups(10) if each.period == 12)
    frame, spec = group.frame(), ts.STRUCTURAL("y", "linear", "dummy")

    def ours() -> np.ndarray:
        fit = frame.model(spec)
        fit.forecast(18)
        return fit.glance()["log_lik"].to_numpy()

    def theirs() -> list[float]:
        found = []
        for y in group.series:
            fit = UnobservedComponents(y, "lltrend", seasonal=12, use_exact_diffuse=True).fit(
                disp=0
            )
            fit.get_forecast(18).conf_int()
            found.append(fit.llf)
        return found

    timed(ours)
    (seconds, own), (peer, other) = timed(ours, 3), timed(theirs)
    print(
        f"STRUCTURAL on {len(own)} monthly series: {seconds:.2f} s, statsmodels {peer:.1f} s, "
        f"{peer / seconds:.1f}× (target 30×); log_lik is over 0.01 lower in "
        f"{(own - other < -0.01).sum()}, and higher in {(own - other > 0.01).sum()}"
    )


def tbats() -> None:
    timed(lambda: m3.forecast(ts.TBATS("y"), 150))
    timed(lambda: peer_forecast(AutoTBATS, 150))
    seconds, own = timed(lambda: m3.forecast(ts.TBATS("y"), EVERY), 3)
    peer, other = timed(lambda: peer_forecast(AutoTBATS, EVERY))
    compare(f"TBATS on every {EVERY}th series", seconds, peer, "10×")
    ours, theirs = (m3.scores(each, EVERY)["MASE"] for each in (own, other))
    print(f"MASE {ours:.3f}, statsforecast {theirs:.3f}")


def features() -> None:
    frames = [group.frame() for group in m3.groups()]
    works = (lambda f: f.features("y", ts.features.all), lambda f: f.model(ts.ETS("y")))
    own, ets = (timed(lambda work=work: [*map(work, frames)], 3)[0] for work in works)
    print(f"All features: {own:.2f} s, {own / ets:.2f}× the time of ETS's fit (target 1×)")


if __name__ == "__main__":
    structural()
    features()
    tbats()
