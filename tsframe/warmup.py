"""Compile every kernel ahead of use."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.models.arima.spec import ARIMA
from tsframe.models.clean import CLEAN
from tsframe.models.croston import CROSTON
from tsframe.models.ets.spec import ETS
from tsframe.models.learned.spec import GLOBAL
from tsframe.models.theta import THETA
from tsframe.models.tslm import TSLM
from tsframe.tables.frame import TsFrame


def precompile() -> None:
    """Compile all kernels into the disk cache, as when building an image, so that no user waits.

    The cache serves machines with the same kind of processor; others compile once for themselves.
    """
    time = np.arange(40)
    values = 10 + np.sin(time * np.pi / 2) + np.cos(time**2) / 4 + time / 10
    values[20] = np.nan  # so that the kernel that fills missing values runs too
    frame = TsFrame({"t": time, "y": values}, index="t")
    models = frame.model(
        ETS("y", period=4),
        ETS("y", optimizer="nelder-mead"),
        ARIMA("y", period=4),
        TSLM("box_cox(y, 'auto') ~ trend()"),
        THETA("y", period=4),
        CROSTON("y"),
        CLEAN(GLOBAL("y", xreg=pl.col("t") % 3, learner="linear")),
    )
    models.forecast(h=1)
    models.generate(h=1)
