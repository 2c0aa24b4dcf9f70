"""Which future steps each series is asked for, and the regressors' values there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.arrays import Floats, Ints, count_between, offsets_of, owners, ranges
from tsframe.contract.batch import Future
from tsframe.contract.noise import Noise
from tsframe.engine.column import ModelColumn
from tsframe.errors import ColumnError, TimeError, counted, warn
from tsframe.formulas.regressor_values import evaluate_features, source_columns
from tsframe.panel.gaps import require_horizon
from tsframe.panel.keys import describe, match, repeated, take_or_null
from tsframe.panel.panel import Panel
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
            column, (_, start, end, _) = self.panel.data[name], self.panel.units
            rows = np.flatnonzero(column.is_not_null().to_numpy())
            first, after = np.searchsorted(rows, start), np.searchsorted(rows, end)
            known = column.gather(rows)
            changes = count_between((known[1:] != known[:-1]).to_numpy(), first, after - 1)
            found = take_or_null(known, np.where(first < after, first, -1))
            self._constants[name] = None if (changes > 0).any() else found
        return self._constants[name]

    def seconds(self, column: ModelColumn, paths: int) -> Floats:
        """Guess the time that forecasting each unit takes."""
        return np.asarray(column.model.cost(column.batch, False) + self.reach * paths * 5e-8)


def horizon_for(panel: Panel, h: int | str | None, new_data: Panel | None) -> Horizon:
    """Plan `h` steps, the rows of `new_data`, or the first `h` of those after each unit's end."""
    interval, count = panel.calendar.interval, len(panel.lengths)
    if new_data is None:
        steps = 2 * default_period(interval) if h is None else steps_in(h, interval, "h")
        require_horizon(steps, count)
        return Horizon(panel, np.full(count, steps), np.tile(np.arange(1, steps + 1), count))
    limit = None if h is None else steps_in(h, interval, "h")
    new_data = on_calendar_of(panel, new_data, "new_data")
    source = match(panel.unit_keys, new_data.series_keys)
    origin, known = panel.ticks[panel.units.end - 1], np.maximum(source, 0)
    first = new_data.end_at(known, origin)
    counts = np.where(source >= 0, new_data.offsets[known + 1] - first, 0)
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
    if not panel.windows:
        if not counts.all():
            example = describe(panel.unit_keys, int(counts.argmin()))
            warn(
                "new_data has no future rows for "
                f"{counted(int((counts == 0).sum()), 'series', 'series')}, such as {example}."
            )
        if h is None and (unused := new_data.height - len(np.unique(ranges(first, counts)))):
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
