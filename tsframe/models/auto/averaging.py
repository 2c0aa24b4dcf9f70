"""Let another model move the gate's forecast, but only as far as the gate finds plausible."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats
from tsframe.distributions.quantiles import read_off
from tsframe.models.auto.distribution import KNOT_SCORES

# In normal scores: another model's median counts as if it were within the gate's 87% interval.
_REACH = 1.5
_MIDDLE = len(KNOT_SCORES) // 2


def averaged(knots: Floats, other: Floats, weight: Floats) -> Floats:
    """Average series × steps × knots with another model's, which has each series' `weight`."""
    low, high = (
        read_off(knots, KNOT_SCORES, np.clip(KNOT_SCORES + reach, *KNOT_SCORES[[0, -1]]))
        for reach in (-_REACH, _REACH)
    )
    # A median far outside that interval shows a model that has misread the series.
    (least, most), middle = (end[..., _MIDDLE] for end in (low, high)), other[..., _MIDDLE]
    excess = np.maximum(np.maximum(least - middle, middle - most), 0)
    trust = np.exp(-(np.where(excess > 0, 2 * excess / (most - least), 0) ** 2)) * weight[:, None]
    return np.asarray(knots + np.nan_to_num(np.clip(other, low, high) - knots) * trust[..., None])


def round_points(knots: Floats, points: Floats) -> Floats:
    """Return quantiles as wide as `knots`, but even on both sides of series × steps of `points`."""
    return np.asarray(points[..., None] + (knots - knots[..., ::-1]) / 2)
