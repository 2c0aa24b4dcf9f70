"""Minimise many series' deviances together, with a kernel that takes several points at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsframe.arrays import Floats, Ints

# From some problems, and problems × points × variables, to problems × points.
Objective = Callable[[Ints, Floats], Floats]

_NUDGE, _LONGEST_STEP, _ITERATIONS = 1e-3, 1.5, 150
# A start is given up once it is more than this many of its latest gains behind another.
_CATCHING_UP = 8
# A kernel tries all of these shares of a step in one pass.
_SHARES = np.array([4, 2, 1, 0.5, 0.2, 0.05, 0.01, 0.001])


def best_starts(objective: Objective, points: Floats, count: int) -> Floats:
    """Return problems × `count` × variables: the best of each problem's points."""
    values = np.nan_to_num(objective(np.arange(len(points)), points), nan=np.inf)
    return np.take_along_axis(points, values.argsort(axis=1, kind="stable")[:, :count, None], 1)


def minimise(objective: Objective, start: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Return the best points and their values, by BFGS from problems × starts × variables.

    A search ends when two steps in a row gain less than `tolerance`.
    """
    count, starts, k = start.shape
    point, problem, eye = start.reshape(-1, k).copy(), np.arange(count).repeat(starts), np.eye(k)

    def at(rows: Ints, points: Floats) -> Floats:
        return np.nan_to_num(objective(problem[rows], points), nan=np.inf, posinf=np.inf)

    rows = np.arange(len(point))
    value, stalls = at(rows, point[:, None])[:, 0], np.zeros(len(point), np.int64)
    inverse, slope, moved = np.zeros((len(point), k, k)), 0 * point, 0 * point
    rows = rows[np.isfinite(value)]
    for iteration in range(_ITERATIONS):
        if not rows.size:
            break
        near = at(rows, point[rows, None] + _NUDGE * np.vstack([eye, -eye])) - value[rows, None]
        near[~np.isfinite(near)] = 0
        gradient = (near[:, :k] - near[:, k:]) / (2 * _NUDGE)
        curvature = np.maximum(np.abs(near[:, :k] + near[:, k:]) / _NUDGE**2, 0.1)
        inverse[rows] = _updated(inverse[rows], moved[rows], gradient - slope[rows], curvature)
        step = -(inverse[rows] * gradient[:, None]).sum(axis=2)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        tried = at(rows, point[rows, None] + _SHARES[:, None] * step[:, None])
        gain = value[rows] - tried.min(axis=1)
        moved[rows] = step * (_SHARES[tried.argmin(axis=1)] * (gain > 0))[:, None]
        point[rows] += moved[rows]
        value[rows], slope[rows] = np.minimum(value[rows], tried.min(axis=1)), gradient
        stalls[rows] = (stalls[rows] + 1) * (gain < tolerance)
        behind = value[rows] - value.reshape(count, starts).min(axis=1)[problem[rows]]
        rows = rows[(stalls[rows] < 2) & ((iteration < 2) | (behind <= _CATCHING_UP * gain))]
    values = value.reshape(count, starts)
    # Rounding must not decide between equal optima, so the earlier one wins.
    best = (values <= values.min(axis=1, keepdims=True) + 10 * tolerance).argmax(axis=1)
    return point[np.arange(count) * starts + best], values[np.arange(count), best]


def _updated(inverse: Floats, step: Floats, change: Floats, curvature: Floats) -> Floats:
    """Return the next inverse Hessian; where the last step gives none, that of the diagonal."""
    along = (step * change).sum(axis=1)[:, None, None]
    pulled = (inverse * change[:, None]).sum(axis=2)
    cross = pulled[:, :, None] * step[:, None]
    scale = 1 + (pulled * change).sum(axis=1)[:, None, None] / along
    bfgs = (
        inverse + (scale * step[:, :, None] * step[:, None] - cross - cross.swapaxes(1, 2)) / along
    )
    return np.where(along > 1e-12, bfgs, np.eye(step.shape[1]) / curvature[:, None])


def from_partials(partials: Floats) -> Floats:
    """Return the coefficients of a stationary autoregression, along the last axis."""
    phi = partials.copy()
    for k in range(1, phi.shape[-1]):
        phi[..., :k] = phi[..., :k] - partials[..., k, None] * phi[..., :k][..., ::-1]
    return phi
