"""Polars frames that know how to draw themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import polars as pl

from tsframe import plots
from tsframe.errors import ArgumentError
from tsframe.panel.panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Drawable(pl.DataFrame):
    def filter(self, *predicates: Any, **constraints: Any) -> Self:
        """Filter rows as polars does, keeping `plot()`."""
        return type(self)(super().filter(*predicates, **constraints))


class Correlations(_Drawable):
    """The polars frame that `acf`, `pacf` and `ccf` return."""

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw the correlations by lag, with the band that holds 95% of white noise's."""
        return plots.diagnostics.correlations(self, ax, max_panels)


class HorizonAccuracy(_Drawable):
    """The polars frame that `accuracy` returns when it is by `.h`."""

    def plot(  # type: ignore[override]
        self,
        measure: str | None = None,
        *,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
    ) -> Figure:
        """Draw one measure, by default RMSE, against the horizon for each model."""
        return plots.diagnostics.accuracy_by_horizon(self, measure, ax, max_panels)


class Comparison(_Drawable):
    """The polars frame that `compare` returns."""

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw each model's skill with its interval, the best on top."""
        return plots.scores.skill(self, ax, max_panels)


class ImpulseResponses(_Drawable):
    """The polars frame that `irf` returns."""

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw a panel for each responding series, with a line for each impulse."""
        return plots.diagnostics.impulse_responses(self, ax, max_panels)


class Explanation(_Drawable):
    """The polars frame that `explain` returns."""

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw each forecast's mean, with its parts stacked above and below the level."""
        return plots.monitoring.explanation(self, ax, max_panels)


class Changepoints(pl.DataFrame):
    """The polars frame that `changepoints` returns."""

    _data: tuple[Panel, str]

    @classmethod
    def _of(cls, table: pl.DataFrame, panel: Panel, column: str) -> Self:
        result = cls(table)
        result._data = panel, column
        return result

    def filter(self, *predicates: Any, **constraints: Any) -> Self:
        """Filter rows as polars does, keeping `plot()`."""
        return self._of(super().filter(*predicates, **constraints), *self._data)

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw the series that have changes, or else all, with a line at each change."""
        if not hasattr(self, "_data"):
            raise ArgumentError("This table has lost its series. Call plot() before other verbs.")
        return plots.monitoring.changes(self, *self._data, ax, max_panels)
