"""Find the row that names a table's columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from tsframe.arguments import listing
from tsframe.errors import FileError, shown
from tsframe.io.grid import Request, canonical
from tsframe.io.numbers import is_number
from tsframe.io.wide import times_in_names
from tsframe.time.written import spelled_intervals

Row = Sequence[str | None]


class Header(NamedTuple):
    """A row's place from 0, and its names. `rank` is higher for a likelier header."""

    place: int
    names: Row
    rank: tuple[int, int]


def _filled(row: Row) -> list[str]:
    return [canonical(cell) for cell in row if cell and cell.strip()]


def find_header(top: Sequence[Row], request: Request) -> Header | None:
    """Return the widest of a file's first rows that has what the request names."""
    rows = {place: row for place, row in enumerate(top) if place + 1 not in request.skip_rows}
    if request.header:
        fits = any(len(row) == len(request.header) for row in rows.values())
        return (
            Header(request.leading_skipped - 1, request.header, (1, len(request.header)))
            if fits
            else None
        )
    across = request.wide == "time"
    wanted = {*map(canonical, request.key if across else request.parts)}
    found = [
        Header(place, row, (1, len(cells)))
        for place, row in rows.items()
        if len(cells := _filled(row)) > bool(request.parts) and wanted <= set(cells)
    ]
    if across:
        # Without a key to name it, a row of figures could pass for a header of steps.
        last = None if wanted else _first_of_the_table(found)
        found = [header for header in found if last is None or header.place <= last.place]
        return next((h for h in found if times_in_names(h.names, request).count() > 1), None)
    if not request.parts:
        return _first_of_the_table(found)
    if found:
        return max(found, key=lambda header: header.rank)
    return (
        _index_named_apart(rows, request)
        if len(request.parts) == 1
        else _parts_unnamed(rows, request)
    )


def _first_of_the_table(rows: list[Header]) -> Header | None:
    """Return the first row that is about as full as the table's usual row."""
    if not rows:
        return None
    usual = sorted(row.rank[1] for row in rows)[len(rows) // 2]
    for row in rows:
        unnamed_first = not _filled(row.names[:1]) and len(row.names) > 1
        if row.rank[1] + unnamed_first >= usual:
            return row._replace(rank=(1, usual))
    return None


def _index_named_apart(rows: dict[int, Row], request: Request) -> Header | None:
    """Find a header over a first column of times, whose name is absent or in a row of its own."""
    places = [place for place, row in rows.items() if _filled(row)]
    first = pl.Series([rows[place][0] or "" for place in places], dtype=pl.String)
    timed = spelled_intervals(first).is_not_null() if places else first
    if not places or not timed.any():
        return None
    above = places[: timed.arg_max()]
    named = bool(above) and _filled(rows[above[-1]]) == [canonical(request.index)]
    block: list[int] = []
    for place in reversed(above[: len(above) - named]):
        row = rows[place]
        if not _filled(row[1:]) or (_filled(row[:1]) and not named):
            break
        block.append(place)
    if not block:
        return None
    names = [request.index, *rows[block[-1]][1:]]
    return Header(block[-1], names, (0, len(_filled(names))))


def _parts_unnamed(rows: dict[int, Row], request: Request) -> Header | None:
    """Find a header that leaves the first columns, which start with a year or a date, unnamed."""
    count, block = len(request.parts), []
    for place, row in rows.items():
        leading = _filled(row[:count])
        if not leading and _filled(row[count:]):
            block.append(place)
        elif block and len(leading) == count and spelled_intervals(pl.Series(leading[:1])).count():
            names = [*request.parts, *rows[block[0]][count:]]
            return Header(block[0], names, (0, len(_filled(names))))
        elif leading:
            block = []
    return None


def _is_data(row: Row) -> bool:
    """Tell a row of data from a header, which may hold times, but not figures beside a time."""
    cells = pl.Series(_filled(row), dtype=pl.String)
    spelled, numbers = spelled_intervals(cells), is_number(cells)
    fractions = numbers & cells.str.contains("[0-9][.,][0-9]") & spelled.is_null()
    return bool(
        (numbers[0] and fractions.any())
        or (spelled[0] == "1d" and (numbers & spelled.is_null()).any())
    )


def require_names(header: Header, request: Request, name: str) -> Header:
    """Refuse what passed for the header of a table without an index, if it is a row of data."""
    if not (request.parts or request.header) and _is_data(header.names):
        raise no_header(request, [header.names], name)
    return header


def no_header(request: Request, top: Sequence[Row], name: str) -> FileError:
    """Describe a file in which no row is the header that was asked for."""
    widest = max(top, key=lambda row: len(_filled(row)), default=[])
    if not _filled(widest):
        return FileError(f"{name!r} is empty, so it has no header. Check that it is complete.")
    if request.header:
        return FileError(
            f"header has {len(request.header)} names, and no row of {name!r} has as many cells. "
            f"Name every column."
        )
    if _is_data(next((row for row in top if len(_filled(row)) == len(_filled(widest))), widest)):
        return FileError(
            f"{name!r} has no header: its first row is data, "
            f"{listing((c for c in widest if c), 4)}. Name "
            f"its {len(widest)} columns with header=[...]."
        )
    found = f"Its columns seem to be {listing(cell.strip() for cell in widest if cell)}"
    if request.wide == "time":
        return FileError(
            f"{name!r} has no header with times across it, and the key. {found}; check key=, or "
            "give date_format=."
        )
    advice = "check index="
    if times_in_names(widest, request).count() > 1:
        advice = "if they are times, give wide='time'"
    wanted = shown(request.index) if len(request.parts) == 1 else listing(request.parts)
    return FileError(
        f"{name!r} has no header with the column {wanted} and another. {found}; {advice}."
    )
