import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import seasonal, series

import tsframe as ts
from tsframe.engine import collection
from tsframe.kernels.compiling import cache, compiler
from tsframe.kernels.compiling.catalogue import KERNELS

FIT = """
import tsframe as ts
data = ts.TsFrame({"t": [1, 2, 3], "y": [4, 4, 4]}, "t")
print(data.model(ts.CROSTON("y")).forecast(1)[".mean"][0])
"""


def python(program, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )


def test_the_catalogue_has_the_one_signature_of_every_kernel():
    ts.precompile()
    data = series(np.where(np.arange(48) == 20, np.nan, seasonal()))
    fit = data.model(
        ts.AUTO("y"),
        ts.ETS("y", optimizer="nelder-mead"),
        ts.TSLM("box_cox(y, 'auto') ~ trend()"),
        ts.CROSTON("y"),
        ts.GLOBAL("y", xreg=pl.col("t").dt.year(), learner="linear"),
    )
    fit.forecast(1), fit.generate(1)
    assert {name: len(k.signatures) for name, k in compiler.dispatchers.items()} == dict.fromkeys(
        KERNELS, 1
    )
    assert all(map(cache.is_cached, KERNELS))
    sources = Path(compiler.__file__).parents[1].rglob("*.py")
    assert sum(source.read_text().count("\n@kernel\n") for source in sources) == len(KERNELS)


def test_a_read_only_install_takes_its_prebuilt_kernels_to_the_user_cache(tmp_path, monkeypatch):
    built = Path(cache.cache_directory())
    ts.precompile()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    writable = cache._is_writable
    monkeypatch.setattr(
        cache, "_is_writable", lambda path: tmp_path in path.parents and writable(path)
    )
    fallback = Path(cache.cache_directory.__wrapped__())
    assert tmp_path in fallback.parents
    assert (
        {path.name for path in fallback.rglob("*.nbi")}
        == {path.name for path in built.rglob("*.nbi")}
        != set()
    )


def test_a_damaged_cache_is_mended(tmp_path):
    python(FIT, NUMBA_CACHE_DIR=tmp_path)
    for suffix in ("nbc", "nbi"):
        (file,) = tmp_path.rglob(f"croston*.{suffix}")
        file.write_bytes(file.read_bytes()[:40])
        found = python(FIT, NUMBA_CACHE_DIR=tmp_path)
        assert (found.stdout, "compiling" in found.stderr) == ("4.0\n", True)
    assert python(FIT, NUMBA_CACHE_DIR=tmp_path).stderr == ""


def test_a_full_disk_fails_no_fit(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
    assert (
        python(limit + FIT, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1).stdout == "4.0\n"
    )


def test_disabled_compilation_is_explained():
    assert "TsFrameError: NUMBA_DISABLE_JIT is set" in python(FIT, NUMBA_DISABLE_JIT=1).stderr


def test_other_processes_compile_for_a_script_without_a_guard(tmp_path):
    program = """
import tsframe as ts
from tsframe.kernels.compiling import ahead, compiler
print("began")
ts.options(threads=2)
names, ahead._WORTHWHILE_SECONDS = ["croston.smooth", "statistics.kpss"], 0
ahead.compile_side_by_side(names)
print([compiler.compile_named(n) or len(compiler.dispatchers[n].stats.cache_hits) for n in names])
"""
    found = python(program, NUMBA_CACHE_DIR=tmp_path)
    assert (found.stdout, "about 2 s" in found.stderr) == ("began\n[0, 1]\n", True)


@pytest.mark.parametrize(
    ("spec", "every", "smallest"),
    [
        (ts.AUTO("y"), "1q", 1),
        (ts.AUTO("y"), "1d", 0),
        (ts.EXPERTS("y", period=4), "1q", 1),
        (ts.ETS("y", xreg=["x"]), "1q", 1),
        (ts.THETA("y"), "1q", 1),
        (ts.ARIMA("y"), "1q", 1),
    ],
)
def test_only_what_a_call_needs_is_compiled_ahead(monkeypatch, rng, spec, every, smallest):
    ts.precompile()
    ahead, called = [], set()
    monkeypatch.setattr(collection, "compile_side_by_side", ahead.extend)
    # Every kernel ends with this check.
    monkeypatch.setattr(
        compiler, "stop_if_abandoned", lambda: called.add(sys._getframe(1).f_locals["compiled"])
    )
    data = series(np.append(seasonal(47), smallest * 60), every, x=rng.normal(size=48))
    data.model(spec).forecast(new_data=data.new_data(2).mutate(x=0))
    used = {name for name, kernel in compiler.dispatchers.items() if kernel in called}
    assert set(ahead) <= used
    assert sum(KERNELS[name].seconds for name in used - set(ahead)) <= 2
