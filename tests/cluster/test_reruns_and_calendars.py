"""Reruns that must not keep old results, stored calendars, and damaged files."""

import subprocess
import sys
from datetime import date

import pandas as pd
import polars as pl
import pyarrow
import pyarrow.fs
import pytest

import tsframe as ts
from tsframe.cluster.discovery import find_sources
from tsframe.cluster.fingerprint import fingerprint_of
from tsframe.cluster.locations import Location


def with_middle(value):
    return [*range(500), value, *range(500)]


VALUES = {
    "round": lambda k: pl.col("y").round(k),
    "rolling": lambda k: pl.col("y").rolling_mean(k),
    "is_in": lambda k: pl.col("y").is_in(with_middle(k)),
    "index": lambda k: pd.Index(with_middle(k)),
    "arrow": lambda k: pyarrow.array(with_middle(k)),
    "arrow table": lambda k: pyarrow.table({"a": with_middle(k)}),
    "plan": lambda k: pl.LazyFrame({"a": with_middle(k)}),
    "spec": lambda k: ts.TSLM("y", xreg=ts.holidays([date(2024, 1, k)])),
}


@pytest.mark.parametrize("kind", VALUES)
def test_a_value_that_changes_but_prints_the_same_is_a_change(kind):
    def pipeline_using(value):
        return lambda _: value

    first, again, other = (fingerprint_of(pipeline_using(VALUES[kind](k))) for k in (2, 2, 3))
    assert first == again != other


def test_an_expression_is_the_same_in_another_process():
    code = (
        "import polars as pl; from tsframe.cluster.fingerprint import fingerprint_of;"
        "print(fingerprint_of(pl.col('y').is_in(['a', 'b']).rolling_mean(3)))"
    )
    here = fingerprint_of(pl.col("y").is_in(["a", "b"]).rolling_mean(3))
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == here


def next_days(source, output, **options):
    run = ts.cluster.map_series(
        source,
        lambda frame: frame.model(ts.NAIVE("y")).forecast(2),
        index="t",
        key="k",
        output=output,
        **options,
    )
    return ts.read_parquet(run.files[0])["t"].to_list()[:2]


def table(days):
    return pl.DataFrame({"k": "a", "t": days, "y": 1.0})


def test_a_stored_frames_calendar_is_kept(tmp_path):
    days = [date(2024, 11, day) for day in (20, 21, 22, 25, 26, 27)]
    ts.TsFrame(table(days), "t", "k", holidays="NYSE").write_parquet(tmp_path / "in.parquet")
    assert next_days(tmp_path / "in.parquet", tmp_path / "out") == [
        date(2024, 11, 29),
        date(2024, 12, 2),
    ]


def test_weekdays_can_be_stated(tmp_path):
    table([date(2024, 3, day) for day in (4, 6, 11, 13)]).write_parquet(tmp_path / "in.parquet")
    found = next_days(tmp_path / "in.parquet", tmp_path / "out", weekdays=["Mon", "Wed"])
    assert found == [date(2024, 3, 18), date(2024, 3, 20)]


def test_a_damaged_page_names_its_file(tmp_path):
    table(pl.date_range(date(2020, 1, 1), date(2024, 1, 1), eager=True)).write_parquet(
        tmp_path / "in.parquet"
    )
    content = (tmp_path / "in.parquet").read_bytes()
    (tmp_path / "in.parquet").write_bytes(content[:4] + b"\xff" * 60 + content[64:])
    with pytest.raises(ts.FileError, match="in.parquet"):
        next_days(tmp_path / "in.parquet", tmp_path / "out")


def test_a_restart_removes_a_part_that_was_cut_short(tmp_path):
    table([date(2024, 3, day) for day in (4, 5, 6)]).write_parquet(tmp_path / "in.parquet")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "part-00007.parquet").write_bytes(b"PAR1 cut")
    next_days(tmp_path / "in.parquet", tmp_path / "out", partitions=1, if_changed="restart")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["part-00000.parquet"]


def test_a_negated_class_means_the_same_on_any_file_system(tmp_path):
    (tmp_path / "data").mkdir()
    for name in "AR":
        table([date(2024, 3, 4)]).write_parquet(tmp_path / "data" / f"{name}.parquet")
    system = pyarrow.fs.SubTreeFileSystem(str(tmp_path), pyarrow.fs.LocalFileSystem())
    found = find_sources("data/[!R]*.parquet", system, Location.of("out", system))
    assert [source.file.name for source in found] == ["A.parquet"]
