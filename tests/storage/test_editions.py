"""A stored model keeps the mathematics and the weights that made it."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import ROOT, moments, panel, seasonal

import tsframe as ts
from tsframe.contract.batch import Batch
from tsframe.kernels.compiling.cache import cache_directory
from tsframe.models.auto import recipe
from tsframe.models.auto.preparation import prepare
from tsframe.models.auto.reading import Reading

ROUTES = ROOT / "tests" / "stored" / "v3-routes" / "routes.zip"
DATA = panel({"a": seasonal(), "b": seasonal(seed=1)})


def test_the_gates_weights_are_stored_once_and_only_when_used(tmp_path):
    DATA.model(ts.AUTO("y"), ts.CLEAN(ts.EXPERTS("y"))).save(tmp_path / "gated")
    DATA.model(ts.ETS("y")).save(tmp_path / "plain")
    for name, copies in (("gated", 1), ("plain", 0)):
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert sum(n.endswith("input.weight.npy") for n in archive.namelist()) == copies


def retrained(shipped):
    return recipe.Recipe(shipped.text, {name: 0.9 * a for name, a in shipped.weights.items()})


def retuned(shipped):
    parts = json.loads(shipped.text)
    parts["fit"]["classical_models"]["shares"] = [0, 1]
    return recipe.Recipe(json.dumps(parts), shipped.weights)


@pytest.mark.parametrize("later", [retrained, retuned])
def test_later_weights_or_constants_change_no_stored_forecast(tmp_path, monkeypatch, later):
    fit = DATA.model(ts.AUTO("y"))
    before = moments(fit.forecast(4))
    fit.save(tmp_path / "fit")
    changed = later(recipe.shipped_recipe())
    monkeypatch.setattr(recipe, "shipped_recipe", lambda: changed)
    assert not np.allclose(moments(DATA.model(ts.AUTO("y")).forecast(4)), before)
    np.testing.assert_array_equal(moments(ts.load(tmp_path / "fit").forecast(4)), before)


@pytest.mark.parametrize("name", ["log_step", "floor"])
def test_a_recipe_of_a_later_release_is_refused(tmp_path, name):
    DATA.model(ts.EXPERTS("y")).save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for member in old.namelist():
            content = old.read(member)
            renamed = content.replace(f'"{name}"'.encode(), b'"novel"')
            new.writestr(member, renamed if member.endswith("recipe.json") else content)
    with pytest.raises(ts.FileError, match="'novel', which a later release added"):
        ts.load(tmp_path / "new")


def test_only_what_a_recipe_names_is_computed():
    named = recipe.shipped_recipe().reading
    fewer = Reading([n for n in named.experts if not n.startswith("autoregression")], (), ())
    assert fewer.wanted.sum() < named.wanted.sum()
    batch, periods = Batch.of(DATA._panel, "y"), np.tile([4, 0, 0], (2, 1))
    prepared = prepare(recipe.shipped_recipe(), batch, periods, np.ones((2, 1), int))
    peeking = Reading(named.experts, (), ())
    peeking.wanted = fewer.wanted
    found, centre, scale = prepared.inputs(peeking)
    forecasts = centre[..., None] + scale[..., None] * found
    np.testing.assert_allclose(
        forecasts[..., peeking.column("autoregression_of_values")], 0, atol=1e-3
    )
    assert forecasts[..., peeking.column("last_cycle")].min() > 40


NEW_EXPERT = """
import json, sys
import numpy as np
from tsframe.kernels.experts import inputs, naming, sources

MIDRANGE = naming.with_record("midrange", "Between the first and the last value", (), "plain_fast")
FIRST_VALUE = naming.listed("first_value", naming.VALUE, "The first value")

@sources.writes(sources.AT_ORIGIN, MIDRANGE)
def midrange(series, origin, row):
    row[MIDRANGE] = (series.y[0] + series.y[origin.time]) / 2

@sources.writes(sources.ONCE, FIRST_VALUE)
def first_value(series, history, row):
    row[FIRST_VALUE] = series.y[0]

import tsframe as ts
from tsframe.contract.batch import Batch
from tsframe.models.auto.preparation import prepare
from tsframe.models.auto.reading import Reading
from tsframe.models.auto.recipe import shipped_recipe

batch = Batch.of(ts.TsFrame({"t": range(9), "y": np.arange(10.0, 19)}, "t")._panel, "y")
prepared = prepare(shipped_recipe(), batch, np.array([[1, 0, 0]]), np.array([[1]]))
found, centre, scale = prepared.inputs(Reading(["midrange"], [], ["first_value"]))
means = ts.load(sys.argv[1]).forecast(6)[".mean"].to_list()
print(json.dumps([(centre + scale * found[0, 0])[0].tolist(), means]))
"""


def test_a_new_expert_and_input_leave_stored_forecasts_as_they_were(tmp_path):
    # The kernel that now has more functions must not come from the cache, or go into it.
    cached = Path(cache_directory())
    shutil.copytree(cached, tmp_path / cached.name, ignore=shutil.ignore_patterns("describe.*"))
    stored = ROOT / "tests" / "stored" / "v4-routes" / "monthly.zip"
    (tmp_path / "new_expert.py").write_text(NEW_EXPERT)
    printed = subprocess.check_output(
        [sys.executable, tmp_path / "new_expert.py", stored],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    new, means = json.loads(printed)
    np.testing.assert_allclose(new, [14, 10], rtol=1e-5)
    gave = pl.read_parquet(stored.with_name("monthly-forecast.parquet"))[".mean"]
    np.testing.assert_allclose(means, gave, rtol=1e-4)


def test_legacy_is_closed():
    """A change to AUTO goes in its recipe. Any other model keeps its old arrays working."""
    sources = (ROOT / "tsframe" / "legacy").glob("*.py")
    assert sum(len(path.read_text("utf-8").splitlines()) for path in sources) <= 2169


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
