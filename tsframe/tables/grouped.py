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
from tsframe.time.working import WEEKDAYS

Table = TypeVar("Table", bound=Rows)
Summary = TypeVar("Summary", bound=Rows)


@dataclass(frozen=True, repr=False)
class Grouped(SuggestsNames, Generic[Table, Summary]):
    """Groups of rows. Each verb works inside every group, and returns an ungrouped table."""

    _table: Table
    _summary: Callable[[Panel], Summary]
    _groups: tuple[str, ...] = ()
    _bins: summarise.Bins | None = None

    def __repr__(self) -> str:
        periods = [f"periods of {self._bins.interval}"] if self._bins else []
        return f"# Groups: {', '.join([*self._groups, *periods]) or 'none'}\n{self._table!r}"

    def group_by(self, *columns: Names) -> Self:
        """Group by further columns."""
        groups = names("group_by()", [*self._groups, *columns])
        require_columns(groups, self._table.columns)
        return replace(self, _groups=groups)

    def group_by_key(self) -> Self:
        """Group by the key too."""
        return self.group_by(self._table.key)

    def index_by(self, every: str, *, week_start: str = "monday") -> Self:
        """Gather time into longer periods too."""
        start = WEEKDAYS.index(choice("week_start", week_start, WEEKDAYS))
        return replace(self, _bins=summarise.Bins(parse_interval(every, "every"), start))

    def summarise(self, /, *expressions: Any, **named: Any) -> Summary:
        """Return one row for each group and time. The groups become the key."""
        computed = collect(expressions, named)
        return self._summary(
            summarise.summarise(self._table._panel, self._groups, self._bins, computed)
        )

    def agg(self, /, *expressions: Any, **named: Any) -> Summary:
        """Do as `summarise`, under polars' name: time is always one of the groups."""
        return self.summarise(*expressions, **named)

    summarize = summarise

    def count(self) -> pl.DataFrame:
        """Count the rows of each group, as `n`."""
        periods = (self._table.index,) if self._bins else ()
        return summarise.count(self._table._panel, (*self._groups, *periods), self._bins)

    def _plain_groups(self, verb: str) -> tuple[str, ...]:
        if self._bins is not None:
            raise ArgumentError(
                f"index_by() is for summarise() and count(), not {verb}(). Use group_by()."
            )
        return self._groups

    def mutate(self, /, *expressions: Any, **named: Any) -> Table:
        """Add or replace columns, computing within each group."""
        computed = collect(expressions, named)
        return self._table._mutated(
            verbs.mutate(self._table._panel, computed, self._plain_groups("mutate"))
        )

    def with_columns(self, /, *expressions: Any, **named: Any) -> Table:
        """Do as `mutate`, but compute all the columns from the table as it was."""
        computed, groups = collect(expressions, named), self._plain_groups("with_columns")
        return self._table._mutated(
            verbs.mutate(self._table._panel, computed, groups, together=True)
        )

    def filter(self, /, *predicates: Any, **equal: Any) -> Table:
        """Keep the rows that meet conditions computed within each group."""
        predicate = condition(predicates, equal)
        return self._table._of(
            verbs.filter_rows(self._table._panel, predicate, self._plain_groups("filter"))
        )

    def head(self, n: int = 5) -> Table:
        """Keep each group's first `n` rows."""
        return self.filter(pl.int_range(pl.len()) < whole_number("n", n, least=0))

    def tail(self, n: int = 5) -> Table:
        """Keep each group's last `n` rows."""
        return self.filter(pl.int_range(pl.len()).reverse() < whole_number("n", n, least=0))
