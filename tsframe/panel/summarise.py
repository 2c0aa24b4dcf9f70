"""Aggregate over keys and over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arguments import require_columns
from tsframe.errors import ArgumentError, ColumnError, counted, warn
from tsframe.panel.construct import build
from tsframe.panel.expressions import evaluate
from tsframe.panel.panel import Panel
from tsframe.panel.sums import null_if_all_missing, null_if_any_missing, summed_inputs
from tsframe.time.calendar import Calendar, physical, unit_ns, zone_of
from tsframe.time.infer import ALWAYS, WorkingTime
from tsframe.time.interval import DAY_NS, Interval, measure
from tsframe.time.labels import label_of

_HOUR_NS = DAY_NS // 24


class Bins(NamedTuple):
    """The longer periods that `index_by` gathers time points into."""

    interval: Interval
    week_start: int = 0

    def of(self, times: pl.Series) -> pl.Series:
        """Return the first moment of each time point's period."""
        family, size = measure(self.interval)
        if (year := self.interval._fiscal) and times.dtype.is_temporal():
            months = year.months(physical(times.dt.date()))
            first = year.first_days(months - year.place(months) % size)
            return pl.Series(times.name, first).cast(pl.Date)
        if (
            times.dtype.is_integer()
            and not year
            and (family == "integer" or self.interval.endswith("y"))
        ):
            width = size if family == "integer" else size // 12
            return times // width * width
        if times.dtype == pl.Datetime and family == "clock":
            if size <= _HOUR_NS or not zone_of(times.dtype):
                return times.dt.truncate(str(self.interval))
            # A longer period holds both of the hours that a clock change repeats.
            clock = times.dt.replace_time_zone(None).dt.truncate(str(self.interval))
            return Calendar(self.interval, times.dtype, local=True).times(
                physical(clock), times.name
            )
        if times.dtype.is_temporal() and family in ("months", "days"):
            shift = self.week_start if self.interval.endswith("w") else 0
            days = times.dt.date().dt.offset_by(f"-{shift}d")
            return days.dt.truncate(str(self.interval)).dt.offset_by(f"{shift}d")
        raise ArgumentError(
            f"An index of type {times.dtype} cannot be gathered into periods of "
            f"{str(self.interval)!r}. Dates take '1d' or longer, and integers '10i' or '10y'."
        )


def summarise(
    panel: Panel, groups: tuple[str, ...], bins: Bins | None, expressions: Sequence[pl.Expr]
) -> Panel:
    """Return one row for each group and time, or period of time, warning of incomplete sums."""
    result = summary(panel, groups, bins, [*map(null_if_all_missing, expressions)])
    summed = [expression for expression in expressions if summed_inputs(expression)]
    if summed and any(column.has_nulls() for column in panel.data):
        strict = summary(panel, groups, bins, [*map(null_if_any_missing, summed)])
        _warn_of_partial_sums(result, strict)
    if summed and bins is not None:
        _warn_of_partial_periods(panel, bins)
    return result


def _warn_of_partial_sums(result: Panel, strict: Panel) -> None:
    for column in strict.data:
        partial = column.is_null() & result.data[column.name].is_not_null()
        if partial.any():
            first = label_of(result.calendar, result.ticks[partial.arg_true()[0]])
            warn(
                f"{counted(int(partial.sum()), 'sum')} in {column.name!r} left out missing values, "
                f"the first at {first}. Estimate them with interpolate(), or write "
                ".fill_null(0).sum() if they mean zero."
            )


def _warn_of_partial_periods(panel: Panel, bins: Bins) -> None:
    """Warn if the step before the data, or the one after, is in the same period as the data."""
    calendar = panel.calendar
    if not (calendar.regular and panel.height) or _is_sparse(panel):
        return
    first, last = panel.ticks.min(), panel.ticks.max()
    edges = np.array([first - calendar.step, first, last, last + calendar.step])
    periods = bins.of(calendar.times(edges))
    partial = [end for end, k in (("first", 0), ("last", 2)) if periods[k] == periods[k + 1]]
    if partial:
        warn(
            f"The data run from {label_of(calendar, first)} to {label_of(calendar, last)}, and so "
            f"cover only part of the {' and the '.join(partial)} period of {str(bins.interval)!r}, "
            "whose sum is too small. Keep whole periods with filter_index()."
        )


def _is_sparse(panel: Panel) -> bool:
    """Tell whether most steps have no row, as with events, whose ends say nothing of coverage."""
    steps = np.ptp(panel.ticks) // panel.calendar.step + 1
    return bool(panel.data[panel.index].n_unique() * 2 < steps)


def summary(
    panel: Panel, groups: tuple[str, ...], bins: Bins | None, expressions: Sequence[pl.Expr]
) -> Panel:
    """Compute the expressions, just as they are, for each group and time."""
    if not expressions:
        raise ArgumentError("summarise() got nothing to compute; write y=pl.col('y').sum().")
    data, index = panel.copied().data, panel.index
    key = tuple(name for name in groups if name != index)
    if bins is not None:
        data = data.with_columns(bins.of(data[index]))
    # On sorted rows, the in-memory engine adds in one order whatever its number of threads.
    ordered = data.sort(*key, index, maintain_order=True).lazy().group_by(*key, index)
    result = evaluate(
        data, lambda *made: ordered.agg(made).collect(engine="in-memory"), *expressions
    )
    for name, dtype in result.schema.items():
        if dtype == pl.List and data.schema.get(name) != pl.List:
            raise ColumnError(
                f"{name!r} has several values for each time. End its expression with an "
                "aggregation such as .sum() or .mean()."
            )
    if bins is None:
        return build(result, index, key, previous=panel.calendar)
    return build(
        result, index, key, interval=bins.interval, working=_still_working(panel.calendar, bins)
    )


def _still_working(calendar: Calendar, bins: Bins) -> WorkingTime:
    """Keep a calendar's opening hours in periods within a day, and its days in whole ones."""
    family, size = measure(bins.interval)
    if not calendar.hours or not (family == "clock" or bins.interval == "1d"):
        return ALWAYS
    opens, closes = (end * unit_ns(calendar.dtype) for end in calendar.hours)
    if family == "clock" and DAY_NS % size == 0:
        return WorkingTime(calendar.holidays, calendar.weekdays, (opens - opens % size, closes))
    every_day = len(calendar.weekdays) == 7 and not calendar.holidays
    overnight = closes > DAY_NS
    return (
        ALWAYS
        if family == "clock" or every_day or overnight
        else WorkingTime(calendar.holidays, calendar.weekdays)
    )


def count(panel: Panel, columns: tuple[str, ...], bins: Bins | None = None) -> pl.DataFrame:
    """Count rows by some columns. Counting by keys never copies windows."""
    require_columns(columns, panel.columns)
    name = "n"
    while name in columns:
        name += "n"
    if set(columns) <= set(panel.key):
        table = pl.DataFrame([*panel.unit_keys, pl.Series(".rows", panel.lengths)])
    else:
        table = panel.copied().data.with_columns(pl.lit(1, pl.Int64).alias(".rows"))
        if bins is not None:
            table = table.with_columns(bins.of(table[panel.index]))
    total = pl.col(".rows").sum().alias(name)
    if not columns:
        return table.select(total)
    return table.group_by(columns).agg(total).sort(columns, nulls_last=True)
