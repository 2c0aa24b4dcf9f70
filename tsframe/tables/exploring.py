"""What a frame can tell and show of its series: correlations, features and plots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from tsframe import plots
from tsframe.analysis.builtin_features import DESCRIPTIVE
from tsframe.analysis.changepoints import KINDS, changepoints
from tsframe.analysis.correlation import correlation_table
from tsframe.analysis.feature_table import feature_table
from tsframe.arguments import choice, flattened, whole_number
from tsframe.errors import ArgumentError, shown
from tsframe.panel.panel import Panel
from tsframe.panel.verbs import with_computed
from tsframe.panel.windows import Size
from tsframe.tables.rows import Rows
from tsframe.tables.summaries import Changepoints, Correlations
from tsframe.time.interval import steps_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Column = str | pl.Expr
_MOST_LAGS = 36


class Explorable(Rows):
    """A base of `TsFrame`. Where a column is asked for, an expression works within each series."""

    def _one(self, col: Column | None) -> tuple[Panel, str]:
        """Return one column's name, by default the first numeric one's, and a panel that has it."""
        if col is None:
            return self._panel, plots.series.value_columns(self._panel)[0]
        panel, found = with_computed(self._panel, [col])
        if len(found) != 1:
            raise ArgumentError(f"col is {shown(col)}, which gives {len(found)} columns. Name one.")
        return panel, found[0]

    def _one_series(self, col: Column | None, verb: str) -> tuple[Panel, str]:
        if (count := len(self._panel.lengths)) != 1:
            raise ArgumentError(
                f"{verb}() draws one series, and this frame has {count:,}. Keep one with filter()."
            )
        panel, name = self._one(col)
        panel.require_regular(f"{verb}()")
        return panel.copied(), name

    def acf(self, col: Column, lags: Size | None = None) -> Correlations:
        """Compute each series' autocorrelations, from lag 1.

        Args:
            col: A column's name, or an expression, which works within each series.
            lags: The longest lag, as a count or a span; by default it grows with the series'
                length.

        Returns:
            A polars frame with the keys, `lag`, `acf` and `.bound`, within which 95% of white
            noise's lie. It has a `plot()`.

        Examples:
            >>> ts.datasets.lynx().acf("Trappings", 2)["acf"].round(2).to_list()
            [0.71, 0.21]
        """
        panel, name = self._one(col)
        return Correlations(correlation_table(panel, "acf", name, None, lags))

    def pacf(self, col: Column, lags: Size | None = None) -> Correlations:
        """Compute each series' partial autocorrelations, from lag 1.

        Args:
            col: A column's name, or an expression, which works within each series.
            lags: The longest lag, as a count or a span; by default it grows with the series'
                length.

        Returns:
            A polars frame with the keys, `lag`, `pacf` and `.bound`, as from `acf`.

        Examples:
            >>> ts.datasets.lynx().pacf("Trappings", 2)["pacf"].round(2).to_list()
            [0.71, -0.59]
        """
        panel, name = self._one(col)
        return Correlations(correlation_table(panel, "pacf", name, None, lags))

    def ccf(self, x: Column, y: Column, lags: Size | None = None) -> Correlations:
        """Correlate `x` at time t + lag with `y` at time t, for lags of either sign.

        Args:
            x: A column's name, or an expression.
            y: Another.
            lags: The longest lag, as a count or a span; by default it grows with the series'
                length.

        Returns:
            A polars frame with the keys, `lag`, `ccf` and `.bound`, as from `acf`.

        Examples:
            >>> ts.datasets.us_change().ccf("Income", "Consumption", 1)["ccf"].round(2).to_list()
            [0.26, 0.38, 0.25]
        """
        panel, (first, second, *_) = with_computed(self._panel, [x, y])
        return Correlations(correlation_table(panel, "ccf", first, second, lags))

    def changepoints(
        self, col: Column, kind: Literal["level", "slope", "variance"] = "level"
    ) -> Changepoints:
        """Find the lasting changes in each series.

        Seasons, autocorrelation, single spikes and a steady trend are not changes.

        Args:
            col: The column to search.
            kind: What changes: the `"level"`, the `"slope"` for each step, or the `"variance"`.

        Returns:
            A polars frame with a row for each change, at its first time, and the values `.before`
            and `.after`. It has a `plot()`.

        Examples:
            >>> sales = ts.TsFrame({"t": range(20), "y": [10, 11] * 6 + [20, 21] * 4}, "t")
            >>> sales.changepoints("y").rows()
            [(12, 10.5, 20.5)]
        """
        panel, name = self._one(col)
        return Changepoints._of(changepoints(panel, name, choice("kind", kind, KINDS)), panel, name)

    def features(self, col: Column, /, *features: Any, **named: Any) -> pl.DataFrame:
        """Return a polars frame with one row of features for each series.

        Args:
            col: A column's name, or an expression, which works within each series.
            *features: Any from `ts.features`, or your own functions of an array that return a
                number or a dict of numbers. By default, all the built-in ones that describe a
                series.
            **named: Features under names of your choice.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> air.features("Passengers", ts.features.nsdiffs, peak=np.max).row(0)
            (1, 622.0)
        """
        return feature_table(
            *self._one(col), flattened(features or ([] if named else DESCRIPTIVE)), named
        )

    def plot(
        self,
        *columns: Column,
        color: str | None = None,
        smooth: bool = False,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
    ) -> Figure:
        """Draw columns, by default the first numeric one, over time with a panel for each series.

        Args:
            *columns: What to draw: names, or expressions, which work within each series.
            color: A column whose values get their own colours; by default `.model`, if present.
            smooth: Whether to add a loess curve.
            ax: Axes to draw all series on, in place of a new figure.
            max_panels: The most series to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.visitor_nights().filter(State="VIC").plot("Nights")
        """
        return plots.series.lines(
            *with_computed(self._panel, columns), color, smooth, ax, max_panels
        )

    def plot_season(
        self,
        col: Column | None = None,
        period: Size | None = None,
        *,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
    ) -> Figure:
        """Draw each seasonal cycle as a line, coloured by time.

        Args:
            col: A column's name or an expression; by default the first numeric column.
            period: The seasonal period, as a count or a span; by default the data's.
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.air_passengers().plot_season("Passengers")
        """
        return plots.seasons.cycles(*self._one(col), period, ax, max_panels)

    def plot_subseries(
        self,
        col: Column | None = None,
        period: Size | None = None,
        *,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
    ) -> Figure:
        """Draw each season's values over the years, side by side, with their means.

        Args:
            col: A column's name or an expression; by default the first numeric column.
            period: The seasonal period, as a count or a span; by default the data's.
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.air_passengers().plot_subseries("Passengers")
        """
        return plots.seasons.subseries(*self._one(col), period, ax, max_panels)

    def plot_windows(
        self, h: Size | None = None, *, ax: Axes | None = None, max_panels: int = plots.MAX_PANELS
    ) -> Figure:
        """Draw the times that each window trains on, and those that it forecasts.

        Args:
            h: The horizon to draw, as a count or a span; by default none.
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.lynx().stretch(init=80, step=10).plot_windows(h=5)
        """
        steps = 0 if h is None else steps_in(h, self.interval, "h")
        return plots.series.windows(self._panel, steps, ax, max_panels)

    def plot_lag(
        self, col: Column | None = None, lags: int | Iterable[int] = 9, *, ax: Any = None
    ) -> Figure:
        """Draw one series against its own earlier values.

        Args:
            col: A column's name or an expression; by default the first numeric column.
            lags: The longest lag, or a list of lags.
            ax: One Axes for each lag, in place of a new figure.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.lynx().plot_lag("Trappings", lags=[1, 5, 10])
        """
        count = (
            lags
            if isinstance(lags, Iterable)
            else range(1, min(whole_number("lags", lags), _MOST_LAGS + 1) + 1)
        )
        steps = [whole_number("A lag", lag) for lag in count]
        if not 0 < len(steps) <= _MOST_LAGS:
            raise ArgumentError(
                f"lags is {shown(lags)}; ask for 1 to {_MOST_LAGS} panels, as lags=[1, 7]."
            )
        return plots.seasons.lags(*self._one_series(col, "plot_lag"), steps, ax)

    def plot_display(
        self, col: Column | None = None, lags: Size | None = None, *, ax: Any = None
    ) -> Figure:
        """Draw one series with its autocorrelations and partial autocorrelations.

        Args:
            col: A column's name or an expression; by default the first numeric column.
            lags: The longest lag, as a count or a span; by default it grows with the series'
                length.
            ax: Three Axes to draw on, in place of a new figure.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.lynx().plot_display("Trappings")
        """
        panel, name = self._one_series(col, "plot_display")
        acf, pacf = (correlation_table(panel, kind, name, None, lags) for kind in ("acf", "pacf"))
        return plots.diagnostics.display(panel, name, acf, pacf, ax)
