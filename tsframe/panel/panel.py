"""The trusted core of every table: rows grouped into series and ordered in time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import require_columns
from tsframe.arrays import Floats, Ints, offsets_of, owners, ranges
from tsframe.errors import ColumnError, TimeError, shown
from tsframe.panel.keys import match, run_offsets, take
from tsframe.time.calendar import Calendar

WINDOW_ID = ".id"
MODEL = ".model"
ORIGIN = ".origin"
# The keys that tell separate forecasts of one series apart.
RUN_KEYS = (ORIGIN, WINDOW_ID, MODEL)
# Lookups go in blocks whose temporary arrays stay in the processor's cache.
_BLOCK_ROWS = 65_536


class Windows(NamedTuple):
    """Ranges of rows, each inside one series, with their `.id`."""

    series: Ints
    start: Ints
    end: Ints
    id: Ints

    def take(self, rows: Ints) -> Windows:
        """Return some of the windows."""
        return Windows(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False)
class _Layout:
    """What follows from the index and key alone. Panels with the same rows share one."""

    keys: pl.DataFrame
    times: pl.Series
    calendar: Calendar

    @cached_property
    def offsets(self) -> Ints:
        return run_offsets(self.keys, self.keys.columns)

    @cached_property
    def ticks(self) -> Ints:
        return self.calendar.ticks(self.times)


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows that are known to be unique, contiguous by `series_key` and sorted by `index`.

    With `windows`, the table is those ranges of `data`, one after another, keyed by `.id` too.
    """

    data: pl.DataFrame
    index: str
    series_key: tuple[str, ...]
    calendar: Calendar
    windows: Windows | None = None

    @property
    def key(self) -> tuple[str, ...]:
        """The columns that identify a series or window."""
        return self.series_key + ((WINDOW_ID,) if self.windows else ())

    @property
    def columns(self) -> list[str]:
        """The columns of the table, `.id` included."""
        return self.data.columns + ([WINDOW_ID] if self.windows else [])

    @property
    def height(self) -> int:
        """The rows of the table, as if windows were copied."""
        return int(self.lengths.sum()) if self.windows else self.data.height

    @cached_property
    def _layout(self) -> _Layout:
        columns = [self.data[name] for name in self.series_key]
        keys = pl.DataFrame(columns) if columns else pl.DataFrame(height=self.data.height)
        return _Layout(keys, self.data[self.index], self.calendar)

    @property
    def offsets(self) -> Ints:
        """The bounds of each series in `data`."""
        return self._layout.offsets

    @property
    def ticks(self) -> Ints:
        """The calendar tick of each row of `data`."""
        return self._layout.ticks

    @cached_property
    def units(self) -> Windows:
        """What a model is fitted to: the windows, or else the whole series."""
        if self.windows:
            return self.windows
        series = np.arange(len(self.offsets) - 1)
        return Windows(series, self.offsets[:-1], self.offsets[1:], np.ones_like(series))

    @property
    def lengths(self) -> Ints:
        """The rows in each unit."""
        return np.asarray(self.units.end - self.units.start)

    @cached_property
    def series_keys(self) -> pl.DataFrame:
        """One row of key values for each series."""
        return take(self.data, self.series_key, self.offsets[:-1])

    @cached_property
    def unit_keys(self) -> pl.DataFrame:
        """One row of key values for each unit."""
        if not self.windows:
            return self.series_keys
        keys = take(self.data, self.series_key, self.windows.start)
        return pl.DataFrame([*keys, pl.Series(WINDOW_ID, self.windows.id)])

    @cached_property
    def gapless(self) -> bool:
        """Whether every series has a row for every step between its ends."""
        first, last = self.ticks[self.offsets[:-1]], self.ticks[self.offsets[1:] - 1]
        return bool(np.all((last - first) // self.calendar.step == np.diff(self.offsets) - 1))

    def with_data(self, data: pl.DataFrame) -> Panel:
        """Trust new rows to keep the order and the calendar."""
        return replace(self, data=data)

    def on_same_rows(self, **changes: Any) -> Panel:
        """Change the windows, or the columns other than index and key."""
        panel = replace(self, **changes)
        vars(panel)["_layout"] = self._layout
        return panel

    def without_windows(self) -> Panel:
        """Return the series that the windows look at."""
        return self.on_same_rows(windows=None) if self.windows else self

    def copied(self) -> Panel:
        """Return the table with its windows written out as rows."""
        if not self.windows:
            return self
        return Panel(self.rows(0, self.height), self.index, self.key, self.calendar)

    def rows(self, first: int, last: int, columns: list[str] | None = None) -> pl.DataFrame:
        """Return rows `first` to `last` (exclusive) of the table, copying only those."""
        data = self.data if columns is None else self.data[columns]
        if not self.windows:
            return data.slice(first, last - first)
        limits.require_within(
            last - first,
            limits.CREATED_ROWS,
            "Copying these windows would create {} rows",
            "Apply row verbs before stretch() or slide(), or use a larger step; model() needs no "
            "copy.",
        )
        bounds = offsets_of(self.lengths)
        clipped = np.clip(bounds, first, last)
        lengths = np.diff(clipped)
        rows = ranges(self.windows.start + clipped[:-1] - bounds[:-1], lengths)
        return data[rows].with_columns(pl.Series(WINDOW_ID, np.repeat(self.windows.id, lengths)))

    def take_units(self, units: Ints) -> Panel:
        """Keep some series or windows, given in their present order."""
        if self.windows:
            return self.on_same_rows(windows=self.windows.take(units))
        return self.with_data(self.data[ranges(self.units.start[units], self.lengths[units])])

    def series_of_rows(self) -> Ints:
        """Return the series that each row of `data` belongs to."""
        return owners(np.diff(self.offsets))

    def end_at(self, series: Ints, ticks: Ints) -> Ints:
        """Return the row after each series' last row at or before its tick."""
        low, high = self.offsets[series], self.offsets[series + 1]
        if self.gapless:
            steps = (ticks - self.ticks[low]) // self.calendar.step
            return np.asarray(np.clip(low + steps + 1, low, high))
        for _ in range(int(np.diff(self.offsets).max()).bit_length()):
            middle = np.minimum((low + high) // 2, len(self.ticks) - 1)
            later = (self.ticks[middle] <= ticks) & (low < high)
            low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
            high = np.maximum(low, high)
        return np.asarray(low)

    def locate(self, series: Ints, ticks: Ints) -> Ints:
        """Return the row of each series at its tick; -1 where there is none, or no series."""
        result = np.full(len(series), -1)
        for first in range(0, len(series) if self.data.height else 0, _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            known = np.maximum(series[block], 0)
            rows = self.end_at(known, ticks[block]) - 1
            inside = (series[block] >= 0) & (rows >= self.offsets[known])
            result[block] = np.where(inside & (self.ticks[rows] == ticks[block]), rows, -1)
        return result

    def rows_for(self, other: Panel) -> tuple[Ints, Ints]:
        """Return our series, and our row, for each row of a panel on our calendar; -1 for none."""
        series = np.repeat(match(other.series_keys, self.series_keys), np.diff(other.offsets))
        return series, self.locate(series, other.ticks)

    def numbers(self, column: str) -> Floats:
        """Return a column of `data` as Float64, with NaN for missing."""
        require_columns([column], self.data.columns)
        return as_floats(self.data[column])

    def require_regular(self, verb: str) -> None:
        """Refuse irregular time."""
        if not self.calendar.regular:
            raise TimeError(
                f"{verb} needs regular time, but the index {self.index!r} is irregular. Aggregate "
                "with index_by('1d').summarise(...), or number the rows: "
                "group_by_key().mutate(row=pl.int_range(pl.len())).update(index='row')."
            )


def as_floats(column: pl.Series) -> Floats:
    """Return numbers as Float64, and durations as seconds."""
    if column.dtype == pl.Duration:
        column = column.dt.total_seconds(fractional=True)
    if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
        example = column.drop_nulls().head(1).to_list()
        raise ColumnError(
            f"The column {column.name!r} is {column.dtype}"
            + (f", with values such as {shown(example[0])}" if example else "")
            + ", but numbers are needed. Convert it in mutate(), or read the file with "
            "ts.read_csv()."
        )
    return column.cast(pl.Float64).to_numpy()
