"""The distribution of a shared regression's errors, from rows that it was not trained on.

An error is a size, which a small regression predicts, times a draw from a table of shapes. Series
with different shares of zeros have different tables.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.distributions.families import normal_quantile
from tsframe.distributions.quantiles import INNER_KNOTS, leaning_on
from tsframe.kernels.recent_past_layout import (
    AGE,
    DRIFTS,
    IDLE,
    LAGS,
    NOISE,
    SEASONAL_NOISE,
    STEP,
    ZERO,
    ZERO_SHARE,
)
from tsframe.models.global_regression.inputs import Cases

_ZERO_SHARES = np.array([0.02, 0.25, 0.5, 0.7, 0.85, 0.95])
# A table of shapes counts this many errors' worth of the normal one, and the sizes likewise.
_PRIOR_ERRORS = 30


def _causes(past: Floats, prediction: Floats) -> Floats:
    """Return what the size of an error depends on; the second column is the step."""
    step, zeros = np.log(past[:, STEP]), past[:, ZERO_SHARE]
    noise, seasonal = (
        np.log(np.nan_to_num(past[:, c], nan=1.0) + 0.03) for c in (NOISE, SEASONAL_NOISE)
    )
    seasonal = np.where(np.isnan(past[:, SEASONAL_NOISE]), noise, seasonal)
    level, ahead = (
        np.log(np.minimum(np.abs(v), 50) + 0.3) for v in (past[:, ZERO], prediction - past[:, ZERO])
    )
    # How far the latest values, and the longer past, are from the centre.
    latest, longer = (np.log(np.nan_to_num(np.abs(past[:, c])) + 0.5) for c in (LAGS, DRIFTS + 2))
    moved = np.log(np.abs(prediction) + 0.5)
    columns = [
        step,
        noise,
        seasonal,
        step * noise,
        step * seasonal,
        level,
        ahead,
        latest,
        longer,
        moved,
    ]
    columns += [zeros, zeros**2, np.log1p(past[:, IDLE]), past[:, AGE]]
    matrix = np.nan_to_num(np.column_stack([np.ones(len(step)), *columns]))
    return np.asarray(np.clip(matrix, -20, 20))


def _stratum(past: Floats) -> Ints:
    return np.searchsorted(_ZERO_SHARES, past[:, ZERO_SHARE])


def learn_spread(past: Floats, prediction: Floats, errors: Floats, rows: Cases) -> dict[str, Array]:
    """Estimate the sizes, the shapes, and how much errors from one origin have in common."""
    x = _causes(past, prediction)
    # With no errors to learn from, the spread is a random walk's.
    prior = np.zeros(x.shape[1])
    prior[1] = 0.5
    sizes = prior.copy()
    ridge = np.diag([1.0, *[_PRIOR_ERRORS] * (x.shape[1] - 1)])
    for _ in range(12):
        surprise = np.minimum(np.abs(errors) / np.exp(x @ sizes), 8) - 1
        sizes += np.linalg.solve(x.T @ x + ridge, x.T @ surprise - ridge @ (sizes - prior))
    standard, stratum = errors / np.exp(x @ sizes), _stratum(past)
    normal = normal_quantile(INNER_KNOTS) * np.sqrt(np.pi / 2)
    shapes = np.tile(normal, (len(_ZERO_SHARES) + 1, 1))
    for number in np.unique(stratum):
        own = standard[stratum == number]
        shapes[number] = leaning_on(
            normal, np.quantile(own, INNER_KNOTS) - np.median(own), len(own), _PRIOR_ERRORS
        )
    seen = (
        np.array([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)])
        if len(x)
        else np.outer([-20, 20], np.ones(x.shape[1]))
    )
    return {
        "sizes": sizes,
        "shapes": shapes,
        "seen": seen,
        "persistence": _persistence(standard, rows),
    }


def _persistence(errors: Floats, rows: Cases) -> Floats:
    """Return the lasting share of a shock that best explains errors' correlation over steps."""
    score = normal_quantile((np.argsort(np.argsort(errors, kind="stable")) + 0.5) / len(errors))
    pair = np.flatnonzero((np.diff(rows.series) == 0) & (np.diff(rows.known) == 0))
    share, near, far = np.linspace(1, 0, 51)[:, None], rows.step[pair] - 1, rows.step[pair + 1] - 1
    expected = (share + share**2 * near) / np.sqrt((1 + share**2 * near) * (1 + share**2 * far))
    return np.asarray(share[((expected - score[pair] * score[pair + 1]) ** 2).sum(axis=1).argmin()])


def error_quantiles(arrays: Mapping[str, Array], past: Floats, prediction: Floats) -> Floats:
    """Return the quantiles of the scaled errors, as rows × knots."""
    size = np.exp(
        np.einsum("rc,c->r", np.clip(_causes(past, prediction), *arrays["seen"]), arrays["sizes"])
    )
    return np.asarray(size[:, None] * arrays["shapes"][_stratum(past)])
