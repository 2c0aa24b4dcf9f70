"""Run work in chunks on threads or an executor, with progress and a prompt Ctrl-C."""

from __future__ import annotations

import contextvars
import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from itertools import islice, pairwise
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

import numpy as np

from tsframe import interruption, settings
from tsframe.arrays import Floats
from tsframe.progress import new_bar

Result = TypeVar("Result")

_CHUNK_SECONDS = 0.25
_SMALLEST_CHUNK_SECONDS = 0.005
_SILENT_SECONDS = 1.0
_GRACE_SECONDS = 0.5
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
    threads = _Threads(min(settings.current().threads, len(chunks)))
    signal, outermost = interruption.current_signal(), interruption.signal.get() is None

    def work(chunk: slice) -> Result:
        interruption.signal.set(signal)
        interruption.stop_if_abandoned()
        return _quietly(function, *arguments(chunk))

    def submit(chunk: slice) -> Future[Result]:
        return threads.submit(partial(contextvars.copy_context().run, work, chunk))

    try:
        return _collect(submit, chunks, label, unit)
    except BaseException:
        signal[0] |= outermost
        raise
    finally:
        threads.close()


class _Threads:
    """A pool of daemon threads: unlike the standard pool's, they never hold up the exit."""

    def __init__(self, count: int) -> None:
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._threads = [
            Thread(target=self._serve, name="tsframe", daemon=True) for _ in range(count)
        ]
        for thread in self._threads:
            thread.start()

    def _serve(self) -> None:
        while (task := self._tasks.get()) is not None:
            future, work = task
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except BaseException as error:
                    future.set_exception(error)

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._tasks.put((future, work))
        return future

    def close(self) -> None:
        """End the threads, giving abandoned work a moment to notice."""
        deadline = time.monotonic() + _GRACE_SECONDS
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))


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
            interruption.stop_if_abandoned()
            for number, chunk in islice(waiting, _IN_FLIGHT - len(running)):
                running[submit(chunk)] = number
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                number = running.pop(future)
                results[number] = future.result()
                finished += chunks[number].stop - chunks[number].start
                # The clock starts here, because the first chunk may have been waiting for numba.
                began = min(began, time.monotonic())
            slow = time.monotonic() - began > _SILENT_SECONDS and len(results) < len(chunks)
            if bar is None and slow:
                bar = new_bar(label, chunks[-1].stop, initial=finished, unit=f" {unit}")
            if bar is not None:
                bar.update(finished - bar.n)
    finally:
        for future in running:
            future.cancel()
        if bar is not None:
            bar.close()
    return [results[number] for number in range(len(chunks))]
