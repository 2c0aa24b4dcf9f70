"""Choose the best model for each series."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.arguments import listing, require_columns
from tsframe.contract.batch import succeeded
from tsframe.contract.context import Edition
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.errors import ArgumentError, ColumnError, warn
from tsframe.models.best import Choice
from tsframe.panel.keys import match
from tsframe.panel.panel import MODEL, as_floats

_HIGHER_IS_BETTER = (
    "log_lik",
    "r_squared",
    "adj_r_squared",
    "MDA",
    "skill",
    "skill_lower",
    "skill_upper",
    "win_rate",
)
_ZERO_IS_BEST = ("ME", "MPE", "ACF1", "bias")
_LIKELIHOODS = ("log_lik", "AIC", "AICc", "BIC")


def choose_best(models: Collection, table: pl.DataFrame, measure: str) -> Collection:
    """Return one column, `best`, with the model of each series that `table` scores best."""
    models.response("best()")
    require_columns([MODEL, measure], table.columns, "the table of scores")
    columns = list(models.columns.values())
    key = [n for n in models.panel.key if n in table.columns]
    if any(column.reconciliation for column in columns):
        raise ArgumentError(
            "Reconciled models cannot be mixed by series. Call best() before reconcile()."
        )
    if table[[MODEL, *key]].is_duplicated().any():
        raise ColumnError(
            "The table has several scores for one model and series. Score by "
            f"{listing([MODEL, *key])} alone."
        )
    if not set(table[MODEL]) & set(models.columns):
        raise ColumnError(
            f"The table scores {listing(table[MODEL].unique())}, none of which this mable has. Use "
            "the same names."
        )
    if measure in _LIKELIHOODS:
        _warn_if_incomparable(columns, measure)
    scores = np.full((models.size, len(columns)), np.inf)
    for number, (name, column) in enumerate(models.columns.items()):
        own = table.filter(table[MODEL] == name)
        rows = match(models.panel.unit_keys, own[key] if key else pl.DataFrame(height=own.height))
        values = np.append(as_floats(own[measure]), np.nan)[rows]
        if measure.startswith("coverage"):
            values = np.abs(values - float(measure.partition("_")[2] or 95) / 100)
        values = (
            -values
            if measure in _HIGHER_IS_BETTER
            else np.abs(values)
            if measure in _ZERO_IS_BEST
            else values
        )
        scores[:, number] = np.where(succeeded(column.fit) & ~np.isnan(values), values, np.inf)
    spec = Choice(specs=[column.spec for column in columns])
    levels = {name: found for column in columns for name, found in column.context.levels.items()}
    edition = Edition(members=tuple(column.context.edition for column in columns))
    context = columns[0].context._replace(levels=levels, edition=edition)
    choice = np.where(scores.min(axis=1, initial=np.inf) < np.inf, scores.argmin(axis=1), -1)
    fit = spec._model(context).choose([column.fit for column in columns], choice)
    return (
        Collection(models.panel, {})
        .with_columns({"best": ModelColumn(spec, context, models.panel, fit)})
        .announced()
    )


def _warn_if_incomparable(columns: list[ModelColumn], measure: str) -> None:
    kinds = {(type(column.spec), column.spec._response) for column in columns}
    differences = np.array([c.fit["n"] for c in columns if {"orders", "rank"} & set(c.fit)])
    if len(kinds) > 1 or (differences.size and (differences != differences[0]).any()):
        warn(
            f"{measure} cannot be compared across model families, transformations, orders of "
            "differencing or sets of rows. Choose by an accuracy table from cross-validation "
            "instead."
        )
