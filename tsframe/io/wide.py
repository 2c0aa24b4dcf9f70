"""Make long tables of wide ones."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from tsframe.arguments import listing
from tsframe.errors import ColumnError, warn
from tsframe.io.data_rows import TOTAL
from tsframe.io.grid import Cells, Request, canonical
from tsframe.io.numbers import is_number
from tsframe.time.parts import is_time_part, role_of
from tsframe.time.spellings import split_fields
from tsframe.time.written import spelled_intervals

_STEP = r"^([\p{L}_ .]*?)([0-9]+)$"
_FISCAL = r"(?i)^fy.?[0-9]|^[0-9]{4}[-/–][0-9]{2,4}$"


def times_in_names(header: Sequence[str | None], request: Request) -> pl.Series:
    """Return the time that each column's name gives, as text; null where it gives none."""
    keys = {*map(canonical, request.key)}
    written = [(name or "").strip() for name in header]
    names = pl.Series([name * (canonical(name) not in keys) for name in written], dtype=pl.String)
    if _year_column(written) and (seasons := _are_seasons(names)).sum() > 1:
        return names.set(~seasons, None)
    if request.date_format is not None:
        return names.set(~pl.Series([_matches(n, request.date_format) for n in names]), None)
    names = names.str.replace(r" \[YR[0-9]{4}\]$", "")  # as the World Bank writes years
    dated = spelled_intervals(names).is_not_null() | names.str.contains(_FISCAL)
    dated &= names.str.contains("[0-9]")
    prefix, number = (names.str.extract(_STEP, group) for group in (1, 2))
    stepped = prefix.eq_missing(prefix.drop_nulls().mode().sort().first()) & prefix.is_not_null()
    return number.set(~stepped, None) if stepped.sum() > dated.sum() else names.set(~dated, None)


def _year_column(names: Sequence[str]) -> str | None:
    return next((name for name in names if is_time_part(name) and role_of(name) == "year"), None)


def _are_seasons(names: pl.Series) -> pl.Series:
    """Tell which names are months or quarters without a year."""
    spelled = spelled_intervals(names + " 2000")
    return (
        spelled.is_in(["1mo", "1q"])
        & (split_fields(names + " 2000")["month"].ne_missing(0))
        & names.str.contains(r"^\p{L}")
    ).fill_null(False)


def _matches(text: str, pattern: str) -> bool:
    with suppress(ValueError):
        return bool(datetime.strptime(text, pattern))
    return False


def times_down(table: Cells, request: Request) -> tuple[Cells, Request]:
    """Stack the columns that times name. Without a key, the other columns are the key."""
    text = table.text
    times = times_in_names(text.columns, request)
    timed = [name for name, time in zip(text.columns, times, strict=True) if time is not None]
    fixed = [name for name in text.columns if name not in timed]
    totals = [n for n in fixed if pl.Series([n]).str.contains(TOTAL)[0] and n not in request.key]
    if totals:
        warn(f"Left out {listing(totals)}, as a total and no time.")
    fixed = [name for name in fixed if name not in totals]
    _require_new_names(fixed, [request.index, request.values_to], timed, "index= and values_to=")
    which, row = np.divmod(np.arange(len(timed) * text.height), text.height)
    stacked = pl.DataFrame(
        [
            *(text[name].gather(row) for name in fixed),
            times.drop_nulls().gather(which).alias(request.index),
            pl.concat([text[name] for name in timed]).alias(request.values_to),
        ]
    )
    exact = {name: table.exact[name].gather(row) for name in fixed if name in table.exact}
    if table.exact:
        exact[request.values_to] = pl.concat([table.exact[name] for name in timed])
    year = _year_column(fixed) if _are_seasons(times.drop_nulls()).all() else None
    labels = [name for name in fixed if not (year and is_number(text[name]).any())]
    key = tuple(name for name in request.key or labels if name != year)
    parts = (year, request.index) if year else request.parts
    return Cells(stacked, table.rows[row], exact), replace(request, key=key, parts=parts)


def series_down(data: pl.DataFrame, values: list[str], request: Request) -> pl.DataFrame:
    """Stack the columns of values, each of which is a series."""
    for name in values:
        if not data.schema[name].is_numeric():
            raise ColumnError(
                f"In a wide table every column is a series, but {name!r} is not numbers. Name it "
                "in key=."
            )
    fixed = [name for name in data.columns if name not in values]
    key, value = request.names_to, request.values_to
    _require_new_names(fixed, [key, value], values, "names_to= and values_to=")
    return pl.concat(
        [data[fixed].with_columns(pl.lit(n).alias(key), data[n].alias(value)) for n in values],
        how="vertical_relaxed",
    )


def _require_new_names(fixed: list[str], new: list[str], values: list[str], where: str) -> None:
    if not values or len({*fixed, *new}) < len(fixed) + 2:
        raise ColumnError(
            f"A wide table needs columns of values, and new names for {where}, not {listing(new)}."
        )
