"""Compiled code on arrays alone.

Callers write `kernels.ets_fit.optimise(...)`: a module, and numba, is imported on first use.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tsframe.kernels import arima_forecast as arima_forecast
    from tsframe.kernels import arima_search as arima_search
    from tsframe.kernels import classical as classical
    from tsframe.kernels import croston as croston
    from tsframe.kernels import ets_fit as ets_fit
    from tsframe.kernels import ets_forecast as ets_forecast
    from tsframe.kernels import ets_model as ets_model
    from tsframe.kernels import ets_simplex as ets_simplex
    from tsframe.kernels import ets_start as ets_start
    from tsframe.kernels import regression as regression
    from tsframe.kernels import statistics as statistics
    from tsframe.kernels import stl as stl
else:

    def __getattr__(name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
