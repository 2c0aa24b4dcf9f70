"""Seasons too long for sparse demand to show step by step, such as a year of days."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import Batch
from tsframe.legacy import demand_kernel
from tsframe.time.calendar import Calendar
from tsframe.time.interval import period_name
from tsframe.time.seasons import steps_in_year, year_positions

_MOST_BINS = 52


class LongSeason(NamedTuple):
    """A period, cut into bins of about the next shorter one."""

    period: int
    bins: int

    @property
    def column(self) -> str:
        """The name of its multipliers in a fit."""
        return f"season {self.period}"

    def places(self, calendar: Calendar, ticks: Ints) -> Ints:
        """Return the ticks' bins, counted on through the cycles."""
        year = steps_in_year(calendar)
        if year and period_name(self.period, calendar.interval) == "year":
            return np.asarray(year_positions(calendar, ticks) * self.bins // year)
        return np.asarray(ticks // calendar.step * self.bins // self.period)

    def estimate(self, batch: Batch, factor: Floats) -> Floats:
        """Return series × bins of multipliers for a compact batch, beyond those in `factor`."""
        places = self.places(batch.calendar, batch.ticks)
        found = demand_kernel.season(batch.values, factor, places, batch.offsets, self.bins)
        return np.where(batch.lengths[:, None] >= 2 * self.period, found, 1.0)


def long_seasons(periods: Sequence[int], short: int) -> list[LongSeason]:
    """Return the periods beyond the `short` one."""
    longer = [period for period in periods if period > short]
    return [
        LongSeason(period, min(period // before, _MOST_BINS))
        for before, period in zip([short, *longer], longer, strict=False)
    ]
