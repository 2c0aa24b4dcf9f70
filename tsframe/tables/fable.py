"""Fable: a table of forecast distributions."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import polars as pl

from tsframe import plots
from tsframe.arguments import choice, confidence_levels, flag, flattened, listing, names, number
from tsframe.arrays import Floats, Ints
from tsframe.distributions.adjusted import Family, clipped, rescaled
from tsframe.distributions.column import DTYPE, Distribution, changed_families, upgraded
from tsframe.errors import ArgumentError, ColumnError, shown
from tsframe.evaluation.accuracy import Outcomes, Scoring, forecast_accuracy
from tsframe.evaluation.comparison import compare
from tsframe.hierarchy.override import overridden
from tsframe.panel.construct import build
from tsframe.panel.expressions import as_expression, evaluate
from tsframe.panel.keys import number_column
from tsframe.panel.panel import MODEL, WINDOW_ID, Panel, as_floats
from tsframe.panel.sources import as_polars
from tsframe.panel.verbs import as_data, concat
from tsframe.scoring.measures import resolve_measures
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names, Rows
from tsframe.tables.summaries import Comparison, HorizonAccuracy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panel_like(model: Panel, data: Any, name: str) -> Panel:
    """Return a table argument as a panel; one that is no TsFrame takes `model`'s index and key."""
    if isinstance(data, Rows):
        # A table by `.model` may be meant to match forecasts model by model.
        by_model = (
            MODEL in data.key
            and MODEL in model.key
            and data[MODEL].is_in(model.data[MODEL].unique().to_list()).all()
        )
        return data._panel if by_model and ".source" not in model.key else as_data(data._panel)
    if data is None or isinstance(data, int | str):
        raise ArgumentError(f"{name} is {shown(data)}; give a TsFrame or another table.")
    table = as_polars(data, (model.index, *model.key))
    key = tuple(column for column in model.key if column in table.columns)
    return build(table, model.index, key, previous=model.calendar)


class Fable(TsFrame):
    """Forecasts: a `TsFrame` with the keys, `.model`, the index, distributions, `.mean` and `.h`.

    `Mable.forecast()` makes one, and `ts.as_fable` makes one of outside forecasts. The
    distributions are in the response's column. The constructor turns the result of `to_polars()`
    back into one.

    Args:
        data: A table with a column of distributions.
        index: The time column.
        key: The columns that tell forecasts apart, `.model` included.
        interval: The time between rows; by default inferred.

    Examples:
        >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
        >>> ts.Fable(forecast.to_polars(), index="Year", key=".model").columns
        ['.model', 'Year', 'Trappings', '.mean', '.h']
    """

    def __init__(
        self, data: Any, index: str, key: Names | None = (), interval: str | None = None
    ) -> None:
        super().__init__(data, index, key, interval)
        self._panel = self._panel.with_data(
            self._panel.data.with_columns(map(upgraded, self._panel.data))
        )
        self._of(self._panel)

    @classmethod
    def _of(cls, panel: Panel) -> Self:
        schema = panel.data.schema
        if (
            DTYPE not in schema.values()
            or MODEL not in panel.key
            or not {".mean", ".h"} <= set(schema)
        ):
            raise ColumnError(
                "A Fable needs its distributions, '.mean', '.h', and '.model' in its key. Put "
                "other results under new names, or leave with to_polars()."
            )
        return super()._of(panel)

    def _mutated(self, panel: Panel) -> Self:
        """Where `.mean` was changed, move the distributions with it."""
        result = self._of(panel)
        if panel.data[".mean"].equals(self._panel.data[".mean"]):
            return result
        wanted = as_floats(panel.data[".mean"])
        shift = wanted - result.distribution.mean()
        moved = result._changed(
            lambda family, rows: rescaled(family, np.ones(len(rows)), shift[rows])
        )
        return self._of(panel.with_data(moved._panel.data.with_columns(panel.data[".mean"])))

    @property
    def response(self) -> str:
        """The name of the column of distributions.

        Examples:
            >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2).response
            'Trappings'
        """
        return next(name for name, dtype in self._panel.data.schema.items() if dtype == DTYPE)

    @property
    def distribution(self) -> Distribution:
        """The distributions, whose methods return numpy arrays in row order.

        Examples:
            >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2).distribution
            <Distribution[2]> N(3396, 1.4e+06), N(3396, 2.8e+06)
        """
        return Distribution(self._panel.data[self.response])

    @property
    def _kept(self) -> tuple[str, ...]:
        return self.response, ".mean", ".h"

    def _with_quantiles(self, probabilities: dict[str, float]) -> Self:
        distribution = self.distribution
        columns = [
            number_column(name, distribution.quantile(p)) for name, p in probabilities.items()
        ]
        return self._of(self._panel.on_same_rows(data=self._panel.data.with_columns(columns)))

    def hilo(self, *levels: float | Sequence[float]) -> Self:
        """Add the ends of prediction intervals.

        Args:
            *levels: The intervals' levels, in percent; by default 80 and 95.

        Returns:
            The forecasts, with columns such as `.lower_80` and `.upper_80`.

        Examples:
            >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=1).hilo(95).columns[-2:]
            ['.lower_95', '.upper_95']
        """
        return self._with_quantiles(
            {
                f".{end}_{level:.10g}": 0.5 + sign * level / 200
                for level in confidence_levels(levels or (80, 95))
                for end, sign in (("lower", -1), ("upper", 1))
            }
        )

    def quantile(self, *probabilities: float | Sequence[float]) -> Self:
        """Add quantiles of the forecasts.

        Args:
            *probabilities: Numbers from 0 to 1; by default 0.5, the median.

        Returns:
            The forecasts, with columns such as `.q0.1` and `.q0.9`.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.quantile(0.1, 0.9).columns[-2:]
            ['.q0.1', '.q0.9']
        """
        chosen = [number("A probability", p, 0, 1) for p in flattened(probabilities or [0.5])]
        return self._with_quantiles({f".q{p:.10g}": p for p in chosen})

    def _exported(self) -> pl.DataFrame:
        return self.to_polars().drop(pl.selectors.by_name(self.response))

    def _numbers(self, name: str, value: Any, absent: float) -> Floats:
        """Return a number, a column or an expression as one number for each row."""
        data = self._panel.data
        if not isinstance(value, str | pl.Expr | pl.Series):
            return np.full(
                data.height, absent if value is None or value == absent else number(name, value)
            )
        return as_floats(evaluate(data, data.with_columns, as_expression(value).alias(name))[name])

    def _changed(self, change: Callable[[Family, Ints], Family]) -> Self:
        """Change the distributions, and all the columns that were read off them."""
        data = self._panel.data
        fable = self._of(
            self._panel.on_same_rows(
                data=data.with_columns(changed_families(data[self.response], change))
            )
        )
        read_off = {}
        for name in data.columns:
            if found := re.fullmatch(r"\.(lower_|upper_|q)([0-9.]+(?:e-[0-9]+)?)", name):
                sign = {"lower_": -1, "upper_": 1}.get(found[1])
                read_off[name] = (
                    float(found[2]) if sign is None else 0.5 + sign * float(found[2]) / 200
                )
        return fable._with_quantiles(read_off)

    def clip(self, lower: Any = None, upper: Any = None) -> Self:
        """Keep the forecasts within bounds, by moving what lies beyond a bound onto it.

        Args:
            lower: The least value: a number or an expression. None, or a null, is no bound.
            upper: The greatest value, likewise.

        Returns:
            The forecasts, with `.mean` and any intervals and quantiles worked out again.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=9)
            >>> forecast.clip(0).hilo(95)[".lower_95"].min()
            0.0
        """
        low = np.fmax(self._numbers("lower", lower, -np.inf), -np.inf)
        high = np.fmin(self._numbers("upper", upper, np.inf), np.inf)
        for row in np.flatnonzero(low > high)[:1]:
            raise ArgumentError(f"lower is {low[row]:g}, above upper at {high[row]:g}. Swap them.")
        return self._changed(lambda family, rows: clipped(family, low[rows], high[rows]))

    def rescale(self, factor: Any, offset: Any = 0) -> Self:
        """Return the forecasts of `factor` times the response plus `offset`, such as revenue.

        Args:
            factor: A number or an expression. A null gives a null forecast.
            offset: A number or an expression to add.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)
            >>> forecast.rescale(0.001).distribution
            <Distribution[2]> N(3.4, 1.4), N(3.4, 2.8)
        """
        times, plus = self._numbers("factor", factor, 1.0), self._numbers("offset", offset, 0.0)
        return self._changed(lambda family, rows: rescaled(family, times[rows], plus[rows]))

    def override(self, table: Any, model: str | None = None, name: str = "override") -> Self:
        """Add a copy of a model's forecasts with a planner's changes, as the model `name`.

        The distribution moves with the mean. In a hierarchy, a change to a total is shared among
        its parts, and totals follow their parts.

        Args:
            table: Any of the keys and the index, and in each row `.mean`, a new value, or
                `.factor`, to multiply by. A row applies to every forecast that it matches.
            model: The model to copy, if there are several.
            name: The name of the copy.

        Returns:
            The forecasts, followed by the changed copy.

        Examples:
            >>> forecast = ts.datasets.air_passengers().model(m=ts.SNAIVE("Passengers")).forecast(2)
            >>> forecast.override({"Month": ["1961 Feb"], ".factor": [2]})[".mean"].to_list()
            [417.0, 391.0, 417.0, 782.0]
        """
        models = self._panel.data[MODEL].unique(maintain_order=True).to_list()
        if model not in models and (model is not None or len(models) != 1):
            raise ArgumentError(f"model is {shown(model)}; name one of {listing(models)}.")
        if not isinstance(name, str) or name in models:
            raise ArgumentError(f"name is {shown(name)}; give text that no model is called yet.")
        copy = self.filter(pl.col(MODEL) == (model or models[0]))
        changes = table.to_polars() if isinstance(table, Rows) else as_polars(table)
        new, scaled = overridden(copy._panel, changes)
        old, lowest = copy._panel.numbers(".mean"), copy.distribution.quantile(0)
        # Shifting a distribution that stops at zero down would take it below.
        scaled = (scaled | ((lowest >= 0) & (new < old))) & (np.sign(new) * np.sign(old) >= 0)
        with np.errstate(all="ignore"):
            factor = np.where(scaled & (old != 0), new / old, 1.0)
        moved = copy.rescale(pl.Series(factor), pl.Series(new - factor * old))._panel
        mean = number_column(".mean", new)
        data = moved.data.with_columns(mean, pl.lit(name).alias(MODEL))
        return self._of(concat([self._panel, moved.with_data(data)]))

    def accuracy(
        self,
        data: Any,
        measures: Any = None,
        by: Names | None = None,
        scale: Literal["latest", "window"] = "latest",
        point: Literal["mean", "median"] = "mean",
        weights: str | None = None,
        period: int | str | None = None,
    ) -> pl.DataFrame:
        """Score the forecasts against the actuals in `data`.

        Args:
            data: The whole series: MASE and RMSSE are scaled by its rows before the forecasts.
            measures: Names (`"RMSE"`, `"CRPS"`, `"coverage_80"`, …), functions of `(actual, mean)`,
                polars expressions of `.actual`, `.mean` and `.resid`, or a dict that names them.
            by: The columns to score by, besides `.model`; by default the key of `data`. `()` pools
                all series, `".origin"` scores each origin, and `".h"` gives a table by horizon,
                which has `plot()`.
            scale: `"latest"` scales by the data up to a series' last origin, and `"window"` each
                error by its own window's training data.
            point: `"mean"`, or `"median"`, which is what minimises MAE and MASE.
            weights: A column of `data`. Each series counts by its mean up to its first origin.
            period: The lag of the differences that scale errors; by default the seasonal period.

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
        return Outcomes(self._panel, self.response, actuals, how)

    def compare(
        self,
        data: Any,
        measure: str = "MASE",
        benchmark: str | None = None,
        by: Names = (),
        level: float = 95,
    ) -> Comparison:
        """Rank the models on the forecasts that they all made, and test their differences.

        Args:
            data: The whole series, as for `accuracy`.
            measure: One that averages a loss, such as `"RMSE"`, `"MASE"` or `"CRPS"`.
            benchmark: A model's name; by default the best model.
            by: Columns to compare within. A table by the key can go to `Mable.best`.
            level: The intervals' level, for all of a group's models together.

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
            compare(self._outcomes(data, Scoring()), measure, benchmark, groups, percent)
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

    def plot(  # type: ignore[override]
        self,
        data: Any = None,
        *,
        level: float | Sequence[float] | None = (80, 95),
        fan: bool = False,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
        by_model: bool = False,
    ) -> Figure:
        """Draw each model's mean and intervals, with a panel for each series.

        Args:
            data: The history, and any actuals, to draw too.
            level: The intervals to shade, or `None` for the means alone.
            fan: Whether to shade many levels in place of `level`.
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most series to draw; a note says when there are more.
            by_model: Whether each model gets panels of its own, on a common scale.

        Returns:
            The matplotlib figure.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> figure = air.model(ts.SNAIVE("Passengers")).forecast(h=12).plot(air, level=90)
        """
        history = None if data is None else panel_like(self._panel, data, "data").without_windows()
        levels = plots.FAN_LEVELS if fan else confidence_levels([] if level is None else [level])
        return plots.forecasts.bands(
            self._panel, self.response, history, levels, ax, max_panels, flag("by_model", by_model)
        )
