"""Evaluate the columns and expressions that regressors are made from."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import listing, require_columns
from tsframe.arrays import Floats
from tsframe.errors import ColumnError, shown
from tsframe.formulas.portable import to_expression, to_tree
from tsframe.formulas.terms import Term, leaves
from tsframe.panel.expressions import evaluate
from tsframe.panel.panel import as_floats

Levels = Mapping[str, tuple[str, ...]]
_NARROW = (pl.Int8, pl.Int16, pl.Int32, pl.UInt8, pl.UInt16, pl.UInt32)


def source_columns(term: Term) -> list[str]:
    """Return the columns that a term reads."""
    if term._parts:
        return [name for part in term._parts for name in source_columns(part)]
    if term._expression is not None:
        return term._expression.meta.root_names()
    return [] if term._feature is None else [term._feature]


def _column(term: Term, data: pl.DataFrame) -> pl.Series:
    assert term._feature is not None
    require_columns(source_columns(term), data.columns)
    if term._expression is None:
        return data[term._feature]
    # Whole numbers of a narrow type would wrap round without a word.
    narrow = [name for name in source_columns(term) if data.schema[name] in _NARROW]
    wide = data.with_columns(data[name].cast(pl.Int64) for name in set(narrow))
    if (tree := to_tree(term._expression)) is not None:
        with contextlib.suppress(pl.exceptions.PolarsError):
            result = data.select(to_expression(tree, data)).to_series()
            # The levels of a factor keep their own spelling, as 4 and not 4.0.
            if result.dtype != pl.String:
                return result.alias(term._feature)
    return evaluate(wide, wide.select, term._expression).to_series().alias(term._feature)


def find_levels(terms: Iterable[Term], data: pl.DataFrame) -> Levels:
    """Return the observed values of each text or categorical feature, the baseline first."""
    levels: dict[str, tuple[str, ...]] = {}
    for term in (each for leaf in leaves(terms) for each in (*leaf._factors, leaf)):
        if term._feature is not None and not term._crossed(levels):
            column = _column(term, data)
            if column.dtype in (pl.String, pl.Categorical, pl.Enum):
                if term._kind == "spline":
                    raise ColumnError(
                        f"{term!r} needs numbers, not {column.dtype}. Give the column by itself."
                    )
                observed = column.drop_nulls().unique().sort().cast(pl.String)
                limits.require_within(
                    len(observed),
                    limits.REGRESSORS,
                    "A text regressor has {} different values",
                    f"Convert {term._feature!r} to numbers, or group its values.",
                )
                levels[term._identity] = tuple(observed)
    return levels


def evaluated_terms(terms: Iterable[Term], levels: Levels) -> list[Term]:
    """Return the terms whose values are computed from the data's columns."""
    parts = [part for term in terms for part in term._crossed(levels) or (term,)]
    return [part for part in parts if part._feature is not None]


def evaluate_features(
    terms: Iterable[Term], data: pl.DataFrame, levels: Levels
) -> dict[str, Floats]:
    """Return each feature as numbers, a categorical one as its level's position."""
    features = {}
    for term in evaluated_terms(terms, levels):
        name = term._identity
        if name not in features:
            column = _column(term, data)
            values = as_floats(_codes(column, levels[name]) if name in levels else column)
            features[name] = np.where(np.isinf(values), np.nan, values)
    return features


def _codes(column: pl.Series, levels: tuple[str, ...]) -> pl.Series:
    text = column.cast(pl.String)
    codes = text.cast(pl.Enum(levels), strict=False)
    unseen = text.filter(codes.is_null()).drop_nulls()
    if len(unseen):
        raise ColumnError(
            f"The regressor {column.name!r} has the value {shown(unseen[0])}, which the training "
            f"data did not have. Use one of {listing(levels)}."
        )
    return codes.to_physical()
