"""The mathematics of each family, on arrays with one element (or row) per distribution."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tsframe.arrays import Bools, Floats
from tsframe.distributions.power import Power
from tsframe.distributions.quadrature import moments_between, nodes_between, normal_pdf

# Standard deviations that hold all the probability that matters, and that a pole must be beyond.
_REACH, _POLE = 8.0, 6.5


def normal_quantile(p: Floats) -> Floats:
    """Return standard normal quantiles; one probability needs no import of scipy."""
    if p.size and p.min() == p.max() and 0 < p.flat[0] < 1:
        return np.full(p.shape, NormalDist().inv_cdf(p.flat[0]))
    from scipy.special import ndtri

    return np.asarray(ndtri(p))


def normal_cdf(z: Floats) -> Floats:
    """Return the standard normal distribution function."""
    from scipy.special import ndtr

    return np.asarray(ndtr(z))


def interpolated(values: Floats, position: Floats) -> Floats:
    """Read each row of values at fractional positions."""
    position = np.broadcast_to(position, (len(values), position.shape[1]))
    below = np.floor(np.nan_to_num(position)).astype(np.int64)
    low = np.take_along_axis(values, below, axis=1)
    high = np.take_along_axis(values, np.minimum(below + 1, values.shape[1] - 1), axis=1)
    return np.where(low == high, low, low + (position - below) * (high - low))


def crps_between(at: Callable[[Floats], Floats], x: Floats, kinks: Sequence[Floats]) -> Floats:
    """Integrate twice the pinball loss of `at(Z)`, between the probabilities where it bends."""
    inner = np.clip(normal_quantile(np.nan_to_num(np.array(kinks))), -6.0, 6.0)
    z, mass = nodes_between([np.full(len(x), -6.0), *np.sort(inner, axis=0), np.full(len(x), 6.0)])
    error = x[:, None] - at(z)
    return np.asarray(2 * (error * (normal_cdf(z) - (error < 0)) * mass).sum(axis=1))


class Normal(NamedTuple):
    """Normal distributions; with `sigma` 0, point masses."""

    mu: Floats
    sigma: Floats

    def mean(self) -> Floats:
        """Return the means."""
        return self.mu

    def variance(self) -> Floats:
        """Return the variances."""
        return self.sigma**2

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles for `p` with one row per distribution."""
        return self.at(normal_quantile(p))

    def at(self, z: Floats) -> Floats:
        """Return the quantiles at standard normal scores."""
        mu, sigma = self.mu[:, None], self.sigma[:, None]
        return np.where((sigma == 0) | (z == 0), mu, mu + sigma * z)

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        point = np.where(np.isnan(x + self.mu), np.nan, x >= self.mu)
        return np.where(self.sigma == 0, point, normal_cdf((x - self.mu) / self.sigma))

    def pdf(self, x: Floats) -> Floats:
        """Return the density."""
        density = normal_pdf((x - self.mu) / self.sigma) / self.sigma
        return np.where(self.sigma == 0, np.where(x == self.mu, np.inf, 0.0), density)

    def crps(self, x: Floats) -> Floats:
        """Return the continuous ranked probability score."""
        z = (x - self.mu) / self.sigma
        score = z * (2 * normal_cdf(z) - 1) + 2 * normal_pdf(z) - 1 / math.sqrt(math.pi)
        return np.asarray(np.where(self.sigma == 0, np.abs(x - self.mu), self.sigma * score))


class Transformed(NamedTuple):
    """Normal distributions seen through an inverse power transformation."""

    base: Normal
    power: Power

    def _moments(self) -> tuple[Floats, Floats]:
        (mu, sigma), power = self.base, self.power
        exact = power.scale * np.exp(mu + sigma**2 / 2)
        mean, variance = exact - power.shift, exact**2 * np.expm1(sigma**2)
        if (rows := np.flatnonzero((power.lambda_ != 0) | power.logit)).size:
            mean[rows], variance[rows] = take_rows(self, rows)._integrated()
        return mean, variance

    def _integrated(self) -> tuple[Floats, Floats]:
        (mu, sigma), power = self.base, self.power
        lambda_, stretched = power.lambda_, 1 + power.lambda_ * mu
        # The inverse is flat below this score if λ > 0, and infinite above it if λ < 0.
        with np.errstate(divide="ignore", invalid="ignore"):
            edge = np.nan_to_num(-np.where(power.root, mu, stretched / lambda_) / sigma)
        bounded, pole = lambda_ > 0, (lambda_ < 0) & (edge < _REACH)
        # The variance's integrand peaks here.
        peak = (
            4 * sigma / (stretched + np.sqrt(np.maximum(stretched**2 + 8 * lambda_ * sigma**2, 0)))
        )
        high = _REACH + np.where(bounded, np.clip(np.nan_to_num(peak), 0, 20), 0)
        high = np.where(lambda_ < 0, np.minimum(high, edge - 0.5), high)
        low = np.where(bounded, np.clip(edge, -_REACH, high), -_REACH)
        mean, variance = moments_between(self.at, [low, high])
        # With a pole in reach there are no moments, and the second-order ones stand in.
        near = pole & (edge < _POLE)
        rough = power.second_order_moments(mu, sigma**2)
        return np.where(near, rough[0], mean), np.where(near, rough[1], variance)

    def mean(self) -> Floats:
        """Return the means; where the spread is unknown, the medians."""
        unknown = np.isnan(self.base.sigma)
        return np.where(unknown, self.power.inverse(self.base.mu), self._moments()[0])

    def variance(self) -> Floats:
        """Return the variances."""
        return self._moments()[1]

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles for `p` with one row per distribution."""
        return self.at(normal_quantile(p))

    def at(self, z: Floats) -> Floats:
        """Return the quantiles at standard normal scores."""
        return self.power.at(np.s_[:, None]).inverse(self.base.at(z))

    def _above_range(self, x: Floats) -> Bools:
        return np.asarray(self.power.logit & (x + self.power.shift >= self.power.scale))

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        inside = np.where(self._above_range(x), 1.0, self.base.cdf(self.power.forward(x)))
        return np.where(x < -self.power.shift, 0.0, inside)

    def pdf(self, x: Floats) -> Floats:
        """Return the density."""
        density = self.base.pdf(self.power.forward(x)) * self.power.slope(x)
        return np.where((x <= -self.power.shift) | self._above_range(x), 0.0, density)

    def crps(self, x: Floats) -> Floats:
        """Return the continuous ranked probability score."""
        return crps_between(self.at, x, [self.cdf(x)])


class Sample(NamedTuple):
    """Equally likely values, sorted along each row, with the mean that they stand for."""

    mu: Floats
    values: Floats

    def mean(self) -> Floats:
        """Return the means."""
        return self.mu

    def variance(self) -> Floats:
        """Return the variances."""
        return np.asarray((self.values - self.values[:, :1]).var(axis=1))

    def quantile(self, p: Floats) -> Floats:
        """Interpolate between order statistics, as numpy does by default."""
        return interpolated(self.values, p * (self.values.shape[1] - 1))

    def at(self, z: Floats) -> Floats:
        """Return the values at standard normal scores, which so are equally likely."""
        size = self.values.shape[1]
        picks = np.minimum(np.nan_to_num(normal_cdf(z)) * size, size - 1).astype(np.int64)
        return np.where(np.isnan(z), np.nan, np.take_along_axis(self.values, picks, axis=1))

    def cdf(self, x: Floats) -> Floats:
        """Return the share of values at or below `x`."""
        return np.where(np.isnan(x), np.nan, (self.values <= x[:, None]).mean(axis=1))

    def pdf(self, x: Floats) -> Floats:
        """Return a Gaussian kernel estimate with Silverman's bandwidth."""
        width = 1.06 * np.sqrt(self.variance()) * self.values.shape[1] ** -0.2
        density = normal_pdf((x[:, None] - self.values) / width[:, None]).mean(axis=1) / width
        return np.where(width == 0, Normal(self.values[:, 0], width).pdf(x), density)

    def crps(self, x: Floats) -> Floats:
        """Return E|X − x| − E|X − X'| / 2, the second term from the order statistics."""
        size, errors = self.values.shape[1], self.values - x[:, None]
        weights = (2 * np.arange(1, size + 1) - size - 1) / size**2
        return np.asarray(np.abs(errors).mean(axis=1) - (errors * weights).sum(axis=1))


Rows = TypeVar("Rows")


def take_rows(family: Rows, rows: Any) -> Rows:
    """Return some of a family's distributions."""
    if isinstance(family, tuple):
        return type(family)(*(take_rows(field, rows) for field in family))
    return family[rows]  # type: ignore[index,no-any-return]


def tabulated(family: Any, size: int = 500) -> Sample:
    """Return a family as samples: its quantiles in the middle of equally likely strata."""
    if isinstance(family, Sample):
        return family
    return Sample(family.mean(), family.quantile((np.arange(size)[None] + 0.5) / size))
