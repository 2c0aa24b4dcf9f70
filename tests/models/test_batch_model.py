"""A forecaster of many series at once joins every verb, and fails with its reason."""

import re

import numpy as np
import pytest
from helpers import ROOT, panel, seasonal
from scipy.stats import norm

import tsframe as ts

DATA = panel({k: seasonal(30 + seed, seed=seed) for seed, k in enumerate("abcde")})


class Walk(ts.BatchModel):
    def forecast(self, series, h, probabilities):
        assert len(series) <= self.batch_size
        reach = np.sqrt(np.arange(1, h + 1))[:, None] * norm.ppf(probabilities)
        return [y[-1] + np.sqrt(np.mean(np.diff(y) ** 2)) * reach for y in series]


class Faulty(Walk):
    batch_size = 2

    def forecast(self, series, h, probabilities):
        found = np.array(super().forecast(series, h, probabilities))
        if len(series[0]) == 32 and h >= self.from_step:
            return self.fault(found)
        return found


@pytest.mark.parametrize("response", ["y", "log(y)"])
def test_it_gives_what_the_built_in_model_does(response):
    windows = DATA.stretch(25, 3)
    own, built_in = (
        windows.model(m=spec) for spec in (Walk(response, batch_size=3), ts.NAIVE(response))
    )
    for read in (lambda f: f[".mean"], lambda f: f.hilo(95)[".upper_95"]):
        np.testing.assert_allclose(read(own.forecast(4)), read(built_in.forecast(4)), rtol=5e-3)
    totals = (fit.forecast(4, cumulative=True).distribution.variance() for fit in (own, built_in))
    np.testing.assert_allclose(*totals, rtol=0.1)


def test_it_is_updated_watched_explained_and_selected():
    spoiled = DATA.mutate(y=DATA["y"] + 500 * (np.arange(len(DATA)) == 29))
    fit = DATA.group_by_key().head(28).model(m=Walk("y"))
    assert (
        fit.update(DATA).forecast(1)[".mean"].equals(DATA.model(m=Walk("y")).forecast(1)[".mean"])
    )
    assert fit.anomalies(spoiled).filter(k="a")[".anomaly"].to_list() == [False, True]
    assert fit.explain(1)[".effect"].sum() == pytest.approx(fit.forecast(1)[".mean"].sum())
    with pytest.raises(ts.ArgumentError, match="data="):
        fit.anomalies()
    assert set(DATA.model(m=ts.SELECT(Walk("y"), ts.SNAIVE("y")))["m"]) == {"SNAIVE"}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda found: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda found: found[:, :, :3], "returned the shape"),
        (lambda found: found * np.nan, "not finite"),
    ],
)
def test_a_fault_fails_only_its_batch(fault, reason):
    with pytest.warns(ts.TsFrameWarning, match=reason):
        fit = DATA.model(m=Faulty("y", fault=fault, from_step=1))
    assert fit.failures()["k"].to_list() == ["c", "d"]
    with pytest.warns(ts.TsFrameWarning) as caught:
        found = DATA.model(m=Faulty("y", fault=fault, from_step=2)).forecast(2)
    assert re.search(f"failed on 2 series: .*{reason}", str(caught[0].message))
    assert found[".mean"].is_null().to_list() == [False] * 4 + [True] * 4 + [False] * 2


def test_the_manuals_pretrained_network_beats_the_naive_forecast():
    pytest.importorskip("fracast", reason="it needs torch, which the tests otherwise do not")
    page, names = (ROOT / "docs" / "own-models.md").read_text("utf-8"), {}
    exec(re.findall(r"```py\n(.*?)```", page, re.DOTALL)[0], names)
    ranked = names["verdict"][".model"].to_list()
    assert ranked.index("fracast") < ranked.index("naive")
