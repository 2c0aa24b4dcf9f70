"""Threads, executors, progress, interrupts and the kernel cache."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from helpers import panel, quietly, seasonal
from polars.testing import assert_frame_equal

import tsframe as ts
from tsframe import settings

DATA = panel({f"s{seed:02}": seasonal(seed=seed) for seed in range(40)})


class Slow(ts.CustomModel):
    seconds = 0.04
    calls = []  # noqa: RUF012

    def fit(self, y):
        self.calls.append(threading.get_ident())
        time.sleep(self.seconds)
        return os.getpid()

    def forecast(self, state, h):
        return state


@pytest.mark.parametrize(("progress", "terminal"), [(True, True), (False, True), (True, False)])
def test_long_work_shows_progress_in_a_terminal(progress, terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with ts.options(threads=2, progress=progress):
        DATA.stretch(47).model(slow=Slow("y"))
    shown = capsys.readouterr().err
    assert ("Fitting slow" in shown, "windows/s" in shown, bool(shown)) == (
        progress and terminal,
    ) * 3


def test_short_work_is_silent(capsys):
    DATA.model(ts.NAIVE("y"))
    assert capsys.readouterr().err == ""


def test_an_interrupt_abandons_the_remaining_work():
    Slow.calls.clear()
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt), ts.options(threads=2, progress=False):
        DATA.stretch(20).model(Slow("y", seconds=0.005))
    for thread in threading.enumerate():
        if thread.name.startswith("tsframe"):
            thread.join()
    assert 0 < len(Slow.calls) < len(DATA.stretch(20).count("k", ".id")) / 2


def test_options_nest_and_are_checked():
    Slow.calls.clear()
    with ts.options(threads=1), ts.options(progress=False):
        DATA.model(Slow("y", seconds=0.001))
    assert len(set(Slow.calls)) == 1
    with pytest.raises(ts.ArgumentError, match="threads is 0"):
        ts.options(threads=0)


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_an_executor_gives_the_local_results(pool):
    specs = ts.AUTO("log(y)"), ts.TSLM("y ~ trend() + season()")
    expected = DATA.model(*specs).forecast(4).to_polars()
    with pool(2) as executor, ts.options(executor=executor), quietly():
        assert_frame_equal(DATA.model(*specs).forecast(4).to_polars(), expected, check_exact=True)
        workers = set(DATA.model(Slow("y", seconds=0)).forecast(1)[".mean"])
    assert (os.getpid() in workers) == (pool is ThreadPoolExecutor)


def test_sums_ignore_the_number_of_polars_threads():
    program = """
import numpy as np, polars as pl, tsframe as ts
k, t = np.divmod(np.arange(500_000), 50)
frame = ts.TsFrame({"k": k, "t": t, "y": np.sin(k * t)}, "t", "k")
print(frame.summarise(pl.col("y").sum())["y"].to_list())
print(frame.aggregate_key("k", pl.col("y").sum()).tail(50)["y"].to_list())
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"POLARS_MAX_THREADS": n}
        )
        for n in "13"
    }
    assert len(outputs) == 1


def test_an_interrupt_reaches_work_inside_work():
    Slow.calls.clear()
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        DATA.model(ts.CALIBRATE(Slow("y", seconds=0.01), pool=True))
    for thread in threading.enumerate():
        if thread.name.startswith("tsframe"):
            thread.join()
    assert len(Slow.calls) < 100  # of 160


def test_options_hold_at_once_without_with(monkeypatch):
    monkeypatch.setattr(settings, "_standing", [])
    ts.options(threads=7)
    with ts.options(threads=3), ThreadPoolExecutor(1) as other:
        assert (settings.current().threads, other.submit(settings.current).result().threads) == (
            3,
            7,
        )
    assert ts.options(threads=5)(settings.current)().threads == 5
    assert settings.current().threads == 7
