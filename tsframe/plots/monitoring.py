"""Plots for living with a forecast: its parts, the surprises, and lasting changes."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from tsframe.arguments import require_columns
from tsframe.panel.construct import build
from tsframe.plots.canvas import COLOURS, DATA_COLOUR, Canvas, Facets
from tsframe.plots.time_axis import label_time, positions

_PART_COLOURS = (*COLOURS[:6], "#F0E442", "#882255", "#999999")
_MOST_BARS = 60


def explanation(table: pl.DataFrame, ax: Any, max_panels: int) -> Figure:
    """Stack the parts on the level. The smallest of many parts are drawn as one."""
    require_columns([".part", ".effect"], table.columns)
    *key, index = table.columns[: table.columns.index(".part")]
    named = [name for name in key if name != ".model" or table[name].n_unique() > 1]
    facets = Facets.of(table, named, max_panels)
    table = table.with_columns(pl.Series(".facet", facets.of_row)).filter(
        facets.of_row < facets.size
    )
    sizes = table.group_by(".part", maintain_order=True).agg(pl.col(".effect").abs().max())
    sizes = sizes.filter(pl.col(".part") != "level", pl.col(".effect") > 1e-9 * pl.max(".effect"))
    if sizes.height > len(_PART_COLOURS):
        sizes = sizes.filter(
            pl.col(".effect").rank("ordinal", descending=True) < len(_PART_COLOURS)
        )
    parts = sizes[".part"].to_list()
    grouped = pl.col(".part").replace_strict({n: n for n in ("level", *parts)}, default="others")
    canvas = Canvas(facets, ax)
    for number, axes in enumerate(canvas.axes):
        rows = table.filter(pl.col(".facet") == number).with_columns(grouped)
        wide = rows.pivot(".part", index=index, values=".effect", aggregate_function="sum")
        wide = wide.sort(index).with_columns(pl.col(index).alias(".time"))
        x, zeros = positions(wide[".time"]), np.zeros(wide.height)
        level = wide["level"].to_numpy() if "level" in wide.columns else zeros
        top, bottom = level, level
        axes.xaxis.update_units(x)
        for colour, name in zip(_PART_COLOURS, [*parts, "others"], strict=False):
            effect = wide[name].fill_null(0).to_numpy() if name in wide.columns else zeros
            if np.abs(effect).max() <= 1e-9 * np.abs(level).max():
                continue
            start = np.where(effect > 0, top, bottom)
            if len(x) > _MOST_BARS:
                drawn: Any = axes.fill_between(
                    x, start, start + effect, step="mid", color=colour, lw=0
                )
            else:
                width = 0.8 * (np.diff(axes.convert_xunits(x)).min() if len(x) > 1 else 1)
                drawn = axes.bar(x, effect, width, start, color=colour)
            canvas.legend[name] = drawn
            top, bottom = top + np.maximum(effect, 0), bottom + np.minimum(effect, 0)
        axes.use_sticky_edges = False
        dots: dict[str, Any] = {"marker": "o", "markersize": 3} if len(x) <= _MOST_BARS else {}
        canvas.legend["level"] = axes.plot(x, level, color="#777777", linestyle="--", lw=1)[0]
        mean = top + bottom - level
        canvas.legend["forecast"] = axes.plot(x, mean, color=DATA_COLOUR, lw=1.2, **dots)[0]
        label_time(axes, build(wide[[".time"]], ".time", ()).calendar, wide[".time"])
    return canvas.finish(index, "Mean, and its parts")
