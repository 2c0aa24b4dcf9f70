import io
import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from helpers import ROOT, panel, quietly, seasonal, series
from polars.testing import assert_frame_equal

import tsframe as ts
from tsframe.contract.model import Model

DATA = panel({"a": seasonal(), "b": seasonal(30)})
STORED = ROOT / "tests" / "stored"
FRAMES = {
    "plain": lambda: DATA,
    "windows": lambda: DATA.slide(8, 3).filter(pl.col(".id") > 1),
    "month ends": lambda: ts.TsFrame(
        {"t": [date(2020, 2, 29), date(2020, 4, 30)]}, "t", interval="1mo"
    ),
    "holidays": lambda: ts.TsFrame(
        {"t": ["2024-12-23", "2024-12-24"]}, "t", holidays=["2024-12-25"]
    ),
    "local clock": lambda: ts.TsFrame(
        {"t": [datetime(2023, 4, 1, h) for h in (18, 21)]}, "t", time_zone="Australia/Melbourne"
    ),
    "forecasts": lambda: DATA.model(z=ts.NAIVE("log(y)"), a=ts.CROSTON("y")).forecast(2),
    "components": lambda: DATA.model(ts.STL("y")).components(),
    "empty": lambda: DATA.head(0),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_comes_back_whole(name, tmp_path):
    frame, path = FRAMES[name](), tmp_path / "[odd] name.parquet"
    frame.write_parquet(path)
    loaded = ts.read_parquet(path)
    assert (type(loaded), repr(loaded)) == (type(frame), repr(frame))
    assert_frame_equal(loaded.to_polars(), frame.to_polars())
    assert_frame_equal(loaded.new_data(5).to_polars(), frame.new_data(5).to_polars())
    assert pl.read_parquet(path.read_bytes()).columns == [c for c in frame.columns if c != ".id"]


EXPRESSIONS = [
    pl.col("x") ** 2,
    (pl.col("x") - 50).clip(0).alias("above"),
    pl.col("x").clip(upper_bound=55).log(10) / pl.col("x").sqrt(),
    pl.when(pl.col("t").dt.month().is_in([1, 7]) & ~(pl.col("x") > 60)).then(1).otherwise(0),
    (pl.col("t") >= date(2005, 1, 1)).cast(pl.Int8) * -pl.col("x"),
    pl.col("t").dt.quarter().cast(pl.String),
    pl.max_horizontal(pl.col("x") % 7, 3).is_between(4, 6),
    pl.col("x").cast(pl.Int8) * np.int64(60),
    (pl.col("x") * 2).cast(pl.Int8, strict=False).fill_null(0),
    pl.col("x").is_between(52, 55, closed="left"),
    pl.col("t").dt.month() ** 2 * np.float32(0.1),
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=range(len(EXPRESSIONS)))
def test_regressors_come_back(expression, tmp_path):
    data = series(seasonal(), x=seasonal(seed=1), kind=list("abc") * 16)
    terms = [expression, "kind", ts.lag("x", 2), ts.fourier(1, 5.5), ts.trend()]
    fit = data.head(40).model(
        ts.TSLM("y", xreg=terms),
        ts.ARIMA("y", order=(range(2), 0, 0), seasonal=(0, 0, 0), xreg=terms),
    )
    fit.save(tmp_path / "fit")
    loaded = ts.load(tmp_path / "fit")
    assert_frame_equal(
        loaded.forecast(8, data).to_polars(), fit.forecast(8, data).to_polars(), check_exact=True
    )
    assert loaded.tidy().equals(fit.tidy())


def test_a_regressor_that_cannot_be_stored_says_so(tmp_path):
    fit = series(seasonal(), x=seasonal(seed=1) / 50).model(ts.TSLM("y", xreg=pl.col("x").tanh()))
    with pytest.raises(ts.FileError, match="mutate"):
        fit.save(tmp_path / "fit")


def test_decompositions_come_back(tmp_path):
    fit = DATA.model(ts.STL("y", period=[4], season_window="periodic"), ts.CLASSICAL("log(y)"))
    fit.save(tmp_path / "fit")
    assert_frame_equal(
        ts.load(tmp_path / "fit").components().to_polars(), fit.components().to_polars()
    )


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(name, content))


def test_newer_truncated_and_foreign_files_are_refused(tmp_path):
    frame, mable, other = tmp_path / "frame", tmp_path / "mable", tmp_path / "other"
    DATA.write_parquet(frame)
    DATA.model(ts.ETS("y")).save(mable)
    for read, own, foreign in ((ts.read_parquet, frame, mable), (ts.load, mable, frame)):
        for content in (own.read_bytes()[:-40], own.read_bytes()[:100], b"", foreign.read_bytes()):
            other.write_bytes(content)
            with pytest.raises(ts.FileError, match="truncated, damaged or not"):
                read(other)
    header = json.loads(pl.read_parquet_metadata(frame)["tsframe"])
    DATA.to_polars().write_parquet(
        other, metadata={"tsframe": json.dumps(header | {"version": 99})}
    )
    with pytest.raises(ts.FileError, match="version 99.*Upgrade"):
        ts.read_parquet(other)
    DATA.to_polars().reverse().write_parquet(other, metadata={"tsframe": json.dumps(header)})
    with pytest.raises(ts.FileError, match="do not match"):
        ts.read_parquet(other)
    rewritten(
        mable,
        lambda name, content: (
            content.replace(b'"version": ', b'"version": 99') if "manifest" in name else content
        ),
    )
    with pytest.raises(ts.FileError, match="version 99.*Upgrade"):
        ts.load(mable)
    DATA.to_polars().write_parquet(other)
    with pytest.raises(ts.FileError, match="Give index="):
        ts.read_parquet(other)
    assert ts.read_parquet(other, "t", "k").shape == DATA.shape


@pytest.mark.parametrize("cycles", [[-5, 0, 0], [4, -1, 0], [4, 0, 52]])
def test_a_cycle_that_a_kernel_would_overrun_is_refused(tmp_path, cycles):
    DATA.model(ts.AUTO("y")).save(tmp_path / "fit")
    np.save(tmp_path / "odd.npy", np.array([cycles, cycles]))
    odd = (tmp_path / "odd.npy").read_bytes()
    rewritten(tmp_path / "fit", lambda name, old: odd if name.endswith("/cycles.npy") else old)
    with pytest.raises(ts.FileError):
        ts.load(tmp_path / "fit")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_a_pickle_inside_a_file_is_not_run(tmp_path):
    DATA.model(ts.MEAN("y")).save(tmp_path / "fit")
    np.save(tmp_path / "trap.npy", np.array([Trap(tmp_path / "ran")] * 2))
    rewritten(
        tmp_path / "fit",
        lambda name, content: (
            (tmp_path / "trap.npy").read_bytes() if name.endswith("npy") else content
        ),
    )
    with pytest.raises(ts.FileError):
        ts.load(tmp_path / "fit")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "write", ["data.write_parquet(path)", "data.model(ts.MEAN('Trappings')).save(path)"]
)
def test_a_kill_during_a_write_leaves_the_old_file(write, tmp_path):
    (tmp_path / "file").write_text("old")
    program = (
        "import os, signal, sys, tsframe as ts; data, path = ts.datasets.lynx(), sys.argv[1]\n"
        f"os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)\n{write}"
    )
    assert (
        subprocess.run([sys.executable, "-c", program, tmp_path / "file"]).returncode
        == -signal.SIGKILL
    )
    assert (tmp_path / "file").read_text() == "old"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(ts.FileError, match="unchanged"):
        DATA.mutate(thing=pl.Series([object()] * len(DATA))).write_parquet(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    with pytest.raises(ts.FileError, match="cannot be written"):
        DATA.write_parquet(tmp_path / "absent" / "file")


@pytest.mark.parametrize("version", sorted(path.name for path in STORED.glob("v[0-9]")))
def test_files_of_every_released_format_still_open(version):
    data, forecast = (
        ts.read_parquet(STORED / version / f"{name}.parquet") for name in ("frame", "fable")
    )
    assert (data.key, data.interval, data.shape) == (("State", ".id"), "1q", (228, 6))
    found = ts.load(STORED / version / "mable.zip").forecast(2)
    assert found[".model"].equals(forecast[".model"])
    # Reconciled intervals were too narrow when these were stored.
    columns = ts.load(STORED / version / "mable.zip")._models.columns
    kept = np.array([columns[name].reconciliation is None for name in found[".model"]])
    np.testing.assert_allclose(*(f[".mean"].filter(~kept) for f in (found, forecast)), rtol=1e-8)
    for p in (0.1, 0.5):
        np.testing.assert_allclose(
            found.distribution.quantile(p)[kept], forecast.distribution.quantile(p)[kept], rtol=1e-8
        )


def test_a_stored_joint_forecast_keeps_its_paths_and_its_fiscal_year():
    found = ts.read_parquet(STORED / "v5-planning" / "joint-fiscal.parquet")
    assert "FY2002 P02  paths(" in str(found)
    np.testing.assert_allclose(found.distribution.quantile(1), 1095.81, atol=0.01)


def test_a_comparison_with_a_zoned_time_comes_back(tmp_path):
    times = pl.datetime_range(
        datetime(2024, 1, 1), datetime(2024, 1, 3), "1h", time_zone="Europe/Vienna", eager=True
    )
    fit = ts.TsFrame({"t": times, "y": seasonal(49)}, "t").model(
        ts.TSLM("y", xreg=pl.col("t") >= times[20])
    )
    fit.save(tmp_path / "fit")
    assert ts.load(tmp_path / "fit").forecast(2)[".mean"].equals(fit.forecast(2)[".mean"])


def test_no_flipped_bit_changes_a_frame_silently(tmp_path, rng):
    DATA.write_parquet(path := tmp_path / "frame")
    content, refused = path.read_bytes(), 0
    for place in range(0, len(content), 3):
        damaged = bytearray(content)
        damaged[place] ^= 1 << int(rng.integers(8))
        path.write_bytes(damaged)
        try:
            assert ts.read_parquet(path).to_polars().equals(DATA.to_polars())
        except ts.FileError:
            refused += 1
    assert refused > 0.3 * len(content)


@pytest.mark.needs("saving")
def test_a_misshapen_array_never_reaches_a_kernel(make, tmp_path):
    path = tmp_path / "fit"
    DATA.model(make("y")).save(path)
    with zipfile.ZipFile(path) as archive:
        arrays = {n: np.load(archive.open(n)) for n in archive.namelist() if n.endswith("npy")}
    whole, expected = path.read_bytes(), ts.load(path).forecast(2)[".mean"]
    for name, array in arrays.items():
        np.save(changed := io.BytesIO(), array[:, :-1] if array.ndim > 1 else array[:, None])
        path.write_bytes(whole)
        rewritten(path, lambda member, content: changed.getvalue() if member == name else content)  # noqa: B023
        try:
            assert ts.load(path).forecast(2)[".mean"].equals(expected), name
        except ts.FileError as error:
            assert "damaged" in str(error)  # noqa: PT017


def test_what_must_not_be_replaced_is_not(tmp_path):
    (locked := tmp_path / "locked").write_text("old")
    locked.chmod(0o444)
    os.mkfifo(pipe := tmp_path / "pipe")
    for path, reason in ((locked, "read-only"), (pipe, "no ordinary file")):
        with pytest.raises(ts.FileError, match=reason):
            DATA.write_parquet(path)
    assert (locked.read_text(), pipe.is_fifo()) == ("old", True)


def test_a_private_file_is_never_readable_by_others(tmp_path, monkeypatch):
    (path := tmp_path / "private").touch(0o600)
    modes = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: modes.append(os.fstat(descriptor).st_mode))
    DATA.write_parquet(path)
    assert [mode & 0o777 for mode in (*modes, path.stat().st_mode)] == [0o600, 0o600]


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(STORED.glob("v*-*/*.zip")) if p.with_suffix(".parquet").exists()],
    ids=lambda p: f"{p.parent.name}/{p.stem}",
)
def test_stored_models_give_the_forecasts_that_they_gave(path, tmp_path):
    gave = ts.read_parquet(path.with_suffix(".parquet"))
    ts.load(path).save(tmp_path / "again")
    with quietly():
        found = ts.load(tmp_path / "again").forecast(len(gave) // len(ts.load(path).glance()))
    assert found["t"].equals(gave["t"])
    # The gate works in single precision, whose rounding differs between processors.
    rtol = 1e-4 if path.parent.name >= "v4" else 1e-8
    np.testing.assert_allclose(found.hilo(80)[".upper_80"], gave.hilo(80)[".upper_80"], rtol=rtol)
    np.testing.assert_allclose(found[".mean"], gave[".mean"], rtol=rtol)


@pytest.mark.needs("saving")
def test_files_name_no_private_class(make_any, tmp_path):
    def family(kind):
        return {kind.__name__}.union(*map(family, kind.__subclasses__()))

    data = panel({"a": seasonal(), "b": seasonal(seed=1)})
    data.model(m=make_any("y"), other=ts.MEAN("y")).best("RMSE").save(tmp_path / "fit.zip")
    with zipfile.ZipFile(tmp_path / "fit.zip") as archive:
        text = " ".join([*archive.namelist(), archive.read("manifest.json").decode()])
    private = {name for name in family(Model) | family(ts.Spec) if not name.isupper()}
    assert not private & set(re.findall(r"\w+", text))
