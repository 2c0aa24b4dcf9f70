"""The verbs of a mable that check its fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from tsframe import plots
from tsframe.arguments import (
    flag,
    flattened,
    whole_number,
)
from tsframe.engine.collection import Collection
from tsframe.engine.responses import response_table
from tsframe.errors import ArgumentError, counted
from tsframe.results import diagnostics, fits
from tsframe.tables.frame import TsFrame
from tsframe.tables.summaries import ImpulseResponses
from tsframe.time.interval import steps_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Diagnosing:
    """Failures, tests and plots of fitted models."""

    _models: Collection

    def failures(self) -> pl.DataFrame:
        """Return the keys, `.model` and `reason` of each fit that failed.

        Examples:
            >>> import warnings
            >>> with warnings.catch_warnings(action="ignore"):
            ...     fit = ts.TsFrame({"t": [1, 2], "y": [5, 6]}, index="t").model(ts.ETS("y"))
            >>> fit.failures()["reason"].item()
            'ETS(A,N,N) needs at least 3 observations, not 2'
        """
        return self._models.failures()

    def irf(
        self, h: int | str, orthogonal: bool = True, order: Sequence[Any] | None = None
    ) -> ImpulseResponses:
        """Follow a shock to one series of a `VAR` or `VECM` through all the others.

        Args:
            h: The last step, as a count or a span.
            orthogonal: If true, a shock is one standard deviation, and at once moves only the
                series after it in `order`. If false, it is one unit, in one series.
            order: The key's values, in that order. By default they are sorted, so text is
                alphabetical.

        Returns:
            A polars frame with each series' `.response` to each `.impulse`, at steps `.h` from 0,
            on the model's own scale. It has a `plot()`.

        Examples:
            >>> both = ts.datasets.us_change().unpivot(["Consumption", "Income"])
            >>> both.model(ts.VAR("value", "variable", p=2)).irf(4).columns
            ['variable', '.model', '.impulse', '.h', '.response']
        """
        steps = steps_in(h, self._models.panel.calendar.interval, "h")
        names = None if order is None else [str(value) for value in flattened([order])]
        return ImpulseResponses(
            response_table(self._models, steps, flag("orthogonal", orthogonal), names)
        )

    def granger(self) -> pl.DataFrame:
        """Test, in each `VAR`, whether the lags of one series help to predict another.

        Returns:
            A polars frame with a row for each `.cause` and `.effect`, the F `statistic` and its
            `p_value`.

        Examples:
            >>> both = ts.datasets.us_change().unpivot(["Consumption", "Income"])
            >>> tests = both.model(ts.VAR("value", "variable", p=2)).granger()
            >>> tests.filter(pl.col("p_value") < 0.001)[".cause"].to_list()
            ['Consumption']
        """
        return diagnostics.granger(self._models)

    def johansen(self) -> pl.DataFrame:
        """Test each `VAR` or `VECM` for cointegration, with its own lags and a constant.

        Returns:
            A polars frame with a row for each `rank`. A trace `statistic` above its 5%
            `critical_value` says that there are more long-run relations than that rank.

        Examples:
            >>> both = ts.datasets.prison().filter(State="NSW", Legal="Remanded")
            >>> both.model(ts.VAR("Count", "Gender", p=2)).johansen()["rank"].to_list()
            [0, 1]
        """
        return diagnostics.johansen(self._models)

    def breusch_godfrey(self, order: int = 1) -> pl.DataFrame:
        """Test each `TSLM`'s errors for autocorrelation.

        Args:
            order: The longest lag to test.

        Returns:
            A polars frame with each fit's `statistic` and `p_value`. A small one speaks of
            autocorrelation.

        Examples:
            >>> fit = ts.datasets.us_change().model(ts.TSLM("Consumption ~ Income"))
            >>> fit.breusch_godfrey(order=4)["p_value"].item() < 0.05
            True
        """
        return diagnostics.breusch_godfrey(self._models, whole_number("order", order))

    def _one_label(self, verb: str) -> str:
        if (count := self._models.size * len(self._models.columns)) != 1:
            raise ArgumentError(
                f"{verb} draws one fit, and this mable has {counted(count, 'fit')}. Keep one with "
                "filter() and select(), or compare many with augment().plot('.innov')."
            )
        if (label := self._models.labels()[0].item()) is None:
            raise ArgumentError(
                f"The fit failed, so it has no residuals: {self.failures()['reason'][0]}."
            )
        return str(label)

    def plot_roots(self, *, ax: Any = None) -> Figure:
        """Draw one `ARIMA` fit's inverse roots. Any near the unit circle make the model unsteady.

        Args:
            ax: Axes to draw on, in place of a new figure.

        Returns:
            The matplotlib figure.

        Examples:
            >>> fit = ts.datasets.lynx().model(ts.ARIMA("Trappings", order=(2, 0, 1)))
            >>> figure = fit.plot_roots()
        """
        label = self._one_label("plot_roots()")
        return plots.diagnostics.roots(diagnostics.inverse_roots(self._models), label, ax)

    def plot_residuals(self, lags: int | str | None = None, *, ax: Any = None) -> Figure:
        """Draw one fit's innovations, their autocorrelations and their histogram.

        Args:
            lags: The longest lag of the autocorrelations, as a count or a span.
            ax: Three Axes to draw on, in place of a new figure.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.lynx().model(ts.ETS("Trappings")).plot_residuals()
        """
        label = self._one_label("plot_residuals()")
        innovations = TsFrame._of(fits.in_sample(self._models, {".innov": ".innov"}))
        return plots.diagnostics.residuals(
            innovations._panel, innovations.acf(".innov", lags), label, ax
        )
