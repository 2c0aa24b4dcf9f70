"""Compiled code on arrays alone.

Callers write `kernels.ets.fit.optimise(...)`: a module, and numba, is imported on first use.
"""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels import algebra as algebra
    from tsframe.kernels import arfima as arfima
    from tsframe.kernels import arima as arima
    from tsframe.kernels import changepoints as changepoints
    from tsframe.kernels import counts as counts
    from tsframe.kernels import croston as croston
    from tsframe.kernels import effects as effects
    from tsframe.kernels import ets as ets
    from tsframe.kernels import experts as experts
    from tsframe.kernels import features as features
    from tsframe.kernels import recent_past as recent_past
    from tsframe.kernels import seasonal as seasonal
    from tsframe.kernels import statistics as statistics
    from tsframe.kernels import structural as structural
    from tsframe.kernels import tbats as tbats
else:
    __getattr__ = submodules(__name__)
