"""Run work in chunks on threads or an executor, with progress and a prompt Ctrl-C."""

from __future__ import annotations

import contextvars
import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice, pairwise
from typing import Any, TypeVar

import numpy as np

from tsframe import settings
from tsframe.arrays import Floats

Result = TypeVar("Result")

_CHUNK_SECONDS = 0.1
_SMALLEST_CHUNK_SECONDS = 0.005
_SILENT_SECONDS = 1.0
_IN_FLIGHT = 512


def chunks_of(cost: Floats) -> list[slice]:
    """Cut series into runs that take a moment each, and are enough to keep all threads busy."""
    if not len(cost):
        return [slice(0, 0)]
    spent, threads = np.cumsum(cost), settings.current().threads
    share = spent[-1] / (4 * threads) if threads > 1 else np.inf
    size = min(_CHUNK_SECONDS, max(share, _SMALLEST_CHUNK_SECONDS))
    cuts = np.flatnonzero(np.diff((spent - cost) // size)) + 1
    return [slice(first, last) for first, last in pairwise([0, *cuts.tolist(), len(cost)])]


def run(
    function: Callable[..., Result],
    chunks: list[slice],
    arguments: Callable[[slice], Iterable[Any]] = lambda chunk: (chunk,),
    label: str = "Working",
    executor: Any = None,
    unit: str = "series",
) -> list[Result]:
    """Return `function(*arguments(chunk))` for each chunk, in order.

    The work runs off the calling thread, which so stays free to take an interrupt. Threads live
    for one call only, which keeps forking safe.
    """
    if executor is not None:
        # A Dask client would otherwise hash every batch, to look for repeated tasks.
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        return _collect(
            lambda chunk: pool.submit(_quietly, function, *arguments(chunk)), chunks, label, unit
        )
    threads = ThreadPoolExecutor(min(settings.current().threads, len(chunks)), "tsframe")

    def submit(chunk: slice) -> Future[Result]:
        context = contextvars.copy_context()
        return threads.submit(context.run, lambda: _quietly(function, *arguments(chunk)))

    try:
        results = _collect(submit, chunks, label, unit)
    except BaseException:
        threads.shutdown(wait=False, cancel_futures=True)
        raise
    threads.shutdown()
    return results


def _quietly(function: Callable[..., Result], *arguments: Any) -> Result:
    """Compute with NaN standing for what is undefined, rather than with a numpy warning."""
    with np.errstate(all="ignore"):
        return function(*arguments)


def _collect(
    submit: Callable[[slice], Future[Result]], chunks: list[slice], label: str, unit: str
) -> list[Result]:
    waiting, began = iter(enumerate(chunks)), math.inf
    running: dict[Future[Result], int] = {}
    results: dict[int, Result] = {}
    bar, finished = None, 0
    try:
        while len(results) < len(chunks):
            for number, chunk in islice(waiting, _IN_FLIGHT - len(running)):
                running[submit(chunk)] = number
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                number = running.pop(future)
                results[number] = future.result()
                finished += chunks[number].stop - chunks[number].start
                # The clock starts here, because the first chunk may have been waiting for numba.
                began = min(began, time.monotonic())
            slow = time.monotonic() - began > _SILENT_SECONDS and len(results) < len(chunks)
            if bar is None and slow and settings.current().progress:
                from tqdm import tqdm

                total = chunks[-1].stop
                bar = tqdm(desc=label, total=total, initial=finished, unit=f" {unit}", leave=False)
            if bar is not None:
                bar.update(finished - bar.n)
    finally:
        for future in running:
            future.cancel()
        if bar is not None:
            bar.close()
    return [results[number] for number in range(len(chunks))]
