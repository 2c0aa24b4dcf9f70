"""Allow for last year's peaks and dips in a series too short to have a yearly season."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Floats, Ints, gather, group_mean, ratio
from tsframe.contract.batch import Batch, Fit, require_shapes
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.legacy.outlier_kernels import prominence
from tsframe.legacy.revised import Revised
from tsframe.time.calendar import Calendar
from tsframe.time.labels import label_of
from tsframe.time.seasons import steps_in_year, year_positions
from tsframe.wrappers.season_grid import SeasonGrid

_NEIGHBOURS = 6
# In mean distances from the neighbours.
_STANDS_OUT = 1.25
# That a peak comes back is an even chance, which counts as this many that have had their turn.
_PRIOR_PEAKS = 3


class Anniversaries(Revised):
    """Keeps the `threshold` that makes a peak, infinite for none, and its `chance` to recur."""

    def __init__(self, model: Model, year: int, periods: Sequence[int]) -> None:
        super().__init__(model)
        # Neighbours share a value's place in the week.
        self.year, self.stride = year, max((p for p in periods if p < year), default=1)

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "threshold", "chance")

    def _heights(self, batch: Batch) -> Floats:
        return prominence(batch.values, batch.offsets, self.stride, _NEIGHBOURS)

    def _peaks(self, batch: Batch, heights: Floats, threshold: Floats) -> Floats:
        """Return the flat heights, less the share of each that could be noise."""
        real = 1 - ratio(threshold[batch.owner], np.abs(heights)) ** 2
        return np.asarray(np.nan_to_num(heights * np.maximum(real, 0)))

    def _positions(self, calendar: Calendar, ticks: Ints) -> tuple[Ints, int]:
        """Return the ticks' places, counted through the years, and the places in a year."""
        if places := steps_in_year(calendar):
            return year_positions(calendar, ticks), places
        return ticks // calendar.step, self.year

    def _peaks_a_year_before(self, batch: Batch, heights: Floats, threshold: Floats) -> Floats:
        positions, year = self._positions(batch.calendar, batch.ticks)
        peaks = batch.with_values(self._peaks(batch, heights, threshold))
        places, place, _ = SeasonGrid.of(peaks, positions, latest=True)
        earlier = np.where(place - year >= places.start[batch.owner], place - year, -1)
        return np.nan_to_num(gather(places.values, earlier))

    def learn(self, batch: Batch, found: Fit) -> Fit:
        threshold, chance = np.full(len(batch), np.inf), np.zeros(len(batch))
        rows = np.flatnonzero((2 * batch.lengths > self.year) & (batch.lengths < 2 * self.year))
        if rows.size:
            batch = batch.take(rows).compact()
            heights, owner = self._heights(batch), batch.owner
            threshold[rows] = least = _STANDS_OUT * group_mean(np.abs(heights), owner, len(rows))
            before = self._peaks_a_year_before(batch, heights, least)
            again = np.clip(ratio(heights * before, before**2), -1, 1)
            turns = ratio(np.abs(before), np.abs(before) + least[owner]) + 0 * again
            back, tried = (np.bincount(owner, np.nan_to_num(v)) for v in (turns * again, turns))
            chance[rows] = np.maximum(back + _PRIOR_PEAKS / 2, 0) / (tried + _PRIOR_PEAKS)
        return {"threshold": threshold, "chance": chance}

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        fitted = super().fitted(batch, fit).copy()
        if (rows := np.flatnonzero(fit["chance"])).size:
            part = batch.take(rows).compact()
            peaks = self._peaks_a_year_before(part, self._heights(part), fit["threshold"][rows])
            fitted[batch.flat_rows(rows)] += fit["chance"][rows][part.owner] * peaks
        return fitted

    def revise(
        self, batch: Batch, fit: Fit, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        peaks, chance = np.zeros(mean.shape), fit["chance"][:, None]
        if (rows := np.flatnonzero(chance)).size:
            batch, calendar = batch.take(rows).compact(), batch.calendar
            positions, year = self._positions(calendar, batch.ticks)
            latest = np.zeros((len(rows), year))
            latest[batch.owner, positions % year] = self._peaks(
                batch, self._heights(batch), fit["threshold"][rows]
            )
            ticks = batch.next_tick[:, None] + np.arange(mean.shape[1]) * calendar.step
            places = self._positions(calendar, ticks.ravel())[0].reshape(ticks.shape)
            peaks[rows] = np.take_along_axis(latest, places % year, axis=1)
        return mean + chance * peaks, variance + chance * (1 - chance) * peaks**2

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        lines, batch, (chance,) = super().report(batch, fit), batch.compact(), fit["chance"]
        sizes = np.abs(self._peaks(batch, self._heights(batch), fit["threshold"]))[-self.year :]
        if chance < 0.005 or not sizes.any():
            return lines
        largest = label_of(batch.calendar, batch.ticks[-self.year :][sizes.argmax()])
        said = Note(
            f"It is too short for a yearly season. Peaks and dips, such as that of {largest}, "
            f"get a {chance:.0%} chance of coming back a year on."
        )
        return [*lines, said]
