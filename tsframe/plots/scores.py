"""Plots that judge a backtest: skill against a benchmark, and the honesty of intervals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tsframe.arguments import require_columns
from tsframe.panel.panel import MODEL, as_floats
from tsframe.plots.canvas import COLOURS, DATA_COLOUR, Canvas, Facets, plain, style


def skill(table: pl.DataFrame, ax: Any, max_panels: int) -> Figure:
    """Draw a dot and a bar for each model."""
    require_columns([MODEL, "skill", "skill_lower", "skill_upper", "win_rate"], table.columns)
    split = table.columns.index("skill") - 1
    facets = Facets.of(table, [name for name in table.columns[:split] if name != MODEL], max_panels)
    canvas, untested = Canvas(facets, ax, height=1.4 + 0.4 * table[MODEL].n_unique()), False
    for number, axes in enumerate(canvas.axes):
        rows = table.filter(facets.of_row == number)
        value, low, high, wins = (
            as_floats(rows[n]) for n in ("skill", "skill_lower", "skill_upper", "win_rate")
        )
        colours = np.select([low > 0, high < 0], [COLOURS[0], COLOURS[1]], "#777777")
        places = np.arange(rows.height)
        untested |= bool((np.isnan(low) & ~np.isnan(wins)).any())
        axes.axvline(0, color=DATA_COLOUR, linewidth=0.8)
        axes.hlines(places, low, high, colors=colours.tolist(), linewidth=2)
        axes.scatter(value, places, c=colours, zorder=3)
        names = [
            f"{name} (benchmark)" if np.isnan(won) else name
            for name, won in zip(rows[MODEL], wins, strict=True)
        ]
        axes.set_yticks(places, [plain(name, 28) for name in names])
        axes.set_ylim(rows.height - 0.5, -0.5)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    note = "Too few origins to give every model an interval." * bool(untested)
    return canvas.finish(f"Skill in {table.columns[split]}: further right is better", "", note)


def calibration(table: pl.DataFrame, levels: Mapping[str, int], ax: Any) -> Figure:
    """Draw coverage against the stated level, with a line for each model."""
    canvas = Canvas(Facets.of(table, [], 1), ax, height=4.8)
    axes = canvas.axes[0]
    for shade, (model, *covered) in enumerate(table[[MODEL, *levels]].rows()):
        shares = 100 * np.array(covered, dtype=np.float64)
        canvas.legend[model] = axes.plot(
            list(levels.values()), shares, marker="o", markersize=4, **style(shade)
        )[0]
    canvas.legend["as stated"] = axes.plot(
        [0, 100], [0, 100], color="#777777", linestyle=":", zorder=1
    )[0]
    axes.set(xlim=(0, 101), ylim=(0, 101))
    note = "Below the dotted line, intervals are too narrow."
    return canvas.finish("Stated level (%)", "Actuals inside the interval (%)", note)
