"""A table with groups, between `group_by` or `index_by` and the verb that uses them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import polars as pl

from tsframe.arguments import choice, names, require_columns, whole_number
from tsframe.errors import ArgumentError
from tsframe.panel import summarise, verbs
from tsframe.panel.expressions import collect, condition
from tsframe.panel.panel import Panel
from tsframe.tables.other_names import SuggestsNames
from tsframe.tables.rows import Names, Rows
from tsframe.time.interval import parse_interval
from tsframe.time.working import WEEKDAYS, Weekday

Table = TypeVar("Table", bound=Rows)
Summary = TypeVar("Summary", bound=Rows)


@dataclass(frozen=True, repr=False)
class Grouped(SuggestsNames, Generic[Table, Summary]):
    """Groups of rows, from `group_by`, `group_by_key` or `index_by`.

    Each verb works inside every group, and returns an ungrouped table.

    Examples:
        >>> ts.datasets.prison().group_by("State").summarise(pl.col("Count").sum()).shape
        (384, 3)
    """

    _table: Table
    _summary: Callable[[Panel], Summary]
    _groups: tuple[str, ...] = ()
    _bins: summarise.Bins | None = None

    def __repr__(self) -> str:
        periods = [f"periods of {self._bins.interval}"] if self._bins else []
        return f"# Groups: {', '.join([*self._groups, *periods]) or 'none'}\n{self._table!r}"

    def group_by(self, *columns: Names) -> Self:
        """Return the groups, split by further columns.

        Args:
            *columns: Their names.

        Examples:
            >>> groups = ts.datasets.prison().index_by("1y").group_by("State")
            >>> groups.summarise(pl.col("Count").mean()).shape
            (96, 3)
        """
        groups = names("group_by()", [*self._groups, *columns])
        require_columns(groups, self._table.columns)
        return replace(self, _groups=groups)

    def group_by_key(self) -> Self:
        """Return the groups, split by series.

        Examples:
            >>> groups = ts.datasets.prison().index_by("1y").group_by_key()
            >>> groups.summarise(pl.col("Count").mean()).shape
            (384, 5)
        """
        return self.group_by(self._table.key)

    def index_by(self, every: str, *, week_start: Weekday = "monday") -> Self:
        """Return the groups, with time gathered into longer periods.

        Args:
            every: The periods' length, such as `"1w"`, `"1mo"` or `"1y"`.
            week_start: The first day of a week.

        Examples:
            >>> groups = ts.datasets.prison().group_by("State").index_by("1y")
            >>> groups.summarise(pl.col("Count").mean()).shape
            (96, 3)
        """
        start = WEEKDAYS.index(choice("week_start", week_start, WEEKDAYS))
        return replace(self, _bins=summarise.Bins(parse_interval(every, "every"), start))

    def summarise(self, /, *expressions: Any, **named: Any) -> Summary:
        """Return one row for each group and time. The groups become the key.

        Args:
            *expressions: polars aggregations, such as `pl.col("Sales").sum()`.
            **named: Aggregations under new names.

        Examples:
            >>> groups = ts.datasets.prison().group_by("Gender")
            >>> groups.summarise(Total=pl.col("Count").sum()).columns
            ['Gender', 'Quarter', 'Total']
        """
        computed = collect(expressions, named)
        result: Summary = self._table._summarise(computed, self._groups, self._bins, self._summary)
        return result

    def agg(self, /, *expressions: Any, **named: Any) -> Summary:
        """Return what `summarise` does. Unlike in polars, time is always one of the groups.

        Args:
            *expressions: polars aggregations, such as `pl.col("Sales").sum()`.
            **named: Aggregations under new names.

        Examples:
            >>> ts.datasets.prison().group_by("Gender").agg(pl.col("Count").sum()).columns
            ['Gender', 'Quarter', 'Count']
        """
        return self.summarise(*expressions, **named)

    summarize = summarise

    def count(self) -> pl.DataFrame:
        """Return a polars frame with the number of rows in each group, as `n`.

        Examples:
            >>> ts.datasets.prison().group_by("Legal").count().rows()
            [('Remanded', 768), ('Sentenced', 768)]
        """
        periods = (self._table.index,) if self._bins else ()
        return summarise.count(self._table._panel, (*self._groups, *periods), self._bins)

    def _plain_groups(self, verb: str) -> tuple[str, ...]:
        if self._bins is not None:
            raise ArgumentError(
                f"index_by() is for summarise() and count(), not {verb}(). Use group_by()."
            )
        return self._groups

    def mutate(self, /, *expressions: Any, **named: Any) -> Table:
        """Return the table with columns added or replaced, computed within each group.

        Args:
            *expressions: polars expressions.
            **named: Expressions for new columns, under their names.

        Examples:
            >>> by_series = ts.datasets.prison().group_by_key()
            >>> by_series.mutate(Index=pl.col("Count") / pl.col("Count").first())["Index"][0]
            1.0
        """
        return self._table._mutate(collect(expressions, named), self._plain_groups("mutate"))

    def with_columns(self, /, *expressions: Any, **named: Any) -> Table:
        """Return what `mutate` does, but with every column computed from the table as it was.

        Args:
            *expressions: polars expressions.
            **named: Expressions for new columns, under their names.

        Examples:
            >>> ts.datasets.prison().group_by_key().with_columns(Peak=pl.col("Count").max()).columns
            ['Quarter', 'State', 'Gender', 'Legal', 'Count', 'Peak']
        """
        computed, groups = collect(expressions, named), self._plain_groups("with_columns")
        return self._table._mutate(computed, groups, together=True)

    def filter(self, /, *predicates: Any, **equal: Any) -> Table:
        """Return the rows that meet conditions computed within each group.

        Args:
            *predicates: polars conditions, such as `pl.col("Sales") > 0`.
            **equal: Values that the named columns must equal.

        Examples:
            >>> ts.datasets.prison().group_by_key().filter(pl.col("Count").mean() > 5000).shape
            (48, 5)
        """
        predicate = condition(predicates, equal)
        return self._table._of(
            verbs.filter_rows(self._table._panel, predicate, self._plain_groups("filter"))
        )

    def head(self, n: int = 5) -> Table:
        """Return each group's first rows.

        Args:
            n: The number of rows.

        Examples:
            >>> ts.datasets.prison().group_by_key().head(4).shape
            (128, 5)
        """
        return self.filter(pl.int_range(pl.len()) < whole_number("n", n, least=0))

    def tail(self, n: int = 5) -> Table:
        """Return each group's last rows.

        Args:
            n: The number of rows.

        Examples:
            >>> ts.datasets.prison().group_by_key().tail(4).shape
            (128, 5)
        """
        return self.filter(pl.int_range(pl.len()).reverse() < whole_number("n", n, least=0))
