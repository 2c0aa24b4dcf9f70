"""Distributions that have been rescaled, and have had their tails moved to bounds."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tsframe.arrays import Floats
from tsframe.distributions.families import (
    Normal,
    Sample,
    Transformed,
    crps_between,
    normal_cdf,
    normal_quantile,
    take_rows,
)
from tsframe.distributions.paths import Paths
from tsframe.distributions.quadrature import moments_between, normal_pdf
from tsframe.distributions.quantiles import Quantiles, knot_mean

_REACH = 12.0


class Adjusted(NamedTuple):
    """`scale · base + offset`, held from `lower` to `upper`, which may be infinite."""

    base: Normal | Transformed | Quantiles
    scale: Floats
    offset: Floats
    lower: Floats
    upper: Floats

    def _held(self, values: Floats) -> Floats:
        scale, offset, lower, upper = (field[:, None] for field in self[1:])
        return np.asarray(np.clip(np.where(scale == 0, 0, scale * values) + offset, lower, upper))

    def at(self, z: Floats) -> Floats:
        """Return the quantiles at standard normal scores."""
        return self._held(self.base.at(np.where(self.scale[:, None] < 0, -z, z)))

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles for `p` with one row per distribution."""
        flipped = self.scale[:, None] < 0
        return self._held(self.base.quantile(np.where(flipped, 1 - p, p) if flipped.any() else p))

    def _unheld_cdf(self, x: Floats) -> Floats:
        value = (x - self.offset) / self.scale
        mirrored = 1 - self.base.cdf(np.nextafter(value, -np.inf))
        below = np.where(self.scale < 0, mirrored, self.base.cdf(value))
        return np.where(self.scale == 0, x >= self.offset, below)

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        return np.where(x < self.lower, 0.0, np.where(x >= self.upper, 1.0, self._unheld_cdf(x)))

    def pdf(self, x: Floats) -> Floats:
        """Return the density between the bounds."""
        density = self.base.pdf((x - self.offset) / self.scale) / np.abs(self.scale)
        return np.where((x < self.lower) | (x > self.upper) | (self.scale == 0), 0.0, density)

    def _at_bounds(self) -> tuple[Floats, Floats]:
        """Return the probabilities below each bound; 0 and 1 for one that is absent."""
        return (
            np.where(np.isinf(self.lower), 0.0, self._unheld_cdf(self.lower)),
            np.where(np.isinf(self.upper), 1.0, self._unheld_cdf(self.upper)),
        )

    def _moments(self) -> tuple[Floats, Floats]:
        mean = self._held(self.base.mean()[:, None])[:, 0]
        variance, (below, within) = self.scale**2 * self.base.variance(), self._at_bounds()
        rows = np.flatnonzero(((below > 1e-12) | (within < 1 - 1e-12)) & (variance > 0))
        if rows.size:
            part = take_rows(self, rows)
            edges = np.clip(normal_quantile(np.array([below[rows], within[rows]])), -_REACH, _REACH)
            if isinstance(part.base, Normal):
                mean[rows], variance[rows] = part._normal_moments(*edges)
            else:
                middle = edges.mean(axis=0)
                mean[rows], variance[rows] = moments_between(part.at, [edges[0], middle, edges[1]])
        return mean, variance

    def _normal_moments(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the moments of a normal variable held between two of its standard scores."""
        under, over = normal_cdf(low), normal_cdf(-high)
        first = low * under + high * over + normal_pdf(low) - normal_pdf(high)
        second = low**2 * under + high**2 * over + (1 - under - over)
        second += low * normal_pdf(low) - high * normal_pdf(high)
        sigma = np.abs(self.scale) * np.sqrt(self.base.variance())
        mean = self.scale * self.base.mean() + self.offset + sigma * first
        spread = np.where(low < high, np.maximum(second - first**2, 0), 0)
        return np.clip(mean, self.lower, self.upper), sigma**2 * spread

    def mean(self) -> Floats:
        """Return the means."""
        return self._moments()[0]

    def variance(self) -> Floats:
        """Return the variances."""
        return self._moments()[1]

    def crps(self, x: Floats) -> Floats:
        """Return the continuous ranked probability score."""
        return crps_between(self.at, x, [self.cdf(x), *self._at_bounds()])


def _adjustable(family: Normal | Transformed | Quantiles | Adjusted) -> Adjusted:
    if isinstance(family, Adjusted):
        return family
    count = len(family.base.mu if isinstance(family, Transformed) else family.mu)
    return Adjusted(family, *np.repeat([[1.0], [0.0], [-np.inf], [np.inf]], count, axis=1))


def clipped(family: Any, lower: Floats | float, upper: Floats | float) -> Any:
    """Move each distribution's tails to its bounds."""
    if isinstance(family, Sample | Paths):
        values = np.clip(family.values, np.reshape(lower, (-1, 1)), np.reshape(upper, (-1, 1)))
        mean = np.where((values != family.values).any(axis=1), values.mean(axis=1), family.mu)
        return type(family)(mean, values)
    held = _adjustable(family)
    return held._replace(
        lower=np.clip(held.lower, lower, upper), upper=np.clip(held.upper, lower, upper)
    )


def floored(family: Family, floor: Floats) -> Family:
    """Stop distributions at a floor, more cheaply than `clipped` where they are tables anyway."""
    if not isinstance(family, Quantiles):
        held: Family = clipped(family, floor, np.inf)
        return held
    values = np.maximum(family.values, floor[:, None])
    return Quantiles(np.where(family.values[:, 0] < floor, knot_mean(values), family.mu), values)


def rescaled(family: Any, factor: Floats, offset: Floats) -> Any:
    """Return the distributions of `factor · X + offset`."""
    if isinstance(family, Paths):
        return Paths(factor * family.mu + offset, factor[:, None] * family.values + offset[:, None])
    if isinstance(family, Sample):
        values = np.sort(factor[:, None] * family.values + offset[:, None], axis=1)
        return Sample(factor * family.mu + offset, values)
    if isinstance(family, Quantiles):  # whose knots are symmetric
        values = np.sort(factor[:, None] * family.values + offset[:, None], axis=1)
        return Quantiles(factor * family.mu + offset, values)
    if isinstance(family, Normal):
        return Normal(factor * family.mu + offset, np.abs(factor) * family.sigma)
    base, scale, shift, *bounds = _adjustable(family)
    ends = np.sort(np.where(factor == 0, 0, factor * np.array(bounds)) + offset, axis=0)
    return Adjusted(base, factor * scale, factor * shift + offset, ends[0], ends[1])


Family = Normal | Transformed | Sample | Quantiles | Adjusted
