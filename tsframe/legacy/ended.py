"""A series that ends in a long run of zeros: it has stopped, or is out of stock."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Floats, group_mean
from tsframe.contract.batch import Batch, Fit, Future, take_fit
from tsframe.contract.forecast import Forecast, Part, placed, quantile_paths
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.distributions.families import Sample
from tsframe.legacy.zeros import SHORTEST_RUN, idle_runs
from tsframe.models.croston import demand_quantiles
from tsframe.wrappers.wrapper import Wrapper

# The chance that a first stop is only a pause.
_FIRST_PAUSE = 0.2


def _chance_of_pause(batch: Batch) -> Floats:
    """Raise the chance with each earlier closure, which by now is a run of missing values."""
    gap = np.isnan(batch.values)
    after_gap = np.logical_and.reduce([np.roll(gap, k + 1) for k in range(SHORTEST_RUN)])
    pauses = batch.count(after_gap & ~gap & (batch.positions > 0))
    return np.asarray((pauses + _FIRST_PAUSE) / (pauses + 1))


class Ended(Wrapper):
    """Forecasts zero or, should demand come back, what it was.

    A pause that has lasted r steps is over within h more with the chance h / (h + r). Where a refit
    shows demand again, the inner model takes over.
    """

    prefix = ""

    def __init__(self, model: Model, periods: Sequence[int]) -> None:
        super().__init__(model)
        self.periods = periods

    def _returning(self, batch: Batch, steps: int) -> Sample:
        owner, count, sold = batch.owner, len(batch), batch.values > 0
        life = np.maximum.reduceat(np.where(sold, batch.positions + 1, 0), batch.start)
        share = (
            batch.count(sold)
            / batch.before(batch.first_tick + life * batch.calendar.step).observed()
        )
        series, ahead = np.divmod(np.arange(count * steps), steps)
        over = (ahead + 1) / (ahead + 1 + (batch.lengths - life)[series])
        chance = (_chance_of_pause(batch) * share)[series] * over
        size = np.nan_to_num(group_mean(np.where(sold, batch.values, np.nan), owner, count))[series]
        strata = (np.arange(self.traits.sample_size) + 0.5) / self.traits.sample_size
        return Sample(chance * size, demand_quantiles(batch, series, chance, size, strata))

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        ended, parts = idle_runs(batch.compact(), self.periods)[1], []
        if (rows := np.flatnonzero(ended)).size:
            parts.append(Part(rows, self._returning(batch.take(rows).compact(), future.steps)))
        if (rows := np.flatnonzero(~ended)).size:
            back = super().forecast(batch.take(rows), take_fit(fit, rows), future.take(rows))
            parts += placed(back, rows)
        return parts

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        # Demand that has come back tends to stay.
        return quantile_paths(
            self.forecast(batch, fit, future), future.noise.persistent(future.steps, 1)
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        if not idle_runs(batch.compact(), self.periods)[1][0]:
            return [Note("Demand has since come back."), *super().report(batch, fit)]
        (chance,) = _chance_of_pause(batch.compact())
        return [
            Note(f"There is a {chance:.0%} chance that this is a pause, and demand comes back.")
        ]
