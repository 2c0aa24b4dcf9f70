"""Compute features: one row of numbers for each series."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from tsframe.arrays import Array
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.errors import ArgumentError, counted, shown, warn
from tsframe.panel.gaps import require_gapless
from tsframe.panel.keys import number_column
from tsframe.panel.panel import Panel
from tsframe.runner import chunks_of, run


@dataclass(frozen=True)
class Feature:
    """A computation on a compact batch, which gives named arrays with one value for each series."""

    compute: Callable[[Batch, Context], dict[str, Array]]


def feature_table(
    panel: Panel, column: str, features: Sequence[Any], named: Mapping[str, Any]
) -> pl.DataFrame:
    """Return the keys and the features' columns. A named feature's columns take its name."""
    require_gapless(panel, "features()")
    batch = Batch.of(panel, column)
    batch = batch.with_values(np.where(np.isinf(batch.values), np.nan, batch.values))
    context = Context(panel.calendar, int(panel.lengths.max(initial=0)), {})
    columns = {series.name: series for series in panel.unit_keys}
    for prefix, feature in [*((None, feature) for feature in features), *named.items()]:
        found = _computed(feature, batch, context)
        for series in found:
            name = (
                series.name
                if prefix is None
                else prefix
                if len(found) == 1
                else f"{prefix}_{series.name}"
            )
            if name in columns:
                raise ArgumentError(
                    f"Two columns would be called {name!r}. Name the feature, as in features('y', "
                    "first=...)."
                )
            columns[name] = series.alias(name)
    return pl.DataFrame(list(columns.values()))


def _computed(feature: Any, batch: Batch, context: Context) -> list[pl.Series]:
    if getattr(feature, "__module__", None) == "tsframe.analysis.builtin_features":
        feature = feature()
    if isinstance(feature, Feature):
        compute = feature.compute
        parts = run(
            lambda c: compute(batch.take(c).compact(), context), chunks_of(batch.lengths * 1e-6)
        )
        return [number_column(name, np.concatenate([p[name] for p in parts])) for name in parts[0]]
    if not callable(feature):
        raise ArgumentError(
            f"{shown(feature)} is no feature. Give one from ts.features, or a function of an array."
        )
    name, rows, errors = getattr(feature, "__name__", "feature"), [], []
    for start, end in zip(batch.start, batch.end, strict=True):
        try:
            result = feature(batch.values[start:end].copy())
            rows.append(dict(result) if isinstance(result, Mapping) else {name: result})
        except Exception as error:
            rows.append({})
            errors.append(error)
    if errors and len(errors) == len(rows):
        raise errors[0]
    if errors:
        warn(
            f"The feature {name!r} is null for {counted(len(errors), 'series', 'series')}: "
            f"{errors[0]!r}."
        )
    names = dict.fromkeys(key for row in rows for key in row)
    found = [pl.Series(str(key), [row.get(key) for row in rows], strict=False) for key in names]
    return [series.fill_nan(None) if series.dtype.is_float() else series for series in found]
