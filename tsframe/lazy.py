"""Packages whose modules, and the libraries behind them, load at first use."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module


def submodules(package: str) -> Callable[[str], object]:
    """Return a module's `__getattr__` that imports the submodule asked for."""

    def load(name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return import_module(f"{package}.{name}")

    return load
