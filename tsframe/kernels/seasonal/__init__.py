"""Seasonal decompositions."""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels.seasonal import classical as classical
    from tsframe.kernels.seasonal import stl as stl
else:
    __getattr__ = submodules(__name__)
