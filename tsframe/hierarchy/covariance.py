"""The covariance of the base models' residuals, shrunk towards its diagonal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, ratio


class Residuals(NamedTuple):
    """Variances as nodes × origins, and correlations as a diagonal plus a product of loadings.

    At each origin the correlation matrix is diag(`own`) + `loadings` · `loadings`ᵀ, which takes
    the room of the residuals themselves however many series there are.
    """

    variance: Floats
    own: Floats
    loadings: Floats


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
