"""Print time points as the periods that they stand for."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.time.calendar import Calendar
from tsframe.time.interval import measure


def labels(calendar: Calendar, times: pl.Series) -> list[str]:
    """Return `1998`, `1998 Q1`, `1998 Jan`, `1998 W01` or ISO text for each time point."""
    if times.dtype.is_integer():
        return list(times.cast(pl.String))
    family, size = measure(calendar.interval)
    if calendar.fiscal:
        return calendar.fiscal.labels(calendar.ticks(times), size)
    if family == "months":
        pattern = "%Y" if size % 12 == 0 else "%Y Q%q" if size % 3 == 0 else "%Y %b"
    elif family == "days" and size % 7 == 0:
        pattern = "%G W%V"
    elif times.dtype == pl.Date or (
        family in ("days", "business", "semimonths") and calendar.clock == 0
    ):
        pattern = "%Y-%m-%d"
    else:
        whole_minutes = bool((times.dt.truncate("1m") == times).all())
        pattern = "%Y-%m-%d %H:%M" if whole_minutes else "%Y-%m-%d %H:%M:%S%.f"
    return list(times.dt.to_string(pattern))


def label_of(calendar: Calendar, tick: int) -> str:
    """Return the label of one tick."""
    return labels(calendar, calendar.times(np.array([tick], dtype=np.int64)))[0]
