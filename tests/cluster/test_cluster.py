import os
import signal
from datetime import date

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster
from helpers import panel, quietly, seasonal
from polars.testing import assert_frame_equal

import tsframe as ts

DATA = panel({f"s{seed:02}": seasonal(seed=seed) for seed in range(30)} | {"void": [np.nan] * 20})


def pipeline(frame):
    return frame.model(ets=ts.ETS("y")).forecast(3).hilo(95)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@pytest.fixture
def run(tmp_path):
    """Run over files that each hold some years of every series."""
    for (year,), part in DATA.to_polars().group_by(pl.col("t").dt.year() // 4):
        part.reverse().write_parquet(tmp_path / f"{year}.parquet")

    def run_pipeline(function, **options):
        with pytest.warns(ts.TsFrameWarning, match="1 fit failed, the first because all values"):
            return ts.cluster.map_series(
                tmp_path, function, index="t", key="k", output=tmp_path / "out", **options
            )

    return run_pipeline


def assert_equals_local(result):
    with quietly():
        expected = pipeline(DATA).to_polars()
    assert_frame_equal(
        pl.read_parquet(result.files[0].parent).sort("k", "t"), expected, check_exact=True
    )
    assert result.failures["k", ".model"].rows() == [("void", "ets")]


def test_models_are_fitted_on_the_cluster(client):
    class Where(ts.CustomModel):
        def fit(self, y):
            return os.getpid()

        def forecast(self, state, h):
            return state

    with quietly():
        expected = pipeline(DATA).to_polars()
        with ts.options(executor=client):
            assert_frame_equal(pipeline(DATA).to_polars(), expected, check_exact=True)
            workers = set(DATA.model(Where("y")).forecast(1)[".mean"].drop_nulls())
    assert workers <= set(client.run(os.getpid).values())


def test_map_series_equals_the_local_run(run, client):
    result = run(pipeline, client=client)
    assert_equals_local(result)
    assert isinstance(ts.read_parquet(result.files[0]), ts.Fable)


def test_a_killed_worker_costs_nothing(run, client, tmp_path):
    def fatal_once(frame):
        if "s07" in frame["k"] and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return pipeline(frame)

    assert_equals_local(run(fatal_once, client=client))
    assert (tmp_path / "killed").exists()


def test_a_rerun_does_only_what_is_left(run, tmp_path):
    def broken(frame):
        if "s07" in frame["k"]:
            raise RuntimeError("broken")
        return pipeline(frame)

    with pytest.raises(RuntimeError, match="broken"), ts.options(threads=1):
        ts.cluster.map_series(tmp_path, broken, index="t", key="k", output=tmp_path / "out")
    first = run(pipeline, if_changed="resume")
    assert_equals_local(first)
    first.files[1].unlink()
    calls = []
    second = run(lambda frame: calls.append(1) or pipeline(frame), if_changed="resume")
    assert (len(calls), second.skipped) == (1, len(first.files) - 1)
    assert_equals_local(second)
    assert run(broken, if_changed="resume").skipped == len(first.files)
    with pytest.raises(ts.FileError, match="other data or settings"):
        ts.cluster.map_series(
            tmp_path, pipeline, index="t", key="k", output=tmp_path / "out", partitions=3
        )


def test_partitions_share_one_interval_and_folders_give_keys(tmp_path):
    for name, months in {"monthly": (1, 2, 3), "sparse": (1, 4, 7), "single": (5,)}.items():
        (tmp_path / f"k={name}").mkdir()
        pl.DataFrame({"t": [date(2020, m, 1) for m in months]}).write_parquet(
            tmp_path / f"k={name}" / "0.parquet"
        )
    result = ts.cluster.map_series(
        tmp_path,
        lambda frame: frame.new_data(1),
        index="t",
        key="k",
        output=tmp_path / "out",
        partitions=50,
    )
    assert len(result.files) == 3
    assert {k: t.month for k, t in pl.read_parquet(result.files).rows()} == {
        "monthly": 4,
        "sparse": 8,
        "single": 6,
    }
