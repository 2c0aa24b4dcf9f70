"""Read an index of written times, where the column as a whole changes what each one means."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from tsframe.arrays import Ints
from tsframe.errors import TimeError, shown
from tsframe.time.parse import Parsed, parse_times
from tsframe.time.spellings import split_fields

_FISCAL_SPAN = r"(?i)^(?:fy ?)?(?P<start>[0-9]{4}|[0-9]{2}) ?[-/–] ?(?P<end>[0-9]{4}|[0-9]{2})$"
_FISCAL_YEAR = r"(?i)^fy[- ']?([0-9]{4}|[0-9]{2})$"
_RANGE = r"^(.*[0-9].*?)(?: (?:-|–|to) |–).*[0-9].*$|^([0-9]{4}-[0-9]{2}-[^/]+)/[0-9]{4}-.*$"
_CLOCK_RANGE = r"^(.+ [0-9]{1,2}:[0-9]{2})-([0-9]{1,2}:[0-9]{2})$"
OFFSET = r"(?i)^(.*?[0-9]{1,2}:[0-9]{2}[0-9:.]*) ?(z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)$"
_NUMBERED_QUARTER = r"^((?:1[89]|2[01])[0-9]{2})[-/. ]?0?([1-4])$"
_PERIODS = {"1y": "years", "1q": "quarters", "1mo": "months", "1w": "weeks", "1d": "days"}


def read_written(
    text: pl.Series,
    day_first: bool | None = None,
    rows: Ints | None = None,
    *,
    interval_given: bool = False,
    zone_given: bool = False,
) -> Parsed:
    """Read an index without nulls. What the caller has stated settles what the text cannot."""
    text = spelled_as_quarters(text)
    distinct = text.unique(maintain_order=True)
    if distinct.is_empty():
        return parse_times(text)
    if (years := fiscal_years(distinct)) is not None:
        return Parsed(text.replace_strict(distinct, years))
    if not (starts := _range_starts(distinct)).equals(distinct):
        text, distinct = text.replace_strict(distinct, starts), starts.unique(maintain_order=True)
    if not zone_given and (local := _as_written(distinct, day_first)) is not None:
        return Parsed(text.replace_strict(distinct, local))
    parsed = parse_times(text, day_first, rows)
    if parsed.spelled is None:
        refuse_mixed_periods(distinct)
    if parsed.spelled == "1mo" and not interval_given:
        _refuse_month_and_day(distinct)
    return parsed


def spelled_as_quarters(text: pl.Series) -> pl.Series:
    """Respell `2023-3`, `2023.3` or `20233` as quarters, if the column's name says so."""
    if not re.search("quarter|qtr|quartal|trimest", text.name.lower()):
        return text
    quarter = text.str.extract(_NUMBERED_QUARTER, 2)
    # Quarters may also go by their first months, 1 and 4, or by their last, 3.
    by_month = text.str.contains("0[1-4]$").all() and set(quarter.unique()) in (
        {"1", "4"},
        {"3"},
        {"4"},
    )
    return (
        text
        if quarter.has_nulls() or by_month
        else text.str.replace(_NUMBERED_QUARTER, "${1} Q${2}")
    )


def fiscal_years(distinct: pl.Series) -> pl.Series | None:
    """Read `FY21`, or spans such as `2018/19` by their first year, if all are such."""
    year = distinct.str.extract(_FISCAL_YEAR)
    if year.has_nulls():
        span = distinct.str.extract_groups(_FISCAL_SPAN).struct.unnest()
        year, (start, end) = span["start"], span.cast(pl.Int64)
        marked = distinct.str.contains("(?i)^fy") | (year.str.len_chars() == 4)
        if year.has_nulls() or not (marked & ((end - start) % 100 == 1)).all():
            return None
        if len(distinct) == 1 and end[0] <= 12:  # as well a month
            return None
    return parse_times("Jan " + year).times.dt.year().cast(pl.Int64)


def _range_starts(distinct: pl.Series) -> pl.Series:
    # `00:00-01:00` looks like an offset from UTC, but offsets do not move with the clock.
    start, end = (distinct.str.extract(_CLOCK_RANGE, group) for group in (1, 2))
    clock = start.str.extract("([0-9:]+)$")
    if not start.has_nulls() and end.n_unique() == clock.n_unique() > 1:
        follows = end.head(-1) == clock.tail(-1)
        if end.n_unique() > 3 or follows.all():
            return start
    starts = distinct.str.replace(_RANGE, "${1}${2}")
    # `Jan - 2020` is no range.
    return starts if starts.str.contains("[0-9]{2}.*[0-9a-zA-Z]{2}.").all() else distinct


def _as_written(distinct: pl.Series, day_first: bool | None) -> pl.Series | None:
    """Return the local dates of daily times, which their offsets from UTC would displace."""
    if len(distinct) < 2 or distinct.head(1).str.extract(OFFSET).has_nulls():
        return None
    clock, offset = (distinct.str.extract(OFFSET, group) for group in (1, 2))
    if clock.has_nulls() or not offset.str.contains("[1-9]").any():
        return None
    if clock.str.extract("([0-9]{1,2}:.*)$").n_unique() > 1:
        return None
    local = parse_times(clock, day_first).times
    moved = offset.n_unique() > 1 and not clock.is_duplicated().any()
    return local if local.dtype == pl.Date or moved else None


def spelled_intervals(text: pl.Series) -> pl.Series:
    """Return the interval that each text's spelling implies, or null if it is no time."""
    distinct = text.unique()
    return text.replace_strict(distinct, split_fields(distinct)["spelled"], default=None)


def mixed_periods(spelled: pl.Series) -> list[str]:
    """Return the intervals of a column that mixes them. A day may stand for its month or week."""
    found = [interval for interval in _PERIODS if interval in spelled]
    return found if len(set(found) - ({"1d"} if "1y" not in found else set())) > 1 else []


def refuse_mixed_periods(text: pl.Series) -> None:
    """Refuse a column that holds, say, both months and their years' totals."""
    spelled = spelled_intervals(text)
    if found := mixed_periods(spelled):
        kinds = [
            f"{_PERIODS[one]} such as {shown(text.filter(spelled == one)[0])}" for one in found
        ]
        raise TimeError(
            f"{text.name!r} mixes frequencies: {' and '.join(kinds)}. Keep one kind of row, as a "
            f"reader does given interval={found[-1]!r} or interval={found[0]!r}."
        )


def _refuse_month_and_day(distinct: pl.Series) -> None:
    """Refuse `Mar 11`, `Mar 12`, …: in monthly data it is the name that changes from row to row."""
    parts = distinct.str.extract_groups(r"^(\p{L}+)\.?([-/ ]?)(0[1-9]|[12][0-9]|3[01])$")
    name, gap, number = parts.struct.unnest()
    if name.has_nulls() or re.search("year|month|quarter", distinct.name.lower()):
        return
    years_apart = int(np.ptp(number.cast(pl.Int64).to_numpy()))
    if 2 * (name == name.shift()).sum() >= len(name) or years_apart > 2 * len(name):
        year, day = (f"%b{gap[0]}%{code}" for code in "yd")
        raise TimeError(
            f"The dates in {distinct.name!r}, such as {shown(distinct[0])}, are ambiguous: they "
            f"can be a month and a year, or a month and a day. Give a reader date_format={year!r} "
            f"or date_format={day!r}; or, for years, state interval=."
        )
