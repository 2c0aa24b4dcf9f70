"""Plots for checking models: correlations, residuals and accuracy by horizon."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tsframe.arguments import require_columns
from tsframe.errors import ArgumentError
from tsframe.panel.panel import MODEL, Panel, as_floats
from tsframe.plots.canvas import (
    COLOURS,
    DATA_COLOUR,
    Canvas,
    Facets,
    figure_of,
    given_axes,
    new_figure,
    plain,
    style,
    tidy_axes,
)
from tsframe.plots.series import draw_line
from tsframe.plots.time_axis import label_time


def _stems(axes: Axes, table: pl.DataFrame, kind: str) -> Any:
    lags, bound = table["lag"].to_numpy(), table[".bound"][0] or 0.0
    axes.vlines(
        lags, 0, as_floats(table[kind]), color=DATA_COLOUR, linewidth=1.8 if len(lags) < 60 else 0.8
    )
    axes.axhline(0, color=DATA_COLOUR, linewidth=0.8)
    axes.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 4, 6, 10], min_n_ticks=1)
    )
    return axes.axhspan(-bound, bound, color=COLOURS[0], alpha=0.15, linewidth=0)


def correlations(table: pl.DataFrame, ax: Any, max_panels: int) -> Figure:
    """Draw each series' correlations by lag."""
    require_columns(["lag", ".bound"], table.columns)
    split = table.columns.index("lag")
    kind, facets = table.columns[split + 1], Facets.of(table, table.columns[:split], max_panels)
    canvas = Canvas(facets, ax, height=3.2)
    for number, axes in enumerate(canvas.axes):
        canvas.legend["95% of white noise"] = _stems(
            axes, table.filter(facets.of_row == number), kind
        )
    return canvas.finish("Lag", kind.upper())


def residuals(panel: Panel, acf: pl.DataFrame, title: str, ax: Any) -> Figure:
    """Draw one fit's innovations over time, their autocorrelations and their histogram."""
    values = panel.numbers(".innov")
    if np.isnan(values).all() or acf.is_empty():
        raise ArgumentError(f"{title} has too few residuals to draw. Fit it to a longer series.")
    if ax is None:
        mosaic = new_figure(8, 5.2).subplot_mosaic("tt;ah")
        over_time, by_lag, histogram = (tidy_axes(mosaic[name]) for name in "tah")
    else:
        over_time, by_lag, histogram = given_axes(ax, 3)
    draw_line(over_time, panel, np.arange(len(values)), values, color=DATA_COLOUR)
    over_time.axhline(0, color=COLOURS[0], linewidth=0.8)
    over_time.set(xlabel=plain(panel.index), ylabel="Innovation")
    over_time.set_title(plain(title, 80), fontsize=10)
    label_time(over_time, panel.calendar, panel.data[panel.index])
    _stems(by_lag, acf, "acf")
    by_lag.set(xlabel="Lag", ylabel="ACF")
    known = values[~np.isnan(values)]
    bins = min(int(2 * len(known) ** (1 / 3)) + 3, 50)
    histogram.hist(known, bins=bins, color=COLOURS[0], edgecolor="white", linewidth=0.5)
    histogram.set(xlabel="Innovation", ylabel="Count")
    return figure_of(over_time)


def display(panel: Panel, column: str, acf: pl.DataFrame, pacf: pl.DataFrame, ax: Any) -> Figure:
    """Draw one series above its autocorrelations and partial autocorrelations."""
    if acf.is_empty():
        raise ArgumentError(f"{column!r} has too few values to correlate. Draw a longer series.")
    if ax is None:
        mosaic = new_figure(8, 5.2).subplot_mosaic("tt;ap")
        over_time, *by_lag = (tidy_axes(mosaic[name]) for name in "tap")
        by_lag[1].sharey(by_lag[0])
    else:
        over_time, *by_lag = given_axes(ax, 3)
    draw_line(over_time, panel, np.arange(panel.height), panel.numbers(column), color=DATA_COLOUR)
    over_time.set(xlabel=plain(panel.index), ylabel=plain(column, 30))
    over_time.set_title(plain(Facets.of(panel.data, panel.key, 1).title(0), 80), fontsize=10)
    label_time(over_time, panel.calendar, panel.data[panel.index])
    for axes, table, kind in zip(by_lag, (acf, pacf), ("acf", "pacf"), strict=True):
        _stems(axes, table, kind)
        axes.set(xlabel="Lag", ylabel=kind.upper())
    return figure_of(over_time)


def accuracy_by_horizon(
    table: pl.DataFrame, measure: str | None, ax: Any, max_panels: int
) -> Figure:
    """Draw a measure against the horizon, with a line for each model."""
    require_columns([MODEL, ".h", ".type"], table.columns)
    split = table.columns.index(".type")
    measures = table.columns[split + 1 :]
    measure = measure or ("RMSE" if "RMSE" in measures else measures[0])
    require_columns([measure], measures, "the scores")
    facets = Facets.of(
        table, [n for n in table.columns[:split] if n not in (MODEL, ".h")], max_panels
    )
    canvas = Canvas(facets, ax)
    for number, axes in enumerate(canvas.axes):
        for shade, model in enumerate(table[MODEL].unique(maintain_order=True)):
            rows = table.filter(
                (facets.of_row == number) & (table[MODEL] == model).to_numpy()
            ).sort(".h")
            look = style(shade)
            look.update(marker="o", markersize=4 if rows.height < 40 else 0)
            canvas.legend[model] = axes.plot(rows[".h"], as_floats(rows[measure]), **look)[0]
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return canvas.finish("Horizon (steps)", measure, legend_title=MODEL)


def impulse_responses(table: pl.DataFrame, ax: Any, max_panels: int) -> Figure:
    """Draw each series' responses by step, with a line for each impulse."""
    require_columns([MODEL, ".impulse", ".h", ".response"], table.columns)
    keys = table.columns[: table.columns.index(".impulse")]
    facets = Facets.of(
        table, [n for n in keys if n != MODEL or table[MODEL].n_unique() > 1], max_panels
    )
    canvas = Canvas(facets, ax)
    for number, axes in enumerate(canvas.axes):
        axes.axhline(0, color=DATA_COLOUR, linewidth=0.8)
        for shade, impulse in enumerate(table[".impulse"].unique(maintain_order=True)):
            rows = table.filter(
                (facets.of_row == number) & (table[".impulse"] == impulse).to_numpy()
            )
            canvas.legend[impulse] = axes.plot(rows[".h"], rows[".response"], **style(shade))[0]
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return canvas.finish("Steps after the shock", "Response", legend_title="Shock in")


def roots(found: Mapping[str, Any], label: str, ax: Any) -> Figure:
    """Draw inverse roots in the unit circle."""
    canvas = Canvas(Facets(pl.DataFrame(height=1), np.zeros(1), ""), ax, square=True)
    axes, angle = canvas.axes[0], np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(angle), np.sin(angle), color=DATA_COLOUR, linewidth=0.8)
    for number, (name, values) in enumerate(found.items()):
        if len(values):
            colour = style(number)["color"]
            canvas.legend[name] = axes.scatter(
                values.real, values.imag, 25, colour, marker="ox"[number], zorder=3
            )
    axes.set_aspect("equal")
    axes.set_title(plain(label, 36), fontsize=9.5)
    return canvas.finish("Real part of the inverse root", "Imaginary part")
