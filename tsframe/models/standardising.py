"""Put series in units of their own, so that an optimiser meets the same numbers at any scale."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, group_mean
from tsframe.contract.batch import Batch


def centre_and_scale(batch: Batch, values: Floats) -> tuple[Floats, Floats]:
    """Return flat values' means, exact for a constant, and their mean distances from them or 1."""
    owner, least = batch.owner, np.fmin.reduceat(values, batch.offsets[:-1])
    centre = least + group_mean(values - least[owner], owner, len(batch))
    scale = group_mean(np.abs(values - centre[owner]), owner, len(batch))
    return centre, np.where(scale > 0, scale, 1.0)
