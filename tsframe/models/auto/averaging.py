"""Let another model move the gate's forecast, but only as far as the gate finds plausible."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats
from tsframe.distributions.quantiles import KNOT_SCORES, read_off

_MIDDLE = len(KNOT_SCORES) // 2


def averaged(knots: Floats, other: Floats, weight: Floats, reach: float) -> Floats:
    """Average series × steps × knots with another model's, which has each series' `weight`.

    Each of its quantiles counts as if it were within `reach` normal scores of the gate's.
    """
    low, high = (
        read_off(knots, KNOT_SCORES, np.clip(KNOT_SCORES + shift, *KNOT_SCORES[[0, -1]]))
        for shift in (-reach, reach)
    )
    # A median far outside that reach shows a model that has misread the series.
    (least, most), middle = (end[..., _MIDDLE] for end in (low, high)), other[..., _MIDDLE]
    excess = np.maximum(np.maximum(least - middle, middle - most), 0)
    trust = np.exp(-(np.where(excess > 0, 2 * excess / (most - least), 0) ** 2)) * weight[:, None]
    return np.asarray(knots + np.nan_to_num(np.clip(other, low, high) - knots) * trust[..., None])


def round_points(knots: Floats, points: Floats) -> Floats:
    """Return quantiles as wide as `knots`, but even on both sides of series × steps of `points`."""
    return np.asarray(points[..., None] + (knots - knots[..., ::-1]) / 2)
