"""The mathematics of each family, on arrays with one element (or row) per distribution."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats
from tsframe.distributions.power import Power

_QUADRATURE_POINTS = 64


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


def _normal_pdf(z: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))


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
        mu, sigma, z = self.mu[:, None], self.sigma[:, None], normal_quantile(p)
        return np.where((sigma == 0) | (z == 0), mu, mu + sigma * z)

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        point = np.where(np.isnan(x + self.mu), np.nan, x >= self.mu)
        return np.where(self.sigma == 0, point, normal_cdf((x - self.mu) / self.sigma))

    def pdf(self, x: Floats) -> Floats:
        """Return the density."""
        density = _normal_pdf((x - self.mu) / self.sigma) / self.sigma
        return np.where(self.sigma == 0, np.where(x == self.mu, np.inf, 0.0), density)

    def crps(self, x: Floats) -> Floats:
        """Return the continuous ranked probability score."""
        z = (x - self.mu) / self.sigma
        score = z * (2 * normal_cdf(z) - 1) + 2 * _normal_pdf(z) - 1 / math.sqrt(math.pi)
        return np.asarray(np.where(self.sigma == 0, np.abs(x - self.mu), self.sigma * score))


class Transformed(NamedTuple):
    """Normal distributions seen through an inverse power transformation."""

    base: Normal
    power: Power

    def _moments(self) -> tuple[Floats, Floats]:
        mu, variance = self.base.mu, self.base.variance()
        mean, spread = self.power.second_order_moments(mu, variance)
        exact, logarithm = np.exp(mu + variance / 2), self.power.lambda_ == 0
        return (
            np.where(logarithm, exact - self.power.shift, mean),
            np.where(logarithm, exact**2 * np.expm1(variance), spread),
        )

    def mean(self) -> Floats:
        """Return the means; where the spread is unknown, the medians."""
        unknown = np.isnan(self.base.sigma)
        return np.where(unknown, self.power.inverse(self.base.mu), self._moments()[0])

    def variance(self) -> Floats:
        """Return the variances."""
        return self._moments()[1]

    def quantile(self, p: Floats) -> Floats:
        """Return quantiles for `p` with one row per distribution."""
        return self.power.at(np.s_[:, None]).inverse(self.base.quantile(p))

    def cdf(self, x: Floats) -> Floats:
        """Return P(X ≤ x)."""
        return np.where(x < -self.power.shift, 0.0, self.base.cdf(self.power.forward(x)))

    def pdf(self, x: Floats) -> Floats:
        """Return the density."""
        density = self.base.pdf(self.power.forward(x)) * self.power.slope(x)
        return np.where(x <= -self.power.shift, 0.0, density)

    def crps(self, x: Floats) -> Floats:
        """Integrate twice the pinball loss, on each side of the kink at `x`."""
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        reach = 6.0
        kink = np.clip(normal_quantile(np.nan_to_num(self.cdf(x))), -reach, reach)
        power, total = self.power.at(np.s_[:, None]), np.zeros(len(x))
        for edge in (-reach, reach):
            half = (edge - kink)[:, None] / 2
            z = kink[:, None] + half * (nodes + 1)
            error = x[:, None] - power.inverse(self.base.mu[:, None] + self.base.sigma[:, None] * z)
            loss = error * (normal_cdf(z) - (error < 0))
            total += 2 * (loss * _normal_pdf(z) * np.abs(half) * weights).sum(axis=1)
        return total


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
        last = self.values.shape[1] - 1
        position = np.broadcast_to(p * last, (len(self.values), p.shape[1]))
        below = np.floor(position).astype(np.int64)
        low = np.take_along_axis(self.values, below, axis=1)
        high = np.take_along_axis(self.values, np.minimum(below + 1, last), axis=1)
        return np.where(low == high, low, low + (position - below) * (high - low))

    def cdf(self, x: Floats) -> Floats:
        """Return the share of values at or below `x`."""
        return np.where(np.isnan(x), np.nan, (self.values <= x[:, None]).mean(axis=1))

    def pdf(self, x: Floats) -> Floats:
        """Return a Gaussian kernel estimate with Silverman's bandwidth."""
        width = 1.06 * np.sqrt(self.variance()) * self.values.shape[1] ** -0.2
        density = _normal_pdf((x[:, None] - self.values) / width[:, None]).mean(axis=1) / width
        return np.where(width == 0, Normal(self.values[:, 0], width).pdf(x), density)

    def crps(self, x: Floats) -> Floats:
        """Return E|X − x| − E|X − X'| / 2, the second term from the order statistics."""
        size, errors = self.values.shape[1], self.values - x[:, None]
        weights = (2 * np.arange(1, size + 1) - size - 1) / size**2
        return np.asarray(np.abs(errors).mean(axis=1) - (errors * weights).sum(axis=1))
