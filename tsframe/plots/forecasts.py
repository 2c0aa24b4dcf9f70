"""Plots of forecasts and their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tsframe.arrays import Array, Floats, ranges
from tsframe.distributions.column import Distribution, some_paths
from tsframe.engine.horizon import on_calendar_of
from tsframe.errors import ArgumentError
from tsframe.panel.keys import groups, match
from tsframe.panel.panel import MODEL, ORIGIN, RUN_KEYS, WINDOW_ID, Panel
from tsframe.plots.canvas import COLOURS, DATA_COLOUR, MAX_STYLES, Canvas, Facets, style
from tsframe.plots.series import draw_line, drawn_part
from tsframe.plots.time_axis import label_time, positions

_MOST_ORIGINS, _MOST_PATHS = 40, 200


def _opacity(levels: Sequence[float]) -> float:
    """Return the opacity of one band, so that all of them together stay see-through."""
    return float(1 - 0.66 ** (1 / max(len(levels), 2))) * (2.2 if len(levels) > 4 else 1)


def _shade(
    axes: Axes,
    x: Array,
    mean: Floats,
    lower: Floats,
    upper: Floats,
    look: dict[str, Any],
    opacity: float,
) -> Any:
    """Draw one forecast; `lower` and `upper` are steps × levels. A single step gets bars."""
    for low, high in zip(lower.T, upper.T, strict=True):
        if len(x) == 1:
            axes.vlines(x, low, high, color=look["color"], alpha=opacity * 1.3, linewidth=6)
        else:
            axes.fill_between(x, low, high, color=look["color"], alpha=opacity, linewidth=0)
    dot: dict[str, Any] = {"marker": "o", "markersize": 4} if len(x) == 1 else {}
    return axes.plot(x, mean, linewidth=1.6, zorder=3, **look, **dot)[0]


def _level_keys(levels: Sequence[float], colour: str) -> dict[str, Patch]:
    ordered, opacity = sorted(levels, reverse=True), _opacity(levels)
    shown = range(len(ordered)) if len(ordered) <= 4 else (0, len(ordered) // 2, len(ordered) - 1)
    return {
        f"{ordered[depth]:g}%": Patch(
            color=colour, alpha=1 - (1 - opacity) ** (depth + 1), linewidth=0
        )
        for depth in reversed(shown)
    }


def bands(
    panel: Panel,
    response: str,
    history: Panel | None,
    levels: Sequence[float],
    ax: Any,
    max_panels: int,
    by_model: bool = False,
    paths: int = 0,
) -> Figure:
    """Draw the forecasts of each series, over its data if given."""
    note = ""
    if WINDOW_ID in panel.key and (origins := panel.data[WINDOW_ID].n_unique()) > _MOST_ORIGINS:
        every = -(-origins // _MOST_ORIGINS)
        panel = panel.take_units(
            np.flatnonzero((panel.unit_keys[WINDOW_ID].rank("dense") - 1) % every == 0)
        )
        note = f"One window in {every} is drawn."
    series = [name for name in panel.key if name not in RUN_KEYS]
    panel, facets = drawn_part(panel, series + [MODEL] * by_model, max_panels)
    models = panel.data[MODEL].unique(maintain_order=True).to_list()
    if len(models) > MAX_STYLES:
        raise ArgumentError(
            f"There are {len(models)} models, and only {MAX_STYLES} can be told apart. Keep some "
            "with filter()."
        )
    canvas, distribution = Canvas(facets, ax), Distribution(panel.data[response])
    x, mean = positions(panel.data[panel.index]), panel.numbers(".mean")
    lower, upper = (
        np.array([distribution.quantile(0.5 + sign * level / 200) for level in levels])
        .reshape(-1, len(x))
        .T
        for sign in (-1, 1)
    )
    if history is not None:
        _draw_history(canvas, on_calendar_of(panel, history, "data"), response)
    drawn = some_paths(panel.data[response], min(paths, _MOST_PATHS))
    opacity = _opacity(levels) / (1 if by_model else len(models) ** 0.35)
    ages = _ages(panel, series)
    note = note or "Forecasts from earlier origins are fainter." * bool(ages.any())
    for first, last, age in zip(panel.offsets[:-1], panel.offsets[1:], ages, strict=True):
        name, rows = panel.data[MODEL][int(first)], slice(first, last)
        axes, look = canvas.axes[facets.of_row[first]], style(models.index(name))
        if age:
            faint = {"alpha": 0.75 - 0.55 * age, "marker": "o", "markersize": 3, "markevery": [0]}
            axes.plot(x[rows], mean[rows], linewidth=1, zorder=2, **look, **faint)
            continue
        if paths:
            axes.plot(
                x[rows], drawn[rows], color=look["color"], linewidth=0.6, alpha=0.55, zorder=2
            )
        canvas.legend[name] = _shade(
            axes, x[rows], mean[rows], lower[rows], upper[rows], look, opacity
        )
    canvas.legend |= _level_keys(levels, COLOURS[0] if len(models) == 1 else "#555555")
    if by_model:
        same = groups(facets.keys, series)[1]
        for axes, number in zip(canvas.axes, same, strict=True):
            peers = [other for other, n in zip(canvas.axes, same, strict=True) if n == number]
            axes.update_datalim([p for other in peers for p in other.dataLim.get_points()])
            axes.autoscale_view()
    for axes in canvas.axes:
        label_time(axes, panel.calendar, panel.data[panel.index])
    return canvas.finish(panel.index, response, note)


def _ages(panel: Panel, series: list[str]) -> Floats:
    """Place each forecast of an archive from 0, its series' latest, to 1, the earliest."""
    if ORIGIN not in panel.key or WINDOW_ID in panel.key:
        return np.zeros(len(panel.lengths))
    back = pl.col(ORIGIN).rank("dense", descending=True).over(*series, MODEL) - 1
    ages = panel.series_keys.select(back).to_series().to_numpy()
    return np.asarray(ages / max(ages.max(), 1))


def _draw_history(canvas: Canvas, history: Panel, response: str) -> None:
    values, keys = history.numbers(response), canvas.facets.keys
    if MODEL not in history.key:
        keys = keys.drop(MODEL, strict=False)
    for axes, series in zip(canvas.axes, match(keys, history.series_keys), strict=True):
        if series >= 0:
            rows = ranges(history.offsets[[series]], history.lengths[[series]])
            canvas.legend["data"] = draw_line(
                axes, history, rows, values, color=DATA_COLOUR, zorder=4
            )


def array_bands(
    method: str,
    x: Floats,
    mean: Floats,
    lower: Floats,
    upper: Floats,
    levels: Sequence[float],
    ax: Any,
) -> Figure:
    """Draw an array and its forecasts against position."""
    canvas = Canvas(Facets(pl.DataFrame(height=1), np.zeros(1), ""), ax)
    axes, future = canvas.axes[0], len(x) + np.arange(len(mean))
    canvas.legend["data"] = axes.plot(x, color=DATA_COLOUR, linewidth=1.2)[0]
    canvas.legend["forecast"] = _shade(axes, future, mean, lower, upper, style(0), _opacity(levels))
    canvas.legend |= _level_keys(levels, COLOURS[0])
    axes.set_title(method, fontsize=10)
    return canvas.finish("Position", "y")
