"""The verbs of a fable that compare it with what happened."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from tsframe import plots
from tsframe.arguments import (
    choice,
    confidence_levels,
    names,
    number,
)
from tsframe.evaluation.accuracy import Outcomes, Scoring, forecast_accuracy
from tsframe.evaluation.comparison import compare
from tsframe.panel import verbs
from tsframe.panel.panel import MODEL, WINDOW_ID, Panel
from tsframe.scoring.measures import resolve_measures
from tsframe.tables.rows import Names
from tsframe.tables.summaries import Comparison, HorizonAccuracy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

from tsframe.tables.arguments import panel_like


class Scored:
    """Scores and comparisons."""

    _panel: Panel

    if TYPE_CHECKING:

        @property
        def response(self) -> str:
            """The name of the column of distributions."""

    def accuracy(
        self,
        data: Any,
        measures: Any = None,
        by: Names | None = None,
        scale: Literal["latest", "window"] = "latest",
        point: Literal["mean", "median"] = "mean",
        weights: str | None = None,
        period: int | str | None = None,
        at_least: str | None = None,
    ) -> pl.DataFrame:
        """Score the forecasts against the actuals in `data`.

        Args:
            data: The whole series: MASE and RMSSE are scaled by its rows before the forecasts.
            measures: Names (`"RMSE"`, `"CRPS"`, `"coverage_80"`, …), functions of `(actual, mean)`,
                polars expressions of `.actual`, `.mean` and `.resid`, or a dict that names them.
            by: The columns to score by, besides `.model`; by default the key of `data`. `()` pools
                all series, `".origin"` scores each origin, and `".h"` gives a table by horizon,
                which has `plot()`. A column of `data` that is constant in each series will do.
            scale: `"latest"` scales by the data up to a series' last origin, and `"window"` each
                error by its own window's training data.
            point: `"mean"`, or `"median"`, which is what minimises MAE and MASE.
            weights: A column of `data`. Each series counts by its mean up to its first origin.
            period: The lag of the differences that scale errors; by default the seasonal period.
            at_least: A flag in `data` for actuals that are only lower bounds, as on a sold-out day.
                A forecast above one is no error.

        Returns:
            A polars frame with a row for each model and group, and a column for each measure.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> fit = air.stretch(init=120, holdout=2).model(snaive=ts.SNAIVE("Passengers"))
            >>> fit.forecast(h=2).accuracy(air, "MAE", by=".h")["MAE"].round(1).to_list()
            [48.5, 48.8]
        """
        how = Scoring(
            choice("scale", scale, ("latest", "window")) == "window",
            choice("point", point, ("mean", "median")) == "median",
            weights,
            period,
            at_least,
        )
        outcomes = self._outcomes(data, how)
        actuals = outcomes.data
        groups = (
            [name for name in actuals.key if name != WINDOW_ID] if by is None else names("by", by)
        )
        groups = list(dict.fromkeys([MODEL, *groups]))
        table = forecast_accuracy(outcomes, resolve_measures(measures), groups)
        return HorizonAccuracy(table) if ".h" in groups else table

    def _outcomes(self, data: Any, how: Scoring) -> Outcomes:
        actuals = panel_like(self._panel, data, "data").without_windows()
        ahead = self._panel
        if (ahead.data[".h"] <= 0).any():
            ahead = verbs.filter_rows(ahead, pl.col(".h").fill_null(1) > 0)
        return Outcomes(ahead, self.response, actuals, how)

    def compare(
        self,
        data: Any,
        measure: str = "MASE",
        benchmark: str | None = None,
        by: Names = (),
        level: float = 95,
        at_least: str | None = None,
    ) -> Comparison:
        """Rank the models on the forecasts that they all made, and test their differences.

        Args:
            data: The whole series, as for `accuracy`.
            measure: One that averages a loss, such as `"RMSE"`, `"MASE"` or `"CRPS"`.
            benchmark: A model's name; by default the best model.
            by: Columns to compare within. A table by the key can go to `Mable.best`.
            level: The intervals' level, for all of a group's models together.
            at_least: A flag for actuals that are only lower bounds, as for `accuracy`.

        Returns:
            A polars frame with a row for each model, best first, and a `plot()`. Beside the measure
            it has `skill` (1 − the model's score / the benchmark's), `skill_lower`, `skill_upper`,
            `win_rate` and `p_value`. The interval and the p-value are null if there are too few
            origins.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> specs = {"snaive": ts.SNAIVE("Passengers"), "ets": ts.ETS("Passengers")}
            >>> backtest = air.stretch(last=36, holdout=1).model(**specs).forecast(h=1)
            >>> verdict = backtest.compare(air, "MAE", benchmark="snaive")
            >>> verdict[".model"][0], round(verdict["skill"][0], 2)
            ('ets', 0.56)
        """
        groups = [name for name in names("by", by) if name != MODEL]
        (percent,) = confidence_levels([number("level", level)])
        return Comparison(
            compare(
                self._outcomes(data, Scoring(at_least=at_least)),
                measure,
                benchmark,
                groups,
                percent,
            )
        )

    def plot_calibration(self, data: Any, *, ax: Axes | None = None) -> Figure:
        """Draw the share of actuals inside each model's intervals, against their stated level.

        Args:
            data: The actual values.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            The matplotlib figure.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> fit = air.stretch(last=24, holdout=1).model(ts.SNAIVE("Passengers"))
            >>> figure = fit.forecast(h=1).plot_calibration(air)
        """
        levels = {f"coverage_{level}": level for level in (*range(10, 100, 10), 95, 99)}
        return plots.scores.calibration(self.accuracy(data, list(levels), by=()), levels, ax)
