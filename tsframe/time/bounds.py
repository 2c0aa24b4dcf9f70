"""Select the time points between two bounds, written as periods or given as values."""

from __future__ import annotations

from datetime import date, datetime
from numbers import Integral

import polars as pl

from tsframe.errors import ArgumentError, shown
from tsframe.time.calendar import zone_of
from tsframe.time.parse import parse_times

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
