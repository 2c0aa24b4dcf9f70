"""ARIMA likelihoods, searches and forecasts."""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels.arima import forecast as forecast
    from tsframe.kernels.arima import search as search
else:
    __getattr__ = submodules(__name__)
