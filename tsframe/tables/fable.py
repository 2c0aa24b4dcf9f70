"""Fable: a table of forecast distributions."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from tsframe import plots
from tsframe.arguments import (
    choice,
    confidence_levels,
    flag,
    flattened,
    listing,
    names,
    number,
    whole_number,
)
from tsframe.arrays import Floats, Ints
from tsframe.distributions.adjusted import clipped, rescaled
from tsframe.distributions.column import DTYPE, Distribution, changed_families, upgraded
from tsframe.errors import ArgumentError, ColumnError, shown, warn
from tsframe.hierarchy.override import overridden
from tsframe.joint import pathwise
from tsframe.joint import verbs as joint
from tsframe.joint.actuals import with_actuals
from tsframe.panel import verbs
from tsframe.panel.expressions import as_expression, collect, evaluate
from tsframe.panel.keys import groups as grouped
from tsframe.panel.keys import number_column
from tsframe.panel.panel import MODEL, ORIGIN, WINDOW_ID, Panel, as_floats
from tsframe.panel.sources import as_polars
from tsframe.panel.summarise import Bins
from tsframe.panel.verbs import concat
from tsframe.results.origins import archive
from tsframe.tables.arguments import panel_like
from tsframe.tables.display import early_line
from tsframe.tables.frame import TsFrame
from tsframe.tables.rows import Names, Rows
from tsframe.tables.scoring import Scored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_READ_OFF = re.compile(r"\.(lower_|upper_|q)([0-9.]+(?:e-[0-9]+)?)")


class Fable(Scored, TsFrame):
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
        pathwise.common_times(panel.data)
        return super()._of(panel)

    @classmethod
    def _with_response(cls, panel: Panel, response: str) -> Self:
        """Make a column the response, and work out all that is read off it."""
        data = panel.data
        order = [name for name in data.columns if name != response]
        place = next(k for k, name in enumerate(data.columns) if data.schema[name] == DTYPE)
        data = data[[*order[:place], response, *order[place:]]]
        if ".mean" not in order:
            data = data.select(pl.exclude(".h"), pl.lit(None).alias(".mean"), ".h")
        mean = number_column(".mean", Distribution(data[response]).mean())
        return cls._of(panel.with_data(data.with_columns(mean)))._read_off_again()

    def _mutate(
        self, expressions: list[pl.Expr], groups: Sequence[str] = (), together: bool = False
    ) -> Self:
        if not joint.reads_paths(self._panel, expressions):
            return self._following_mean(verbs.mutate(self._panel, expressions, groups, together))
        panel, computed = joint.mutate(self._panel, expressions, groups, together)
        return (
            self._with_response(panel, self.response)
            if self.response in computed
            else self._following_mean(panel)
        )

    def _summarise(
        self,
        expressions: list[pl.Expr],
        groups: tuple[str, ...],
        bins: Bins | None,
        kind: Callable[[Panel], Any],
    ) -> Any:
        if not joint.reads_paths(self._panel, expressions):
            return super()._summarise(expressions, groups, bins, kind)
        return self._derived(joint.summarise(self._panel, groups, bins, expressions))

    @classmethod
    def _stacked(cls, panels: Sequence[Panel]) -> Self:
        return cls._of(archive(panels))

    def _remarks(self) -> list[str]:
        panel, first = self._panel, self._panel.offsets[:-1]
        if not panel.height or {WINDOW_ID, ORIGIN} & set(panel.key) or not panel.calendar.regular:
            return []
        origins = panel.ticks[first] - panel.numbers(".h")[first] * panel.calendar.step
        series = grouped(panel.series_keys, [n for n in panel.key if n not in joint.APART])[1]
        return early_line(origins[np.unique(series, return_index=True)[1]])

    def _derived(self, panel: Panel) -> Self:
        """Return new rows as forecasts, of their first column of distributions."""
        return self._with_response(
            panel, next(n for n, dtype in panel.data.schema.items() if dtype == DTYPE)
        )

    def _following_mean(self, panel: Panel) -> Self:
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

    def select(self, /, *columns: Any, **named: Any) -> Self:
        """Return some columns, or computed ones. The response, `.mean` and `.h` always stay too.

        Args:
            *columns: Names, polars expressions or selectors.
            **named: Expressions for new columns, under their names.

        Examples:
            >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(1).hilo().select().columns
            ['.model', 'Year', 'Trappings', '.mean', '.h']
        """
        made = self._mutate(collect((), named)) if named else self
        panel = verbs.select(made._panel, [*columns, *named], {}, self._kept)
        moved = self._of(panel).response != self.response
        return self._with_response(panel, self.response) if moved else self._of(panel)

    def update(
        self,
        *,
        index: str | None = None,
        key: Names | None = None,
        interval: str | None = None,
        response: str | None = None,
    ) -> Self:
        """Return the same rows with another index, key, interval or response.

        Args:
            index: The new time column.
            key: The new key columns, `.model` included.
            interval: The new interval, such as `"1mo"`.
            response: The column of distributions that `.mean`, `hilo`, `plot` and `accuracy` are to
                be of. The intervals and quantiles of the old one are dropped.

        Examples:
            >>> forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(1, joint=True)
            >>> scarce = forecast.mutate(Scarce=pl.col("Trappings") < 2000)
            >>> scarce.update(response="Scarce")[".mean"].to_list()
            [0.12]
        """
        result = super().update(index=index, key=key, interval=interval)
        if response is None or response == self.response:
            return result
        data = result._panel.data
        choice(
            "response", response, [name for name, dtype in data.schema.items() if dtype == DTYPE]
        )
        plain = data.drop(name for name in data.columns if _READ_OFF.fullmatch(name))
        return self._with_response(result._panel.with_data(plain), response)

    def pivot(
        self, on: str, *, index: Names | None = None, values: Names | pl.Expr | None = None
    ) -> Any:
        """Return the table with a key spread out. A joint forecast stays one.

        Args:
            on: The key column to spread.
            index: As in polars. It may be left out, since the time and the other keys always stay.
            values: The columns that fill the new ones; by default those of paths, or else all.

        Examples:
            >>> sexes = ts.datasets.prison().group_by("Gender").summarise(pl.sum("Count"))
            >>> sexes.model(ts.NAIVE("Count")).forecast(1, joint=True).pivot("Gender").columns
            ['.model', 'Quarter', 'Female', 'Male', '.mean', '.h']
        """
        paths, chosen = pathwise.path_columns(self._panel.data), self._names("values", values)
        if (
            not paths
            or (chosen and set(chosen).isdisjoint(paths))
            or set(names("index", index)) - {self.index, *self.key}
        ):
            return super().pivot(on, index=index, values=values)
        wide = joint.pivot(self._panel, on, chosen)
        if on == MODEL:  # the columns now name the models
            name = pl.lit(" and ".join(self[MODEL].unique(maintain_order=True))).alias(MODEL)
            wide = replace(
                wide, data=wide.data.select(name, pl.all()), series_key=(*wide.key, MODEL)
            )
        return self._derived(wide)

    def aggregate_key(self, structure: str, /, *expressions: Any, **named: Any) -> Any:
        """Return totals at every level of a hierarchy. A joint forecast stays one.

        Args:
            structure: The keys, with `/` to nest and `*` to cross.
            *expressions: polars aggregations, such as `pl.col("Sales").sum()`.
            **named: Aggregations under new names.

        Examples:
            >>> fit = ts.datasets.visitor_nights().model(ts.NAIVE("Nights"))
            >>> len(fit.forecast(1, joint=True).aggregate_key("State", pl.sum("Nights")))
            7
        """
        if not joint.reads_paths(self._panel, computed := collect(expressions, named)):
            return super().aggregate_key(structure, *computed)
        return self._derived(joint.aggregate_key(self._panel, structure, computed))

    def with_actuals(self, data: Any) -> Self:
        """Return the forecasts after each series' observed rows, up to its origin.

        They are certain values with a `.h` of 0 or less, and are never scored or overridden.

        Args:
            data: The observed series.

        Examples:
            >>> air = ts.datasets.air_passengers().filter_index("1959", "1960 Sep")
            >>> forecast = air.model(ts.SNAIVE("Passengers")).forecast(3, joint=True)
            >>> years = forecast.with_actuals(air).index_by("1y").agg(pl.sum("Passengers"))
            >>> years.select(".mean", ".h").to_polars()[".mean", ".h"].rows()
            [(5140.0, 0), (5605.0, 1)]
        """
        observed = panel_like(self._panel, data, "data").without_windows()
        return self._of(with_actuals(self._panel, observed, self.response))._read_off_again()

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
        """Leave out the response's distributions, and give those of other columns as means."""
        data = self.to_polars().drop(pl.selectors.by_name(self.response))
        return data.with_columns(
            number_column(c.name, Distribution(c).mean()) for c in data if c.dtype == DTYPE
        )

    def _numbers(self, name: str, value: Any, absent: float) -> Floats:
        """Return a number, a column or an expression as one number for each row."""
        data = self._panel.data
        if not isinstance(value, str | pl.Expr | pl.Series):
            return np.full(
                data.height, absent if value is None or value == absent else number(name, value)
            )
        return as_floats(evaluate(data, data.with_columns, as_expression(value).alias(name))[name])

    def _changed(self, change: Callable[[Any, Ints], Any]) -> Self:
        """Change the distributions, and all the columns that were read off them."""
        data = self._panel.data
        changed = data.with_columns(changed_families(data[self.response], change))
        return self._of(self._panel.on_same_rows(data=changed))._read_off_again()

    def _read_off_again(self) -> Self:
        read_off = {}
        for name in self.columns:
            if found := _READ_OFF.fullmatch(name):
                sign = {"lower_": -1, "upper_": 1}.get(found[1])
                read_off[name] = (
                    float(found[2]) if sign is None else 0.5 + sign * float(found[2]) / 200
                )
        return self._with_quantiles(read_off)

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
        its parts, and totals follow their parts. A change to a running total is carried forward.

        Args:
            table: Any of the keys and the index, and in each row one of `.mean`, a new value;
                `.factor`, to multiply by; `.add`, to add; and `.total`, the new sum of a longer
                period such as `"2025 Q1"`. A row applies to every forecast that it matches.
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
        running = bool(copy[self.response].struct.field("summed").count())
        if len(others := pathwise.path_columns(copy._panel.data)) > 1:
            warn(
                f"The override changes {self.response!r}, and not {listing(others[1:])}. If one "
                "was computed from it, override first."
            )
        new, scaled = overridden(copy._panel, changes, running)
        old, data = copy._panel.numbers(".mean"), copy._panel.data
        # The other rows stay as they are, and share their paths with the original.
        changed = (new != old) & ~np.isnan(old)
        part, old, wanted = copy.filter(pl.Series(changed)), old[changed], new[changed]
        # Shifting a distribution that stops at zero down would take it below.
        scaled = scaled[changed] | ((part.distribution.quantile(0) >= 0) & (wanted < old))
        with np.errstate(all="ignore"):
            factor = np.where(scaled & (wanted * old >= 0) & (old != 0), wanted / old, 1.0)
        moved = part.rescale(pl.Series(factor), pl.Series(wanted - factor * old))._panel.data
        rows = np.where(changed, len(data) + np.cumsum(changed) - 1, np.arange(len(data)))
        data = pl.concat([data, moved])[rows]
        data = data.with_columns(number_column(".mean", new), pl.lit(name).alias(MODEL))
        return self._of(concat([self._panel, copy._panel.with_data(data)]))

    def plot(  # type: ignore[override]
        self,
        data: Any = None,
        *,
        level: float | Sequence[float] | None = (80, 95),
        fan: bool = False,
        ax: Axes | None = None,
        max_panels: int = plots.MAX_PANELS,
        by_model: bool = False,
        paths: int = 0,
    ) -> Figure:
        """Draw each model's mean and intervals, with a panel for each series.

        Args:
            data: The history, and any actuals, to draw too.
            level: The intervals to shade, or `None` for the means alone.
            fan: Whether to shade many levels in place of `level`.
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most series to draw; a note says when there are more.
            by_model: Whether each model gets panels of its own, on a common scale.
            paths: How many of a joint forecast's paths to draw too.

        Returns:
            The matplotlib figure.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> figure = air.model(ts.SNAIVE("Passengers")).forecast(h=12).plot(air, level=90)
        """
        if whole_number("paths", paths, 0) and self.response not in pathwise.path_columns(
            self._panel.data
        ):
            raise ArgumentError(
                f"paths is {paths}, but the forecasts hold none. Give forecast() joint=True."
            )
        history = None if data is None else panel_like(self._panel, data, "data").without_windows()
        levels = plots.FAN_LEVELS if fan else confidence_levels([] if level is None else [level])
        return plots.forecasts.bands(
            self._panel,
            self.response,
            history,
            levels,
            ax,
            max_panels,
            flag("by_model", by_model),
            paths,
        )
