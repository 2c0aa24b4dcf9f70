"""Timing, memory and test data for the benchmarks."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import polars as pl

import tsframe as ts


def timed(work: Callable[[], Any], repeats: int = 1, threads: int = 1) -> tuple[float, Any]:
    """Return the median seconds of some runs, and the last result."""
    seconds = []
    with ts.options(threads=threads, progress=False), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(repeats):
            result = None  # or the last result would add to this run's peak memory
            began = time.perf_counter()
            result = work()
            seconds.append(time.perf_counter() - began)
    return float(np.median(seconds)), result


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def new_processes(count: int = 1) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a function where peak memory starts afresh."""
    with new_processes() as pool:
        return pool.submit(function, *arguments).result()


def synthetic(series: int, points: int, unit: str, period: int) -> pl.DataFrame:
    """Return positive, seasonal random walks as the columns id, t and y; `unit` is numpy's."""
    rng = np.random.default_rng(0)
    values = rng.normal(0, 1, (series, points)).cumsum(axis=1)
    values += rng.normal(200, 2, (series, points))
    values += rng.uniform(0, 15, (series, 1)) * np.sin(2 * np.pi * np.arange(points) / period)
    times = (np.datetime64("2010-01", unit) + np.arange(points)).astype("M8[D]")
    return pl.DataFrame(
        {
            "id": np.repeat(np.arange(series), points),
            "t": pl.Series(times).gather(np.tile(np.arange(points, dtype=np.uint32), series)),
            "y": values.ravel(),
        }
    )


def for_peer(table: pl.DataFrame) -> Any:
    """Return a table in statsforecast's layout."""
    return table.select(unique_id="id", ds="t", y="y").to_pandas()


def compare(name: str, ours: float, peer: float, target: str) -> None:
    print(f"{name}: {ours:.3f} s, statsforecast {peer:.1f} s, {peer / ours:.1f}× (target {target})")
