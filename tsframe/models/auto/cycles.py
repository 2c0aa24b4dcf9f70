"""The cycles that the experts follow in each series: the calendar's, or ones found or given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe import kernels, limits
from tsframe.arguments import flattened, listing
from tsframe.arrays import Ints
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.errors import ArgumentError
from tsframe.time.interval import natural_periods, period_name
from tsframe.time.seasons import steps_in_year

# A year of fewer steps is followed as a plain cycle. One of more is too long to hold.
_SHORTEST_YEAR, _LONGEST_YEAR = 26, 17_532
_LONGEST_WEEK, LONGEST_CYCLE = 20_160, 200_000
# A cycle that is found this near to the year, or to a simple part or multiple of it, is the year.
_NEAR = 0.04


class Cycles(NamedTuple):
    """The main cycle, or 1; a second one, or 0; and the steps in a year, or 0."""

    short: int
    long: int
    year: int
    # Whether to look in each series for a cycle that these leave out.
    search: bool

    @classmethod
    def of(cls, context: Context, given: object) -> Cycles:
        """Return the cycles of a `period=` argument, which by default are the calendar's."""
        calendar = context.calendar
        natural = natural_periods(calendar.interval)
        periods = natural if context.seasonal else []
        if given is not None:
            periods = sorted({context.period(period) for period in flattened([given])} - {1})
        year = natural[-1] if steps_in_year(calendar) and natural else 0
        if year not in periods or period_name(year, calendar.interval) != "year":
            year = 0
        year *= _SHORTEST_YEAR <= year <= _LONGEST_YEAR
        others = [period for period in periods if period != year]
        if given is None:
            others = others[:1] + [period for period in others[1:2] if period <= _LONGEST_WEEK]
            others = [period for period in others if period <= LONGEST_CYCLE]
        if len(others) > 2:
            raise ArgumentError(
                f"period has the cycles {listing(periods)}, and only two can be followed beside "
                "the year. Leave one out, or give it in xreg as ts.fourier()."
            )
        limits.require_within(
            max(others, default=1), LONGEST_CYCLE, "A period has {} steps", "Use coarser data."
        )
        short, long, *_ = [*(others or [1]), 0]
        return cls(short, long, year, given is None and context.seasonal)

    @property
    def periods(self) -> list[int]:
        """Those that there are, shortest first."""
        return sorted(period for period in self[:3] if period > 1)

    def in_each(self, batch: Batch) -> Ints:
        """Return series × (short, long, year)."""
        short, long = np.full(len(batch), self.short), np.full(len(batch), self.long)
        if self.search:
            found = self._unnamed(batch, np.ones_like(short))
            if self.short > 1:
                # A part of the calendar's cycle is in its profile, once that is seen often enough.
                inside = (self.short % np.maximum(found, 1) == 0) & (
                    batch.lengths >= 4 * self.short
                )
                beside = (found % self.short == 0) | inside
            else:
                beside = found == 0
            long = np.where(beside, long, self.short if self.short > 1 else 0)
            short = np.where(beside, short, found)
            if self.short > 1 and not self.long:
                rows = np.flatnonzero(beside)
                second = self._unnamed(batch.take(rows), short[rows])
                long[rows] = np.where(self.short % np.maximum(second, 1) == 0, 0, second)
        return np.column_stack([short, long, np.full(len(batch), self.year)])

    def _unnamed(self, batch: Batch, known: Ints) -> Ints:
        """Return each series' clearest cycle beside a `known` one; 0 if it has none or ours."""
        found = kernels.experts.cycles.find(batch.values, batch.start, batch.end, known)[0]
        ours = [self.short, self.long, *(self.year * share for share in (0.5, 1, 2, 3))]
        near = np.abs(found[:, None] - np.array(ours)) <= _NEAR * np.array(ours)
        return np.where(near.any(axis=1), 0, found)
