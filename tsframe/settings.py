"""Options that are not models: threads, progress and the executor."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from tsframe.arguments import flag, whole_number
from tsframe.errors import ArgumentError, shown


class Settings(NamedTuple):
    """The options in force."""

    threads: int
    progress: bool = True
    executor: Any = None
    # Inside `map_series`, the keys that the series were dealt to partitions by.
    partitioned_by: tuple[str, ...] = ()


_active: ContextVar[Settings | None] = ContextVar("tsframe_settings", default=None)


def current() -> Settings:
    """Return the options of the innermost `options` block, or the defaults."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _active.get() or Settings(threads=cores or 1)


def options(
    *, threads: int | None = None, progress: bool | None = None, executor: Any = None
) -> AbstractContextManager[None]:
    """Set how work runs inside a `with` block. Results never depend on these options.

    Args:
        threads: How many threads fit and forecast; all cores by default.
        progress: Whether work that lasts over a second shows a progress bar.
        executor: A Dask client or `concurrent.futures` executor that fits the models.

    Examples:
        >>> with ts.options(threads=1, progress=False):
        ...     fit = ts.datasets.lynx().model(ts.ETS("Trappings"))
    """
    changes: dict[str, Any] = {}
    if threads is not None:
        changes["threads"] = whole_number("threads", threads)
    if progress is not None:
        changes["progress"] = flag("progress", progress)
    if executor is not None:
        if not callable(getattr(executor, "submit", None)):
            raise ArgumentError(
                f"executor is {shown(executor)}; give a Dask client or a concurrent.futures "
                "executor."
            )
        changes["executor"] = executor
    return changed(**changes)


@contextmanager
def changed(**changes: Any) -> Iterator[None]:
    """Change settings inside a block, for this thread and the work that it starts."""
    token = _active.set(current()._replace(**changes))
    try:
        yield
    finally:
        _active.reset(token)
