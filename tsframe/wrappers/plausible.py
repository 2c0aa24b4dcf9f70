"""How far from its data a forecast may stray before it is taken to have exploded."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import Batch
from tsframe.distributions.power import Power

# Multiples of the data's range, for each length of the data that history and horizon make up.
EXPLODED, WELL_WITHIN = 20.0, 4.0
# On a scale like the logarithm, a standard deviation past this makes the mean thrice the median.
_WIDEST_LOG_SPREAD = 1.5
_LOG_LIKE = 0.25
_NORMAL_99_5TH_PERCENTILE = 2.576


class Extent(NamedTuple):
    """The least and greatest values and the length of each series, as columns."""

    least: Floats
    greatest: Floats
    length: Ints

    @classmethod
    def of(cls, batch: Batch) -> Extent:
        """Measure ranges that may overlap."""
        values, edges = np.append(batch.values, np.nan), np.column_stack([batch.start, batch.end])
        least, greatest = (f.reduceat(values, edges.ravel())[::2, None] for f in (np.fmin, np.fmax))
        return cls(least, greatest, batch.lengths[:, None])

    def take(self, rows: Ints) -> Extent:
        """Return the extents of some series."""
        return Extent(*(part[rows] for part in self))

    def bounds(self, steps: Ints, multiple: float) -> tuple[Floats, Floats]:
        """Return the values that lie `multiple` ranges outside the data, so many steps ahead."""
        size = np.maximum(np.abs(self.least), np.abs(self.greatest))
        span = np.maximum(self.greatest - self.least, 1e-6 * np.where(size > 0, size, 1))
        reach = multiple * span * (1 + steps / self.length)
        return self.least - reach, self.greatest + reach


def highest_plausible(lower: Floats, median: Floats, power: Power, batch: Batch) -> Floats:
    """Return where to cut off quantile forecasts on a transformed scale, as series × steps.

    Growth goes on past the data's range only as far as the interval's `lower` end and the latest
    quarter of the series both bear it out. A tail that would rule the mean stops near the data.
    """
    extent, steps, quarter = Extent.of(batch), np.arange(1, lower.shape[1] + 1), batch.lengths // 4
    top, earlier = (
        power.forward(each.greatest)
        for each in (extent, Extent.of(replace(batch, end=batch.end - quarter)))
    )
    grown = top + 2 * (top - earlier) * steps / np.maximum(quarter, 1)[:, None]
    lower, median, grown = (power.inverse(v) + power.shift for v in (lower, median, grown))
    ceiling = extent.bounds(steps, WELL_WITHIN)[1] + power.shift
    tail = np.fmax(2 * (extent.greatest + power.shift), 20 * median)
    return power.forward(
        np.fmin(np.fmax(ceiling, np.fmin(10 * lower, 3 * grown)), tail) - power.shift
    )


def tempered(mean: Floats, sigma: Floats, power: Power, extent: Extent) -> tuple[Floats, Floats]:
    """Hold forecasts on a transformed scale, as series × steps, to what comes back plausible.

    A spread that is modest on the scale of logarithms is astronomical on that of the data. Growth
    is cut back only by as much as its own interval allows.
    """
    steps = np.arange(1, mean.shape[1] + 1)
    ceiling = extent.bounds(steps, WELL_WITHIN)[1]
    furthest = power.forward(extent.bounds(steps, EXPLODED / 4)[1])
    mean = np.minimum(mean, np.maximum(furthest, mean - 2 * np.nan_to_num(sigma)))
    median = power.inverse(mean) + power.shift
    top = power.forward(np.maximum(ceiling + power.shift, 3 * median) - power.shift)
    held = np.fmin(sigma, (top - mean) / _NORMAL_99_5TH_PERCENTILE)
    for_each_log = power.slope(median - power.shift) * median
    room = np.log(np.maximum((extent.greatest + power.shift) / median, 2))
    widest = np.maximum(sigma[:, :1], _WIDEST_LOG_SPREAD * for_each_log)
    widest = np.minimum(widest, np.sqrt(2 * room) * for_each_log)
    held = np.where(power.lambda_ < _LOG_LIKE, np.fmin(held, widest), held)
    return mean, np.where(np.isnan(sigma), sigma, held)
