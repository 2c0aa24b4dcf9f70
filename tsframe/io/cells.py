"""From a grid of text cells, as a CSV file or a sheet holds them, to a TsFrame."""

from __future__ import annotations

import polars as pl

from tsframe.arguments import listing, require_columns
from tsframe.errors import ColumnError, FileError, counted, shown, warn
from tsframe.io.column_types import read_index, read_values
from tsframe.io.grid import Grid, Request, canonical
from tsframe.panel.construct import build
from tsframe.tables.frame import TsFrame
from tsframe.time.interval import parse_interval
from tsframe.time.spellings import split_fields
from tsframe.time.working import working_time


def to_frame(grid: Grid, request: Request) -> TsFrame:
    """Name, clean and type the cells."""
    cells = pl.DataFrame([_cleaned(column) for column in grid.cells])
    named = _column_names(grid, cells, request)
    text = pl.DataFrame([cells[:, position].alias(name) for position, name in named.items()])
    kept = _data_rows(text, grid, named)
    text, rows = text.filter(kept), grid.rows[kept.to_numpy()]
    if text.is_empty():
        raise FileError("The file has a header and no rows. Check that it is complete.")
    exact = {named[p]: column.filter(kept) for p, column in grid.exact.items() if p in named}
    times, spelled = read_index(text[request.index], rows, request)
    values = [
        name for name in text.columns if name not in (request.index, *request.key, *request.text)
    ]
    data = text.with_columns(
        times, *read_values(text[values] if values else pl.DataFrame(), exact, rows, grid, request)
    )
    key = request.key
    if request.wide is not None:
        data, key = _long(data, values, request), (*key, request.wide[0])
    panel = build(
        data,
        request.index,
        key,
        interval=None if request.interval is None else parse_interval(request.interval),
        working=working_time(request.holidays, request.weekdays, request.hours),
        time_zone=request.time_zone,
        spelled=spelled,
    )
    return TsFrame._of(panel)


def _cleaned(column: pl.Series) -> pl.Series:
    """Remove what cannot be seen, so that text which looks the same is the same."""
    if column.str.contains("[^ -~]").any():
        column = column.str.normalize("NFC").str.replace_all("[\xa0\u202f]", " ")
        column = column.str.replace_all("[\x00\u200b\ufeff]", "")
    return column.str.strip_chars().replace("", None)


def _column_names(grid: Grid, cells: pl.DataFrame, request: Request) -> dict[int, str]:
    """Name each column that is wanted, in the caller's spelling where the caller gave one."""
    asked = (request.index, *request.key, *request.columns, *request.text)
    written = _cleaned(pl.Series(grid.header, dtype=pl.String)).fill_null("").to_list()
    spellings = {canonical(name): name for name in asked if name not in written}
    named = {}
    for position, name in enumerate(written):
        if name or cells[:, position].count():
            named[position] = spellings.get(canonical(name), name or f"column_{position + 1}")
    require_columns(asked, list(named.values()), "the file")
    named = {p: name for p, name in named.items() if name in asked or not request.columns}
    for name in {name for name in named.values() if list(named.values()).count(name) > 1}:
        raise ColumnError(f"The file has two columns called {name!r}. Rename one of them.")
    return named


def _data_rows(text: pl.DataFrame, grid: Grid, named: dict[int, str]) -> pl.Series:
    """Mark the rows that are not empty, a repeat of the header, or a note below the table."""
    filled = pl.DataFrame([column.is_not_null() for column in text]).sum_horizontal()
    repeats = [
        text[name].eq_missing((grid.header[p] or "").strip() or None) for p, name in named.items()
    ]
    kept = (filled > 0) & (pl.DataFrame(repeats).sum_horizontal() < len(repeats))
    below = int((filled > 1).arg_true().max() or 0) + 1  # type: ignore[arg-type]
    tail = text[below:].select(pl.coalesce(text.columns)).to_series()
    is_note = split_fields(tail)["spelled"].is_null() & tail.str.contains(r"\p{L}").fill_null(False)
    notes = (is_note & kept[below:]).arg_true() + below
    if len(notes):
        first = next(cell for cell in text.row(notes[0]) if cell)
        warn(
            f"{counted(len(notes), 'row')} of notes below the table, from {shown(first)} in row "
            f"{grid.rows[notes[0]]}, left out."
        )
    return kept.scatter(notes, False)


def _long(data: pl.DataFrame, values: list[str], request: Request) -> pl.DataFrame:
    assert request.wide is not None
    for name in values:
        if not data.schema[name].is_numeric():
            raise ColumnError(
                f"In a wide table every column is a series, but {name!r} is not numbers. Name it "
                "in key=."
            )
    fixed = [name for name in data.columns if name not in values]
    if not values or len({*fixed, *request.wide}) < len(fixed) + 2:
        raise ColumnError(
            "A wide table needs columns of values, and new names for names_to= and values_to=, "
            f"not {listing(request.wide)}."
        )
    return pl.concat(
        [
            data[fixed].with_columns(
                pl.lit(name).alias(request.wide[0]), data[name].alias(request.wide[1])
            )
            for name in values
        ],
        how="vertical_relaxed",
    )
