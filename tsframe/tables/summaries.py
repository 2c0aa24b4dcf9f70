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
    """The polars frame that `acf`, `pacf` and `ccf` return.

    Examples:
        >>> ts.datasets.lynx().acf("Trappings").columns
        ['lag', 'acf', '.bound']
    """

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw the correlations by lag, with the band that holds 95% of white noise's.

        Args:
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.lynx().acf("Trappings").plot()
        """
        return plots.diagnostics.correlations(self, ax, max_panels)


class HorizonAccuracy(_Drawable):
    """The polars frame that `accuracy` returns when it is by `.h`.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> fit = air.stretch(last=9, holdout=6).model(ts.NAIVE("Passengers"))
        >>> fit.forecast(h=6).accuracy(air, "MAE", by=".h").columns
        ['.model', '.h', '.type', 'MAE']
    """

    def plot(  # type: ignore[override]
        self,
        measure: str | None = None,
        *,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
    ) -> Figure:
        """Draw one measure against the horizon, for each model.

        Args:
            measure: The measure's name; by default RMSE.
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> fit = air.stretch(last=9, holdout=6).model(ts.NAIVE("Passengers"))
            >>> figure = fit.forecast(h=6).accuracy(air, by=".h").plot("MAE")
        """
        return plots.diagnostics.accuracy_by_horizon(self, measure, ax, max_panels)


class Comparison(_Drawable):
    """The polars frame that `compare` returns.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> specs = ts.NAIVE("Passengers"), ts.MEAN("Passengers")
        >>> fit = air.stretch(120, holdout=1).model(*specs)
        >>> fit.forecast(h=1).compare(air).columns
        ['.model', 'MASE', 'skill', 'skill_lower', 'skill_upper', 'win_rate', 'p_value']
    """

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw each model's skill with its interval, the best on top.

        Args:
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> specs = ts.NAIVE("Passengers"), ts.MEAN("Passengers")
            >>> fit = air.stretch(120, holdout=1).model(*specs)
            >>> figure = fit.forecast(h=1).compare(air).plot()
        """
        return plots.scores.skill(self, ax, max_panels)


class ImpulseResponses(_Drawable):
    """The polars frame that `irf` returns.

    Examples:
        >>> both = ts.datasets.us_change().unpivot(["Consumption", "Income"])
        >>> both.model(ts.VAR("value", "variable", p=2)).irf(8).shape
        (36, 5)
    """

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw a panel for each responding series, with a line for each impulse.

        Args:
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> both = ts.datasets.us_change().unpivot(["Consumption", "Income"])
            >>> figure = both.model(ts.VAR("value", "variable", p=2)).irf(8).plot()
        """
        return plots.diagnostics.impulse_responses(self, ax, max_panels)


class Explanation(_Drawable):
    """The polars frame that `explain` returns.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.SNAIVE("Passengers")).explain(h=12).columns
        ['.model', 'Month', '.part', '.effect']
    """

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw each forecast's mean, with its parts stacked above and below the level.

        Args:
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> fit = ts.datasets.air_passengers().model(ts.SNAIVE("Passengers"))
            >>> figure = fit.explain(h=12).plot()
        """
        return plots.monitoring.explanation(self, ax, max_panels)


class Changepoints(pl.DataFrame):
    """The polars frame that `changepoints` returns.

    Examples:
        >>> sales = ts.TsFrame({"t": range(20), "y": [10, 11] * 6 + [20, 21] * 4}, "t")
        >>> sales.changepoints("y").columns
        ['t', '.before', '.after']
    """

    _data: tuple[Panel, str]

    @classmethod
    def _of(cls, table: pl.DataFrame, panel: Panel, column: str) -> Self:
        result = cls(table)
        result._data = panel, column
        return result

    def filter(self, *predicates: Any, **constraints: Any) -> Self:
        """Return the rows that meet conditions, as polars does, keeping `plot()`.

        Args:
            *predicates: polars conditions, such as `pl.col("Sales") > 0`.
            **constraints: Values that the named columns must equal.

        Examples:
            >>> sales = ts.TsFrame({"t": range(20), "y": [10, 11] * 6 + [20, 21] * 4}, "t")
            >>> sales.changepoints("y").filter(pl.col(".after") > pl.col(".before")).height
            1
        """
        return self._of(super().filter(*predicates, **constraints), *self._data)

    def plot(self, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw the series that have changes, with a line at each. If none has, all are drawn.

        Args:
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> sales = ts.TsFrame({"t": range(20), "y": [10, 11] * 6 + [20, 21] * 4}, "t")
            >>> figure = sales.changepoints("y").plot()
        """
        if not hasattr(self, "_data"):
            raise ArgumentError("This table has lost its series. Call plot() before other verbs.")
        return plots.monitoring.changes(self, *self._data, ax, max_panels)
