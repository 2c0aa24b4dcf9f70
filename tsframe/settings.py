"""Options that are not models: threads, progress and the executor."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ContextDecorator, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from tsframe.arguments import flag, whole_number
from tsframe.errors import ArgumentError, shown


class Settings(NamedTuple):
    """The options in force."""

    threads: int
    progress: bool = True
    executor: Any = None
    # In a cluster's pipeline, the keys that the series were dealt to partitions by.
    partitioned_by: tuple[str, ...] = ()


# The changes made by enclosing `with` blocks, and the calls that stand for the whole process.
_active: ContextVar[dict[str, Any] | None] = ContextVar("tsframe_settings", default=None)
_standing: list[Options] = []


def current() -> Settings:
    """Return the options in force."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    changes = {name: value for call in tuple(_standing) for name, value in call.changes.items()}
    return Settings(threads=cores or 1)._replace(**changes | (_active.get() or {}))


class Options(ContextDecorator):
    """Changes that hold at once, until `with` or a decorator confines them to a block."""

    def __init__(self, changes: dict[str, Any]) -> None:
        self.changes, self._before = changes, _active.get()
        self._blocks: list[AbstractContextManager[None]] = []
        if self._before is None:
            _standing.append(self)
        else:
            _active.set(self._before | changes)

    def _withdraw(self) -> None:
        if self in _standing:
            _standing.remove(self)
        elif self._before is not None and _active.get() == self._before | self.changes:
            _active.set(self._before)

    def _recreate_cm(self) -> Any:
        return changed(**self.changes)

    def __call__(self, function: Any) -> Any:
        """Confine the changes to the calls of a function."""
        self._withdraw()
        return super().__call__(function)

    def __enter__(self) -> None:
        self._withdraw()
        self._blocks.append(changed(**self.changes))
        self._blocks[-1].__enter__()

    def __exit__(self, *failure: Any) -> None:
        self._blocks.pop().__exit__(*failure)

    def __repr__(self) -> str:
        return f"options({', '.join(f'{name}={value!r}' for name, value in self.changes.items())})"


def options(
    *, threads: int | None = None, progress: bool | None = None, executor: Any = None
) -> AbstractContextManager[None]:
    """Set how work runs, from now on or inside a `with` block. Results never depend on it.

    Args:
        threads: How many threads fit and forecast; all cores by default.
        progress: Whether work that lasts over a second shows a progress bar.
        executor: A Dask client or `concurrent.futures` executor that fits the models; `False` for
            none again.

    Returns:
        A context manager, which undoes the changes when its block ends.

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
        if executor is not False and not callable(getattr(executor, "submit", None)):
            raise ArgumentError(
                f"executor is {shown(executor)}; give a Dask client or a concurrent.futures "
                "executor."
            )
        changes["executor"] = None if executor is False else executor
    return Options(changes)


@contextmanager
def changed(**changes: Any) -> Iterator[None]:
    """Change settings inside a block, for this thread and the work that it starts."""
    token = _active.set((_active.get() or {}) | changes)
    try:
        yield
    finally:
        _active.reset(token)
