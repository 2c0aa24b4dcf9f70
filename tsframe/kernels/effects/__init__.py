"""Learn regressors' effects, which may bend, lag, differ by time of day, and add or multiply."""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels.effects import basis as basis
    from tsframe.kernels.effects import columns as columns
    from tsframe.kernels.effects import estimate as estimate
    from tsframe.kernels.effects import replacing as replacing
else:
    __getattr__ = submodules(__name__)
