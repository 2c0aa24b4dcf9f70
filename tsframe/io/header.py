"""Find the row that names a table's columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from tsframe.arguments import listing
from tsframe.errors import FileError, shown
from tsframe.io.grid import Request, canonical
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
    return _index_named_apart(rows, request) if len(request.parts) == 1 else None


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


def no_header(request: Request, top: Sequence[Row], name: str) -> FileError:
    """Describe a file in which no row is the header that was asked for."""
    widest = max(top, key=lambda row: len(_filled(row)), default=[])
    if not _filled(widest):
        return FileError(f"{name!r} is empty, so it has no header. Check that it is complete.")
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
