"""One series' units or accidents do not reach the others."""

import builtins

import numpy as np
import polars as pl
import pytest
from helpers import moments, panel, times

import tsframe as ts
from tsframe.models.auto import spec as auto_spec


def test_the_units_of_a_regressor_in_one_series_change_nothing(rng):
    x = rng.normal(size=(20, 64))
    table = {
        "k": np.repeat(range(20), 64),
        "t": [*range(64)] * 20,
        "y": (100 + 10 * x).ravel() + rng.normal(size=x.size),
    }
    found = []
    for factor in (1, 1000):
        data = ts.TsFrame(
            table | {"x": (x * np.append(factor, np.ones(19))[:, None]).ravel()}, "t", "k"
        )
        fit = data.filter(pl.col("t") < 60).model(ts.GLOBAL("y ~ x", learner="linear"))
        found.append(moments(fit.forecast(new_data=data.filter(pl.col("t") >= 60))))
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_one_series_jump_does_not_widen_the_pools_intervals(rng):
    values = {f"s{k:02}": rng.normal(100, 1, 48) for k in range(20)}
    values["s00"][-4:] += 9900
    found = (
        panel(values, "1mo")
        .model(ts.CALIBRATE(ts.ETS("y"), pool=True))
        .filter(k="s01")
        .forecast(1)
        .hilo(95)
    )
    np.testing.assert_allclose(
        found.to_polars()[".lower_95", ".upper_95"].row(0), [98, 102], atol=0.8
    )


def test_a_steady_series_stays_so_while_its_sibling_changes_sign(rng):
    values = {
        "steady": rng.normal(50, 0.3, 30),
        "falling": 100 - 4.5 * np.arange(30) + rng.normal(0, 0.3, 30),
    }
    totals = panel(values, "1y").aggregate_key("k", y=pl.col("y").sum())
    fit = totals.model(base=ts.ETS("y")).reconcile(shared=ts.top_down("base")).select("shared")
    np.testing.assert_allclose(fit.forecast(8).filter(k="steady")[".mean"], 50, atol=1.5)


@pytest.mark.parametrize(
    ("error", "said"), [(ImportError, "'boost' extra"), (OSError, "LightGBM.*no libgomp.*OpenMP")]
)
@pytest.mark.parametrize("spec", [ts.GLOBAL("y"), ts.AUTO("y", pool=True)], ids=repr)
def test_a_missing_or_broken_lightgbm_is_named(rng, tmp_path, monkeypatch, spec, error, said):
    data = ts.TsFrame(
        {"k": np.repeat(range(10), 60), "t": pl.concat([times(60)] * 10), "y": rng.random(600)},
        "t",
        "k",
    )
    data.model(spec).save(tmp_path / "fit")
    real = builtins.__import__

    def importing(name, *arguments, **options):
        if name == "lightgbm":
            raise error("no libgomp")
        return real(name, *arguments, **options)

    monkeypatch.setattr(builtins, "__import__", importing)
    if error is ImportError:
        monkeypatch.setattr(auto_spec, "find_spec", lambda _: None)
        assert "without LightGBM" in data.model(m=ts.AUTO("y", pool=True))["m"][0]
    with pytest.raises(ts.FileError, match=said):
        ts.load(tmp_path / "fit")
    with pytest.raises(ts.ArgumentError, match=said):
        data.model(ts.GLOBAL("y"))
