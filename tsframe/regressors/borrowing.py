"""What a flag, such as a promotion, does in a pool of series, for those that seldom saw it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats
from tsframe.kernels.effects import layout

_FEWEST_SERIES = 3
# A series that has seen a flag this often has no need of the others, and counts in full for them.
AMPLE = 15
# The support of a flag that a series knows only from the others.
UNSEEN = 0.5


class Borrowed(NamedTuple):
    """For each column: the flag's resting value, its step from there, and the step's log effect."""

    centre: Floats
    scale: Floats
    effect: Floats

    @classmethod
    def of(cls, facts: Floats, effects: Floats) -> Borrowed:
        """Pool series × columns of log effects, over the series that code each flag alike."""
        found = np.zeros((3, effects.shape[1]))
        for column, (own, effect) in enumerate(zip(facts.swapaxes(0, 1), effects.T, strict=True)):
            flags = (own[:, layout.IS_FLAG] > 0) & np.isnan(own[:, layout.SHUT])
            codings, which, counts = np.unique(
                own[flags][:, [layout.CENTRE, layout.SCALE]],
                axis=0,
                return_inverse=True,
                return_counts=True,
            )
            if counts.max(initial=0) >= _FEWEST_SERIES:
                alike = np.flatnonzero(flags)[which.ravel() == counts.argmax()]
                # No one series' accident may set the pool's effect.
                held = np.clip(effect[alike], *np.quantile(effect[alike], [0.2, 0.8]))
                weight = np.minimum(own[alike, layout.SUPPORT], AMPLE) ** 2
                found[:, column] = *codings[counts.argmax()], np.average(held, weights=weight)
        return cls(*found)

    def lend(self, facts: Floats) -> Floats:
        """Return series × columns of log effects to start from, and complete `facts` for them."""
        resting = (facts[:, :, layout.CENTRE] == self.centre) & (self.effect != 0)
        unseen = resting & (facts[:, :, layout.SCALE] == 0)
        for fact, value in (
            (layout.SCALE, self.scale),
            (layout.IS_FLAG, 1),
            (layout.HIGH, 1),
            (layout.SUPPORT, UNSEEN),
        ):
            facts[:, :, fact] = np.where(unseen, value, facts[:, :, fact])
        alike = (
            resting & (facts[:, :, layout.SCALE] == self.scale) & (facts[:, :, layout.IS_FLAG] > 0)
        )
        return np.where(alike & (facts[:, :, layout.SUPPORT] < AMPLE), self.effect, 0.0)
