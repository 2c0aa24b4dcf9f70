"""Which future steps each series is asked for, and the regressors' values there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Floats, Ints, offsets_of, owners, ranges
from tsframe.contract.batch import Future
from tsframe.contract.noise import Noise
from tsframe.engine.column import ModelColumn
from tsframe.errors import ArgumentError, ColumnError, TimeError, counted, warn
from tsframe.formulas.regressor_values import evaluate_features, source_columns
from tsframe.panel.flags import constants
from tsframe.panel.gaps import require_horizon
from tsframe.panel.keys import describe, match, repeated, take_or_null
from tsframe.panel.panel import Panel
from tsframe.time.bounds import Bound, checked_time, extent_on, tick_at
from tsframe.time.calendar import zone_of
from tsframe.time.interval import default_period, steps_in
from tsframe.time.labels import label_of


@dataclass(frozen=True)
class Horizon:
    """The requested steps of `panel`'s units, in order: `counts[i]` of them for unit i.

    With `new_data`, unit i finds its future in that panel's series `source[i]`.
    """

    panel: Panel
    counts: Ints
    step: Ints
    new_data: Panel | None = None
    source: Ints | None = None

    @cached_property
    def unit(self) -> Ints:
        """The unit of each requested step."""
        return owners(self.counts)

    @cached_property
    def offsets(self) -> Ints:
        """The bounds of each unit's requested steps."""
        return offsets_of(self.counts)

    @cached_property
    def origin(self) -> Ints:
        """The tick of each unit's last row."""
        return np.asarray(self.panel.ticks[self.panel.units.end - 1])

    @cached_property
    def reach(self) -> Ints:
        """The furthest step asked of each unit."""
        return np.where(self.counts > 0, np.append(self.step, 0)[self.offsets[1:] - 1], 0)

    def ticks(self) -> Ints:
        """Return the tick of each requested step."""
        ticks = self.step * self.panel.calendar.step
        ticks += np.repeat(self.origin, self.counts)
        return ticks

    def from_first_step(self) -> Horizon:
        """Return the horizon with every step up to each unit's furthest."""
        return replace(self, counts=self.reach, step=ranges(1, self.reach))

    def wanted(self, chunk: slice, steps: int) -> Ints | None:
        """Return the requested places in a chunk's flat series × steps array; None for all."""
        rows = slice(self.offsets[chunk.start], self.offsets[chunk.stop])
        if rows.stop - rows.start == (chunk.stop - chunk.start) * steps:
            return None
        return np.asarray((self.unit[rows] - chunk.start) * steps + self.step[rows] - 1)

    def future(self, column: ModelColumn, chunk: slice, noise: Noise | None = None) -> Future:
        """Return a chunk's steps, its features at every one of them, and its share of any draws."""
        future = self._future(column, chunk)
        return future._replace(noise=noise.take(chunk)) if noise and noise.times else future

    def _future(self, column: ModelColumn, chunk: slice) -> Future:
        steps, terms = int(self.reach[chunk].max(initial=1)), column.spec._terms()
        needed = {name for term in terms for name in source_columns(term)}
        if not needed:
            return Future(steps, {})
        panel, units = self.panel, np.repeat(np.arange(chunk.start, chunk.stop), steps)
        ahead = np.tile(np.arange(1, steps + 1), chunk.stop - chunk.start)
        ticks = self.origin[units] + ahead * panel.calendar.step
        table = pl.DataFrame(
            [*repeated(panel.unit_keys, units), panel.calendar.times(ticks, panel.index)]
        )
        ahead_too = {name for t in terms if t._kind != "past" for name in source_columns(t)} - {
            column.response
        }
        for name in needed - set(table.columns):
            values = panel.data[name].clear(len(ticks))
            # The response's future is what is being forecast, so it is never read from new_data.
            if name in ahead_too and self.supplies(name):
                assert self.new_data is not None
                assert self.source is not None
                rows = self.new_data.locate(self.source[units], ticks)
                values = take_or_null(self.new_data.data[name], rows)
            elif name in ahead_too and (constants := self.constants(name)) is not None:
                values = constants.gather(units)
            table = table.with_columns(values)
        features = evaluate_features(terms, table, column.context.levels)
        return Future(steps, {name: v.reshape(-1, steps) for name, v in features.items()})

    def supplies(self, name: str) -> bool:
        """Tell whether `new_data` has a column."""
        return self.new_data is not None and name in self.new_data.data.columns

    @cached_property
    def _constants(self) -> dict[str, pl.Series | None]:
        return {}

    def constants(self, name: str) -> pl.Series | None:
        """Return each unit's one value of a column; None if it varies within any unit."""
        if name not in self._constants:
            self._constants[name] = constants(self.panel, name)
        return self._constants[name]

    def seconds(self, column: ModelColumn, paths: int) -> Floats:
        """Guess the time that forecasting each unit takes."""
        return np.asarray(column.model.cost(column.batch, False) + self.reach * paths * 5e-8)


def _steps_until(panel: Panel, until: Bound) -> Ints:
    """Count each unit's steps up to the last moment of a time."""
    calendar, origin = panel.calendar, panel.ticks[panel.units.end - 1]
    if not origin.size:
        return np.asarray(origin)
    after = extent_on(calendar, checked_time("until", until))[1]
    last = tick_at(calendar, after - 1, int(origin.max()))
    steps = np.maximum((last - origin) // calendar.step, 0)
    if not steps.any():
        raise TimeError(
            f"until is {until!r}, and the earliest series already ends at "
            f"{label_of(calendar, origin.min())}. Give a later time."
        )
    return np.asarray(steps)


def horizon_for(
    panel: Panel,
    h: int | str | None,
    new_data: Panel | None,
    gap: int | str | None = None,
    until: Bound = None,
    announce: bool = True,
) -> Horizon:
    """Plan `h` steps after a `gap`, or those `until` a time; of any `new_data`'s rows."""
    interval, count = panel.calendar.interval, len(panel.lengths)
    if h is not None and until is not None:
        raise ArgumentError(f"h is {h!r} and until is {until!r}. Give one of them.")
    skipped = 0 if gap in (None, 0) else steps_in(gap, interval, "gap")
    limit = None if h is None else np.full(count, steps_in(h, interval, "h"))
    if until is not None:
        limit = np.maximum(_steps_until(panel, until) - skipped, 0)
    if new_data is None:
        counts = np.full(count, 2 * default_period(interval)) if limit is None else limit
        require_horizon(skipped + int(counts.max(initial=1)), count)
        if not counts.all():
            late = counted(int((counts == 0).sum()), "series", "series")
            warn(f"{late} got no forecast, having no step left by {until}.")
        return Horizon(panel, counts, ranges(skipped + 1, counts))
    new_data = on_calendar_of(panel, new_data, "new_data")
    source = match(panel.unit_keys, new_data.series_keys)
    origin, known = panel.ticks[panel.units.end - 1], np.maximum(source, 0)
    first = new_data.end_at(known, origin + skipped * panel.calendar.step)
    counts = np.where(source >= 0, new_data.offsets[known + 1] - first, 0)
    if limit is not None and until is not None:
        limit = new_data.end_at(known, origin + (skipped + limit) * panel.calendar.step) - first
    counts = counts if limit is None else np.minimum(counts, limit)
    if not counts.any():
        raise TimeError(
            "new_data has no rows after the end of any series: "
            + (
                f"{describe(panel.unit_keys, 0)} ends at {label_of(panel.calendar, origin[0])}"
                if count
                else "there are none"
            )
            + ". Give later times, with the same keys; fitted() has the values within the data."
        )
    require_horizon(int(counts.max()), count)
    ahead = new_data.ticks[ranges(first, counts)] - np.repeat(origin, counts)
    if np.any(ahead % panel.calendar.step):
        raise TimeError(
            f"new_data has times that are not a whole number of steps of {str(interval)!r} after "
            "the data's end. Make its rows with data.new_data(h)."
        )
    step = ahead // panel.calendar.step
    require_horizon(int(step.max()), count)
    if announce and not panel.windows:
        if not counts.all():
            example = describe(panel.unit_keys, int(counts.argmin()))
            warn(
                "new_data has no future rows for "
                f"{counted(int((counts == 0).sum()), 'series', 'series')}, such as {example}."
            )
        if (
            limit is None
            and not skipped
            and (unused := new_data.height - len(np.unique(ranges(first, counts))))
        ):
            warn(
                f"{counted(unused, 'row')} of new_data got no forecast: they are not after the end "
                "of a fitted series."
            )
    return Horizon(panel, counts, step, new_data, source)


def on_calendar_of(panel: Panel, other: Panel, name: str) -> Panel:
    """Return another table on `panel`'s calendar, so that their ticks can be compared."""
    if other.index != panel.index:
        raise ColumnError(
            f"{name} has the index {other.index!r}, not {panel.index!r}. Rename it to match."
        )
    extra = [column for column in other.series_key if column not in panel.key]
    if extra:
        raise ColumnError(
            f"{name} has the key {listing(extra)}, which the models lack. Filter or summarise it "
            "as the training data were."
        )
    if other.data.is_empty():
        raise TimeError(f"{name} has no rows. Check the filter that made it.")
    if other.calendar == panel.calendar:
        return other
    times, ours = other.data[other.index], panel.calendar.dtype
    if times.dtype.is_integer() != ours.is_integer() or bool(zone_of(times.dtype)) != bool(
        zone_of(ours)
    ):
        raise TimeError(f"{name} has an index of type {times.dtype}, not {ours}. Cast it to match.")
    converted = times.cast(ours)
    held = panel.calendar.holds(converted) & (converted.cast(times.dtype) == times).to_numpy()
    if not held.all():
        raise TimeError(
            f"{name} has the time {times[int(held.argmin())]}, which is not on the models' "
            f"calendar of {str(panel.calendar.interval)!r}. Aggregate it as the training data were."
        )
    return replace(other, data=other.data.with_columns(converted), calendar=panel.calendar)
