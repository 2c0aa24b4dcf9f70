"""Compile kernels side by side, into the cache.

numba compiles one function at a time in a process. This process takes a share, and the others go to
fresh interpreters. Those never import the caller's script, so notebooks, workers and unguarded
scripts are safe. Whatever they fail to leave in the cache is compiled when it is called.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np

from tsframe import interruption, settings
from tsframe.kernels.compiling.cache import cache_directory, is_cached
from tsframe.kernels.compiling.catalogue import KERNELS
from tsframe.progress import new_bar

_MOST_PROCESSES = 4
_WORTHWHILE_SECONDS = 4
_dealt_with: set[str] = set()
_announced: list[bool] = []


def _seconds(names: Sequence[str]) -> float:
    return sum(KERNELS[name].seconds for name in names)


def announce(seconds: float | None = None) -> None:
    """Say that compilation, not the data, is what takes the time: once, or with an estimate."""
    if seconds or not _announced:
        _announced.append(True)
        length = f"about {seconds:.0f} s" if seconds else "some seconds"
        print(
            f"tsframe: compiling for this machine, {length}; the result is cached.", file=sys.stderr
        )


def shares(names: Sequence[str], count: int) -> list[list[str]]:
    """Divide kernels evenly, keeping together those that share helpers where balance allows."""
    families = [list(group) for _, group in groupby(sorted(names), lambda name: name.split(".")[0])]
    fair = 1.1 * _seconds(names) / count
    jobs = [
        job for f in families for job in ([f] if _seconds(f) <= fair else [[name] for name in f])
    ]
    result: list[list[str]] = [[] for _ in range(count)]
    for job in sorted(jobs, key=_seconds, reverse=True):
        min(result, key=_seconds).extend(job)
    return [share for share in result if share]


def compile_side_by_side(names: Sequence[str]) -> None:
    """Compile those of some kernels that are not in the cache, if that will take a while."""
    names = [name for name in names if name not in _dealt_with]
    _dealt_with.update(names)
    if not names or cache_directory() is None or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return
    names = [name for name in names if not is_cached(name)]
    if _seconds(names) < _WORTHWHILE_SECONDS:
        return
    ordinary = Path(sys.executable or "").name.startswith("python") and not hasattr(sys, "frozen")
    divided = shares(names, min(settings.current().threads, _MOST_PROCESSES) if ordinary else 1)
    announce(max(map(_seconds, divided)) + 2)
    try:
        _run(divided, names)
    except BaseException:
        _dealt_with.difference_update(names)
        raise


def _compile_here(names: Sequence[str], signal: interruption.Signal) -> None:
    interruption.signal.set(signal)
    # A kernel that fails here fails again when it is called, and there the caller sees why.
    with suppress(Exception, interruption.Abandoned):
        from tsframe.kernels.compiling.compiler import compile_named

        for name in names:
            compile_named(name)


def _run(divided: list[list[str]], names: Sequence[str]) -> None:
    places = [str(Path(__file__).parents[3]), *filter(None, map(str, sys.path))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(places)}
    command = [sys.executable, "-P", "-m", "tsframe.kernels.compiling"]
    streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    own, *others = sorted(divided, key=_seconds, reverse=True)
    processes, abandoned = [], np.zeros(1, np.int64)
    here = Thread(target=_compile_here, args=(own, abandoned), name="tsframe", daemon=True)
    try:
        with suppress(OSError):
            for share in others:
                processes.append(subprocess.Popen([*command, *share], env=environment, **streams))
        here.start()
        look = {"bar_format": "{l_bar}{bar}| {elapsed}", "miniters": 0}
        with closing(new_bar("Compiling", 100, **look)) as bar:
            began = time.monotonic()
            while here.is_alive() or any(process.poll() is None for process in processes):
                interruption.stop_if_abandoned()
                time.sleep(0.1)
                # One kernel may be most of the wait, so the bar goes by time, and slows at the end.
                share_done = (time.monotonic() - began) / (_seconds(own) + 1)
                bar.update(int(100 * share_done / (1 + share_done**8) ** 0.125) - bar.n)
    finally:
        abandoned[0] = 1
        for process in processes:
            process.kill()
            process.wait()
