"""The times at which a backtest's windows end."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from tsframe.arguments import whole_number
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, NoRowsError, shown
from tsframe.panel.panel import Panel
from tsframe.time.bounds import checked_time, extent_on, tick_at
from tsframe.time.calendar import Calendar, months_of, physical
from tsframe.time.interval import is_calendar_span, measure, parse_interval, steps_in
from tsframe.time.labels import label_of
from tsframe.time.seasons import DAY_US, coverage


def origin_ticks(
    panel: Panel, step: int | str, holdout: int | str, last: Any, origins: Any
) -> Ints:
    """Return the ascending ticks that `last=` or `origins=` asks for."""
    panel.require_regular("last= or origins=")
    if last is not None and origins is not None:
        raise ArgumentError("Both last= and origins= are given. Keep one.")
    if not panel.height:
        raise NoRowsError(
            "The frame has no rows to make windows of. Check the filter that made it."
        )
    calendar, first, end = panel.calendar, int(panel.ticks.min()), int(panel.ticks.max())
    latest = int(_back(calendar, end, holdout, np.array([1]))[0])
    if origins is None:
        most = min(whole_number("last", last), (end - first) // calendar.step + 1)
        return np.unique(_back(calendar, latest, step, np.arange(most)))
    if step != 1:
        raise ArgumentError(f"step is {shown(step)}, but origins= sets the times. Leave step out.")
    given = origins if isinstance(origins, Iterable) and not isinstance(origins, str) else [origins]
    ticks = []
    for origin in given:
        after = extent_on(calendar, checked_time("An origin", origin))[1]
        ticks.append(tick_at(calendar, after - 1, end))
        if not first <= ticks[-1] <= latest:
            raise ArgumentError(
                f"The origin {shown(origin)} is outside the "
                f"data{', less the holdout' * (latest < end)}. Give times from "
                f"{label_of(calendar, first)} to {label_of(calendar, latest)}."
            )
    if not ticks:
        raise ArgumentError("origins is empty; give at least one time.")
    return np.unique(ticks)


def _back(calendar: Calendar, tick: int, span: int | str, times: Ints) -> Ints:
    """Return the ticks that lie some multiples of a count or a span before another."""
    steps = steps_in(span, calendar.interval, "step", least=0)
    by_date = is_calendar_span(span, calendar.interval) and calendar.family != "months"
    if not by_date or (not calendar.skips and measure(parse_interval(span))[0] != "months"):
        return np.asarray(tick - times * steps * calendar.step)
    family, size = measure(parse_interval(span))
    start, following = coverage(calendar, np.array([tick, tick + calendar.step]))[0]
    # The last step of a month stays the last, however long the earlier months are.
    closes_month = (
        family == "months" and np.ptp(months_of(np.array([start, following]) // DAY_US)) > 0
    )
    moment = pl.Series([following if closes_month else start]).cast(pl.Datetime("us"))
    moment = moment.dt.truncate("1mo") if closes_month else moment
    unit = "mo" if family == "months" else "d"
    shifts = pl.Series([f"-{k * size}{unit}" for k in times.tolist()])
    moments = (
        physical(pl.select(pl.lit(moment).dt.offset_by(pl.lit(shifts))).to_series()) - closes_month
    )
    return np.array([tick_at(calendar, int(earlier), tick) for earlier in moments])
