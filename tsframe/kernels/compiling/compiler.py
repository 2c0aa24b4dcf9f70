"""The numba flags, in one place."""

from __future__ import annotations

import functools
import gc
import importlib
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from tsframe.errors import TsFrameError
from tsframe.interruption import stop_if_abandoned
from tsframe.kernels.compiling.ahead import announce
from tsframe.kernels.compiling.cache import cache_directory
from tsframe.kernels.compiling.catalogue import KERNELS
from tsframe.kernels.compiling.linking import helper_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives an infinity or NaN, as in numpy. No flag assumes away NaN.
_FLAGS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_HELPER_FLAGS = _FLAGS | {"pipeline_class": helper_compiler()}
_lock = threading.Lock()
_TYPES = {"f": numba.float64, "s": numba.float32, "i": numba.int64, "b": numba.boolean}
dispatchers: dict[str, Any] = {}


class _Watcher(event.Listener):  # type: ignore[misc]
    """Announces a compilation, and ends it between two passes if its caller has gone."""

    def on_start(self, _: object) -> None:
        announce()
        stop_if_abandoned()

    def on_end(self, _: object) -> None:
        return


class _SturdyCache(FunctionCache):  # type: ignore[misc]
    """A cache whose damage, or whose full disk, costs a compilation and nothing else."""

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)


def _compile(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    with _lock, event.install_listener("numba:run_pass", _Watcher()):
        if not dispatcher.overloads:
            # Compiling makes millions of objects, which the collector would go through many times.
            collecting = gc.isenabled()
            gc.disable()
            try:
                dispatcher.compile(signature)
            finally:
                if collecting:
                    gc.enable()


def _type_of(code: str) -> Any:
    if "," in code:
        return numba.types.Tuple([*map(_type_of, code.split(","))])
    return numba.types.Array(_TYPES[code[0]], int(code[1]), "C") if code[1:] else _TYPES[code]


def compile_named(name: str) -> None:
    """Compile a kernel of the catalogue, or load it from the cache."""
    importlib.import_module(f"tsframe.kernels.{name.rpartition('.')[0]}")
    _compile(dispatchers[name], tuple(map(_type_of, KERNELS[name].signature.split())))


def _uniform(argument: Any) -> Any:
    """One memory layout means one signature, and so one compilation."""
    if type(argument) is tuple:
        return tuple(map(_uniform, argument))
    return (
        argument.copy()
        if isinstance(argument, np.ndarray) and not argument.flags.carray
        else argument
    )


def kernel(function: Function) -> Function:
    """Compile an entry point on first use; it is cached on disk and releases the GIL."""
    if numba.config.DISABLE_JIT:
        raise TsFrameError(
            "NUMBA_DISABLE_JIT is set, and this model exists only as compiled code. Unset it; "
            "MEAN, NAIVE, SNAIVE and RW run without."
        )
    compiled = numba.njit(nogil=True, **_FLAGS)(function)
    if (directory := cache_directory()) is not None:
        with _lock, suppress(RuntimeError):  # numba finds no place for a cache on a full disk
            previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory
            try:
                compiled._cache = _SturdyCache(function)
            finally:
                numba.config.CACHE_DIR = previous
    _, in_catalogue, module = function.__module__.partition("tsframe.kernels.")
    if in_catalogue:
        dispatchers[f"{module}.{function.__name__}"] = compiled

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        uniform = _uniform(arguments)
        if not compiled.overloads:
            _compile(compiled, tuple(numba.typeof(argument) for argument in uniform))
        result = compiled(*uniform)
        stop_if_abandoned()
        return result

    return cast(Function, call)


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. It counts no references, so returns no array."""
    return cast(Function, register_jitable(_nrt=False, **_HELPER_FLAGS)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_HELPER_FLAGS)(function))


def fused(function: Function) -> Function:
    """Compile a small helper into its callers, with a product and a sum rounded once."""
    flags = _HELPER_FLAGS | {"fastmath": {"contract"}}
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **flags)(function))


def summing(function: Function) -> Function:
    """Compile a helper whose sums may be taken in any order, and so several terms at a time."""
    flags = _HELPER_FLAGS | {"fastmath": {"reassoc", "contract"}}
    return cast(Function, register_jitable(_nrt=False, **flags)(function))


def allocating(function: Function) -> Function:
    """Compile a helper that makes or returns arrays."""
    return cast(Function, register_jitable(**_HELPER_FLAGS)(function))
