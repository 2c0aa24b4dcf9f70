"""Compile every kernel ahead of use."""

from __future__ import annotations

from tsframe.kernels.compiling.ahead import compile_side_by_side
from tsframe.kernels.compiling.catalogue import KERNELS


def precompile() -> None:
    """Compile all kernels into the disk cache, as when building an image, so that no user waits.

    The cache serves machines with the same kind of processor; others compile once for themselves.

    Examples:
        >>> ts.precompile()
    """
    from tsframe.kernels.compiling.compiler import compile_named  # this loads numba

    compile_side_by_side(list(KERNELS))
    for name in KERNELS:
        compile_named(name)
