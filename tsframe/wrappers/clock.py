"""Run a seasonal model so that holidays and clock changes move none of its patterns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, scatter
from tsframe.contract.batch import Batch, Fit, Future
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import ABILITIES, Model
from tsframe.distributions.families import take_rows
from tsframe.formulas.terms import Term, leaves
from tsframe.panel.running_sums import Runs
from tsframe.regressors.design import feature_values
from tsframe.wrappers.delegation import Call
from tsframe.wrappers.season_grid import SeasonGrid, on_unbroken_calendar
from tsframe.wrappers.wrapper import Wrapper


class OnUnbrokenCalendar(Wrapper):
    """Shows its model the unbroken calendar, where a holiday or a skipped hour is a missing value.

    Lags stay those of the rows, so they are worked out before the rows move.
    """

    prefix = ""

    def __init__(self, model: Model, terms: Sequence[Term]) -> None:
        super().__init__(model)
        self.lags = [term for term in leaves(terms) if term._kind == "feature" and term._count]

    def _grid(self, batch: Batch, latest: bool = False) -> SeasonGrid:
        batch = batch.compact()
        lags = {
            term._lagged: feature_values(batch, term, batch.owner, batch.positions, None)
            for term in self.lags
        }
        return on_unbroken_calendar(replace(batch, features={**batch.features, **lags}), latest)

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        """Return the batch on the unbroken calendar; windows with one start still share rows."""
        runs = Runs(batch.start, batch.end)
        first = np.flatnonzero(np.diff(runs.of_window, prepend=-1))
        longest = replace(
            batch,
            start=runs.start,
            end=runs.start + runs.lengths,
            first_tick=batch.first_tick[first],
        )
        places, place, _ = self._grid(longest)
        end = np.maximum.accumulate(place)[runs.offsets[runs.of_window] + batch.lengths - 1] + 1
        own = runs.of_window
        return replace(places, start=places.start[own], end=end, first_tick=places.first_tick[own])

    def _steps_ahead(self, batch: Batch, future: Future) -> tuple[Batch, Future, Ints]:
        """Return the places, their future, and which of its steps each of ours is."""
        places, step = self.seen(batch, {}), batch.calendar.step
        series, ahead = np.divmod(np.arange(len(batch) * future.steps), future.steps)
        ticks = batch.calendar.unbroken_ticks(batch.next_tick[series] + ahead * step)
        place = (ticks - places.next_tick[series]) // step
        # The second pass through a repeated hour is forecast as that hour's next turn.
        place = np.where(place < 0, place % min(self.model.traits.seasons), place)
        steps, rows = int(place.max()) + 1, batch.lengths[series] + ahead
        values = {name: column.ravel() for name, column in future.features.items()}
        values |= {t._lagged: feature_values(batch, t, series, rows, future) for t in self.lags}
        features = {
            name: scatter(column, series * steps + place, len(batch) * steps).reshape(-1, steps)
            for name, column in values.items()
        }
        return (
            places,
            future._replace(steps=steps, features=features),
            place.reshape(len(batch), -1),
        )

    def passed_on(self, call: Call) -> Any:
        if call.batch is None or not ABILITIES[call.name].by_row:
            return super().passed_on(call)
        places, place, repeated = self._grid(call.batch)
        first = latest = call._replace(batch=places).of(self.model)
        if repeated.any():
            latest = call._replace(batch=self._grid(call.batch, latest=True).batch).of(self.model)
        if isinstance(first, dict):
            return {n: np.where(repeated, latest[n][place], first[n][place]) for n in first}
        return np.where(repeated, latest[place], first[place])

    def special_days(self, batch: Batch, fit: Fit, future: Future) -> dict[str, Bools]:
        places, ahead, place = self._steps_ahead(batch, future)
        found = self.model.special_days(places, fit, ahead)
        return {name: np.take_along_axis(steps, place, 1) for name, steps in found.items()}

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        places, ahead, place = self._steps_ahead(batch, future)
        return [
            Part(
                rows,
                take_rows(
                    family, (np.arange(len(rows))[:, None] * ahead.steps + place[rows]).ravel()
                ),
            )
            for rows, family in self.model.forecast(places, fit, ahead)
        ]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        places, ahead, place = self._steps_ahead(batch, future)
        return np.take_along_axis(self.model.simulate(places, fit, ahead), place[..., None], 1)
