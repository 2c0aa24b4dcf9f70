"""Tell the zeros of a launch, a closure or an end from those of intermittent demand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, ranges
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.errors import counted
from tsframe.models.clean import Edited

# A run of zeros is no demand pattern if the rest of the series would give one less often than this.
_CHANCE = 1e-3
SHORTEST_RUN = _SHORTEST_LIFE = 3


def zeros_keep_to_a_season(batch: Batch, periods: Sequence[int]) -> Bools:
    """Tell where zeros come back at the same times, as closing hours do."""
    result = np.zeros(len(batch), dtype=bool)
    rows = np.flatnonzero(batch.count(batch.values == 0) > 1)
    if rows.size:
        part = batch.take(rows).compact()
        demand = part.with_values(np.sign(part.values))
        for period in periods:
            # One long run agrees with itself a cycle later too, but no better than half a cycle
            # later.
            lags = np.array([max(period // 2, 1), period])
            half, whole = kernels.statistics.correlations(
                demand.values, demand.values, part.offsets, lags
            ).T
            result[rows] |= (part.lengths >= 2 * period) & (whole > np.maximum(half, 0) + 0.3)
    return result


def idle_runs(batch: Batch, periods: Sequence[int]) -> tuple[Bools, Bools]:
    """Return the flat rows of launches and closures, and the series that have ended."""
    owner, zero = batch.owner, batch.values == 0
    zero &= (batch.count(batch.values < 0) == 0)[owner]
    idle, ended = np.zeros(len(zero), dtype=bool), np.zeros(len(batch), dtype=bool)
    opens = zero & ~(np.roll(zero, 1) & (batch.positions > 0))
    if opens.any():
        first, lengths = np.flatnonzero(opens), np.bincount(np.cumsum(opens)[zero] - 1)
        series = owner[first]
        rest = batch.observed()[series] - lengths
        chance = (batch.count(zero)[series] - lengths + 1) / (rest + 2)
        leading, trailing = first == batch.start[series], first + lengths == batch.end[series]
        # A run at an end had one place to be; one inside had many.
        odd = np.where(leading | trailing, 1, rest) * chance**lengths < _CHANCE
        odd &= (lengths >= SHORTEST_RUN) & (rest >= _SHORTEST_LIFE)
        suspects = np.unique(series[odd & ~leading])
        seasonal = np.zeros(len(batch), dtype=bool)
        seasonal[suspects] = zeros_keep_to_a_season(batch.take(suspects).compact(), periods[-1:])
        odd &= ~(seasonal[series] & (lengths < max(periods, default=0)))
        idle[ranges(first[odd & ~trailing], lengths[odd & ~trailing])] = True
        ended[series[odd & trailing]] = True
    return idle, ended


class WithoutIdleRuns(Edited):
    """Shows its model the zeros before a launch and during a closure as missing."""

    def __init__(self, model: Model, periods: Sequence[int]) -> None:
        super().__init__(model)
        self.periods = periods

    def edit(self, batch: Batch) -> Floats:
        return np.where(idle_runs(batch, self.periods)[0], np.nan, batch.values)

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        count = int((self.seen(batch, fit).observed() - batch.observed())[0])
        said = Note(
            f"Left out {counted(-count, 'zero')} in runs too long for chance: a launch or a "
            "closure."
        )
        return [*[said] * (count < 0), *super().report(batch, fit)]
