"""What a regressor, such as a discount, does in a pool of series, for those that seldom saw it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, ratio
from tsframe.kernels.effects import layout

_FEWEST_SERIES = 3
# A series whose regressor rests on this many rows has no need of the others, and counts in full for
# them.
AMPLE = 15
# The support of a regressor that a series knows only from the others.
UNSEEN = 0.5


class Borrowed(NamedTuple):
    """For each column: its log effect for one more unit, its usual scale, and its range."""

    effect: Floats
    scale: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, facts: Floats, effects: Floats) -> Borrowed:
        """Pool series × columns of log effects, each for one step of the series' own scale."""
        found = np.zeros((4, effects.shape[1]))
        for column, (own, effect) in enumerate(zip(facts.swapaxes(0, 1), effects.T, strict=True)):
            rows = (own[:, layout.SCALE] != 0) & np.isnan(own[:, layout.SHUT])
            if rows.sum() < _FEWEST_SERIES:
                continue
            own, slopes = own[rows], effect[rows] / own[rows, layout.SCALE]
            weight = np.minimum(own[:, layout.SUPPORT], AMPLE) ** 2
            # No one series' accident may set the pool's effect.
            held = np.clip(slopes, *np.quantile(slopes, [0.2, 0.8]))
            mean = np.average(held, weights=weight)
            # Numbers on different scales, such as prices, have no one effect to share.
            agreed = np.average(np.abs(held - mean), weights=weight) <= abs(mean)
            if agreed or own[:, layout.IS_FLAG].all():
                ends = own[:, [layout.CENTRE]] + own[:, [layout.SCALE]] * _ends_seen(own)
                scale = np.median(np.abs(own[:, layout.SCALE]))
                found[:, column] = mean, scale, ends.min(), ends.max()
        return cls(*found)

    def lend(self, facts: Floats) -> Floats:
        """Return series × columns of log effects to start from, and complete `facts` for them."""
        centre, scale = facts[..., layout.CENTRE], facts[..., layout.SCALE]
        known = (self.effect != 0) & (self.lowest <= centre) & (centre <= self.highest)
        unseen = known & (scale == 0)
        scale[:] = np.where(unseen, self.scale, scale)
        facts[unseen, layout.IS_FLAG], facts[unseen, layout.SUPPORT] = 1, UNSEEN
        needs = known & (facts[..., layout.SUPPORT] < AMPLE)
        # An effect that the pool knows may be carried over the pool's range.
        ends = np.sort([ratio(end - centre, scale) for end in (self.lowest, self.highest)], axis=0)
        for fact, end, outer in ((layout.LOW, ends[0], np.fmin), (layout.HIGH, ends[1], np.fmax)):
            facts[..., fact] = np.where(needs, outer(end, facts[..., fact]), facts[..., fact])
        return np.where(needs, self.effect * scale, 0.0)


def _ends_seen(facts: Floats) -> Floats:
    """Return series × 2 of a regressor's least and greatest steps, without their margins."""
    is_flag, ends = facts[:, [layout.IS_FLAG]] > 0, facts[:, [layout.LOW, layout.HIGH]]
    # A number's margin is this share of its range, on each side.
    share = np.minimum(facts[:, [layout.SUPPORT]] / layout.AMPLE_ROWS, 1) ** 2
    margin = np.diff(ends) * share / (1 + 2 * share)
    return np.where(is_flag, [0.0, 1.0], ends + margin * [1, -1])
