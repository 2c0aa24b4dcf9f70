"""Split written dates into their fields, whatever the spelling."""

from __future__ import annotations

import polars as pl

from tsframe.time.month_names import MONTHS

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR, _ANY_YEAR = r"(?P<year>[0-9]{4})", r"'?(?P<year>[0-9]{4}|[0-9]{2})"
_MONTH, _NAME = r"(?P<month>[0-9]{1,2})", r"(?P<name>[a-z]{3,12})\.?"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_GAP, _MARK = r"[-/. ]?", r"[-/.] ?"
_TIME = (
    r"(?:(?:t|,? )(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]{1,9}))?)? ?(?P<half>am|pm)? ?"
    r"(?P<offset>z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)
# Each spelling, with the interval that it implies. `first` and `other` are day and month in an
# order that only the whole column can tell.
_SPELLINGS = (
    ("1d", f"{_YEAR}{_MARK}{_MONTH}{_MARK}{_DAY}{_TIME}"),
    ("1q", f"{_YEAR}{_GAP}q(?P<quarter>[0-9])"),
    ("1mo", f"{_YEAR}{_GAP}{_NAME}"),
    ("1w", f"{_YEAR}{_GAP}w(?P<week>[0-9]{{1,2}})"),
    ("1mo", f"{_YEAR}(?:{_GAP}m|{_MARK}){_MONTH}"),
    ("1d", rf"(?P<first>[0-9]{{1,2}}){_MARK}(?P<other>[0-9]{{1,2}}){_MARK}{_ANY_YEAR}{_TIME}"),
    ("1mo", f"{_NAME},?{_GAP}{_ANY_YEAR}"),
    ("1q", f"q(?P<quarter>[0-9]){_GAP}{_ANY_YEAR}"),
    ("1w", f"w(?P<week>[0-9]{{1,2}})[-/ ]{_YEAR}"),
    ("1mo", f"{_MONTH}{_MARK}{_YEAR}"),
    ("1d", rf"{_WEEKDAY}{_DAY}\.?{_GAP}{_NAME},?{_GAP}{_ANY_YEAR}{_TIME}"),
    ("1d", f"{_WEEKDAY}{_NAME}{_GAP}{_DAY},?[-/ ]{_ANY_YEAR}{_TIME}"),
    ("1d", f"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_TIME}"),
    ("1d", f"{_YEAR}(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}}){_TIME}"),
    ("1mo", f"{_YEAR}(?P<month>[0-9]{{2}})"),
    ("1y", _YEAR),
)
_NUMBERS = ("year", "quarter", "month", "week", "day", "first", "other", "hour", "minute", "second")
_TEXTS = ("name", "fraction", "half", "offset")


def split_fields(text: pl.Series) -> pl.DataFrame:
    """Return one row of fields for each text; `spelled` is null where no spelling matches."""
    cleaned = text.fill_null("").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()
    if cleaned.str.contains("[^ -~]| de ").any():
        cleaned = cleaned.str.normalize("NFD").str.replace_all(r"\p{M}", "")
        cleaned = cleaned.str.replace_all(" de ", " ", literal=True)
    pending = cleaned.alias("text").to_frame().with_row_index("row")
    blank = pl.DataFrame(schema=dict.fromkeys((*_NUMBERS, *_TEXTS, "spelled"), pl.String))
    parts = [blank]
    for interval, pattern in _SPELLINGS:
        if pending.is_empty():
            break
        matches = pending["text"].str.contains(f"^{pattern}$")
        if matches.any():
            fields = pl.col("text").str.extract_groups(f"^{pattern}$").struct.unnest()
            parts.append(pending.filter(matches).select("row", fields, spelled=pl.lit(interval)))
            pending = pending.filter(~matches)
    fields_by_row = pl.concat([*parts, pending.select("row")], how="diagonal").sort("row")
    named = pl.col("name").replace_strict(MONTHS, default=0, return_dtype=pl.Int64)
    return fields_by_row.with_columns(
        pl.col(_NUMBERS).cast(pl.Int64), short_year=pl.col("year").str.len_chars() == 2
    ).with_columns(month=pl.when(pl.col("name").is_not_null()).then(named).otherwise("month"))
