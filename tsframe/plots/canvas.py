"""Figures, panels, colours and labels that all plots share."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import polars as pl
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsframe.arguments import whole_number
from tsframe.arrays import Ints
from tsframe.errors import ArgumentError, shown
from tsframe.hierarchy.aggregate import AGGREGATED
from tsframe.panel.keys import groups

# Okabe and Ito's palette, which colour-blind readers can tell apart; dashes extend it.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DATA_COLOUR = "#333333"
_DASHES = ("-", "--", ":", "-.")
MAX_STYLES = len(COLOURS) * len(_DASHES)
_FILE_BACKENDS = ("agg", "pdf", "svg", "ps", "cairo", "pgf", "template")


def style(number: int) -> dict[str, Any]:
    """Return the colour and dash of the `number`-th line."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": _DASHES[number // len(COLOURS) % len(_DASHES)],
    }


def plain(text: object, width: int = 60, lines: int = 2) -> str:
    """Wrap a user's text, and keep its dollar signs from starting a formula."""
    wrapped = textwrap.wrap(
        "null" if text is None else str(text), width, max_lines=lines, placeholder="…"
    )
    return "\n".join(wrapped).replace("$", r"\$")


class _ShownOnce(Figure):
    """A notebook shows a cell's open figures when it ends, and so would show its value twice."""

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Figure")

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> None:
        if "inline" in matplotlib.get_backend().lower():
            pyplot.close(self)


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that a notebook shows once, and that a script can `show()`."""
    figure = pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)
    if matplotlib.get_backend().lower() in _FILE_BACKENDS:
        pyplot.close(figure)
    return figure


def tidy_axes(axes: Axes) -> Axes:
    """Give axes a light frame and grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#000000", alpha=0.08)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)
    return axes


def given_axes(ax: Any, count: int) -> list[Axes]:
    """Check an `ax=` argument that must hold `count` Axes."""
    found = list(np.ravel(np.array(ax, dtype=object)))
    if len(found) != count or not all(isinstance(axes, Axes) for axes in found):
        raise ArgumentError(f"ax is {shown(ax)}; give {count} matplotlib Axes for this plot.")
    return found


def figure_of(axes: Axes) -> Figure:
    """Return the figure that axes are in."""
    figure = axes.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    return figure


class Facets(NamedTuple):
    """The first few groups of a table's rows, and the note that says if there are more."""

    keys: pl.DataFrame
    of_row: Ints
    note: str

    @classmethod
    def of(cls, table: pl.DataFrame, columns: Sequence[str], most: int) -> Facets:
        """Group rows by some columns, keeping at most `most` groups."""
        if table.is_empty():
            raise ArgumentError("There are no rows to draw. Check the filter that made the table.")
        keys, of_row = groups(table, columns)
        note = ""
        if keys.height > whole_number("max_panels", most):
            note = f"The first {most} of {keys.height:,} series; use filter(), or raise max_panels."
        return cls(keys.head(most), of_row, note)

    @property
    def size(self) -> int:
        """The number of groups kept."""
        return self.keys.height

    def title(self, number: int) -> str:
        """Return a group's key values, and the keys that it totals."""
        row = self.keys.row(number, named=True) if self.keys.columns else {}
        summed = [name for name, value in row.items() if value == AGGREGATED]
        values = [
            "null" if value is None else value if isinstance(value, str) else f"{name} {value}"
            for name, value in row.items()
            if name not in summed
        ]
        if summed:
            over = " and ".join(filter(None, [", ".join(summed[:-1]), summed[-1]]))
            return f"{' / '.join(values)}, total over {over}" if values else f"Total over {over}"
        return " / ".join(values)


class Canvas:
    """A panel for each facet or, on the caller's axes, one panel for them all."""

    def __init__(
        self,
        facets: Facets,
        ax: Any,
        share: bool = False,
        height: float = 4.0,
        square: bool = False,
    ) -> None:
        self.facets, self.own = facets, ax is None
        self.legend: dict[str, Any] = {}
        count = facets.size
        if ax is not None:
            several = np.size(ax) > 1 or not share
            if count > 1 and np.size(ax) == 1 and not share:
                raise ArgumentError(
                    f"ax is one Axes, and there are {count} series to draw. Keep one with "
                    f"filter(), or give {count} Axes."
                )
            self.axes = given_axes(ax, count) if several else given_axes(ax, 1) * count
            self.figure, self.overlaid = figure_of(self.axes[0]), count > 1 and not several
            letters = 60
        else:
            columns = 1 if count <= 3 else 2 if count <= 8 else 3
            columns = math.ceil(math.sqrt(count)) if square else columns
            rows = math.ceil(count / columns)
            width = 2.4 * columns + 1.6 if square else 8 if columns == 1 else 11
            self.figure = new_figure(width, height if count == 1 else 2.3 * rows + 0.5)
            self.axes = [
                tidy_axes(self.figure.add_subplot(rows, columns, n + 1)) for n in range(count)
            ]
            self.overlaid, letters = False, 100 // columns
        for number, axes in enumerate([] if self.overlaid else self.axes):
            if facets.keys.columns:
                axes.set_title(plain(facets.title(number), letters), fontsize=9.5)

    def finish(self, x_label: str, y_label: str, note: str = "", legend_title: str = "") -> Figure:
        """Add the axis labels, the legend and any note."""
        panels = list(dict.fromkeys(self.axes))
        if self.own and len(panels) > 1:
            self.figure.supxlabel(plain(x_label), fontsize=10)
            self.figure.supylabel(plain(y_label), fontsize=10)
        else:
            for axes in panels:
                axes.set(xlabel=plain(x_label), ylabel=plain(y_label, 40))
        add_legend(self.figure if self.own else panels[0], self.legend, legend_title)
        add_note(
            self.figure if self.own else panels[0], " ".join(filter(None, [self.facets.note, note]))
        )
        return self.figure


def add_legend(owner: Figure | Axes, entries: Mapping[str, Any], title: str = "") -> None:
    """Add a legend beside a figure's panels, or inside the caller's axes."""
    if entries:
        outside = isinstance(owner, Figure)
        owner.legend(
            list(entries.values()),
            # matplotlib hides a label that starts with an underscore.
            [(" " if label.startswith("_") else "") + plain(label, 24) for label in entries],
            title=plain(title, 24) or None,
            loc="outside right center" if outside else "best",
            ncols=1 + len(entries) // 15,
            frameon=not outside,
            fontsize=9,
            title_fontsize=9,
            alignment="left",
        )


def add_note(owner: Figure | Axes, note: str) -> None:
    """Say what the picture leaves out."""
    if note and isinstance(owner, Figure):
        owner.suptitle(
            plain(note, 110), x=0.01, ha="left", fontsize=9.5, color="#555555", style="italic"
        )
    elif note and isinstance(owner, Axes):
        owner.set_title(plain(note), loc="left", fontsize=8, color="#555555", style="italic")
