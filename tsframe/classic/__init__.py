"""Forecasting for those with an array and no frame. Positions count from 0."""

from tsframe.classic.arima_process import ArimaProcess, Garch, ProcessForecast
from tsframe.classic.random_walk import Forecast, naive, rwf, snaive
from tsframe.classic.validation import Splits, split_index, tscv

__all__ = [
    "ArimaProcess",
    "Forecast",
    "Garch",
    "ProcessForecast",
    "Splits",
    "naive",
    "rwf",
    "snaive",
    "split_index",
    "tscv",
]


def __dir__() -> list[str]:
    return __all__
