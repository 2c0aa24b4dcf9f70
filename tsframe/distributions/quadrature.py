"""Expectations as integrals over the standard normal score."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from tsframe.arrays import Floats

_POINTS = 48


def normal_pdf(z: Floats) -> Floats:
    """Return the standard normal density."""
    return np.asarray(np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))


@cache
def _rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    return (nodes + 1) / 2, weights / 2


def nodes_between(edges: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return scores and their probabilities, as rows × nodes, with a rule between each two edges.

    The edges ascend, and lie where the integrand has a kink.
    """
    nodes, weights = _rule()
    pieces = [(low[:, None], (high - low)[:, None]) for low, high in pairwise(edges)]
    z = np.hstack([low + width * nodes for low, width in pieces])
    return z, normal_pdf(z) * np.hstack([width * weights for _, width in pieces])


def moments_between(
    at: Callable[[Floats], Floats], edges: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """Return the mean and variance of `at(Z)`, which is taken to be flat outside the edges."""
    from scipy.special import ndtr

    z, mass = nodes_between(edges)
    z = np.column_stack([edges[0], z, edges[-1]])
    mass = np.column_stack([ndtr(edges[0]), mass, ndtr(-edges[-1])])
    median = at(np.zeros((len(z), 1)))
    deviations = at(z) - median
    excess = (mass * deviations).sum(axis=1)
    return median[:, 0] + excess, (mass * (deviations - excess[:, None]) ** 2).sum(axis=1)
