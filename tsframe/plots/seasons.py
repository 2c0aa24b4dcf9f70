"""Plots that lay a series out by season."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from tsframe.arrays import Floats, Ints
from tsframe.errors import ArgumentError
from tsframe.panel.gaps import lagged
from tsframe.panel.panel import Panel, as_floats
from tsframe.plots.canvas import COLOURS, DATA_COLOUR, Canvas, Facets
from tsframe.plots.series import drawn_part, value_columns
from tsframe.plots.time_axis import room_for
from tsframe.time.interval import default_period, measure, period_name, resolve_period
from tsframe.time.labels import labels
from tsframe.time.seasons import steps_in_year, year_positions

_STRIDES = (1, 2, 3, 4, 6, 12, 13, 24, 48, 96, 288)


_MOST_COLOURS = 12


class _Layout(NamedTuple):
    """Each row's cycle and its season within the cycle, with the seasons' names."""

    cycle: Ints
    season: Ints
    names: list[str]
    x_label: str


def _layout(panel: Panel, period: int | str | None) -> _Layout:
    panel.require_regular("A seasonal plot")
    calendar, times = panel.calendar, panel.data[panel.index]
    length = resolve_period(period, calendar.interval)
    if length < 2 or length > panel.lengths.max():
        raise ArgumentError(
            f"A seasonal plot needs a period from 2 to the series' length, not {length}. Give "
            "period=."
        )
    name, (family, size) = period_name(length, calendar.interval), measure(calendar.interval)
    cycle, season = np.divmod(calendar.season_positions(panel.ticks), length)
    if name == "year" and family == "clock" and steps_in_year(calendar):
        cycle, season = np.divmod(year_positions(calendar, panel.ticks), steps_in_year(calendar))
    elif name == "year" and family in ("days", "business"):
        # A year holds no whole number of these steps, so the calendar places them.
        weekly = size % 7 == 0 and family == "days"
        cycle = (times.dt.iso_year() if weekly else times.dt.year()).to_numpy().astype(np.int64)
        season = (times.dt.week() if weekly else times.dt.ordinal_day()).to_numpy().astype(
            np.int64
        ) - 1
    patterns = {
        "year": ("Q%q" if size % 3 == 0 else "%b")
        if family == "months"
        else "W%V"
        if size % 7 == 0 and family == "days"
        else "%d %b",
        "week": "%a\n%H:%M" if family == "clock" else "%a",
        "day": "%H:%M",
        "hour": ":%M",
    }
    names = [str(number + 1) for number in range(season.max() + 1)]
    if name in patterns and times.dtype.is_temporal():
        seen, first = np.unique(season, return_index=True)
        spelled = dict(
            zip(seen.tolist(), times.gather(first).dt.to_string(patterns[name]), strict=True)
        )
        names = [spelled.get(number, "") for number in range(len(names))]
    return _Layout(cycle, season, names, f"Time of {name}" if name in patterns else "Season")


def _table(layout: _Layout, rows: Ints, values: Floats) -> Floats:
    """Return some rows' values as cycles × seasons."""
    cycle = layout.cycle[rows] - layout.cycle.min()
    table = np.full((layout.cycle.max() - layout.cycle.min() + 1, len(layout.names)), np.nan)
    table[cycle, layout.season[rows]] = values[rows]
    return table


def _label_seasons(axes: Axes, names: list[str]) -> None:
    room = room_for(axes.xaxis, max(len(line) for name in names for line in name.split("\n")))
    if (
        len(
            firsts := [
                n for n, name in enumerate(names) if name.startswith("01 ") and name != names[n - 1]
            ]
        )
        > 3
    ):
        marked = firsts[:: -(-len(firsts) // room)]
        axes.set_xticks(marked, [names[n] for n in marked])
        return
    stride = next((s for s in _STRIDES if len(names) / s <= room), -(-len(names) // room))
    axes.set_xticks(range(0, len(names), stride), names[::stride])


def cycles(
    panel: Panel, column: str | None, period: int | str | None, ax: Any, max_panels: int
) -> Figure:
    """Draw a line for each cycle."""
    column = column or value_columns(panel)[0]
    panel, facets = drawn_part(panel, panel.key, max_panels)
    layout, values, canvas = _layout(panel, period), panel.numbers(column), Canvas(facets, ax)
    # The palest end of viridis is too faint on white.
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
    scale = Normalize(layout.cycle.min(), max(layout.cycle.max(), layout.cycle.min() + 1))
    for number, axes in enumerate(canvas.axes):
        table = _table(layout, np.flatnonzero(facets.of_row == number), values)
        if panel.calendar.family == "business" or panel.calendar.hours:
            curves = [np.column_stack([np.arange(len(row)), row])[~np.isnan(row)] for row in table]
        else:
            curves = [np.column_stack([np.arange(len(row)), row]) for row in table]
        shades = colours(scale(layout.cycle.min() + np.arange(len(table))))
        axes.add_collection(
            LineCollection(curves, colors=shades, linewidths=1.2 if len(table) < 40 else 0.5)
        )
        axes.autoscale_view()
    distinct, first = np.unique(layout.cycle, return_index=True)
    marked = np.unique(np.linspace(0, len(distinct) - 1, 5).round().astype(int))
    bar = canvas.figure.colorbar(
        ScalarMappable(scale, colours), ax=canvas.axes, shrink=0.8, aspect=30, pad=0.02
    )
    starts = labels(panel.calendar, panel.data[panel.index].gather(first[marked]))
    yearly = layout.x_label == "Time of year"
    bar.set_ticks(
        distinct[marked], labels=[start[: 4 if yearly else 10] for start in starts], fontsize=9
    )
    for axes in canvas.axes:
        _label_seasons(axes, layout.names)
    return canvas.finish(layout.x_label, column)


def subseries(
    panel: Panel, column: str | None, period: int | str | None, ax: Any, max_panels: int
) -> Figure:
    """Draw each season's values in time order, with their mean."""
    column = column or value_columns(panel)[0]
    panel, facets = drawn_part(panel, panel.key, max_panels)
    layout, values, canvas = _layout(panel, period), panel.numbers(column), Canvas(facets, ax)
    for number, axes in enumerate(canvas.axes):
        table = _table(layout, np.flatnonzero(facets.of_row == number), values)
        seasons, counts = np.arange(table.shape[1]), (~np.isnan(table)).sum(axis=0)
        x = seasons + np.linspace(-0.4, 0.4, len(table))[:, None]
        canvas.legend["values, oldest first"] = axes.plot(
            x, table, color=DATA_COLOUR, linewidth=0.9
        )[0]
        means = np.nansum(table, axis=0)[counts > 0] / counts[counts > 0]
        seen = seasons[counts > 0]
        canvas.legend["mean"] = axes.hlines(
            means, seen - 0.42, seen + 0.42, color=COLOURS[0], linewidth=2
        )
        axes.grid(False, axis="x")
        _label_seasons(axes, layout.names)
    return canvas.finish(layout.x_label, column)


def lags(panel: Panel, column: str, steps: Sequence[int], ax: Any) -> Figure:
    """Draw one series against its own earlier values, coloured by season if it has a few."""
    values, seasons = panel.numbers(column), default_period(panel.calendar.interval)
    coloured = 1 < seasons <= min(_MOST_COLOURS, panel.height)
    layout = _layout(panel, seasons) if coloured else None
    keys = pl.DataFrame({"lag": list(steps)})
    canvas = Canvas(Facets(keys, np.arange(len(steps)), ""), ax, square=True)
    for axes, step in zip(canvas.axes, steps, strict=True):
        earlier = as_floats(lagged(panel, column, step, False))
        for season, name in enumerate(layout.names if layout else [""]):
            rows = layout.season == season if layout else slice(None)
            colour = (
                COLOURS[season]
                if seasons <= len(COLOURS) or not layout
                else colormaps["turbo"](season / seasons)
            )
            size = 14 if panel.height < 500 else 3
            dots = axes.scatter(earlier[rows], values[rows], size, color=colour, linewidths=0)
            canvas.legend |= {name: dots} if name else {}
        low, high = axes.get_ylim()
        axes.plot([low, high], [low, high], color="#999999", linestyle="--", linewidth=0.8)
        axes.set(xlim=(low, high), ylim=(low, high))
    return canvas.finish(f"{column}, earlier", column)
