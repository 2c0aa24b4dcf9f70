"""What a reader was asked for, and the grid of text cells that it found."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

import polars as pl

from tsframe.arguments import choice, flag, listing, names
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, FileError, shown

HEADER_SEARCH_ROWS = 200


@dataclass(frozen=True)
class Request:
    """The arguments that `read_csv` and `read_excel` share."""

    index: str
    key: tuple[str, ...]
    columns: tuple[str, ...]
    text: tuple[str, ...]
    missing: tuple[str, ...]
    decimal: str | None
    day_first: bool | None
    wide: tuple[str, str] | None
    interval: str | None
    holidays: Iterable[date | str]
    time_zone: str | None
    weekdays: Sequence[str] | None
    hours: Sequence[str] | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """Check a reader's arguments."""
        given = {entry.name: arguments[entry.name] for entry in fields(cls)}
        given |= {name: names(name, given[name]) for name in ("key", "columns", "text", "missing")}
        if len(names("index", given["index"])) != 1:
            raise ArgumentError(
                f"index is {shown(given['index'])}; give the name of the time column."
            )
        if given["decimal"] is not None:
            choice("decimal", given["decimal"], (".", ","))
        if given["day_first"] is not None:
            flag("day_first", given["day_first"])
        long_names = (arguments["names_to"], arguments["values_to"])
        given["wide"] = long_names if flag("wide", given["wide"]) else None
        return cls(**given)

    def is_header(self, cells: Sequence[str | None]) -> bool:
        """Tell whether a row names the index, beside at least one other column."""
        found = [canonical(cell) for cell in cells if cell and cell.strip()]
        return canonical(self.index) in found and len(found) > 1


@dataclass(frozen=True)
class Grid:
    """The cells below a header, with each row's number in the file.

    `exact` holds, by position, the numbers that a sheet stores as such. `usual_mark` is the
    decimal mark that the file's format implies, if any.
    """

    header: Sequence[str | None]
    cells: pl.DataFrame
    rows: Ints
    usual_mark: str | None = None
    exact: dict[int, pl.Series] = field(default_factory=dict)


def canonical(name: str) -> str:
    """Return a column name without its padding and its case."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def no_header(request: Request, first_rows: Sequence[Sequence[str | None]], name: str) -> FileError:
    """Describe a file in which no row names the index."""
    widest = max(first_rows, key=lambda row: sum(map(bool, row)), default=[])
    found = (
        f"Its columns seem to be {listing(c.strip() for c in widest if c)}"
        if any(widest)
        else "It is empty"
    )
    return FileError(
        f"{name!r} has no header with the column {shown(request.index)} and another. {found}; "
        "check index=."
    )
