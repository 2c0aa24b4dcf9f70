"""Figures. A module, and matplotlib with it, is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

MAX_PANELS = 12
FAN_LEVELS = tuple(float(level) for level in range(51, 100, 3))

if TYPE_CHECKING:
    from tsframe.plots import diagnostics as diagnostics
    from tsframe.plots import forecasts as forecasts
    from tsframe.plots import monitoring as monitoring
    from tsframe.plots import scores as scores
    from tsframe.plots import seasons as seasons
    from tsframe.plots import series as series
else:
    __getattr__ = submodules(__name__)
