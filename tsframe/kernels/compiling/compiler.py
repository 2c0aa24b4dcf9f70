"""The numba flags, in one place."""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from tsframe.kernels.compiling.cache import cache_directory
from tsframe.kernels.compiling.linking import helper_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives an infinity or NaN, as in numpy. No fast-math flag is set.
_FLAGS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_HELPER_FLAGS = _FLAGS | {"pipeline_class": helper_compiler()}
_lock = threading.Lock()
dispatchers: list[Any] = []


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that compilation, not the data, is what takes the time."""

    given = False

    def on_start(self, _: object) -> None:
        if not _Notice.given:
            _Notice.given = True
            print("tsframe: compiling for this machine; the result is cached.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        return


def kernel(function: Function) -> Function:
    """Compile an entry point on first use; it is cached on disk and releases the GIL."""
    directory = cache_directory()
    with _lock:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory or ""
        try:
            compiled = numba.njit(nogil=True, cache=directory is not None, **_FLAGS)(function)
        finally:
            numba.config.CACHE_DIR = previous
    dispatchers.append(compiled)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        # One memory layout means one signature, and so one compilation.
        uniform = [
            np.require(a, None, ("C", "W")) if isinstance(a, np.ndarray) else a for a in arguments
        ]
        if compiled.overloads:
            return compiled(*uniform)
        with _lock, event.install_listener("numba:compile", _Notice()):
            if not compiled.overloads:
                compiled.compile(tuple(numba.typeof(argument) for argument in uniform))
        return compiled(*uniform)

    return cast(Function, call)


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. It counts no references, so returns no array."""
    return cast(Function, register_jitable(_nrt=False, **_HELPER_FLAGS)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_HELPER_FLAGS)(function))


def allocating(function: Function) -> Function:
    """Compile a helper that makes or returns arrays."""
    return cast(Function, register_jitable(**_HELPER_FLAGS)(function))
