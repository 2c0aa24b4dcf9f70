"""Figures. A module, and matplotlib with it, is imported on first use."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

MAX_PANELS = 12
FAN_LEVELS = tuple(float(level) for level in range(51, 100, 3))

if TYPE_CHECKING:
    from tsframe.plots import diagnostics as diagnostics
    from tsframe.plots import forecasts as forecasts
    from tsframe.plots import seasons as seasons
    from tsframe.plots import series as series
else:

    def __getattr__(name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
