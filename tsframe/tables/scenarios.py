"""Several futures of the regressors, forecast side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import polars as pl

from tsframe.errors import ArgumentError, ColumnError
from tsframe.panel.panel import Panel

SCENARIO = ".scenario"
Table = TypeVar("Table", Panel, pl.DataFrame)


@dataclass(frozen=True)
class Scenarios:
    """Named tables for `new_data=`."""

    tables: Mapping[str, Any]


def scenarios(**tables: Any) -> Scenarios:
    """Name several tables of future regressors, to forecast side by side.

    Args:
        **tables: For each scenario's name, what you would give as `new_data`.

    Returns:
        A value for `new_data=`. Results then have the key `.scenario`.

    Examples:
        >>> change = ts.datasets.us_change()
        >>> low, high = (change.new_data(2).mutate(Income=x) for x in (-1, 1))
        >>> fit = change.model(ts.TSLM("Consumption ~ Income"))
        >>> fit.forecast(new_data=ts.scenarios(low=low, high=high)).key
        ('.scenario', '.model')
    """
    if not tables:
        raise ArgumentError("scenarios() got no tables; write ts.scenarios(low=a, high=b).")
    return Scenarios(tables)


def for_each_scenario(new_data: Any, compute: Callable[[Any], Table]) -> Table:
    """Compute with a `new_data=` argument, once for each scenario if it has several."""
    if not isinstance(new_data, Scenarios):
        return compute(new_data)
    results: dict[str, Any] = {name: compute(table) for name, table in new_data.tables.items()}
    first: Table = next(iter(results.values()))
    if SCENARIO in first.columns:
        raise ColumnError(f"The column {SCENARIO!r} has a name that results use. Rename it.")
    data = pl.concat(
        (r.data if isinstance(r, Panel) else r).select(pl.lit(name).alias(SCENARIO), pl.all())
        for name, r in results.items()
    )
    if isinstance(first, Panel):
        return replace(first, data=data, series_key=(SCENARIO, *first.series_key))
    return data
