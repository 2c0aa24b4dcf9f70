"""Read the cells of a file's index as time points."""

from __future__ import annotations

import re
from datetime import datetime

import numpy as np
import polars as pl

from tsframe.arrays import Ints
from tsframe.errors import TimeError, counted, shown, warn
from tsframe.io.grid import Request, canonical
from tsframe.time.index import packed_dates
from tsframe.time.parse import Parsed, parse_times
from tsframe.time.parts import clock_text, date_text, epidemiological_weeks, roles_of
from tsframe.time.written import read_written, refuse_mixed_periods, spelled_as_quarters

_TIME_WORDS = re.compile("dat|day|week|month|quarter|period|time|^ds$")
_EPOCH_WORDS = re.compile("dat|time|epoch|unix|^[dt]s$")
# From 1990 to 2060.
_EPOCH_SECONDS = (631_152_000, 2_840_140_800)
SERIAL_DAYS = (10_000, 80_000)


def read_index(cells: pl.DataFrame, rows: Ints, request: Request, epoch: int) -> Parsed:
    """Return the time points of one column or several; `rows` numbers them for error messages."""
    for text in cells:
        if text.has_nulls():
            row = rows[text.is_null().arg_max()]
            raise TimeError(
                f"{text.name!r} is empty in {counted(text.null_count(), 'row')}, the first of them "
                f"row {row}. Fill in the dates, or leave rows out with skip_rows=[{row}]."
            )
    if request.date_format == "%s" and cells.width == 1:
        return Parsed(_from_epoch(cells.to_series(), rows))
    if request.date_format is not None:
        text = cells.select(pl.concat_str(pl.all(), separator=" ")).to_series()
        return Parsed(by_format(text.alias(request.index), request.date_format, rows))
    if cells.width == 1:
        return _one_column(cells.to_series(), rows, request, epoch)
    roles = roles_of(cells)
    if (
        "week" in roles
        and (sundays := epidemiological_weeks(roles["year"], roles["week"])) is not None
    ):
        return Parsed(sundays.alias(request.index), "1w")
    days = _one_column(date_text(roles).alias("Date"), rows, request, epoch)
    if (clock := clock_text(roles)) is not None:
        text = days.times.dt.to_string("%F") + " " + clock
        days = parse_times(text.alias(request.index), rows=rows)
    return days._replace(times=days.times.alias(request.index))


def _one_column(text: pl.Series, rows: Ints, request: Request, epoch: int) -> Parsed:
    text = spelled_as_quarters(text)
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    stray = numbers.is_null()
    if stray.sum() * 2 >= len(text) or text.str.contains(r"^(0[1-9]|1[0-2])\.[0-9]{4}$").all():
        stated = {"interval_given": bool(request.interval), "zone_given": bool(request.time_zone)}
        parsed = read_written(text, request.day_first, rows, **stated)
        return parsed if request.interval == "irregular" else _without_drift(parsed)
    if stray.any():
        refuse_mixed_periods(text)
        row = int(stray.arg_max() or 0)
        raise TimeError(
            f"{shown(text[row])} in {text.name!r}, row {rows[row]}, is not a time. Correct it, or "
            f"leave it out with skip_rows=[{rows[row]}]."
        )
    counts = request.interval is not None and request.interval.endswith("i")
    named_so = _TIME_WORDS.search(canonical(text.name))
    if not counts and named_so and numbers.is_between(*SERIAL_DAYS).all():
        return Parsed(from_serials(numbers, epoch))
    whole = text.cast(pl.Int64, strict=False)
    if whole.has_nulls():
        return Parsed(numbers)
    if counts:
        return Parsed(whole)
    if (packed := packed_dates(whole)) is not None:
        return packed
    seconds = whole // _epoch_unit(whole)
    if seconds.is_between(*_EPOCH_SECONDS).all():
        if _EPOCH_WORDS.search(canonical(text.name)) or (
            len(whole) > 1
            and (seconds.diff().drop_nulls() % 60 == 0).all()
            and seconds.n_unique() > 1
        ):
            return Parsed(_from_epoch(text, rows))
        warn(
            f"{text.name!r} is read as counts, but {whole[0]} could be an epoch time, counted from "
            "1970. Give date_format='%s' for times, or interval='1i' for counts."
        )
    return Parsed(whole)


def _epoch_unit(numbers: pl.Series) -> int:
    """Return how many of some numbers' units are in a second, by their size."""
    digits = len(str(int(numbers.abs().max() or 0)))  # type: ignore[arg-type]
    return int(1000 ** max((digits - 9) // 3, 0))


def _from_epoch(text: pl.Series, rows: Ints) -> pl.Series:
    """Read seconds since 1970, or their thousandths or finer parts, as times in UTC."""
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        row = int(numbers.is_null().arg_max() or 0)
        raise TimeError(
            f"{shown(text[row])} in {text.name!r}, row {rows[row]}, is no number, as "
            f"date_format='%s' needs. Correct it."
        )
    return (
        (numbers * (10**6 / _epoch_unit(numbers)))
        .round()
        .cast(pl.Int64)
        .cast(pl.Datetime("us", "UTC"))
    )


def from_serials(days: pl.Series, epoch: int) -> pl.Series:
    """Read a spreadsheet's numbers of days, given its number for the start of 1970."""
    seconds = ((days - epoch) * 86_400).round().cast(pl.Int64)
    times = (seconds * 10**6).cast(pl.Datetime("us"))
    return times if (seconds % 86_400 != 0).any() else times.cast(pl.Date)


def _without_drift(parsed: Parsed) -> Parsed:
    """Round times that miss whole seconds by varying milliseconds, as a sheet's sums do."""
    times = parsed.times
    if times.dtype != pl.Datetime or times.dt.microsecond().n_unique() < 2:
        return parsed
    distinct = times.unique().sort()
    for unit, microseconds in (("1m", 60 * 10**6), ("1s", 10**6)):
        rounded = distinct.dt.round(unit)
        drift = (distinct - rounded).dt.total_microseconds()
        slow = np.mean(np.abs(np.diff(drift)) < 50_000) > 0.9
        small = drift.abs().min() < 10**5 and drift.abs().max() < microseconds / 10  # type: ignore[operator]
        # Series may drift apart, but readings a few milliseconds apart are no drift.
        if slow and small and rounded.n_unique() >= min(3, len(distinct)):
            return parsed._replace(times=times.dt.round(unit))
    return parsed


def by_format(text: pl.Series, pattern: str, rows: Ints) -> pl.Series:
    """Read text by a strftime pattern. A period stands for its first day."""
    distinct, read, lacking = text.drop_nulls().unique(maintain_order=True), [], {}
    codes = set(re.findall("%(.)", pattern))
    if codes & set("VWU") and not codes & set("aAuw"):
        lacking = {"%w": "0" if "U" in codes else "1"}
    if yearless := not codes & set("YyGcx"):
        lacking |= {
            "%Y": "1904" if distinct.str.contains("(?i)29.?(feb|02)|(feb|02).?29").any() else "1900"
        }
    for value in distinct:
        try:
            read.append(
                datetime.strptime(
                    " ".join([value, *lacking.values()]), " ".join([pattern, *lacking])
                )
            )
        except (ValueError, re.error) as error:
            raise TimeError(
                f"{shown(value)} in {text.name!r}, row {rows[text.index_of(value)]}, does not "
                f"match date_format={pattern!r}. Correct one of them."
            ) from error
    if yearless:
        if read[0].month > 1 and {1, 12} <= {time.month for time in read}:
            raise TimeError(
                f"The dates in {text.name!r} have no year, and pass the end of one. Add the year "
                "to the file, in a column of its own if you like: index=['Year', 'Day']."
            )
        warn(f"The dates in {text.name!r} have no year, so they are put in {lacking['%Y']}.")
    times = pl.Series(read)
    return text.replace_strict(
        distinct, times if codes & set("HIMSfzcX") else times.cast(pl.Date), default=None
    )
