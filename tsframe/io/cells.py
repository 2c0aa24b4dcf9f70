"""From a grid of text cells, as a CSV file or a sheet holds them, to a TsFrame or a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from tsframe.arguments import require_columns
from tsframe.errors import ColumnError, FileError, TimeError
from tsframe.io.column_types import as_text, cleaned, read_values
from tsframe.io.data_rows import data_rows
from tsframe.io.grid import Cells, Grid, Request, canonical
from tsframe.io.time_column import read_index
from tsframe.io.wide import series_down, times_down
from tsframe.panel.construct import build
from tsframe.tables.frame import TsFrame
from tsframe.time.interval import measure, parse_interval
from tsframe.time.parts import is_time_part
from tsframe.time.working import working_time
from tsframe.time.written import mixed_periods, spelled_intervals


def to_table(grid: Grid, request: Request) -> pl.DataFrame:
    """Name, clean and type the cells."""
    table, others = _named_cells(grid, request)
    return _typed(table, others, grid, request)


def to_frame(grid: Grid, request: Request) -> TsFrame:
    """Name, clean and type the cells, and index them."""
    table, others = _named_cells(grid, request)
    if request.wide == "time":
        table, request = times_down(table, request)
    table = _at_one_frequency(table, request)
    times, spelled = read_index(table.text[list(request.parts)], table.rows, request, grid.epoch)
    data = _typed(table, others, grid, request).drop(request.parts[:-1]).with_columns(times)

    values = [n for n in data.columns if n not in (request.index, *request.key, *request.text)]
    data = _without_skipped_hours(data, values, request)
    if request.wide and request.wide != "time":
        data = series_down(data, values, request)
        request = replace(request, key=(*request.key, request.names_to))
    return indexed(data, request, spelled)


def indexed(data: pl.DataFrame, request: Request, spelled: str | None) -> TsFrame:
    """Make the frame of typed rows."""
    _refuse_half_a_time(data, request)
    panel = build(
        data,
        request.index,
        request.key,
        interval=None if request.interval is None else parse_interval(request.interval),
        working=working_time(request.holidays, request.weekdays, request.hours),
        time_zone=request.time_zone,
        spelled=spelled,
    )
    return TsFrame._of(panel)


def _named_cells(grid: Grid, request: Request) -> tuple[Cells, Iterator[pl.Series]]:
    """Return the data that were asked for, and the other columns."""
    cells = pl.DataFrame([cleaned(column) for column in grid.cells])
    written = as_text(cleaned(pl.Series(grid.header, dtype=pl.String))).to_list()
    named = _column_names(written, cells, request)
    for position in sorted(named.keys() & grid.uncomputed.keys()):
        raise FileError(
            f"{named[position]!r} has formulas without a stored value, such as in cell "
            f"{grid.uncomputed[position]}. Open the workbook in a spreadsheet and save it, or "
            "leave that column out with columns=."
        )
    table = Cells(
        pl.DataFrame([cells[:, position].alias(name) for position, name in named.items()]),
        grid.rows,
        {named[position]: column for position, column in grid.exact.items() if position in named},
    )
    others = (
        column.filter(grid.exact[position].is_null()) if grid.exact else column
        for position, column in enumerate(cells)
        if position not in named or named[position] in request.text
    )
    return data_rows(table, {name: written[p] for p, name in named.items()}, request), others


def _column_names(
    written: list[str | None], cells: pl.DataFrame, request: Request
) -> dict[int, str]:
    """Name each column that is wanted, in the caller's spelling where the caller gave one."""
    parts = () if request.wide == "time" else request.parts
    asked = (*parts, *request.key, *request.columns, *request.text)
    spellings = {canonical(name): name for name in asked if name not in written}
    named = {}
    for position, name in enumerate(written):
        if name or cells[:, position].count():
            named[position] = spellings.get(canonical(name or ""), name or f"column_{position + 1}")
    require_columns(asked, list(named.values()), "the file")
    named = {p: name for p, name in named.items() if name in asked or not request.columns}
    for name, count in Counter(named.values()).most_common(1):
        if count > 1:
            raise ColumnError(f"The file has two columns called {name!r}. Rename one of them.")
    return named


def _typed(table: Cells, others: Iterator[pl.Series], grid: Grid, request: Request) -> pl.DataFrame:
    texts = [as_text(table.text[name]) for name in {*request.key, *request.text}]
    values = table._replace(text=table.text.drop(*request.parts, *request.key, *request.text))
    return table.text.with_columns(texts).with_columns(read_values(values, others, grid, request))


def _at_one_frequency(table: Cells, request: Request) -> Cells:
    """Of mixed months and years, say, keep those of the stated interval."""
    text = table.text[request.index]
    if request.interval and len(request.parts) == 1 and (text.str.len_bytes() < 10).any():
        spelled, wanted = spelled_intervals(text), measure(parse_interval(request.interval))
        for interval in mixed_periods(spelled):
            if measure(parse_interval(interval)) == wanted:
                return table.filter((spelled == interval).fill_null(True))
    return table


def _refuse_half_a_time(data: pl.DataFrame, request: Request) -> None:
    """Refuse the months 1 to 12, say, as an index when their years stand beside them."""
    times = data[request.index]
    if times.dtype.is_integer() and is_time_part(times.name) and times.is_between(0, 53).all():
        for name in set(data.columns) - {*request.key, times.name}:
            if canonical(name) == "year" and data[name].n_unique() > 1 and not times.is_sorted():
                raise TimeError(
                    f"{times.name!r} starts again in each {name!r}. Give "
                    f"index={[name, times.name]!r}."
                )


def _without_skipped_hours(data: pl.DataFrame, values: list[str], request: Request) -> pl.DataFrame:
    """Leave out the empty rows of times that a clock change skips."""
    times = data[request.index]
    if request.time_zone is None or times.dtype != pl.Datetime("us") or not values:
        return data
    try:
        local = times.dt.replace_time_zone(
            request.time_zone, ambiguous="earliest", non_existent="null"
        )
    except (pl.exceptions.PolarsError, TypeError):  # the constructor explains an unknown zone
        return data
    numbers = [name for name in values if data[name].dtype.is_numeric()] or values
    return data.filter(
        pl.any_horizontal(local.is_not_null(), *(data[n].is_not_null() for n in numbers))
    )
