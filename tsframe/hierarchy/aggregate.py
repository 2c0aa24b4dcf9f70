"""Add the totals of a nested or crossed structure to a panel."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import product

import polars as pl

from tsframe import limits
from tsframe.arguments import listing, require_columns
from tsframe.errors import ArgumentError, ColumnError, FormulaError, shown
from tsframe.formulas.parser import Node, parse_terms, split_formula
from tsframe.panel.construct import build
from tsframe.panel.panel import WINDOW_ID, Panel
from tsframe.panel.summarise import summary
from tsframe.panel.sums import null_if_any_missing

AGGREGATED = "<aggregated>"
_MOST_LEVELS = 1024
Level = tuple[str, ...]


def is_aggregated(column: str) -> pl.Expr:
    """Return an expression that is true where a key column stands for a total over its values.

    Args:
        column: The name of a key that `aggregate_key` summed over.

    Examples:
        >>> totals = ts.datasets.prison().aggregate_key("State", Count=pl.col("Count").sum())
        >>> totals.filter(ts.is_aggregated("State")).shape
        (48, 3)
    """
    return pl.col(column).cast(pl.String).eq_missing(AGGREGATED)


def _levels(node: Node, text: str) -> list[Level]:
    """Return the sets of keys that a structure keeps, ending with all of them."""
    if node.kind == "name":
        return [(), (node.value,)]
    if node.kind != "operator" or node.value not in ("/", "*"):
        raise FormulaError(
            f"The structure {shown(text)} has {shown(node.value)}. Join column names with / to "
            "nest them and * to cross them, as in '(State / Region) * Purpose'."
        )
    outer, within = (_levels(child, text) for child in node.children)
    if set(outer[-1]) & set(within[-1]):
        raise FormulaError(f"The structure {shown(text)} names a column twice. Name each once.")
    if node.value == "/":
        return outer + [outer[-1] + level for level in within[1:]]
    limits.require_within(
        len(outer) * len(within), _MOST_LEVELS, "The structure has {} levels", "Cross fewer keys."
    )
    return [first + second for first, second in product(outer, within)]


def _read_structure(text: object, columns: Sequence[str]) -> list[Level]:
    if not isinstance(text, str):
        raise ArgumentError(f"The structure is {shown(text)}; give text such as 'State / Zone'.")
    if text in columns:
        return [(), (text,)]
    split_formula(text)
    # Names with spaces need no backticks here, as only /, * and brackets mean anything.
    quoted = re.sub(
        r"`[^`]*`|[^`/*()\s](?:[^`/*()]*[^`/*()\s])?", lambda m: f"`{m[0].strip('`')}`", text
    )
    return _levels(parse_terms(quoted)[0], text)


def aggregate_key(panel: Panel, structure: str, expressions: Sequence[pl.Expr]) -> Panel:
    """Summarise at every level of a structure."""
    if WINDOW_ID in panel.key:
        raise ArgumentError(
            "The frame has windows. Call aggregate_key() before stretch() or slide()."
        )
    strict = [*map(null_if_any_missing, expressions)]
    return at_every_level(panel, structure, lambda text, level: summary(text, level, None, strict))


def at_every_level(
    panel: Panel, structure: str, summarise: Callable[[Panel, Level], Panel], apart: Level = ()
) -> Panel:
    """Stack the summaries, marking the keys that are summed over. Those `apart` stay in each."""
    levels = _read_structure(structure, panel.columns)
    key = levels[-1]
    require_columns(key, [name for name in panel.columns if name != panel.index])
    taken = [name for name in key if panel.data.select(is_aggregated(name).any()).item()]
    if taken:
        raise ColumnError(
            f"{listing(taken)} already has the value {AGGREGATED!r}, which marks totals. Aggregate "
            "the original data, or rename that value."
        )
    text = panel.with_data(
        panel.data.with_columns(panel.data[name].cast(pl.String) for name in key)
    )
    tables = [
        summarise(text, level).data.with_columns(
            pl.lit(AGGREGATED).alias(name) for name in key if name not in level
        )
        for level in reversed(levels)
    ]
    return build(
        pl.concat(tables, how="diagonal_relaxed"),
        panel.index,
        (*key, *apart),
        previous=panel.calendar,
    )


def require_totals(known: Panel, rows: Panel, name: str) -> None:
    """Refuse new rows for a hierarchy that would leave its totals behind."""

    def has_totals(panel: Panel) -> bool:
        keys = panel.series_keys
        return any(keys.select(is_aggregated(name)).to_series().any() for name in keys.columns)

    if has_totals(known) and rows.height and not has_totals(rows):
        raise ArgumentError(
            f"The models include totals, and {name} has none. Call aggregate_key() on it, as on "
            "the training data."
        )
