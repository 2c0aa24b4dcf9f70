"""Plots for living with a forecast: its parts, the surprises, and lasting changes."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from tsframe.arguments import require_columns
from tsframe.contract.report import figure
from tsframe.panel.construct import build
from tsframe.panel.keys import match
from tsframe.panel.panel import MODEL, Panel
from tsframe.plots.canvas import COLOURS, DATA_COLOUR, Canvas, Facets
from tsframe.plots.series import draw_line, drawn_part, value_columns
from tsframe.plots.time_axis import label_time, positions

_PART_COLOURS = (*COLOURS[:6], "#F0E442", "#882255", "#999999")
_MOST_BARS, _MOST_LABELS = 60, 6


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


def anomalies(panel: Panel, ax: Any, max_panels: int) -> Figure:
    """Draw each series with its band, and ring the values outside it."""
    require_columns([".expected", ".lower", ".upper", ".anomaly"], panel.columns)
    named = [n for n in panel.key if n != MODEL or panel.data[MODEL].n_unique() > 1]
    panel, facets = drawn_part(panel, named, max_panels)
    canvas, response = Canvas(facets, ax), value_columns(panel)[0]
    x, values = positions(panel.data[panel.index]), panel.numbers(response)
    lower, upper = panel.numbers(".lower"), panel.numbers(".upper")
    for number, axes in enumerate(canvas.axes):
        rows = np.flatnonzero(facets.of_row == number)
        look: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.25}
        # Rows that were filtered out leave no band between the others.
        if len(rows) > 1 and panel.gapless:
            band: Any = axes.fill_between(x[rows], lower[rows], upper[rows], linewidth=0, **look)
        else:
            band = axes.vlines(x[rows], lower[rows], upper[rows], linewidth=6, **look)
        canvas.legend["data"] = draw_line(axes, panel, rows, values, color=DATA_COLOUR)
        canvas.legend["expected range"] = band
        flagged = rows[panel.numbers(".anomaly")[rows] == 1]
        canvas.legend["anomaly"] = axes.scatter(
            x[flagged], values[flagged], 45, facecolors="none", edgecolors=COLOURS[1], zorder=5
        )
        label_time(axes, panel.calendar, panel.data[panel.index])
    return canvas.finish(panel.index, response)


def changes(table: pl.DataFrame, panel: Panel, column: str, ax: Any, max_panels: int) -> Figure:
    """Draw series with a line at each change, and beside it what held before and after."""
    if table.height:
        panel = panel.take_units(np.unique(match(table, panel.unit_keys)))
    panel, facets = drawn_part(panel, panel.key, max_panels)
    canvas, values = Canvas(facets, ax), panel.numbers(column)
    for number, axes in enumerate(canvas.axes):
        draw_line(axes, panel, np.flatnonzero(facets.of_row == number), values, color=DATA_COLOUR)
        own = table.filter(match(table, facets.keys) == number)
        for k, x in enumerate(positions(own[panel.index])):
            canvas.legend["change"] = axes.axvline(x, color=COLOURS[1], linewidth=1.2)
            if own.height <= _MOST_LABELS:
                start, end = axes.get_xlim()
                late = axes.convert_xunits(x) > start + 0.7 * (end - start)
                axes.annotate(
                    f"{figure(own['.before'][k])} → {figure(own['.after'][k])}",
                    (x, 0.99 - 0.08 * (k % 3)),
                    (-3 if late else 3, 0),
                    xycoords=("data", "axes fraction"),
                    textcoords="offset points",
                    ha="right" if late else "left",
                    va="top",
                    fontsize=8,
                    color=COLOURS[1],
                    bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
                )
        label_time(axes, panel.calendar, panel.data[panel.index])
    return canvas.finish(panel.index, column, "" if table.height else "No changes were found.")
