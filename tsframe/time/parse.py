"""Read a column of written dates, settling its ambiguities from the whole column."""

from __future__ import annotations

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Bools, Ints
from tsframe.errors import TimeError, shown
from tsframe.time.calendar import first_days
from tsframe.time.infer import infer_calendar
from tsframe.time.spellings import split_fields

_DAY_US = 86_400 * 10**6
_YEARS_AHEAD = 15
_WEEK_WORDS = re.compile(r"week(?!day)|woche|semaine|semana|settimana|(?<![a-z])(wk|kw)(?![a-z])")


class Parsed(NamedTuple):
    """Time points, and the interval that their spelling implies."""

    times: pl.Series
    spelled: str | None = None


class _Reading(NamedTuple):
    microseconds: Ints
    valid: Bools


def parse_times(text: pl.Series, day_first: bool | None = None, rows: Ints | None = None) -> Parsed:
    """Read text as Dates or Datetimes. `rows` numbers the values for error messages."""
    text = text.cast(pl.String)
    distinct = text.drop_nulls().unique(maintain_order=True)
    if distinct.is_empty():
        return Parsed(text.cast(pl.Date))
    fields = split_fields(distinct)
    if _numbers_weeks(distinct, fields):
        fields = fields.with_columns(week="month", month=None, spelled=pl.lit("1w"))
    open_order = day_first is None and fields["first"].is_not_null().any()
    orders = (True, False) if open_order else (bool(day_first),)
    readings = [_read(fields, order) for order in orders]
    usable = [reading for reading in readings if reading.valid.all()]
    if not usable:
        best = max(readings, key=lambda reading: int(reading.valid.sum()))
        raise _unreadable(text, distinct, fields, int(best.valid.argmin()), rows)
    reading = usable[0] if len(usable) == 1 else _more_regular(usable, distinct)
    if open_order:
        _refuse_year_first(reading, fields, distinct)
    times = _as_series(reading.microseconds, fields, distinct)
    spellings = fields["spelled"].unique()
    return Parsed(
        text.replace_strict(distinct, times, default=None, return_dtype=times.dtype),
        spellings[0] if len(spellings) == 1 else None,
    )


def _numbers_weeks(distinct: pl.Series, fields: pl.DataFrame) -> bool:
    """Tell whether `202401` or `2024-01` is a week, as the column's name may say."""
    return bool(
        _WEEK_WORDS.search(distinct.name.lower())
        and fields["spelled"].eq_missing("1mo").all()
        and not distinct.str.contains(r"\p{L}").any()
    )


def _read(fields: pl.DataFrame, day_first: bool) -> _Reading:
    def field(*names: str, default: int) -> Ints:
        return fields.select(pl.coalesce(*names).fill_null(default)).to_series().to_numpy()

    year = _with_century(field("year", default=1970), field("short_year", default=False))
    quarter = field("quarter", default=1)
    month = field("month", "other" if day_first else "first", default=1) + 3 * (quarter - 1)
    day = field("day", "first" if day_first else "other", default=1)
    months = (year - 1970) * 12 + month - 1
    days = first_days(months) + day - 1
    valid = fields["spelled"].is_not_null().to_numpy() & (year >= 1) & (day >= 1)
    valid &= (month >= 1) & (month <= 12) & (days < first_days(months + 1))

    weekly, week = fields["week"].is_not_null().to_numpy(), field("week", default=1)
    monday = _first_monday(year) + 7 * (week - 1)
    valid &= (week >= 1) & (monday < _first_monday(year + 1))
    days = np.where(weekly, monday, days)

    hour, minute, second = (field(name, default=0) for name in ("hour", "minute", "second"))
    half = fields["half"].fill_null("").to_numpy()
    valid &= (minute < 60) & (second < 60) & np.where(half == "", hour <= 24, hour <= 12)
    valid &= (hour < 24) | (minute + second == 0)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    fraction = fields["fraction"].fill_null("").str.pad_end(6, "0").str.head(6).cast(pl.Int64)
    seconds = (hour * 60 + minute - _offset_minutes(fields["offset"])) * 60 + second
    return _Reading(days * _DAY_US + seconds * 10**6 + fraction.to_numpy(), valid)


def _with_century(year: Ints, short: Bools) -> Ints:
    """Place two-digit years in the century that ends a little after today."""
    latest = date.today().year + _YEARS_AHEAD
    return np.where(short, latest - (latest - year) % 100, year)


def _first_monday(year: Ints) -> Ints:
    fourth_of_january = first_days((year - 1970) * 12) + 3
    return np.asarray(fourth_of_january - (fourth_of_january + 3) % 7)


def _offset_minutes(offset: pl.Series) -> Ints:
    digits = offset.str.replace_all("[^0-9]", "").fill_null("").str.pad_end(4, "0")
    value = digits.cast(pl.Int64).to_numpy()
    west = offset.str.starts_with("-").fill_null(False).to_numpy()
    return np.asarray((value // 100 * 60 + value % 100) * np.where(west, -1, 1))


def _as_series(microseconds: Ints, fields: pl.DataFrame, distinct: pl.Series) -> pl.Series:
    zoned = fields["offset"].is_not_null()
    if zoned.all():
        return pl.Series(microseconds).cast(pl.Datetime("us", "UTC"))
    if zoned.any():
        raise TimeError(
            f"{distinct.name!r} mixes times with a UTC offset, such as "
            f"{shown(distinct.filter(zoned)[0])}, and times without one, such as "
            f"{shown(distinct.filter(~zoned)[0])}. Write them all one way."
        )
    if np.any(microseconds % _DAY_US):
        return pl.Series(microseconds).cast(pl.Datetime("us"))
    return pl.Series(microseconds // _DAY_US).cast(pl.Date)


def _more_regular(readings: list[_Reading], distinct: pl.Series) -> _Reading:
    differs = readings[0].microseconds != readings[1].microseconds
    if not differs.any():
        return readings[0]
    filled = [_share_filled(reading.microseconds) for reading in readings]
    worse, better = sorted(filled)
    if (better == 1 and worse < 1) or (better >= 0.75 and worse <= 0.25):
        return readings[filled.index(better)]
    if distinct.str.contains(r"^[0-9]+\.[0-9]+\.[0-9]+ [0-9:]+$").all():
        return readings[0]  # whoever writes dots and a 24-hour clock puts the day first
    raise TimeError(
        f"The dates in {distinct.name!r}, such as {shown(distinct[int(differs.argmax())])}, are "
        "ambiguous: they can be read day first or month first. Give day_first=True or "
        "day_first=False."
    )


def _refuse_year_first(reading: _Reading, fields: pl.DataFrame, distinct: pl.Series) -> None:
    """Refuse `24-03-11`, `24-03-12`, …, which make a likelier series with the year first."""
    if (
        len(distinct) < 2
        or not distinct.str.contains(r"^[0-9]{2}[-/.][0-9]{2}[-/.][0-9]{2}\b").all()
    ):
        return
    other = _read(
        fields.with_columns(year="first", month="other", day="year", first=None, other=None), True
    )
    days = reading.microseconds.astype("M8[us]").astype("M8[D]")
    # Yearly data are dated by a month's first or last day.
    at_edges = ((days - 1).astype("M8[M]") != (days + 1).astype("M8[M]")).all()
    past = other.microseconds.max() < (date.today().year - 1968) * 366 * _DAY_US
    if (
        other.valid.all()
        and past
        and not at_edges
        and np.ptp(other.microseconds) < np.ptp(reading.microseconds) / 4
    ):
        mark = distinct[0][2]
        raise TimeError(
            f"The dates in {distinct.name!r}, such as {shown(distinct[0])}, are ambiguous: the "
            f"year can be first or last. Give a reader date_format='%y{mark}%m{mark}%d', or for "
            "the year last give day_first=."
        )


def _share_filled(microseconds: Ints) -> float:
    times = pl.Series(np.unique(microseconds)).cast(pl.Datetime("us"))
    calendar = infer_calendar(times, np.array([0, len(times)]))
    ticks = calendar.ticks(times)
    return float(len(ticks) / ((ticks[-1] - ticks[0]) // calendar.step + 1))


def _unreadable(
    text: pl.Series, distinct: pl.Series, fields: pl.DataFrame, bad: int, rows: Ints | None
) -> TimeError:
    value, found = distinct[bad], fields.row(bad, named=True)
    position = int(text.index_of(value) or 0)
    place = f"{shown(value)}" + (
        f" in {text.name!r}, row {position if rows is None else rows[position]},"
        if text.name
        else ""
    )
    if found["week"] is not None:
        year = np.array([found["year"]])
        weeks = int((_first_monday(year + 1) - _first_monday(year))[0]) // 7
        return TimeError(f"{place} is no week: {found['year']} has {weeks} ISO weeks. Correct it.")
    if found["spelled"] is not None:
        return TimeError(f"{place} is not a date that exists, read like the others. Correct it.")
    return TimeError(
        f"{place} is not a date. Correct or remove it; dates may be written as 2020-01-31, "
        "31/01/2020, Jan 2020, 2020 Q1, 2020M01 or 2020-W05. The readers take "
        "date_format= and skip_rows=."
    )
