"""Vector lanes, least squares and polynomials."""

from typing import TYPE_CHECKING

from tsframe.lazy import submodules

if TYPE_CHECKING:
    from tsframe.kernels.algebra import regression as regression
else:
    __getattr__ = submodules(__name__)
