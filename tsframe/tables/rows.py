"""What every indexed table can do: looking, printing, row and column verbs, and storage."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, Literal, ParamSpec, Self, TypeVar

import polars as pl

from tsframe.arguments import names, require_columns, whole_number
from tsframe.panel import missing, summarise, verbs
from tsframe.panel.construct import build
from tsframe.panel.expressions import collect, condition
from tsframe.panel.panel import WINDOW_ID, Panel
from tsframe.panel.sources import as_polars
from tsframe.storage import exports
from tsframe.storage.files import PathLike, atomic_write
from tsframe.storage.frame_format import write_panel
from tsframe.tables.display import SHOWN_COLUMNS, SHOWN_ROWS, Column, View, key_line, printed
from tsframe.tables.other_names import SuggestsNames
from tsframe.time.bounds import Bound, between
from tsframe.time.calendar import zone_of
from tsframe.time.interval import Interval, parse_interval
from tsframe.time.labels import labels

if TYPE_CHECKING:
    import pyarrow

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Names = str | Sequence[str]


class Rows(SuggestsNames):
    """The base of `TsFrame`. Tables are immutable: every verb returns a new one."""

    _panel: Panel

    @classmethod
    def _of(cls, panel: Panel) -> Self:
        """The trusting constructor."""
        table = cls.__new__(cls)
        table._panel = panel
        return table

    @property
    def _kept(self) -> tuple[str, ...]:
        """The columns, besides index and key, that make this table what it is."""
        return ()

    @property
    def index(self) -> str:
        """The name of the time column.

        Examples:
            >>> ts.datasets.prison().index
            'Quarter'
        """
        return self._panel.index

    @property
    def key(self) -> tuple[str, ...]:
        """The names of the columns that identify a series.

        Examples:
            >>> ts.datasets.prison().key
            ('State', 'Gender', 'Legal')
        """
        return self._panel.key

    @property
    def interval(self) -> Interval:
        """The time between observations, such as `"1q"`.

        Examples:
            >>> ts.datasets.prison().interval == "1q"
            True
        """
        return self._panel.calendar.interval

    @property
    def columns(self) -> list[str]:
        """The names of all columns.

        Examples:
            >>> ts.datasets.prison().columns
            ['Quarter', 'State', 'Gender', 'Legal', 'Count']
        """
        return self._panel.columns

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns. Windows count as if their rows were repeated.

        Examples:
            >>> ts.datasets.prison().shape
            (1536, 5)
        """
        return len(self), len(self.columns)

    def __len__(self) -> int:
        return self._panel.height

    def __getitem__(self, column: str) -> pl.Series:
        require_columns([column], self.columns)
        stored = column if column in self._panel.data.columns else self.index
        return self._panel.rows(0, len(self), [stored])[column]

    def __contains__(self, column: object) -> bool:
        return column in self.columns

    __iter__ = None

    def to_polars(self) -> pl.DataFrame:
        """Return the rows as a polars frame, copying any windows.

        Examples:
            >>> ts.datasets.lynx().to_polars().sort("Trappings")["Trappings"][0]
            39
        """
        return self._panel.rows(0, len(self))

    def to_pandas(self) -> Any:
        """Return the rows as a pandas frame. This needs pandas.

        Examples:
            >>> ts.datasets.lynx().to_pandas().shape
            (114, 2)
        """
        return self.to_polars().to_pandas()

    def to_arrow(self) -> pyarrow.Table:
        """Return the rows as an Arrow table.

        Examples:
            >>> ts.datasets.lynx().to_arrow().column_names
            ['Year', 'Trappings']
        """
        return self.to_polars().to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_polars().__arrow_c_stream__(requested_schema)

    def write_parquet(self, path: PathLike) -> None:
        """Write the table with its index, key and calendar, for `ts.read_parquet`.

        Any other Parquet reader can read the rows too.

        Args:
            path: The file. An earlier one is replaced only once the new one is whole.

        Examples:
            >>> ts.datasets.lynx().write_parquet("lynx.parquet")
        """
        with atomic_write(path) as file:
            write_panel(self._panel, type(self).__name__, file)

    def _names(self, argument: str, columns: Any) -> tuple[str, ...]:
        """Return the names of some columns, or of those values that a selector picks."""
        if not isinstance(columns, pl.Expr):
            return names(argument, columns)
        picked = verbs.with_computed(self._panel, [columns])[1]
        return tuple(name for name in picked if name not in (self.index, *self.key))

    def _exported(self) -> pl.DataFrame:
        return self.to_polars()

    def write_csv(self, path: PathLike) -> None:
        """Write the rows as CSV. A `Fable` leaves out its column of distributions.

        Args:
            path: The file. An earlier one is replaced only once the new one is whole.

        Examples:
            >>> ts.datasets.lynx().write_csv("lynx.csv")
        """
        exports.write_csv(self._exported(), path)

    def write_excel(self, path: PathLike) -> None:
        """Write the rows as an Excel workbook. This needs the `excel` extra.

        A `Fable` leaves out its column of distributions.

        Args:
            path: The file. An earlier one is replaced only once the new one is whole.

        Examples:
            >>> ts.datasets.lynx().write_excel("lynx.xlsx")
        """
        exports.require_sheet_size(*self.shape)
        exports.write_excel(self._exported(), path)

    def _view(self) -> View:
        panel, (height, width) = self._panel, self.shape
        head, zone = panel.rows(0, min(SHOWN_ROWS, height)), zone_of(panel.calendar.dtype)
        title = f"{type(self).__name__}: {height:,} × {width:,} [{self.interval}]" + (
            f" <{zone}>" if zone else ""
        )
        columns = [
            Column(name, self.interval, labels(panel.calendar, head[name]))
            if name == self.index
            else printed(head[name])
            for name in head.columns[:SHOWN_COLUMNS]
        ]
        return View(
            [title, *key_line(self.key, len(panel.lengths)), *self._remarks()],
            columns,
            height,
            head.columns[SHOWN_COLUMNS:],
        )

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()

    def pipe(
        self,
        function: Callable[Concatenate[Self, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Return `function(self, *args, **kwargs)`, to keep a chain going.

        Args:
            function: A function whose first argument is the frame.
            *args: Its further arguments.
            **kwargs: Its keyword arguments.

        Examples:
            >>> ts.datasets.lynx().pipe(lambda frame, n: frame.tail(n), 3).shape
            (3, 2)
        """
        return function(self, *args, **kwargs)

    def filter(self, /, *predicates: Any, **equal: Any) -> Self:
        """Return the rows that meet all the conditions.

        Args:
            *predicates: polars conditions, such as `pl.col("Sales") > 0`.
            **equal: Values that the named columns must equal.

        Examples:
            >>> ts.datasets.prison().filter(pl.col("Count") > 5000, State="NSW").shape
            (48, 5)
        """
        return self._of(verbs.filter_rows(self._panel, condition(predicates, equal)))

    def filter_index(self, start: Bound = None, end: Bound = None) -> Self:
        """Return the rows from `start` to `end`, both included.

        Args:
            start: The first time: a date, or text such as `"2019"` or `"2019 Q3"`. By default, the
                first row.
            end: The last time. A period such as `"2019"` is included whole. By default, the last
                row.

        Examples:
            >>> len(ts.datasets.air_passengers().filter_index("1959 Q3", "1960"))
            18
        """
        panel = self._panel.copied()
        return self._of(
            panel.with_data(panel.data.filter(between(panel.data[self.index], start, end)))
        )

    def select(self, /, *columns: Any, **named: Any) -> Self:
        """Return some columns, or computed ones, as polars does. The index and key always stay.

        Args:
            *columns: Names, polars expressions or selectors.
            **named: Expressions for new columns, under their names.

        Examples:
            >>> ts.datasets.us_change().select("Income").columns
            ['Quarter', 'Income']
        """
        return self._of(verbs.select(self._panel, columns, named, self._kept))

    def drop(self, *columns: Names) -> Self:
        """Return the table without some columns.

        Args:
            *columns: Their names. The index and key cannot be dropped.

        Examples:
            >>> ts.datasets.electricity().drop("WorkDay").columns
            ['Time', 'Demand', 'Temperature']
        """
        return self._of(verbs.drop(self._panel, names("drop()", columns), self._kept))

    def rename(self, mapping: Mapping[str, str] | None = None, /, **new_from_old: str) -> Self:
        """Return the table with some columns renamed.

        Args:
            mapping: Old names and new ones, as `{"old": "new"}`.
            **new_from_old: The same, written `new="old"`.

        Examples:
            >>> ts.datasets.lynx().rename(Pelts="Trappings").columns
            ['Year', 'Pelts']
        """
        renames = dict(mapping or {}) | {old: new for new, old in new_from_old.items()}
        return self._of(verbs.rename(self._panel, renames))

    def mutate(self, /, *expressions: Any, **named: Any) -> Self:
        """Return the table with columns added or replaced. Each can use those before it.

        Expressions see the whole table. To work within each series, call `group_by_key()` first.

        Args:
            *expressions: polars expressions.
            **named: Expressions for new columns, under their names.

        Examples:
            >>> ts.datasets.lynx().mutate(thousands=pl.col("Trappings") / 1000).columns
            ['Year', 'Trappings', 'thousands']
        """
        return self._mutate(collect(expressions, named))

    def with_columns(self, /, *expressions: Any, **named: Any) -> Self:
        """Return the table with columns added or replaced, as polars does.

        Unlike in `mutate`, an expression cannot use a column that the same call makes.

        Args:
            *expressions: polars expressions.
            **named: Expressions for new columns, under their names.

        Examples:
            >>> ts.datasets.lynx().with_columns(thousands=pl.col("Trappings") / 1000).columns
            ['Year', 'Trappings', 'thousands']
        """
        return self._mutate(collect(expressions, named), together=True)

    def _mutate(
        self, expressions: list[pl.Expr], groups: Sequence[str] = (), together: bool = False
    ) -> Self:
        """Return this table with columns added or replaced."""
        return self._of(verbs.mutate(self._panel, expressions, groups, together))

    @classmethod
    def _stacked(cls, panels: Sequence[Panel]) -> Self:
        return cls._of(verbs.concat(panels))

    def _remarks(self) -> list[str]:
        """Return any further lines for the printed header."""
        return []

    def _summarise(
        self,
        expressions: list[pl.Expr],
        groups: tuple[str, ...],
        bins: summarise.Bins | None,
        kind: Callable[[Panel], Any],
    ) -> Any:
        """Return a row for each group and time, by default as a table of some `kind`."""
        return kind(summarise.summarise(self._panel, groups, bins, expressions))

    def drop_nulls(self, subset: Names | pl.Expr | None = None) -> Self:
        """Return the rows that have no null. Their times become gaps.

        Args:
            subset: The columns to look at; by default all but the key.

        Examples:
            >>> ts.TsFrame({"t": [1, 2, 3], "y": [5, None, 7]}, "t").drop_nulls()["t"].to_list()
            [1, 3]
        """
        return self._of(missing.drop_nulls(self._panel, self._names("subset", subset)))

    def fill_null(
        self,
        value: Any = None,
        strategy: Literal["forward", "backward", "min", "max", "mean", "zero", "one"] | None = None,
        limit: int | None = None,
    ) -> Self:
        """Return the table with its nulls filled, within each series.

        Args:
            value: A value or an expression to fill with.
            strategy: In place of a value: `"forward"`, `"backward"`, `"min"`, `"max"`, `"mean"`,
                `"zero"` or `"one"`.
            limit: The most nulls in a row to fill forward or backward.

        Examples:
            >>> ts.TsFrame({"t": [1, 2], "y": [5, None]}, "t").fill_null(strategy="forward")["y"][1]
            5
        """
        return self._of(missing.fill_null(self._panel, value, strategy, limit))

    def describe(self, col: str | None = None) -> pl.DataFrame:
        """Summarise each series in one row.

        Args:
            col: The column to describe; by default each numeric one.

        Returns:
            A polars frame with `start`, `end`, `length` and `gaps`, the number of absent rows. For
            the column it has `missing`, `zeros`, `min` and `max`. If there are several columns,
            those four names start with the column's.

        Examples:
            >>> ts.datasets.lynx().describe().select("length", "gaps", "min", "max").row(0)
            (114, 0, 39.0, 6991.0)
        """
        return missing.describe_series(self._panel, col)

    def head(self, n: int = 5) -> Self:
        """Return the table's first rows. For those of each series, call `group_by_key()` first.

        Args:
            n: The number of rows.

        Examples:
            >>> ts.datasets.lynx().head(2)["Trappings"].to_list()
            [269, 321]
        """
        return self._sliced(0, min(whole_number("n", n, least=0), len(self)))

    def tail(self, n: int = 5) -> Self:
        """Return the table's last rows. For those of each series, call `group_by_key()` first.

        Args:
            n: The number of rows.

        Examples:
            >>> ts.datasets.lynx().tail(2)["Trappings"].to_list()
            [2657, 3396]
        """
        return self._sliced(max(len(self) - whole_number("n", n, least=0), 0), len(self))

    def _sliced(self, first: int, last: int) -> Self:
        return self._of(
            Panel(self._panel.rows(first, last), self.index, self.key, self._panel.calendar)
        )

    def update(
        self, *, index: str | None = None, key: Names | None = None, interval: str | None = None
    ) -> Self:
        """Return the same rows with another index, key or interval, after checking that they fit.

        Args:
            index: The new time column.
            key: The new key columns; `()` for none.
            interval: The new interval, such as `"1mo"`.

        Examples:
            >>> ts.datasets.visitor_nights().update(key="Zone").key
            ('Zone',)
        """
        return self._of(
            build(
                self.to_polars(),
                self.index if index is None else index,
                self.key if key is None else names("key", key),
                interval=None if interval is None else parse_interval(interval),
                previous=self._panel.calendar if index in (None, self.index) else None,
            )
        )

    def join(
        self,
        other: Any,
        on: Names | None = None,
        how: Literal["left", "inner", "semi", "anti", "full"] = "left",
        suffix: str = "_right",
    ) -> Self:
        """Return this table with the columns of another one. Null keys match each other.

        Args:
            other: Any table that `TsFrame` takes.
            on: The columns to match. By default, the index and key columns that both have, or else
                all that they share.
            how: `"left"`, `"inner"`, `"semi"`, `"anti"` or `"full"`, as in polars.
            suffix: Added to the other table's names where they clash.

        Examples:
            >>> costs = pl.DataFrame({"Legal": ["Remanded", "Sentenced"], "Cost": [310, 280]})
            >>> ts.datasets.prison().join(costs).columns
            ['Quarter', 'State', 'Gender', 'Legal', 'Count', 'Cost']
        """
        table = other.to_polars() if isinstance(other, Rows) else as_polars(other)
        shared = [name for name in self.columns if name in table.columns]
        structural = [name for name in shared if name in (self.index, *self.key, WINDOW_ID)]
        columns = structural or shared if on is None else names("on", on)
        if isinstance(other, Rows) and how == "left" and not other._panel.windows:
            aligned = other.index == self.index and other._panel.calendar == self._panel.calendar
            if aligned and set(columns) == {other.index, *other.key} <= {self.index, *self.key}:
                return self._of(verbs.look_up(self._panel, other._panel, suffix))
        return self._of(verbs.join(self._panel, table, columns, how, suffix))

    def count(self, *columns: Names) -> pl.DataFrame:
        """Return a polars frame with the number of rows, `n`, for each combination of some columns.

        Args:
            *columns: The names of the columns.

        Examples:
            >>> ts.datasets.prison().count("Gender").rows()
            [('Female', 768), ('Male', 768)]
        """
        return summarise.count(self._panel, names("count()", columns))
