"""The power transformations behind transformed responses and their distributions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Bools, Floats


class Power(NamedTuple):
    """Box–Cox of `(y + shift) / scale`; where `root` or `logit` is set, that function instead.

    The fields broadcast against the values, so that each series can have its own λ.
    """

    lambda_: Floats
    shift: Floats
    root: Bools
    scale: Floats
    logit: Bools

    def forward(self, values: Array) -> Floats:
        """Transform values; those outside the domain become NaN or infinite."""
        lambda_, shifted = self.lambda_, (values + self.shift) / self.scale
        with np.errstate(all="ignore"):
            logarithm = np.log(shifted)
            box_cox = np.where(lambda_ == 0, logarithm, np.expm1(lambda_ * logarithm) / lambda_)
            if self.logit.any():
                box_cox = np.where(self.logit, logarithm - np.log1p(-shifted), box_cox)
            return np.asarray(np.where(self.root, np.sqrt(shifted), box_cox))

    def inverse(self, values: Array) -> Floats:
        """Transform back. Values past the range go to the edge of the domain."""
        lambda_ = self.lambda_
        with np.errstate(all="ignore"):
            scaled = np.log1p(np.maximum(lambda_ * values, -1.0)) / lambda_
            box_cox = np.exp(np.where(lambda_ == 0, values, scaled))
            if self.logit.any():
                box_cox = np.where(self.logit, 1 / (1 + np.exp(-values)), box_cox)
            plain = np.where(self.root, np.maximum(values, 0) ** 2, box_cox)
            return np.asarray(plain * self.scale - self.shift)

    def slope(self, values: Array) -> Floats:
        """Return the derivative of `forward`."""
        with np.errstate(all="ignore"):
            shifted = (values + self.shift) / self.scale
            slope = (
                shifted ** (self.lambda_ - 1) / np.where(self.logit, 1 - shifted, 1) / self.scale
            )
        return np.asarray(np.where(self.root, 0.5, 1.0) * slope)

    def second_order_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Approximate the mean and variance of a normal variable transformed back."""
        centre = self.inverse(mean)
        with np.errstate(all="ignore"):
            first = 1 / self.slope(centre)
            second = (1 - self.lambda_) * first**2 / (centre + self.shift)
            second = np.where(
                self.root, 2.0 * self.scale, np.where(np.isfinite(second), second, 0.0)
            )
            bias = second * variance / 2
            return centre + bias, first**2 * variance + 2 * bias**2

    def at(self, index: object) -> Power:
        """Index every field alike."""
        return Power(*(field[index] for field in self))  # type: ignore[call-overload]
