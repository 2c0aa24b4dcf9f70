"""Say what to write for a name from polars, pandas or fable."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING

import polars as pl

_INSTEAD = {
    "group_by(...)": "groupby",
    "group_by(...).agg(...)": "agg aggregate",
    "index_by('1mo').summarise(...)": "resample group_by_dynamic",
    "fill_gaps()": "upsample asfreq reindex complete",
    "with_columns(...)": "assign with_column transform transmute astype cast",
    "filter(...) or filter_index(...)": "query loc where between_time truncate",
    "head(), tail() or filter(...)": "iloc slice limit slice_head slice_tail",
    "drop_nulls()": "dropna drop_na",
    "fill_null(...)": "fillna ffill bfill fill replace_na",
    "model(ts.ARIMA(y)).interpolate()": "interpolate",
    "unpivot(...)": "melt stack pivot_longer gather",
    "pivot(...)": "pivot_table unstack pivot_wider spread",
    "join(...)": "merge left_join inner_join",
    "ts.concat([...])": "append vstack extend bind_rows",
    "update(index=..., key=...)": "set_index update_tsibble as_tsibble",
    "to_polars()": "reset_index as_tibble collect",
    "to_polars().sort(...), as a frame keeps its order": "sort sort_values sort_index arrange",
    "lag(column, n)": "shift",
    "difference(column)": "diff",
    "group_by_key().with_columns(pl.col(y).rolling_mean(n))": "rolling",
    "describe()": "summary info glimpse skim",
    "write_csv(path)": "to_csv",
    "write_excel(path)": "to_excel",
    "write_parquet(path)": "to_parquet",
    "plot()": "autoplot autolayer",
    "plot_season()": "gg_season",
    "plot_subseries()": "gg_subseries",
    "plot_lag()": "gg_lag",
    "plot_display()": "gg_tsdisplay",
    "plot_residuals()": "gg_tsresiduals",
    "stretch(...)": "stretch_tsibble expanding",
    "slide(...)": "slide_tsibble",
    "tile(...)": "tile_tsibble",
    "stretch(...).model(...).forecast(h)": "cross_validation",
    "model(...)": "fit",
    "forecast(h) on the result of model(...)": "predict forecast",
    "tidy()": "coef coefficients params",
    "quantile(p) or hilo(level)": "unpack_hilo conf_int",
    "[column]": "pull get_column",
    "key": "key_vars",
}
_ADVICE = {name: instead for instead, names in _INSTEAD.items() for name in names.split()}


def no_such_name(table: object, name: str) -> AttributeError:
    """Return the error for an attribute that a table lacks."""
    problem = f"{type(table).__name__} has no attribute {name!r}."
    if name.startswith("_") or name in dir(type(table)):
        return AttributeError(problem)
    own = [known for known in dir(type(table)) if not known.startswith("_")]
    if "columns" in own and name in table.columns:  # type: ignore[attr-defined]
        return AttributeError(f"{problem} For the column, write [{name!r}].")
    if name == "summary" and "report" in own:
        return AttributeError(f"{problem} Write report() or glance().")
    if "agg" in own and hasattr(pl.Expr, name):
        return AttributeError(f"{problem} Write agg(pl.col(y).{name}()), or with_columns(...).")
    if name in _ADVICE:
        return AttributeError(f"{problem} Write {_ADVICE[name]}.")
    if "to_polars" in own and hasattr(pl.DataFrame, name):
        return AttributeError(f"{problem} Write to_polars().{name}.")
    close = get_close_matches(name, own, 1)
    return AttributeError(f"{problem} Did you mean {close[0]}?" if close else problem)


class SuggestsNames:
    """A table whose missing attributes come with advice."""

    if not TYPE_CHECKING:  # or type checkers would accept every name

        def __getattr__(self, name):
            raise no_such_name(self, name)
