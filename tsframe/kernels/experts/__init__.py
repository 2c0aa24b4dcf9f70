"""Simple forecasters, their record on each series, and the preparation of the data for them."""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels.experts import accidents as accidents
    from tsframe.kernels.experts import asking as asking
    from tsframe.kernels.experts import calendar_days as calendar_days
    from tsframe.kernels.experts import cycles as cycles
    from tsframe.kernels.experts import describe as describe
    from tsframe.kernels.experts import layer as layer
    from tsframe.kernels.experts import one_step as one_step
    from tsframe.kernels.experts import paths as paths
    from tsframe.kernels.experts import repair as repair
    from tsframe.kernels.experts import special_days as special_days
else:
    __getattr__ = submodules(__name__)
