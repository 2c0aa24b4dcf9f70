"""What a reader was asked for, and the grid of text cells that it found."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import polars as pl

from tsframe.arguments import choice, flag, flattened, names, whole_number
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, shown

HEADER_SEARCH_ROWS = 200
# Whoever writes dates so most often groups thousands with dots too.
DOTTED_DATE = r"[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{2,4}"
Missing = str | float | Sequence[str | float]


@dataclass(frozen=True)
class Request:
    """The arguments that the readers share. `parts` are the index's columns, if there is one."""

    parts: tuple[str, ...] = ()
    key: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    day_first: bool | None = None
    wide: bool | str = False
    names_to: str = "Series"
    values_to: str = "Value"
    interval: str | None = None
    holidays: Iterable[date | str] = ()
    time_zone: str | None = None
    weekdays: Sequence[str] | None = None
    hours: Sequence[str] | None = None
    skip_rows: Collection[int] = ()
    date_format: str | None = None
    header: tuple[str, ...] = ()

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """Check a reader's arguments."""
        given = {e.name: arguments[e.name] for e in fields(cls) if e.name in arguments}
        given |= {n: names(n, given[n]) for n in ("key", "columns", "text", "header") if n in given}
        if "index" in arguments:
            given["parts"] = names("index", arguments["index"])
            if not given["parts"] or (len(given["parts"]) > 1 and given["wide"] == "time"):
                raise ArgumentError(
                    f"index is {shown(arguments['index'])}; give the name of the time column."
                )
        if given["decimal"] is not None:
            choice("decimal", given["decimal"], (".", ","))
        if given["day_first"] is not None:
            flag("day_first", given["day_first"])
        if given.get("wide", False) not in (True, False, "time"):
            raise ArgumentError(f"wide is {shown(given['wide'])}; give True, False or 'time'.")
        pattern, skipped = given["date_format"], given["skip_rows"]
        if pattern is not None and not (isinstance(pattern, str) and "%" in pattern):
            raise ArgumentError(f"date_format is {shown(pattern)}; give a pattern, as '%d/%m/%Y'.")
        given["skip_rows"] = (
            sorted(whole_number("A row in skip_rows", row) for row in skipped)
            if isinstance(skipped, Iterable)
            else range(1, 1 + whole_number("skip_rows", skipped, least=0))
        )
        marks = [str(m) if isinstance(m, Real) else m for m in flattened([given["missing"]])]
        given["missing"] = names("missing", marks)
        return cls(**given)

    @property
    def index(self) -> str:
        """The name that the time column will have."""
        return self.parts[-1]

    @property
    def leading_skipped(self) -> int:
        """How many of the first rows, one after another, are skipped."""
        return sum(row == number for number, row in enumerate(self.skip_rows, 1))

    @property
    def rows_searched(self) -> int:
        """How many rows may hold the header."""
        return HEADER_SEARCH_ROWS + len(self.skip_rows)


@dataclass(frozen=True)
class Grid:
    """The cells below a header, with each row's number in the file.

    `exact` holds, by position, the numbers that a sheet stores as such. `usual_mark` is the
    decimal mark that the file's format implies, if any. `uncomputed` has a column's first formula
    without a value, and `epoch` is the sheet's number for the first day of 1970.
    """

    header: Sequence[str | None]
    cells: pl.DataFrame
    rows: Ints
    usual_mark: str | None = None
    exact: dict[int, pl.Series] = field(default_factory=dict)
    uncomputed: dict[int, str] = field(default_factory=dict)
    epoch: int = 25_569


class Cells(NamedTuple):
    """Named columns of text, each row's number in the file, and the numbers that a sheet stores."""

    text: pl.DataFrame
    rows: Ints
    exact: dict[str, pl.Series]

    def filter(self, kept: pl.Series) -> Cells:
        """Keep some rows."""
        if kept.all():
            return self
        exact = {name: column.filter(kept) for name, column in self.exact.items()}
        return Cells(self.text.filter(kept), self.rows[kept.to_numpy()], exact)


def canonical(name: str) -> str:
    """Return a column name without its padding and its case."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()
