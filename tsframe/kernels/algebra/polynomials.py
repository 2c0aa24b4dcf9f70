"""Stability of lag polynomials."""

from __future__ import annotations

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper


@helper
def is_stable(coefficients: Floats, degree: int) -> bool:
    """Tell whether 1 + c₁B + c₂B² + … has all its roots outside the unit circle.

    This is the Schur–Cohn recursion; it overwrites `coefficients`, which start at c₁.
    """
    for order in range(degree - 1, -1, -1):
        reflection = coefficients[order]
        if not abs(reflection) < 1:
            return False
        scale = 1 / (1 - reflection * reflection)
        for i in range((order + 1) // 2):
            near, far = coefficients[i], coefficients[order - 1 - i]
            coefficients[i] = (near - reflection * far) * scale
            coefficients[order - 1 - i] = (far - reflection * near) * scale
    return True
