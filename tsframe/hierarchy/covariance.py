"""The covariance of the base models' errors, one step ahead and further."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints, ratio
from tsframe.time.interval import Interval, default_period

_LEAST_INTENSITY = 0.02


class Residuals(NamedTuple):
    """Variances as nodes × origins, and correlations as a diagonal plus a product of loadings.

    At each origin the correlation matrix is diag(`own`) + `loadings` · `loadings`ᵀ, which takes
    the room of the residuals themselves however many series there are.
    """

    variance: Floats
    own: Floats
    loadings: Floats


def standardised(errors: Floats) -> Floats:
    """Give errors a sum of squares of 1 along their last axis, with 0 for a missing one."""
    errors = np.where(np.isfinite(errors), errors, 0.0)
    return np.nan_to_num(ratio(errors, np.sqrt((errors**2).sum(axis=-1, keepdims=True))))


def lasting_span(times: Ints | int, interval: Interval) -> Ints:
    """Return the steps over which errors are summed, to see what they share that lasts."""
    return np.asarray(np.clip(times // 6, 1, np.clip(default_period(interval), 8, 28)))


def lasting_errors(errors: Floats, span: Ints) -> Floats:
    """Return standardised sums over `span` times, which stand for errors that far ahead.

    One-step errors hide a slow drift that series share. The sums overlap by half or more.
    """
    sums = np.cumsum(np.pad(errors, [*[(0, 0)] * (errors.ndim - 1), (1, 0)]), axis=-1)
    first = np.arange(errors.shape[-1]) * np.maximum(span // 4, 1)[..., None]
    first = first[..., : int((first < errors.shape[-1]).sum(axis=-1).max())]
    first, end = (
        np.broadcast_to(np.minimum(k, errors.shape[-1]), (*errors.shape[:-1], first.shape[-1]))
        for k in (first, first + span[..., None])
    )
    return standardised(np.take_along_axis(sums, end, -1) - np.take_along_axis(sums, first, -1))


def lasting_trust(near: Floats, far: Floats) -> Floats:
    """Return the weight of the sums, by how much more the series' total varies in them."""
    more = ratio(*((each.sum(axis=0) ** 2).sum(axis=-1) for each in (far, near)))
    return np.asarray(1 - 1 / np.maximum(np.nan_to_num(more), 1) ** 2)


def as_observed(errors: Floats, variance: Floats) -> Residuals:
    """Return the correlations of standardised errors, hardly shrunk.

    Shrinking steadies weights, but hides the many slight correlations that make a total unsure.
    """
    loadings = errors * np.sqrt(1 - _LEAST_INTENSITY)
    return Residuals(variance, 1 - (loadings**2).sum(axis=2), loadings)


def shrunken(residuals: Floats) -> Residuals:
    """Estimate from nodes × origins × time, with Schäfer and Strimmer's (2005) intensity."""
    known = ~np.isnan(residuals)
    errors = np.where(known, residuals, 0.0)
    squares, n = (errors**2).sum(axis=2), known.any(axis=0).sum(axis=1)
    standard = np.nan_to_num(ratio(errors, np.sqrt(squares)[:, :, None])).transpose(1, 0, 2)
    # ZZᵀ and ZᵀZ have the same sum of squares, so the smaller will do.
    short = standard if standard.shape[1] <= standard.shape[2] else standard.transpose(0, 2, 1)
    gram = short @ short.transpose(0, 2, 1)
    correlated = (gram**2).sum(axis=(1, 2)) - (squares > 0).sum(axis=0)
    fourth = ((standard**2).sum(axis=1) ** 2).sum(axis=1) - (standard**4).sum(axis=(1, 2))
    noise = ratio(n * fourth - correlated, n - 1)
    intensity = np.clip(np.nan_to_num(ratio(noise, correlated), nan=1.0), 1e-6, 1)
    loadings = (standard * np.sqrt(1 - intensity)[:, None, None]).transpose(1, 0, 2)
    variance = np.nan_to_num(ratio(squares, known.sum(axis=2)))
    return Residuals(variance, 1 - (loadings**2).sum(axis=2), loadings)
