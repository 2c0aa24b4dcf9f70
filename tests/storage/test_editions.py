"""A stored model keeps the mathematics and the weights that made it."""

import zipfile

import numpy as np
import polars as pl
import pytest
from helpers import ROOT, moments, panel, seasonal

import tsframe as ts
from tsframe.models.auto import gate
from tsframe.models.experts import model

ROUTES = ROOT / "tests" / "stored" / "v3-routes" / "routes.zip"
DATA = panel({"a": seasonal(), "b": seasonal(seed=1)})


def test_the_gates_weights_are_stored_once_and_only_when_used(tmp_path):
    DATA.model(ts.AUTO("y"), ts.CLEAN(ts.EXPERTS("y"))).save(tmp_path / "gated")
    DATA.model(ts.ETS("y")).save(tmp_path / "plain")
    for name, copies in (("gated", 1), ("plain", 0)):
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert sum(n.endswith("input.weight.npy") for n in archive.namelist()) == copies


def test_later_training_changes_no_stored_forecast(tmp_path, monkeypatch):
    fit = DATA.model(ts.EXPERTS("y"))
    before = moments(fit.forecast(4))
    fit.save(tmp_path / "fit")
    retrained = {name: 0.9 * array for name, array in gate.shipped_weights().items()}
    monkeypatch.setattr(model, "shipped_gate", lambda: gate.Gate(retrained))
    assert not np.allclose(moments(DATA.model(ts.EXPERTS("y")).forecast(4)), before)
    np.testing.assert_array_equal(moments(ts.load(tmp_path / "fit").forecast(4)), before)


@pytest.mark.parametrize("old_first", [True, False])
def test_the_best_of_an_earlier_and_a_new_auto_keeps_both(tmp_path, old_first):
    old = ts.load(ROUTES).filter(pl.col("k").is_in(["blend", "tsb"]))
    new = ts.TsFrame(old.augment().to_polars()["k", "t", "y"], "t", "k").model(new=ts.AUTO("y"))
    both = old.bind(new) if old_first else new.bind(old)
    scores = both.glance().with_columns(
        MAE=1.0 * ((pl.col("k") == "blend") == (pl.col(".model") == "auto"))
    )
    both.best(scores, "MAE").save(tmp_path / "best")
    found = ts.load(tmp_path / "best").forecast(3)
    for key, source in (("blend", new), ("tsb", old)):
        np.testing.assert_array_equal(
            moments(found.filter(k=key)), moments(source.forecast(3).filter(k=key))
        )
