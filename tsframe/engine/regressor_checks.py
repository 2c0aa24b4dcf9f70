"""Refuse a regressor whose future is unknown, and say what cannot be honoured."""

from __future__ import annotations

import numpy as np

from tsframe.arguments import listing
from tsframe.arrays import Floats
from tsframe.contract.batch import Batch, succeeded
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import Horizon
from tsframe.errors import ArgumentError, ColumnError, counted, warn
from tsframe.formulas.regressor_values import evaluated_terms, source_columns
from tsframe.formulas.terms import leaves


def check_regressors(name: str, column: ModelColumn, horizon: Horizon) -> None:
    """Check the regressors of the model column called `name`."""
    _require_futures(column, horizon)
    if len(horizon.step):
        _warn_of_holidays(name, column, horizon)
        _warn_of_values(name, column, horizon)


def _require_futures(column: ModelColumn, horizon: Horizon) -> None:
    furthest, panel = int(horizon.reach.max(initial=0)), horizon.panel
    for term in leaves(column.spec._terms()):
        if term._kind == "past" or term._count >= furthest:
            continue
        for name in sorted(set(source_columns(term)) - {panel.index, *panel.key}):
            if name == column.response:
                raise ArgumentError(
                    f"{term!r} is known only {counted(term._count, 'step')} ahead, not "
                    f"{furthest}. Shorten the horizon, or use ARIMA's own AR terms."
                )
            if not horizon.supplies(name) and horizon.constants(name) is None:
                lack = "new_data has no such column" if horizon.new_data else "there is no new_data"
                raise ColumnError(
                    f"The regressor {name!r} needs future values, but {lack}. Pass new_data= "
                    f"with {name!r}; data.new_data(h) makes the rows."
                )


def _warn_of_holidays(name: str, column: ModelColumn, horizon: Horizon) -> None:
    calendar = horizon.panel.calendar
    for term in leaves(column.spec._terms()):
        if term._events is not None:
            ticks = np.unique(horizon.ticks())
            term._events.warn_if_unlisted(calendar, ticks)
            unseen = term._events.unseen(column.context.levels[term._identity], calendar, ticks)
            if unseen:
                warn(
                    f"The forecasts of {name} give no effect to {listing(unseen, 5)}, which the "
                    "training data do not have. With separate=False, all holidays share one effect."
                )


def _range(batch: Batch, values: Floats) -> tuple[Floats, Floats]:
    """Return each series' least and greatest value; windows may overlap."""
    bounds, padded = np.column_stack([batch.start, batch.end]).ravel(), np.append(values, np.nan)
    return np.fmin.reduceat(padded, bounds)[::2], np.fmax.reduceat(padded, bounds)[::2]


def _warn_of_values(name: str, column: ModelColumn, horizon: Horizon) -> None:
    """Say where learned effects go by a value other than the one given."""
    family = [spec for spec in column.spec._family() if spec._learns_effects]
    terms = evaluated_terms([t for spec in family for t in spec._terms()], column.context.levels)
    terms = [term for term in terms if term._kind != "past" and not term._count]
    if not terms:
        return
    future = horizon.future(column, slice(0, len(horizon.counts)))
    fitted, missing, far = succeeded(column.fit)[horizon.unit], {}, {}
    for term in terms:
        values = future.features[term._identity][horizon.unit, horizon.step - 1]
        low, high = (
            end[horizon.unit] for end in _range(column.batch, column.batch.features[term._identity])
        )
        missing[str(term._feature)] = np.isnan(values) & fitted
        outside = (np.maximum(low - values, values - high) > high - low) & (high > low) & fitted
        far[str(term._feature)] = outside & (term._identity not in column.context.levels)
    for found, problem in (
        (missing, "missing, and was taken to be at its usual recent level"),
        (far, "far outside its range in the training data, so its effect was held at a bound"),
    ):
        if names := [feature for feature, rows in found.items() if rows.any()]:
            count = int(np.any([*found.values()], axis=0).sum())
            warn(
                f"In {counted(count, 'forecast')} of {name}, {' or '.join(map(repr, names))} is "
                f"{problem}."
            )
