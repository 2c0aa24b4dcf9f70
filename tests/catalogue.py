"""The models that the conformance suite runs."""

import re
import sys
from types import ModuleType

import numpy as np
from helpers import ROOT

import tsframe as ts

# The model that the manual builds, as if it were in the package.
GUIDE = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S
)[0]
guide = sys.modules["tsframe.models.ar1"] = ModuleType("tsframe.models.ar1")
exec(GUIDE, vars(guide))


class Walk(ts.CustomModel):
    def fit(self, y):
        seen = y[~np.isnan(y)]
        return seen[-1], np.mean(np.diff(seen) ** 2) if len(seen) > 1 else np.nan

    def forecast(self, state, h):
        return np.full(h, state[0]), state[1] * np.arange(1, h + 1)

    def fitted(self, state, y):
        latest = np.maximum.accumulate(np.where(np.isnan(y), 0, np.arange(len(y))))
        return np.append(np.nan, y[latest][:-1])


class Typical(ts.BatchModel):
    def forecast(self, series, h, probabilities):
        return [[np.nanquantile(y, probabilities)] * h for y in series]


FORECASTERS = {
    "mean": lambda y: ts.MEAN(y),
    "naive": lambda y: ts.NAIVE(y),
    "snaive": lambda y: ts.SNAIVE(y),
    "drift": lambda y: ts.RW(y, drift=True),
    "ets": lambda y: ts.ETS(y),
    "arima": lambda y: ts.ARIMA(y),
    "tslm": lambda y: ts.TSLM(y, xreg=[ts.trend()]),
    "theta": lambda y: ts.THETA(y),
    "croston": lambda y: ts.CROSTON(y),
    "sba": lambda y: ts.CROSTON(y, method="sba"),
    "tsb": lambda y: ts.CROSTON(y, method="tsb"),
    "stlf": lambda y: ts.STLF(y),
    "combine": lambda y: ts.COMBINE(ts.ETS(y), ts.THETA(y)),
    "auto": lambda y: ts.AUTO(y),
    "experts": lambda y: ts.EXPERTS(y),
    "clean": lambda y: ts.CLEAN(ts.ETS(y)),
    "calibrate": lambda y: ts.CALIBRATE(ts.THETA(y), origins=6),
    "select": lambda y: ts.SELECT(ts.NAIVE(y), ts.THETA(y), origins=3),
    "weighted": lambda y: ts.SELECT(
        ts.NAIVE(y), ts.THETA(y), measure="RMSE", origins=2, combine=True
    ),
    "temporal": lambda y: ts.TEMPORAL(ts.THETA(y)),
    "structural": lambda y: ts.STRUCTURAL(y, "linear"),
    "arfima": lambda y: ts.ARFIMA(y, order=(1, 0)),
    "tbats": lambda y: ts.TBATS(y),
    "guide": guide.AR1,
    "custom": Walk,
    "batch": Typical,
}
# What the manual says that a user's own model cannot do. A test may be marked as needing these.
LACKS = {"custom": {"saving", "kept estimates"}, "batch": {"saving", "fitted values"}}
# A series' results under these depend on the other series.
POOLED = {
    "boost": lambda y: ts.GLOBAL(y),
    "linear": lambda y: ts.GLOBAL(y, learner="linear"),
    "var": lambda y: ts.VAR(y, "k"),
    "vecm": lambda y: ts.VECM(y, "k"),
    "auto": lambda y: ts.AUTO(y, pool=True),
    "calibrate": lambda y: ts.CALIBRATE(ts.ETS(y), pool=True),
    "mixed": lambda y: ts.COMBINE(ts.ETS(y), ts.GLOBAL(y, learner="linear")),
}
SEASONAL = {
    name: FORECASTERS[name]
    for name in ("snaive", "ets", "arima", "theta", "stlf", "combine", "auto", "experts", "tbats")
} | {
    "tslm": lambda y: ts.TSLM(y, xreg=[ts.season()]),
    "global": POOLED["linear"],
    "structural": lambda y: ts.STRUCTURAL(y, season="dummy"),
}
# It runs a program, on three years or more, so has tests of its own.
EXTERNAL = {"x13": lambda y: ts.X13(y)}
DECOMPOSERS = {"stl": lambda y: ts.STL(y), "classical": lambda y: ts.CLASSICAL(y)}
