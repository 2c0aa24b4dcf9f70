"""A time axis whose ticks fall on periods and are labelled as the tables label them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from tsframe.arrays import Array, Floats, Ints
from tsframe.time.calendar import Calendar, zone_of
from tsframe.time.interval import Interval
from tsframe.time.labels import labels

_MONTH_STRIDES = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000, 120000)
_DAY_STRIDES = (1, 2, 7, 14)
_FEWEST_TICKS = 3
_MINUTE_STRIDES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MONTHS_BEFORE_1970 = 1970 * 12
_DATE_CHARACTERS = 10
_POINTS_PER_CHARACTER = 6.2


def positions(times: pl.Series) -> Array:
    """Return time points as matplotlib takes them, on their local clock."""
    if zone_of(times.dtype):
        times = times.dt.replace_time_zone(None)
    return times.to_numpy()


def room_for(axis: Any, characters: int) -> int:
    """Return how many labels of this length fit along an axis."""
    points = axis.axes.bbox.width * 72 / axis.axes.figure.dpi
    return max(int(points / (_POINTS_PER_CHARACTER * (characters + 2))), _FEWEST_TICKS)


def _times(calendar: Calendar, values: Sequence[float] | Floats) -> pl.Series:
    inside = np.clip(values, *dates.date2num([datetime.min, datetime(9999, 12, 1)]))
    moments = [dates.num2date(value).replace(tzinfo=None) for value in inside]
    return pl.Series(moments, dtype=pl.Datetime("us")).cast(calendar.dtype)


def _multiples(
    first: int, last: int, strides: Sequence[int], room: int, phase: int = 0
) -> Ints | None:
    """Return the numbers in a range at the shortest stride whose labels fit, if any does."""

    def every(stride: int) -> Ints:
        return np.arange(first + (phase - first) % stride, last + 1, stride)

    span = last - first
    fitting = next((stride for stride in strides if span / stride < room), None)
    if fitting is None or (every(fitting) > first).sum() >= _FEWEST_TICKS:
        return None if fitting is None else every(fitting)
    for unit in reversed(strides):  # less round strides, for a small panel
        for stride in range(span // 2 // unit * unit, int(span / max(room, 3.6)), -unit):
            if (every(stride) > first).sum() >= _FEWEST_TICKS:
                return every(stride)
    return every(fitting)


class _Periods(ticker.Locator):
    def __init__(self, calendar: Calendar, anchor: int, characters: int) -> None:
        self.calendar, self.anchor, self.characters = calendar, anchor, characters

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        calendar, (low, high) = self.calendar, sorted(self.axis.get_view_interval())
        room = room_for(self.axis, self.characters)
        if calendar.dtype.is_integer():
            whole = ticker.MaxNLocator(
                min(room, 9), integer=True, steps=[1, 2, 5, 10], min_n_ticks=_FEWEST_TICKS
            )
            return whole.tick_values(low, high)
        if calendar.family in ("clock", "irregular") and calendar.dtype != pl.Date:
            minutes = _multiples(int(low * 1440), int(high * 1440), _MINUTE_STRIDES, room)
            if minutes is not None:
                return list(minutes / 1440 if len(minutes) > 1 else np.linspace(low, high, 4)[1:3])
            room = room_for(self.axis, _DATE_CHARACTERS)
        times = (
            self._months(low, high, room)
            if calendar.family == "months"
            else self._days(low, high, room)
        )
        return list(dates.date2num(times.to_numpy()))

    def _months(
        self, low: float, high: float, room: int, calendar: Calendar | None = None
    ) -> pl.Series:
        calendar = calendar or self.calendar
        first, last = calendar.ticks(_times(calendar, [low, high]))
        strides = [s for s in _MONTH_STRIDES if s % calendar.step == 0] or [
            calendar.step * s for s in _MONTH_STRIDES
        ]
        # Ticks count from January of a round year, moved on to the data's own phase.
        phase = (self.anchor + _MONTHS_BEFORE_1970) % calendar.step - _MONTHS_BEFORE_1970
        ticks = _multiples(first, last, strides, room, phase)
        return calendar.times(np.array([first]) if ticks is None else ticks)

    def _days(self, low: float, high: float, room: int) -> pl.Series:
        daily = Calendar(Interval("1d"), pl.Date())
        first, last = daily.ticks(_times(daily, [low, high]))
        weekly = self.calendar.family == "days" and self.calendar.step % 7 == 0
        weekday = self.anchor % 7 if weekly else 0
        ticks = _multiples(
            first, last, [s for s in _DAY_STRIDES if s >= 7 or not weekly], room, weekday
        )
        if ticks is None:
            # The 4th of January is always in the first ISO week.
            ticks = daily.ticks(
                self._months(
                    low, high, room, Calendar(Interval("1mo"), pl.Date(), 4 if weekly else 1)
                )
            )
            ticks += (weekday - ticks % 7) * weekly
            if (ticks > first).sum() < _FEWEST_TICKS:
                ticks = np.arange(
                    first + 1 + (weekday - first - 1) % 7,
                    last + 1,
                    max((last - first) // 21, 1) * 7,
                )
        return daily.times(ticks)


class _Labels(ticker.Formatter):
    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar

    def format_ticks(self, values: list[float]) -> list[str]:
        """Label all ticks alike."""
        if self.calendar.dtype.is_integer():
            return [f"{value:.0f}" for value in values]
        times = _times(self.calendar, values)
        if self.calendar.family == "clock" and all(value % 1 == 0 for value in values):
            return labels(self.calendar, times.cast(pl.Date))
        return labels(self.calendar, times)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]


def label_time(axes: Axes, calendar: Calendar, times: pl.Series) -> None:
    """Put period ticks on the x axis, after drawing. `times` are some of the time points drawn."""
    example = times.head(1)
    anchor = int(calendar.ticks(example)[0])
    if isinstance(calendar.dtype, pl.Datetime):
        calendar = calendar.unbroken
        example = example.dt.replace_time_zone(None)
    axes.xaxis.set_major_locator(_Periods(calendar, anchor, len(labels(calendar, example)[0])))
    axes.xaxis.set_major_formatter(_Labels(calendar))
    axes.margins(x=0.02)
