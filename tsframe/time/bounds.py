"""Select the time points between two bounds, written as periods or given as values."""

from __future__ import annotations

from bisect import bisect_right
from datetime import date, datetime
from numbers import Integral

import numpy as np
import polars as pl

from tsframe.errors import ArgumentError, shown
from tsframe.time.calendar import Calendar, zone_of
from tsframe.time.parse import parse_times
from tsframe.time.seasons import coverage, local_microseconds

Bound = str | int | date | None


def between(times: pl.Series, start: Bound, end: Bound) -> pl.Series:
    """Tell which times lie from the first moment of `start` to the last moment of `end`."""
    keep = pl.repeat(True, len(times), eager=True)
    if start is not None:
        scale, first, _ = _extent(times, start, "start")
        keep &= scale >= first
    if end is not None:
        scale, first, after = _extent(times, end, "end")
        keep &= scale <= first if after is None else scale < after
    return keep


def _extent(times: pl.Series, bound: object, name: str) -> tuple[pl.Series, object, object]:
    """Return comparable times, the bound's first moment and, for a period, the moment after."""
    if times.dtype.is_integer():
        if isinstance(bound, Integral) or (isinstance(bound, str) and bound.strip().isdecimal()):
            return times, int(bound), None
        raise ArgumentError(f"{name} is {shown(bound)}, but the index holds integers; give one.")
    if not isinstance(bound, str | Integral | date):
        raise ArgumentError(f"{name} is {shown(bound)}; give a date, or text such as '2016 Q1'.")
    text = bound.isoformat() if isinstance(bound, date) else str(bound)
    moment, spelled = parse_times(pl.Series([text]))
    scale = times.cast(pl.Datetime("us", zone_of(times.dtype)))
    if zone_of(moment.dtype):
        if not zone_of(times.dtype):
            raise ArgumentError(f"{name} is {text!r}, but the index has no time zone; drop it.")
        return scale.dt.convert_time_zone("UTC"), moment[0], None
    scale, moment = scale.dt.replace_time_zone(None), moment.cast(pl.Datetime("us"))
    if isinstance(bound, datetime) or ":" in text:
        return scale, moment[0], None
    return scale, moment[0], moment.dt.offset_by(spelled or "1d")[0]


def checked_time(name: str, value: object) -> str | int:
    """Return a time argument as text or a number, which can be stored and compared."""
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item() if value.dtype != "M8[D]" else value.item()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not isinstance(value, str | date):
        raise ArgumentError(f"{name} is {shown(value)}; give a date, or text such as '2020-03'.")
    text = value.isoformat() if isinstance(value, date) else value
    if text.strip().isdecimal():
        return int(text)
    parse_times(pl.Series([text]))
    return text


def extent_on(calendar: Calendar, time: str | int) -> tuple[int, int]:
    """Return a checked time's first moment and the one after its last, as `coverage` counts."""
    if calendar.family == "integer":
        if isinstance(time, str):
            raise ArgumentError(
                f"The time {time!r} is a date, but the index holds integers; give one."
            )
        return time, time + 1
    moment, spelled = parse_times(pl.Series([str(time)]))
    if zone_of(moment.dtype):
        moment = moment.dt.convert_time_zone(zone_of(calendar.dtype) or "UTC")
    first = int(local_microseconds(moment)[0])
    if ":" in str(time):
        return first, first + 1
    return first, int(local_microseconds(moment.dt.offset_by(spelled or "1d"))[0])


def tick_at(calendar: Calendar, moment: int, anchor: int) -> int:
    """Return the last tick, in phase with `anchor`, whose step begins by a moment."""

    def begins(steps: int) -> int:
        return int(coverage(calendar, np.array([anchor + steps * calendar.step]))[0][0])

    low, high = -1, 1
    while begins(high) <= moment:
        low, high = high, high + high // 2 + 1
    while begins(low) > moment:
        low, high = low + low // 2 - 1, low
    steps = low + bisect_right(range(low, high), moment, key=begins) - 1
    return anchor + steps * calendar.step
