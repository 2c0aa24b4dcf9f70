"""Join a time that is split over columns."""

from __future__ import annotations

import re

import polars as pl

from tsframe.arguments import listing
from tsframe.errors import TimeError, shown

_WORDS = {
    "year": "year|yr|jahr|ann[ée]e|año|ano|anno|jaar",
    "quarter": "quarter|qtr|quartal|trimestre|kwartaal",
    "month": "month|mon|mo|monat|mois|mes|mês|mese|maand",
    "week": "week|epiweek|wk|kw|woche|semaine|semana|settimana",
    "day": "day|tag|jour|d[ií]a|giorno|dag",
    "hour": "hour|hr|stunde|heure|hora",
    "minute": "minute|min",
    "second": "second|sec",
    "time": "time|zeit|uhrzeit",
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
# A sheet gives a time of day the date of its own day zero.
_CLOCK = r"(?i)^(?:1899-12-3[01] |190[04]-01-01 )?([0-9]{1,2}:[0-9:.]+ ?(?:[ap]m)?)(?: ?[-–].*)?$"


def role_of(name: str) -> str | None:
    """Return the part of a time that a column's name speaks of."""
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub("([a-z])([A-Z])", r"\1 \2", name).lower()))
    return next((role for role, w in _WORDS.items() if re.search(rf"\b({w})\b", words)), None)


def is_time_part(name: str) -> bool:
    """Tell whether a column's name is just that of a part of a time, such as `Month`."""
    return any(re.fullmatch(words, name.strip().lower()) for words in _WORDS.values())


def roles_of(parts: pl.DataFrame) -> dict[str, pl.Series]:
    """Tell what each column holds: by its values, by its name, or else by its place."""
    roles: dict[str, pl.Series] = {}
    for column in parts:
        role, contains = role_of(column.name), column.str.contains
        if contains(_CLOCK).all():
            role = "time"
        elif contains("^[12][0-9]{3}$").all() and role not in ("time", "hour"):
            role = "year"
        elif contains("[0-9].*[-/. ].*[0-9]{2}|^[0-9]{5,8}$|[0-9]{4}.+|.+[0-9]{4}").all():
            role = "time" if role == "time" and "date" in roles else "date"
        elif contains("(?i)^q[1-4]$").all():
            role = "quarter"
        elif contains("(?i)^w[0-9]+$").all():
            role = "week"
        elif contains(r"(?i)^(m[0-9]+|\p{L}{3,}\.?)$").all() and role != "day":
            role = "month"
        elif role is None and "month" in roles:
            role = next((later for later in ("day", *_SECONDS) if later not in roles), None)
        if role is None or role in roles:
            raise _unclear(parts, column)
        roles[role] = column
    dated = set(roles) - {"time", *_SECONDS}
    whole_days = dated in ({"date"}, {"year", "month", "day"})
    periods = ({"year", "quarter"}, {"year", "month"}, {"year", "week"})
    if not (whole_days or set(roles) in periods):
        raise _unclear(parts, parts[:, -1])
    return roles


def _unclear(parts: pl.DataFrame, column: pl.Series) -> TimeError:
    return TimeError(
        f"It is unclear how {listing(parts.columns)} make a time, with {shown(column[0])} in "
        f"{column.name!r}. Give date_format= for the cells joined by spaces, such as '%Y %m'."
    )


def date_text(roles: dict[str, pl.Series]) -> pl.Series:
    """Return the day or the period, as one text."""
    if "date" in roles:
        return roles["date"]
    year = roles["year"]
    for role in ("quarter", "week"):
        if role in roles:
            return year + f" {role[0]}" + roles[role].str.replace(r"(?i)^[qw]", "")
    text = year + "-" + roles["month"].str.replace(r"(?i)^m([0-9])", "${1}")
    return text + "-" + roles["day"] if "day" in roles else text


def epidemiological_weeks(year: pl.Series, week: pl.Series) -> pl.Series | None:
    """Return the Sundays of MMWR weeks, if a name says so or a week 53 is theirs and not ISO's."""
    years, weeks = (
        part.str.extract("([0-9]+)").cast(pl.Int64, strict=False) for part in (year, week)
    )

    def first_day(years: pl.Series, weekday: int) -> pl.Series:
        fourth = pl.select(pl.date(pl.lit(years), 1, 4)).to_series().to_physical()
        return fourth - (fourth + 3 - weekday) % 7

    def exist(weekday: int) -> bool:
        days = first_day(years, weekday) + 7 * (weeks - 1)
        return ((weeks >= 1) & (days < first_day(years + 1, weekday))).fill_null(False).all()

    named = re.search("epi|mmwr|cdc", f"{year.name} {week.name}".lower())
    if exist(6) and (named or not exist(0)):
        return (first_day(years, 6) + 7 * (weeks - 1)).cast(pl.Date)
    return None


def clock_text(roles: dict[str, pl.Series]) -> pl.Series | None:
    """Return the time of day as text, if there is one."""
    if "time" in roles:
        time = roles["time"]
        if time.str.contains("^[0-9]{1,2}$").all():
            return time + ":00"
        if time.str.contains("^[0-9]{1,4}$").all():
            return time.str.zfill(4).str.replace("(..)(..)", "${1}:${2}")
        # A sheet holds 24:00 as the start of its day one.
        if not time.str.starts_with("1900-01-01").all():
            time = time.str.replace("^(1900-01-01|1904-01-02) 00:00:00$", "24:00")
        return time.str.replace(_CLOCK, "${1}")
    fields = [roles[role].str.zfill(2) if role in roles else "00" for role in _SECONDS]
    return fields[0] + ":" + fields[1] + ":" + fields[2] if "hour" in roles else None  # type: ignore[return-value]
