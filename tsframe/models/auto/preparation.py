"""The stages before the gate, which leave no launch, closure, special day, gross error or gap."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.contract.batch import Batch
from tsframe.kernels.experts import layout
from tsframe.models.auto.calendar_table import CalendarTable
from tsframe.models.auto.counts import count_step
from tsframe.models.auto.reading import Reading
from tsframe.models.auto.recipe import Recipe

# The flat arrays that go along with the values: those before any was replaced, the effects of
# special days, and the size of the regressors' effects.
OBSERVED, SPECIAL, LIFT = "observed", "special", "lift"
# The search by standard errors knows this many ways of naming a day.
_FIRST_WAYS = 5
# What regressors or a pool say of series × steps, by `layout`'s columns of specials.
Hints = Mapping[int, Floats]


class Prepared(NamedTuple):
    """A compact batch as the experts see it, and what was done to it.

    It starts and ends with a value that can be trusted, which may be before the data's end.
    """

    batch: Batch
    data_end: Ints
    # Series × (short, long, year), and series × the steps to forecast from the data's end.
    periods: Ints
    steps: Ints
    days: CalendarTable
    # Series × `layout`'s findings, and series × steps × its specials.
    found: Floats
    special_ahead: Floats
    # How many rows of each series were left out, by the stage that did so.
    left_out: Mapping[str, Ints]
    # What `kernels.experts.calendar_days.search` found, if it ran.
    finds: Floats | None = None

    @property
    def lead(self) -> Ints:
        """The rows from each series' last trusted value to the end of its data."""
        return np.asarray((self.data_end - self.batch.next_tick) // self.batch.calendar.step)

    @property
    def cycles(self) -> Ints:
        """The periods, and where each series starts in the calendar's tables."""
        first = (self.batch.first_tick - self.days.first_tick) // self.batch.calendar.step
        return np.column_stack([self.periods, first])

    def without(self, rows: Bools, stage: str) -> Prepared:
        """Return the series with some flat rows missing."""
        kept = self.batch.with_values(np.where(rows, np.nan, self.batch.values))
        left_out = {**self.left_out, stage: self.batch.count(rows)}
        return self._replace(batch=_observed_part(kept).compact(), left_out=left_out)

    def special_steps(self) -> dict[str, Bools]:
        """Mark the steps that have a special effect, each under the name of its clearest find."""
        left = self.special_ahead[..., layout.SPECIAL_DAY] != 0
        if self.finds is None or not left.any():
            return {}
        last = self.cycles[:, layout.FIRST_PLACE] + self.batch.lengths - 1 + self.lead
        places, named = last[:, None] + self.steps, dict[str, Bools]()
        for way, day in self.finds[:, : layout.FINDS, :2].astype(np.int64).transpose(1, 2, 0):
            slots = self.days.slots[way[:, None], places] // max(self.days.per_day, 1)
            on = left & (way >= 0)[:, None] & (slots == day[:, None])
            left = left & ~on
            for find in np.unique(np.column_stack([way, day])[on.any(axis=1)], axis=0).tolist():
                name, own = self.days.name(*find), (way == find[0]) & (day == find[1])
                named[name] = named.get(name, False) | (on & own[:, None])
        shaped = self.finds[:, layout.FINDS, :1] >= 0
        rest = {"day of the month": left & shaped, "other special days": left & ~shaped}
        return named | {name: steps for name, steps in rest.items() if steps.any()}

    def inputs(self, reading: Reading, rows: slice = slice(None)) -> tuple[Array, Floats, Floats]:
        """Return some series' inputs for the gate, with their centres and scales."""
        batch, steps = self.batch.take(rows), self.steps[rows] + self.lead[rows, None]
        inputs = np.empty((*steps.shape, len(reading.names)), np.float32)
        frames = np.empty((*steps.shape, 2))
        kernels.experts.describe.describe(
            (batch.values, batch.features[OBSERVED], batch.features[LIFT], batch.offsets),
            (self.cycles[rows], self.days.years_ago, self.special_ahead[rows]),
            self.found[rows],
            steps,
            reading.for_kernel,
            reading.wanted,
            inputs,
            frames,
        )
        return inputs, frames[..., 0], frames[..., 1]


def _observed_part(batch: Batch) -> Batch:
    """Return the ranges from the first value that is not missing to the last."""
    seen = np.flatnonzero(~np.isnan(batch.values))
    first = seen[np.searchsorted(seen, batch.start)]
    last = seen[np.searchsorted(seen, batch.end) - 1]
    return replace(batch.skipping(first - batch.start), end=last + 1)


def _counts(given: Prepared, **constants: float) -> Prepared:
    given.found[:, layout.COUNT_STEP] = count_step(given.batch, **constants)
    return given


def _closures(given: Prepared) -> Prepared:
    batch = given.batch
    closed = batch.values == 0
    if closed.any():
        closed = kernels.experts.repair.closures(batch.values, batch.offsets, given.periods)
    opened = given.without(closed, "closures")
    skipped = (opened.batch.first_tick - batch.first_tick) // batch.calendar.step
    given.found[:, layout.LAUNCHED] = skipped > 0
    inside = batch.skipping(skipped).count(closed)
    given.found[:, layout.CLOSED_SHARE] = inside / opened.batch.lengths
    return opened


def _without_special_days(given: Prepared, special: Floats, ahead: Floats) -> Prepared:
    batch = given.batch
    # No effect takes a series that was never negative below zero.
    positive = (batch.count(batch.values < 0) == 0)[batch.owner]
    special = np.where(positive, np.fmin(special, batch.values), special)
    rest = batch.values - special
    given.found[:, layout.LATEST_VALUE] = rest[batch.end - 1]
    features = {**batch.features, OBSERVED: rest, SPECIAL: special}
    batch = replace(batch, values=rest, features=features)
    return given._replace(batch=batch, special_ahead=given.special_ahead + ahead)


def _special_days(given: Prepared) -> Prepared:
    """Days whose median surprise is three standard errors."""
    batch, days, steps = given.batch, given.days, given.steps + given.lead[:, None]
    if not len(days.slots):
        return _without_special_days(given, np.zeros(len(batch.values)), np.zeros(1))
    found = kernels.experts.special_days.effects(
        batch.values, batch.offsets, given.cycles, days.years_ago, days.slots[:_FIRST_WAYS], steps
    )
    return _without_special_days(given, *found)


def _calendar_days(given: Prepared, false_finds: float) -> Prepared:
    """Special days and the month's shape. At most the share `false_finds` of noise gets a day."""
    batch, days, steps = given.batch, given.days, given.steps + given.lead[:, None]
    if not len(days.slots):
        return _without_special_days(given, np.zeros(len(batch.values)), np.zeros(1))
    calendar = days.years_ago, days.slots, days.shares, days.per_day
    special, ahead, finds = kernels.experts.calendar_days.search(
        batch.values, batch.offsets, given.cycles, calendar, steps, false_finds
    )
    last = given.cycles[:, layout.FIRST_PLACE] + batch.lengths - 1
    seen = 3 * batch.lengths >= given.periods[:, layout.YEAR_LENGTH]
    ahead[..., layout.YEAR_END] = days.year_end[last[:, None] + steps] * seen[:, None]
    # Rounding must not leave something where an effect is all there is.
    special = np.where(np.isclose(special, batch.values, 1e-9, 0), batch.values, special)
    return _without_special_days(given._replace(finds=finds), special, ahead)


def _in_fast_growth(batch: Batch, slack: float) -> Bools:
    """Tell which of the last rows grew at most `slack` times as fast as the row before did."""
    growing, rows = np.zeros(len(batch.values), bool), batch.end[:, None] + np.arange(-6, 0)
    values = np.where(rows >= batch.start[:, None], batch.values[np.maximum(rows, 0)], np.nan)
    growth = np.diff(np.log(np.where(values > 0, values, np.nan)), axis=1)
    goes_on = (growth[:, -3:] > 0).all(axis=1) & (growth[:, -1] <= slack * growth[:, -2])
    growing[rows[goes_on, -4:]] = True
    return growing


def _gross_errors(
    given: Prepared, sigmas: float, farthest_level: float, growth_slack: float = 0.0
) -> Prepared:
    """An error in the last row may be a new level, short of `farthest_level` times any other."""
    batch, latest, repair = given.batch, given.found[:, layout.LATEST_VALUE], kernels.experts.repair
    gross = repair.gross_errors(batch.values, batch.offsets, given.cycles, 1.0 * sigmas)
    trusted = given.without(gross & ~_in_fast_growth(batch, growth_slack), "gross_errors")
    clean = trusted.batch
    wild = np.abs(latest) > farthest_level * np.fmax.reduceat(np.abs(clean.values), clean.start)
    latest[wild] = clean.values[clean.end - 1][wild]
    return trusted


def _accidents(given: Prepared, sigmas: float) -> Prepared:
    batch = given.batch
    found = kernels.experts.accidents.find(batch.values, batch.offsets, given.cycles, 1.0 * sigmas)
    return given.without(found, "accidents")


def _gaps(given: Prepared) -> Prepared:
    batch = given.batch
    filled = kernels.experts.repair.fill_gaps(batch.values, batch.offsets, given.cycles)
    return given._replace(batch=batch.with_values(filled))


# Recipes name these, so a stage whose result changes needs a new name.
STAGES: dict[str, Callable[..., Prepared]] = {
    "counts": _counts,
    "closures": _closures,
    "special_days": _special_days,
    "calendar_days": _calendar_days,
    "gross_errors": _gross_errors,
    "accidents": _accidents,
    "gaps": _gaps,
}


def rows_seen(recipe: Recipe, periods: Ints) -> Ints:
    """Return how many of its latest rows the experts see: some `rows`, or `cycles` if longer."""
    memory = recipe.constants("memory")
    return np.asarray(np.maximum(memory["rows"], memory["cycles"] * periods.max(axis=1)), np.int64)


def prepare(
    recipe: Recipe,
    data: Batch,
    periods: Ints,
    steps: Ints,
    whole: bool = False,
    hints: Hints | None = None,
) -> Prepared:
    """Prepare series for forecasts of ascending `steps`; if `whole`, however long they are.

    With a hint of the steps' lift, the data have their own as a feature.
    """
    hints = hints or {}
    lifts = data.features[LIFT] if layout.LIFT in hints else np.zeros(len(data.values))
    batch = _observed_part(replace(data, features={LIFT: lifts}))
    if not whole:
        unseen = np.maximum(batch.lengths - rows_seen(recipe, periods), 0)
        batch = _observed_part(batch.skipping(unseen))
    year = int(periods[:, layout.YEAR_LENGTH].max(initial=0))
    days = CalendarTable.covering(
        data.calendar,
        year * bool(3 * batch.lengths.max() >= year),
        int(batch.first_tick.min()),
        int((data.next_tick + (steps[:, -1] - 1) * data.calendar.step).max()),
    )
    found, ahead = np.zeros((len(data), layout.FINDINGS)), np.zeros((*steps.shape, layout.SPECIALS))
    for column, hint in hints.items():
        ahead[..., column] = hint
    prepared = Prepared(batch.compact(), data.next_tick, periods, steps, days, found, ahead, {})
    for name, constants in recipe.before_gate:
        prepared = STAGES[name](prepared, **constants)
    return prepared
