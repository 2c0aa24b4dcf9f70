"""Keep the local clock of times that are written with their offsets from UTC."""

from __future__ import annotations

import zoneinfo
from datetime import datetime, timedelta

import polars as pl

from tsframe.time.parse import parse_times
from tsframe.time.written import OFFSET

# Many zones share their offsets. These are tried first, so that the one chosen is well known.
_WELL_KNOWN = (
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    *(f"Europe/{city}" for city in ("London", "Berlin", "Helsinki")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Kolkata"),
)


def written_clock(text: pl.Series, day_first: bool | None = None) -> pl.Series:
    """Return the times without their offsets."""
    return parse_times(text.str.extract(OFFSET, 1), day_first).times.cast(pl.Datetime("us"))


def in_written_zone(
    text: pl.Series, times: pl.Series, day_first: bool | None = None
) -> pl.Series | None:
    """Return `times`, which are in UTC, in a zone whose clock reads as `text` does, if any does."""
    clock = written_clock(text, day_first)
    shifts = (
        pl.DataFrame({"time": times, "shift": clock - times.dt.replace_time_zone(None)})
        .drop_nulls()
        .sort("time")
    )
    hours = shifts["shift"].unique().dt.total_minutes() / 60
    if len(hours) == 1 and hours[0] % 1 == 0 and -12 <= hours[0] <= 14:
        return times.dt.convert_time_zone(f"Etc/GMT{-int(hours[0]):+}") if hours[0] else times
    shift = pl.col("shift")
    edges: list[tuple[datetime, timedelta]] = shifts.filter(
        shift.ne_missing(shift.shift(1)) | shift.ne_missing(shift.shift(-1))
    ).rows()
    for name in (*_WELL_KNOWN, *sorted(z for z in zoneinfo.available_timezones() if "/" in z)):
        zone = zoneinfo.ZoneInfo(name)
        if all(time.astimezone(zone).utcoffset() == offset for time, offset in edges):
            local = times.dt.convert_time_zone(name)
            if local.dt.replace_time_zone(None).equals(clock, check_names=False):
                return local
    return None
