"""Implicit gaps, lags and future time points: the verbs that follow the calendar."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import choice, require_columns
from tsframe.arrays import Floats, Ints, count_between, gather, owners, ranges
from tsframe.errors import ColumnError, GapError, counted, shown
from tsframe.panel.expressions import evaluate, within
from tsframe.panel.gap_advice import gap_advice
from tsframe.panel.keys import describe, match, repeated, take_or_null
from tsframe.panel.panel import Panel
from tsframe.time.infer import steps_within
from tsframe.time.labels import label_of

_ADDED = ".added"


class Gaps(NamedTuple):
    """Runs of absent time points: their series, first tick and length."""

    series: Ints
    first: Ints
    length: Ints


def find_gaps(panel: Panel, full: bool | str = False) -> Gaps:
    """Find the gaps in a panel without windows. `full` extends series to the frame's ends."""
    panel.require_regular("Finding gaps")
    if not isinstance(full, bool):
        full = choice("full", full, ("start", "end"))
    ticks, step, offsets = panel.ticks, panel.calendar.step, panel.offsets
    if not ticks.size:
        return Gaps(ticks, ticks, ticks)
    steps = steps_within(ticks, offsets)
    before = np.flatnonzero(steps > step)
    owner = np.searchsorted(offsets, before, side="right") - 1
    parts = [Gaps(owner, ticks[before] + step, steps[before] // step - 1)]
    series, first, last = np.arange(len(offsets) - 1), ticks[offsets[:-1]], ticks[offsets[1:] - 1]
    if full in (True, "start"):
        lead = (first - first.min()) // step
        parts.append(Gaps(series, first - lead * step, lead))
    if full in (True, "end"):
        parts.append(Gaps(series, last + step, (last.max() - last) // step))
    gaps = Gaps(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((gaps.first, gaps.series))
    order = order[gaps.length[order] > 0]
    return Gaps(*(part[order] for part in gaps))


def has_gaps(panel: Panel, full: bool | str) -> pl.DataFrame:
    """Return the keys, and whether each series has gaps."""
    gapped = np.zeros(len(panel.lengths), dtype=bool)
    gapped[find_gaps(panel, full).series] = True
    return pl.DataFrame([*panel.series_keys, pl.Series(".gaps", gapped)])


def count_gaps(panel: Panel, full: bool | str) -> pl.DataFrame:
    """Return one row for each run of absent time points."""
    gaps, calendar = find_gaps(panel, full), panel.calendar
    return pl.DataFrame(
        [
            *repeated(panel.series_keys, gaps.series),
            calendar.times(gaps.first, ".from"),
            calendar.times(gaps.first + (gaps.length - 1) * calendar.step, ".to"),
            pl.Series(".n", gaps.length),
        ]
    )


def scan_gaps(panel: Panel, full: bool | str) -> Panel:
    """Return the absent rows' keys and times."""
    gaps = find_gaps(panel, full)
    limits.require_within(
        sum(gaps.length.tolist()),
        limits.CREATED_ROWS,
        f"At the interval {str(panel.calendar.interval)!r}, filling the gaps would create {{}} "
        "rows",
        "If that interval is finer than the data's, round the index or aggregate with index_by().",
    )
    return _time_points(panel, panel.series_keys, gaps)


def _time_points(panel: Panel, keys: pl.DataFrame, runs: Gaps) -> Panel:
    run = owners(runs.length)
    ticks = runs.first[run] + ranges(0, runs.length) * panel.calendar.step
    columns = [*repeated(keys, runs.series[run]), panel.calendar.times(ticks, panel.index)]
    return Panel(pl.DataFrame(columns), panel.index, tuple(keys.columns), panel.calendar)


def fill_gaps(panel: Panel, full: bool | str, values: Mapping[str, Any]) -> Panel:
    """Add the absent rows, with `values` or else nulls."""
    require_columns(values, panel.data.columns)
    for name in set(values) & {panel.index, *panel.key}:
        raise ColumnError(f"{name!r} is the index or a key, which fill_gaps() fills itself.")
    added = scan_gaps(panel, full).data.with_columns(pl.lit(True).alias(_ADDED))
    data = pl.concat([panel.data, added], how="diagonal")
    data = data.sort([*panel.key, panel.index], nulls_last=True)
    for name, value in values.items():
        if isinstance(value, str) and panel.data.schema[name].is_numeric():
            raise ColumnError(f"{name}={shown(value)} is text, but the column holds numbers.")
        filler = within(value if isinstance(value, pl.Expr) else pl.lit(value), panel.key)
        filled = pl.when(pl.col(_ADDED)).then(filler).otherwise(data[name]).alias(name)
        data = evaluate(data, data.with_columns, filled)
    return panel.with_data(data.drop(_ADDED))


def require_gapless(panel: Panel, verb: str) -> None:
    """Refuse series or windows with implicit gaps."""
    panel.require_regular(verb)
    if panel.gapless:
        return
    step = panel.calendar.step
    gap_follows = steps_within(panel.ticks, panel.offsets) > step
    gapped = np.flatnonzero(count_between(gap_follows, panel.units.start, panel.units.end - 1))
    if gapped.size:
        start = panel.units.start[gapped[0]]
        absent = panel.ticks[start + gap_follows[start:].argmax()] + step
        raise GapError(
            f"{verb} needs a row for every step of {str(panel.calendar.interval)!r}, but there are "
            f"gaps in {counted(gapped.size, 'series', 'series')}: "
            f"{describe(panel.unit_keys, int(gapped[0]))} has no row for "
            f"{label_of(panel.calendar, absent)}. {gap_advice(panel.without_windows())}"
        )


def earlier_rows(panel: Panel, steps: int, seasonal: bool = False) -> Ints:
    """Return the row `steps` before each row of `data` in time, or -1.

    With `seasonal`, holidays count as steps, and the hours are those of the local clock.
    """
    if seasonal and panel.calendar.skips and panel.data.height:
        ticks, series = panel.calendar.unbroken_ticks(panel.ticks), panel.series_of_rows()
        wanted = pl.DataFrame({"series": series, "tick": ticks - steps * panel.calendar.step})
        known = pl.DataFrame({"series": series, "tick": ticks})
        first = np.flatnonzero(known.select(pl.struct(pl.all()).is_first_distinct()).to_series())
        return np.asarray(np.append(first, -1)[match(wanted, known[first])])
    if not panel.gapless:
        return panel.locate(panel.series_of_rows(), panel.ticks - steps * panel.calendar.step)
    rows = np.arange(panel.data.height) - steps
    rows[ranges(panel.offsets[:-1], np.minimum(np.diff(panel.offsets), steps))] = -1
    return rows


def lagged(panel: Panel, column: str, steps: int, seasonal: bool) -> pl.Series:
    """Return a column's value `steps` earlier in the same series."""
    panel.require_regular("A lag")
    require_columns([column], panel.data.columns)
    return take_or_null(panel.data[column], earlier_rows(panel, steps, seasonal))


def require_horizon(steps: int, series: int) -> None:
    """Refuse a horizon that would make too many rows."""
    remedy = "Use a shorter horizon or fewer series."
    limits.require_within(
        steps * series,
        limits.CREATED_ROWS,
        f"{counted(steps, 'step')} for {counted(series, 'series', 'series')} are {{}} rows",
        remedy,
    )
    limits.require_within(steps, limits.HORIZON, "The horizon is {} steps", remedy)


def future_rows(panel: Panel, steps: int) -> Panel:
    """Return the next time points of each series or window."""
    count = len(panel.lengths)
    require_horizon(steps, count)
    first = panel.ticks[panel.units.end - 1] + panel.calendar.step
    return _time_points(
        panel, panel.unit_keys, Gaps(np.arange(count), first, np.full(count, steps))
    )


def change(panel: Panel, column: str, steps: int, seasonal: bool) -> Floats:
    """Return a column less its value `steps` earlier in the same series."""
    panel.require_regular("A difference")
    values = panel.numbers(column)
    return np.asarray(values - gather(values, earlier_rows(panel, steps, seasonal)))
