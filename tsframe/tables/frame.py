"""TsFrame: keyed, indexed data."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import polars as pl

from tsframe import plots
from tsframe.arguments import flag, flattened, names
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.hierarchy.aggregate import aggregate_key
from tsframe.models.clean import outlier_rows
from tsframe.panel import gaps, reshape, verbs
from tsframe.panel.construct import build
from tsframe.panel.expressions import collect
from tsframe.panel.keys import number_column
from tsframe.panel.sources import as_polars
from tsframe.panel.windows import Size, with_windows
from tsframe.tables.exploring import Explorable
from tsframe.tables.grouped import Grouped
from tsframe.tables.rows import Names, Rows
from tsframe.time.interval import is_calendar_span, parse_interval, steps_in
from tsframe.time.working import Weekday, warn_of_unlisted_years, working_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tsframe.tables.mable import Mable


class TsFrame(Explorable):
    """A table of time series, whose rows are unique by key and index and sorted by them.

    Args:
        data: A polars frame (eager or lazy), a pandas frame, an Arrow table or a dict of columns.
        index: The time column: dates, datetimes, integers, or text such as `1998 Q1`. It may name a
            pandas `DatetimeIndex` or `PeriodIndex`.
        key: The columns that tell series apart.
        interval: Such as `"1mo"`, `"30m"`, `"1bd"`, `"semimonth"` or `"irregular"`; by default
            inferred.
        holidays: The days that working data skip: dates, or codes such as `"US"`, `"AU-VIC"` and
            `"NYSE"`.
        day_first: Whether text such as `01/02/2020` has the day first, if that is in doubt.
        time_zone: The zone to show zoned times in, or whose clock times without a zone follow.
        weekdays: The working days, such as `["Sun", "Mon", "Tue", "Wed", "Thu"]`.
        hours: The opening hours of sub-daily data, such as `("09:00", "17:00")`; the end is
            excluded.

    Examples:
        >>> ts.TsFrame({"Quarter": ["2020 Q1", "2020 Q2"], "Sales": [10, 12]}, index="Quarter")
        # TsFrame: 2 × 2 [1q]
          Quarter  Sales
          <1q>     <i64>
          2020 Q1     10
          2020 Q2     12
    """

    def __init__(
        self,
        data: Any,
        index: str,
        key: Names | None = (),
        interval: str | None = None,
        *,
        holidays: Iterable[date | str] = (),
        day_first: bool | None = None,
        time_zone: str | None = None,
        weekdays: Names | None = None,
        hours: Sequence[str] | None = None,
    ) -> None:
        key, working = names("key", key), working_time(holidays, weekdays, hours)
        same_index = isinstance(data, Rows) and data.index == index and not any(working)
        self._panel = build(
            data.to_polars() if isinstance(data, Rows) else as_polars(data, (index, *key)),
            index,
            key,
            interval=None if interval is None else parse_interval(interval),
            previous=data._panel.calendar if same_index else None,
            working=working,
            day_first=None if day_first is None else flag("day_first", day_first),
            time_zone=time_zone,
        )
        warn_of_unlisted_years(holidays, self._panel.data[self._panel.index])

    def group_by(self, *columns: Names) -> Grouped[Self, TsFrame]:
        """Return the rows in groups, for verbs such as `summarise`, `mutate` and `filter`.

        Args:
            *columns: The names of the columns to group by.

        Examples:
            >>> ts.datasets.prison().group_by("State").summarise(pl.col("Count").sum()).key
            ('State',)
        """
        return Grouped(self, TsFrame._of).group_by(*columns)

    def group_by_key(self) -> Grouped[Self, TsFrame]:
        """Return the rows in groups, one for each series.

        Examples:
            >>> ts.datasets.prison().group_by_key().tail(1).shape
            (32, 5)
        """
        return self.group_by(self.key)

    def index_by(self, every: str, *, week_start: Weekday = "monday") -> Grouped[Self, TsFrame]:
        """Return the rows in groups, by longer periods of the local calendar, for `summarise`.

        Args:
            every: The periods' length, such as `"1w"`, `"1mo"` or `"1y"`.
            week_start: The first day of a week.

        Examples:
            >>> air = ts.datasets.air_passengers()
            >>> air.index_by("1y").summarise(pl.col("Passengers").sum()).shape
            (12, 2)
        """
        return self.group_by().index_by(every, week_start=week_start)

    def summarise(self, /, *expressions: Any, **named: Any) -> TsFrame:
        """Return one series that aggregates all the others, with a row for each time.

        Args:
            *expressions: polars aggregations, such as `pl.col("Sales").sum()`.
            **named: Aggregations under new names.

        Examples:
            >>> ts.datasets.prison().summarise(Count=pl.col("Count").sum()).shape
            (48, 2)
        """
        return self.group_by().summarise(*expressions, **named)

    summarize = summarise

    def unpivot(
        self,
        on: Names | pl.Expr | None = None,
        *,
        index: Names | None = None,
        variable_name: str = "variable",
        value_name: str = "value",
    ) -> TsFrame:
        """Return the table with some columns stacked into one, and their names as a new key.

        Args:
            on: The columns to stack; by default all but the index and key.
            index: The other columns to keep; by default all.
            variable_name: The name of the new key.
            value_name: The name of the stacked column.

        Examples:
            >>> ts.datasets.us_change().unpivot(["Income", "Savings"]).key
            ('variable',)
        """
        stacked, kept = self._names("on", on), names("index", index)
        others = [name for name in reshape.measured(self._panel, ()) if name not in kept]
        panel = self._panel if index is None else self.select(kept, stacked or others)._panel
        return TsFrame._of(reshape.unpivot(panel, stacked or others, variable_name, value_name))

    def pivot(
        self, on: str, *, index: Names | None = None, values: Names | pl.Expr | None = None
    ) -> TsFrame:
        """Return the table with a key spread out, into a column for each of its values.

        Args:
            on: The key column to spread.
            index: As in polars. It may be left out, since the time and the other keys always stay.
            values: The columns that fill the new ones; by default all the rest.

        Examples:
            >>> ts.datasets.prison().pivot("Gender").columns
            ['State', 'Legal', 'Quarter', 'Female', 'Male']
        """
        for name in set(names("index", index)) - {self.index, *self.key}:
            raise ArgumentError(
                f"index has {name!r}, but the rows go by time and key. Remove index=."
            )
        return TsFrame._of(reshape.pivot(self._panel, on, self._names("values", values)))

    def aggregate_key(self, structure: str, /, *expressions: Any, **named: Any) -> TsFrame:
        """Summarise at every level of a hierarchy, ready for `Mable.reconcile`.

        Args:
            structure: The keys, with `/` to nest and `*` to cross, as in
                `"(State / Zone) * Purpose"`.
            *expressions: polars aggregations, such as `pl.col("Sales").sum()`.
            **named: Aggregations under new names.

        Returns:
            A frame of the series and all their totals. Its keys are text, and a key that was summed
            over has the value `<aggregated>`.

        Examples:
            >>> nights = ts.datasets.visitor_nights()
            >>> totals = nights.aggregate_key("State / Zone", Nights=pl.col("Nights").sum())
            >>> totals.count("State", "Zone").height
            27
        """
        return TsFrame._of(aggregate_key(self._panel, structure, collect(expressions, named)))

    def lag(self, col: str, n: Size = 1, *, name: str | None = None) -> Self:
        """Return the table with a column of each series' earlier values; null where there is none.

        Args:
            col: The column's name.
            n: How much earlier, as a count or a span.
            name: The new column's name; by default `<col>_lag<n>`.

        Examples:
            >>> ts.datasets.lynx().lag("Trappings")["Trappings_lag1"].to_list()[:3]
            [None, 269, 321]
        """
        panel, steps = self._panel.copied(), steps_in(n, self.interval, "n", least=0)
        earlier = gaps.lagged(panel, col, steps, is_calendar_span(n, self.interval))
        earlier = earlier.alias(name or f"{col}_lag{steps}")
        return self._of(verbs.mutate(panel, [pl.lit(earlier)]))

    def difference(self, col: str, lag: Size = 1, *, name: str | None = None) -> Self:
        """Return the table with a column of each series' changes; null where there is none.

        Args:
            col: The column's name.
            lag: What the change is over, as a count or a span.
            name: The new column's name; by default `<col>_diff<lag>`.

        Examples:
            >>> ts.datasets.lynx().difference("Trappings")["Trappings_diff1"].to_list()[:3]
            [None, 52.0, 264.0]
        """
        panel, steps = self._panel.copied(), steps_in(lag, self.interval, "lag")
        values = gaps.change(panel, col, steps, is_calendar_span(lag, self.interval))
        change = number_column(name or f"{col}_diff{steps}", values)
        return self._of(verbs.mutate(panel, [pl.lit(change)]))

    def has_gaps(self, full: bool | Literal["start", "end"] = False) -> pl.DataFrame:
        """Return a polars frame with the keys and `.gaps`: whether each series lacks a row.

        Args:
            full: `True` also counts the times from the table's first to its last. `"start"` or
                `"end"` counts that side alone.

        Examples:
            >>> ts.TsFrame({"t": [1, 2, 5], "y": [5, 6, 8]}, "t").has_gaps().item()
            True
        """
        return gaps.has_gaps(self._panel.copied(), full)

    def count_gaps(self, full: bool | Literal["start", "end"] = False) -> pl.DataFrame:
        """Return a polars frame with the keys, `.from`, `.to` and `.n` of each run of absent rows.

        Args:
            full: `True` also counts the times from the table's first to its last. `"start"` or
                `"end"` counts that side alone.

        Examples:
            >>> ts.TsFrame({"t": [1, 2, 5], "y": [5, 6, 8]}, "t").count_gaps().rows()
            [(3, 4, 2)]
        """
        return gaps.count_gaps(self._panel.copied(), full)

    def scan_gaps(self, full: bool | Literal["start", "end"] = False) -> TsFrame:
        """Return the keys and times of the absent rows.

        Args:
            full: `True` also counts the times from the table's first to its last. `"start"` or
                `"end"` counts that side alone.

        Examples:
            >>> ts.TsFrame({"t": [1, 2, 5], "y": [5, 6, 8]}, "t").scan_gaps()["t"].to_list()
            [3, 4]
        """
        return TsFrame._of(gaps.scan_gaps(self._panel.copied(), full))

    def fill_gaps(self, /, full: bool | Literal["start", "end"] = False, **values: Any) -> Self:
        """Return the table with a row for every time that a series lacks.

        Args:
            full: `True` also extends every series to the table's first and last times. `"start"` or
                `"end"` extends that side alone.
            **values: A value or an expression for each column to fill. The other columns get nulls.

        Examples:
            >>> sales = ts.TsFrame({"t": [1, 2, 4], "y": [5, 6, 8]}, index="t")
            >>> sales.fill_gaps(y=0)["y"].to_list()
            [5, 6, 0, 8]
        """
        return self._of(gaps.fill_gaps(self._panel.copied(), full, values))

    def outliers(self, col: str) -> TsFrame:
        """Return the rows whose values `CLEAN` would replace, with each `.replacement`.

        Args:
            col: The column's name.

        Examples:
            >>> spiked = ts.TsFrame({"t": range(20), "y": [4, 6] * 9 + [900, 5]}, "t")
            >>> spiked.outliers("y")["t"].to_list()
            [18]
        """
        return TsFrame._of(outlier_rows(self._panel, col))

    def new_data(self, h: Size = 1) -> TsFrame:
        """Return the keys and the next time points of each series or window, to add regressors to.

        Args:
            h: How many, as a count or a span.

        Examples:
            >>> ts.datasets.us_change().new_data(2).mutate(Income=0.7)
            # TsFrame: 2 × 2 [1q]
              Quarter  Income
              <1q>      <f64>
              2019 Q3  0.7000
              2019 Q4  0.7000
        """
        self._panel.require_regular("new_data()")
        return TsFrame._of(gaps.future_rows(self._panel, steps_in(h, self.interval, "h")))

    def stretch(
        self,
        init: Size = 1,
        step: Size = 1,
        *,
        holdout: Size = 0,
        last: int | None = None,
        origins: Any = None,
    ) -> TsFrame:
        """Return growing windows of each series, numbered by `.id`, for cross-validation.

        No rows are copied. With `last` or `origins`, each `.id` ends at the same time in all
        series.

        Args:
            init: The rows in the first window, as a count or a span such as `"2 years"`. With
                `last` or `origins`, the fewest rows that make a window.
            step: How far each window's end is from the next one's, as a count or a span.
            holdout: Keeps only the windows that have this many observations after them. Give the
                horizon, so that every forecast can be scored.
            last: Keeps this many of the latest origins. The last is `holdout` before the frame's
                end.
            origins: The times at which windows end, as dates or text such as `"2023-12"`.

        Examples:
            >>> ts.datasets.lynx().stretch(init=100, step=5).count(".id")["n"].to_list()
            [100, 105, 110]
        """
        return TsFrame._of(with_windows(self._panel, init, step, holdout, True, last, origins))

    def slide(
        self,
        size: Size,
        step: Size = 1,
        *,
        holdout: Size = 0,
        last: int | None = None,
        origins: Any = None,
    ) -> TsFrame:
        """Return windows of one length that move along each series, numbered by `.id`.

        Args:
            size: The rows in each window, as a count or a span such as `"2 years"`.
            step: How far each window's end is from the next one's, as a count or a span.
            holdout: Keeps only the windows that have this many observations after them. Give the
                horizon, so that every forecast can be scored.
            last: Keeps this many of the latest origins. The last is `holdout` before the frame's
                end.
            origins: The times at which windows end, as dates or text such as `"2023-12"`.

        Examples:
            >>> ts.datasets.lynx().slide("50 years", step=20, holdout=5).count(".id").height
            3
        """
        return TsFrame._of(with_windows(self._panel, size, step, holdout, False, last, origins))

    def tile(self, size: Size, *, holdout: Size = 0) -> TsFrame:
        """Return windows of one length that do not overlap, numbered by `.id`.

        Args:
            size: The rows in each window, as a count or a span. Rows that fill no window are left
                out.
            holdout: Keeps only the windows that have this many observations after them. Give the
                horizon, so that every forecast can be scored.

        Examples:
            >>> ts.datasets.lynx().tile(50).count(".id")["n"].to_list()
            [50, 50]
        """
        return self.slide(size, size, holdout=holdout)

    def model(self, /, *specs: Spec, **named_specs: Spec) -> Mable:
        """Fit each spec to every series and window.

        A series that cannot be fitted keeps its row and its reason: see `Mable.failures()`.

        Args:
            *specs: Models, such as `ts.ETS("Sales")`, which are named after themselves.
            **named_specs: Models under names of your choice.

        Returns:
            A `Mable`, with a row for each series or window and a column for each model.

        Examples:
            >>> ts.datasets.lynx().model(simple=ts.NAIVE("Trappings"), ets=ts.ETS("Trappings"))
            # Mable: 1 × 2 [1y]
              simple   ets
              <model>  <model>
              <NAIVE>  <ETS(A,N,N)>
        """
        from tsframe.tables.mable import Mable  # a mable returns frames, so it imports this module

        return Mable._fitted(self._panel, flattened(specs), named_specs)


class Components(TsFrame):
    """The `TsFrame` that `Mable.components()` returns.

    Examples:
        >>> parts = ts.datasets.air_passengers().model(ts.STL("Passengers")).components()
        >>> parts.columns
        ['.model', 'Month', 'Passengers', 'trend', 'season_year', 'remainder', 'season_adjust']
    """

    def plot(self, *columns: str, ax: Any = None, max_panels: int = 3) -> Figure:  # type: ignore[override]
        """Draw the series above its components, with a column of panels for each series.

        Args:
            *columns: The columns to draw; by default the series and its components.
            ax: One Axes for each row of the picture, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> parts = ts.datasets.air_passengers().model(ts.STL("Passengers")).components()
            >>> figure = parts.plot()
        """
        return plots.series.components(self._panel, names("plot()", columns), ax, max_panels)


class Anomalies(TsFrame):
    """The `TsFrame` that `Mable.anomalies()` returns.

    Examples:
        >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).anomalies().columns[3:]
        ['.expected', '.lower', '.upper', '.p_value', '.anomaly']
    """

    def plot(self, *, ax: Any = None, max_panels: int = plots.MAX_PANELS) -> Figure:  # type: ignore[override]
        """Draw the values against their intervals, with the anomalies ringed.

        Args:
            ax: Axes to draw on, in place of a new figure.
            max_panels: The most panels to draw; a note says when there are more.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.datasets.lynx().model(ts.NAIVE("Trappings")).anomalies().plot()
        """
        return plots.monitoring.anomalies(self._panel, ax, max_panels)


Table = TypeVar("Table", bound=TsFrame)


def concat(*frames: Table | Iterable[Table]) -> Table:
    """Return the rows of several frames, or forecasts, that share their index, key and interval.

    Args:
        *frames: The tables, or one list of them. No two may have the same key and time, unless
            they are forecasts from different origins, which then get the key `.origin`.

    Examples:
        >>> lynx = ts.datasets.lynx()
        >>> ts.concat([lynx.head(2), lynx.tail(3)]).shape
        (5, 2)
    """
    tables: list[Any] = [
        table
        for item in frames
        for table in (
            item if isinstance(item, Iterable) and not hasattr(item, "columns") else [item]
        )
    ]
    for table in tables:
        if not isinstance(table, TsFrame) or type(table) is not type(tables[0]):
            raise ArgumentError(
                f"concat() got {shown(type(table).__name__)}; give only TsFrames, or only Fables."
            )
    kind: Any = tables[0] if tables else TsFrame
    result: Table = kind._stacked([table._panel for table in tables])
    return result
