"""Plots of series over time: data, components and windows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tsframe.arguments import require_columns
from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import Batch
from tsframe.errors import ArgumentError, ColumnError
from tsframe.models.seasonality import stl_parts
from tsframe.panel.keys import groups
from tsframe.panel.panel import MODEL, WINDOW_ID, Panel, as_floats
from tsframe.plots.canvas import (
    COLOURS,
    DATA_COLOUR,
    MAX_STYLES,
    Canvas,
    Facets,
    add_legend,
    add_note,
    figure_of,
    given_axes,
    new_figure,
    plain,
    style,
    tidy_axes,
)
from tsframe.plots.time_axis import label_time, positions

_PATH = ".rep"
_MOST_PATHS = 200
_MOST_WINDOWS = 60


def value_columns(panel: Panel) -> list[str]:
    """Return the columns that hold measurements."""
    found = [
        name
        for name, dtype in panel.data.schema.items()
        if (dtype.is_numeric() or dtype == pl.Duration) and name not in (panel.index, *panel.key)
    ]
    if not found:
        raise ColumnError("The table has no numeric column to draw. Add one with mutate().")
    return found


def drawn_part(panel: Panel, columns: Sequence[str], most: int) -> tuple[Panel, Facets]:
    """Return the series of the first facets, without copying any others, and those facets."""
    facets = Facets.of(
        panel.unit_keys.with_columns(pl.Series(".length", panel.lengths)), columns, most
    )
    kept = np.flatnonzero(facets.of_row < facets.size)
    part = panel.take_units(kept).copied()
    return part, facets._replace(of_row=np.repeat(facets.of_row[kept], panel.lengths[kept]))


def draw_line(axes: Axes, panel: Panel, rows: Ints, values: Floats, **look: Any) -> Any:
    """Draw rows as a line that breaks at gaps and between series, with dots for lone points."""
    ticks, series = panel.ticks[rows], np.searchsorted(panel.offsets, rows, side="right")
    apart = np.diff(series) != 0
    if panel.calendar.regular and not _is_sparse(panel):
        apart |= np.diff(ticks) > panel.calendar.step
    breaks, x = np.flatnonzero(apart) + 1, positions(panel.data[panel.index].gather(rows))
    x, y = np.insert(x, breaks, x[breaks]), np.insert(values[rows], breaks, np.nan)
    blank = np.concatenate([[True], np.isnan(y), [True]])
    lone = blank[:-2] & blank[2:] & ~blank[1:-1]
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": lone} if lone.any() else {}
    look.setdefault("linewidth", 1.2 if len(y) < 2000 else 0.6)
    return axes.plot(x, y, **dots, **look)[0]


def _is_sparse(panel: Panel) -> bool:
    """Tell whether gaps are the rule, so that breaking at each would leave no line."""
    return (
        bool(np.mean(np.diff(panel.ticks) > panel.calendar.step) > 0.5)
        if panel.height > 1
        else False
    )


def lines(
    panel: Panel, columns: Sequence[str], color: str | None, smooth: bool, ax: Any, max_panels: int
) -> Figure:
    """Draw columns over time."""
    columns = columns or value_columns(panel)[:1]
    color = MODEL if color is None and MODEL in panel.key else color
    require_columns([*columns, *([color] if color else [])], panel.columns)
    hidden = ""
    if _PATH in panel.key and panel.data[_PATH].n_unique() > _MOST_PATHS:
        panel = panel.take_units(
            np.flatnonzero(panel.unit_keys[_PATH].rank("dense") <= _MOST_PATHS)
        )
        hidden = f"The first {_MOST_PATHS} paths."
    panel, facets = drawn_part(panel, [n for n in panel.key if n not in (color, _PATH)], max_panels)
    canvas = Canvas(facets, ax, share=True)
    hues, hue = groups(panel.data, [color] if color else [])
    if hues.height > MAX_STYLES:
        raise ArgumentError(
            f"{color!r} has {hues.height:,} values, and only {MAX_STYLES} can be told apart. "
            "Filter, or leave out color=."
        )
    names: dict[str, int] = {}
    for number, axes in enumerate(canvas.axes):
        for column in columns:
            values = as_floats(panel.data[column])
            for shade in pl.Series(hue).unique(maintain_order=True):
                rows = np.flatnonzero((facets.of_row == number) & (hue == shade))
                parts = [facets.title(number)] * canvas.overlaid + [column] * (len(columns) > 1)
                name = " / ".join(parts + ([str(hues[shade, 0])] if color else []))
                look = style(names.setdefault(name, len(names))) | (
                    {"alpha": 0.4} if _PATH in panel.key else {}
                )
                if rows.size:
                    line = draw_line(axes, panel, rows, values, **look)
                    canvas.legend |= {name: line} if name else {}
                    if smooth and not np.isnan(values[rows]).all():
                        draw_line(
                            axes, panel, rows, _loess(panel, rows, values), **look, linewidth=2.8
                        )
        label_time(axes, panel.calendar, panel.data[panel.index])
    return canvas.finish(panel.index, ", ".join(columns), hidden, color or "")


def _loess(panel: Panel, rows: Ints, values: Floats) -> Floats:
    bounds, result = np.array([0, len(rows)]), values.copy()
    batch = Batch(values[rows], bounds[:1], bounds[1:], bounds[:1], panel.calendar)
    result[rows] = stl_parts(batch, [], [len(rows) // 2])[0]
    return result


def components(panel: Panel, columns: Sequence[str], ax: Any, max_panels: int) -> Figure:
    """Draw a row of panels for each component, and a column for each series."""
    columns = columns or [name for name in value_columns(panel) if name != "season_adjust"]
    require_columns(columns, panel.columns)
    panel, facets = drawn_part(panel, [name for name in panel.key if name != MODEL], max_panels)
    shape, (models, model) = (len(columns), facets.size), groups(panel.data, [MODEL])
    if ax is None:
        figure = new_figure(8 if shape[1] == 1 else 2 + 3.3 * shape[1], 1.45 * shape[0] + 0.9)
        grid = figure.subplots(*shape, sharex="col", squeeze=False)
    else:
        grid = np.array(given_axes(ax, shape[0] * shape[1]), dtype=object).reshape(shape)
        figure = figure_of(grid[0, 0])
    legend: dict[str, Any] = {}
    for (row, number), axes in np.ndenumerate(grid):
        values = as_floats(panel.data[columns[row]])
        is_data = columns[row] == value_columns(panel)[0]
        for shade in range(1 if is_data else models.height):
            rows = np.flatnonzero((facets.of_row == number) & (model == shade))
            line = draw_line(
                axes, panel, rows, values, **({"color": DATA_COLOUR} if is_data else style(shade))
            )
            legend |= {} if is_data else {models[shade, 0]: line}
        label_time(tidy_axes(axes) if ax is None else axes, panel.calendar, panel.data[panel.index])
        axes.set_ylabel(plain(columns[row], 16) if number == 0 else "")
        axes.set_xlabel(plain(panel.index) if row == shape[0] - 1 else "")
        if row == 0:
            title = facets.title(number) or (models[0, 0] if models.height == 1 else "")
            axes.set_title(plain(title, 100 // shape[1]), fontsize=9.5)
    figure.align_ylabels()
    if models.height > 1 or facets.keys.columns:
        add_legend(figure if ax is None else grid[0, 0], legend, MODEL)
    add_note(figure if ax is None else grid[0, 0], facets.note)
    return figure


def windows(panel: Panel, steps: int, ax: Any, max_panels: int) -> Figure:
    """Draw a bar over the times of each window."""
    if WINDOW_ID not in panel.key:
        raise ArgumentError(
            "The frame has no windows to draw. Call stretch(), slide() or tile() first."
        )
    keys, calendar = panel.unit_keys, panel.calendar
    facets = Facets.of(keys, [name for name in panel.key if name != WINDOW_ID], max_panels)
    canvas, thinned = Canvas(facets, ax), ""
    if steps:
        panel.require_regular("Drawing the forecast times")
    for number, axes in enumerate(canvas.axes):
        units = np.flatnonzero(facets.of_row == number)
        if len(units) > _MOST_WINDOWS:
            thinned = f"{_MOST_WINDOWS} windows of {len(units):,}, evenly spaced."
            units = units[np.linspace(0, len(units) - 1, _MOST_WINDOWS).round().astype(int)]
        first, last = panel.ticks[panel.units.start[units]], panel.ticks[panel.units.end[units] - 1]
        spans = {"training": (first, last)}
        if steps:
            spans["forecast"] = (last + calendar.step, last + steps * calendar.step)
        width = min(5.0, (150 if facets.size == 1 else 70) / len(units))
        for colour, (name, ends) in zip(COLOURS, spans.items(), strict=False):
            x = np.array([positions(calendar.times(end)) for end in ends])
            y = np.tile(keys[WINDOW_ID].gather(units).to_numpy(), (2, 1))
            look = {"color": colour, "linewidth": width, "solid_capstyle": "projecting"}
            dots = {"marker": "s", "markersize": width} if (x[0] == x[1]).all() else {}
            canvas.legend[name] = axes.plot(x, y, **look, **dots)[0]  # type: ignore[arg-type]
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_inverted(True)
        label_time(axes, calendar, panel.data[panel.index])
    return canvas.finish(panel.index, WINDOW_ID, thinned)
