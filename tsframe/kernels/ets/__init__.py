"""Exponential smoothing."""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels.ets import fit as fit
    from tsframe.kernels.ets import forecast as forecast
    from tsframe.kernels.ets import model as model
    from tsframe.kernels.ets import screen as screen
    from tsframe.kernels.ets import simplex as simplex
    from tsframe.kernels.ets import start as start
else:
    __getattr__ = submodules(__name__)
