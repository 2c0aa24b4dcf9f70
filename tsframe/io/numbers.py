"""Read columns of numbers as people write them."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

MISSING = ("na", "n/a", "#n/a", "n.a.", "nan", "null", "none", *"-–—.:", "--", "..", "...")
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,-"}
_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|AUD|CAD|NZD|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|zł|Kč)"
)
_SUFFIXED = r"^(.*[0-9])([kKMB]| ?[bm]n)$"
_POWERS = {"K": "e3", "M": "e6", "MN": "e6", "B": "e9", "BN": "e9"}
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"


def _pattern(decimal: str, thousands: str) -> str:
    # Groups are of three digits, or of two before the last three, as in India.
    three, two = (f"[{thousands}][0-9]{{{digits}}}" for digits in (3, 2))
    whole = f"[1-9][0-9]{{0,2}}(?:(?:{three})*|(?:{two})*){three}|[0-9]+"
    number = f"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"^-?(?:(?:{number}){_EXPONENT}|(?i:inf|infinity))$"


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


class Readings(NamedTuple):
    """A column of text as numbers with a decimal point, and with a decimal comma; null if none."""

    point: pl.Series
    comma: pl.Series

    def by_mark(self, decimal: str) -> pl.Series:
        """Return the reading with one decimal mark."""
        return self.point if decimal == "." else self.comma

    def valid(self) -> pl.Series:
        """Tell which rows are numbers with either mark."""
        return self.point.is_not_null() | self.comma.is_not_null()

    def evident_mark(self) -> str | None:
        """Return the decimal mark that reads more of the values, if one does."""
        point, comma = self.point.count(), self.comma.count()
        return None if point == comma else "." if point > comma else ","

    def first_difference(self) -> int | None:
        """Return the first row that the two marks read differently."""
        differs = self.point.ne_missing(self.comma)
        return differs.arg_max() if differs.any() else None


def is_number(text: pl.Series) -> pl.Series:
    """Tell which texts are numbers."""
    return read_numbers(text).valid().alias(text.name)


def without_suffixes(text: pl.Series) -> pl.Series:
    """Respell `1.2M` as `1.2e6`, if the column shows that these are amounts and not codes."""
    suffix = text.str.extract(_SUFFIXED, 2).str.strip_chars().str.to_uppercase()
    if not suffix.count():
        return text
    spelled = (
        (text.str.extract(_SUFFIXED, 1) + suffix.replace(_POWERS)).fill_null(text).alias(text.name)
    )
    mixed = (
        suffix.filter(text.is_not_null()).n_unique() > 1 and not (suffix.drop_nulls() == "B").all()
    )
    shown = mixed or text.filter(suffix.is_not_null()).str.contains(r"[0-9][.,][0-9]|\p{Sc}").any()
    return spelled if shown and is_number(spelled).sum() == text.count() else text


def read_numbers(text: pl.Series) -> Readings:
    """Read text without its currency signs, percent signs and thousands separators."""
    if text.str.contains(r"[^-0-9.]|-$").any():
        text = (
            text.str.replace_many(_FULL_WIDTH)
            .str.replace_all(r"[−–]", "-")
            .str.replace_all(r"\s", " ")
            .str.replace_all("’", "'")
            .str.replace_all(rf" *{_CURRENCY} *| *%$", "")
            .str.replace(r"^\((.*)\)$", "-${1}")
            .str.replace(r"^([0-9].*)-$", "-${1}")
            .str.replace(r"^\+ *", "")
            .str.replace(r"^- +", "-")
        )
    readings = []
    for decimal, pattern in _PATTERNS.items():
        valid = text.set(~text.str.contains(pattern).fill_null(False), None)
        if valid.str.contains(r"[, ']" if decimal == "." else r"[., ']").any():
            valid = valid.str.replace_all("[, ']" if decimal == "." else "[. ']", "").str.replace(
                ",", ".", literal=True
            )
        whole = valid.cast(pl.Int64, strict=False)
        readings.append(
            whole if 0 < whole.count() == valid.count() else valid.cast(pl.Float64, strict=False)
        )
    return Readings(*readings)
