"""Judge each row by the forecast from the rows before it.

A gross anomaly is hidden from the model, as a missing value, and later rows are judged again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from tsframe.analysis.changing_spread import changing_spread
from tsframe.analysis.surprise import Verdicts, by_forecasts, verdicts
from tsframe.arrays import Bools, Floats, Ints, count_between, first_between, ranges
from tsframe.contract.batch import succeeded
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.engine.request import Request
from tsframe.engine.updating import checked_rows, renewed, with_rows
from tsframe.errors import ArgumentError, TimeError, gathering
from tsframe.models.clean import CLEAN
from tsframe.models.custom import CustomModel
from tsframe.panel.keys import match, number_column
from tsframe.panel.panel import Panel, Windows
from tsframe.results.forecasts import forecasts
from tsframe.results.layout import Named, per_observation
from tsframe.time.interval import natural_periods

# A lesser surprise than this is as often chance, which the model must see.
_GROSS = 1e-4
# After this many gross anomalies in a row, the series is taken to have changed.
_RUN = 3
_PASSES, _FROZEN_PASSES = 6, 20
ANOMALY = ".anomaly"


def anomalies(models: Collection, data: Panel | None, level: float, adapt: bool) -> Panel:
    """Return the verdicts on the training rows, or on those of `data` that come after them."""
    response, tail = models.response("anomalies()"), (1 - level / 100) / 2
    if data is None:
        judged = models.on(models.panel.copied())
        result = per_observation(
            judged, lambda c: _columns(c, _in_training(c, tail, adapt)[0]), response
        )
        if models.size and result.data[".expected"].null_count() == result.height:
            raise ArgumentError(
                "These models give no fitted values to judge the training rows by. Give newer "
                "rows as data=, and see failures()."
            )
    else:
        result = _in_newer(models, checked_rows(models, data, "data"), response, tail, adapt)
    return result.with_data(result.data.with_columns(pl.col(ANOMALY).cast(pl.Boolean)))


def _columns(column: ModelColumn, found: Verdicts) -> Named:
    values = column.panel.numbers(column.response)
    flagged = np.where(np.isnan(values + found.upper), np.nan, found.outside(values))
    return {f".{name}": each for name, each in found._asdict().items()} | {ANOMALY: flagged}


def _to_hide(found: Verdicts, values: Floats, positions: Ints) -> Bools:
    gross = found.outside(values) & (found.p_value < _GROSS)
    rows = np.arange(len(values))
    return np.asarray(
        gross & (count_between(gross, rows - np.minimum(positions, _RUN), rows) < _RUN)
    )


def _guess(flagged: Bools, hidden: Bools, rows: Panel) -> Bools:
    """Return the rows to hide next, when all flagged ones are to be.

    Verdicts are final up to the first that differs from what was hidden. If a run starts there, it
    is taken to go on, which saves a pass for each of its rows.
    """
    series, ends = rows.series_of_rows(), rows.offsets[1:]
    first = first_between(flagged != hidden, rows.offsets[:-1], ends)
    padded = np.append(flagged, [False, False])
    run = (first + 1 < ends) & padded[first] & padded[first + 1]
    return np.asarray(flagged | (run[series] & (np.arange(len(flagged)) > first[series])))


def _with_values(panel: Panel, response: str, values: Floats) -> Panel:
    return panel.on_same_rows(data=panel.data.with_columns(number_column(response, values)))


def _in_training(
    column: ModelColumn, tail: float, adapt: bool = True
) -> tuple[Verdicts, ModelColumn]:
    """Return the verdicts, and the fits without the gross anomalies."""
    batch, values = column.batch, column.batch.compact().values
    found, hidden = Verdicts(*np.full((4, len(values)), np.nan)), np.zeros(len(values), bool)
    # A model may bend itself round a huge value, so the first suspects are found without it.
    cleaner = CLEAN(column.spec)._model(column.context)
    suspects = np.abs(column.flat(lambda part, _: cleaner.seen(part, {}).values) - values) > 0
    units, active = np.arange(len(batch)), succeeded(column.fit)
    for first_pass in [True, *[False] * (_PASSES if adapt else _FROZEN_PASSES)]:
        changed = count_between(suspects != hidden, batch.offsets[:-1], batch.offsets[1:]) > 0
        hidden, active = suspects, active if first_pass else changed
        if changed.any():
            # An anomaly may have decided the model's form as well as its estimates.
            panel = _with_values(column.panel, column.response, np.where(hidden, np.nan, values))
            column = renewed(column, panel, np.where(changed, -1, units), changed, True)
        if not (judged := np.flatnonzero(active & succeeded(column.fit))).size:
            break
        rows, part = batch.flat_rows(judged), column.take(judged, column.panel.take_units(judged))
        for whole, own in zip(found, _by_fitted_values(part, values[rows], tail), strict=True):
            whole[rows] = own
        suspects = _to_hide(found, values, batch.positions) if adapt else found.outside(values)
    return found, column


def _by_fitted_values(column: ModelColumn, values: Floats, tail: float) -> Verdicts:
    batch, fitted = column.batch.compact(), column.flat(column.model.fitted)
    owner, judged = batch.owner, ~np.isnan(fitted + values)
    surprising = verdicts(batch, values, fitted, tail, steady=True).p_value < 0.001
    # A model that learns a season as it goes has no forecast of the first cycles to speak of.
    for period in natural_periods(batch.calendar.interval):
        first = batch.positions < period
        within, after = (
            np.bincount(owner, surprising & rows, len(batch)) for rows in (first, ~first)
        )
        usual = after * period / np.maximum(np.bincount(owner, judged & ~first, len(batch)), 1)
        learning = (within > max(min(0.3 * period, 3), 0.04 * period) + 3 * usual) & (
            batch.lengths >= 2 * period
        )
        fitted = np.where(first & learning[owner], np.nan, fitted)
        surprising &= ~np.isnan(fitted)
    return verdicts(batch, values, fitted, tail)


def _wider(column: ModelColumn, series: Ints, ticks: Ints) -> Floats:
    """Return by what factor the model's errors have been larger at times like these."""
    if column.model.traits.follows_spread:
        return np.ones(len(series))
    batch = column.batch.compact()
    spread = changing_spread(batch, column.flat(column.model.innovations))
    return np.where(series < 0, 1.0, spread.ahead(batch, series, ticks))


def _in_newer(models: Collection, rows: Panel, response: str, tail: float, adapt: bool) -> Panel:
    ends = np.append(models.panel.ticks[models.panel.offsets[1:] - 1], np.iinfo(np.int64).min)
    last = ends[match(rows.series_keys, models.panel.series_keys)]
    rows = rows.with_data(rows.data.filter(rows.ticks > np.repeat(last, rows.lengths)))
    if not rows.height:
        raise TimeError(
            "data has no rows after the end of any series. Give newer rows, or leave it out to "
            "judge the training rows."
        )

    def judged(column: ModelColumn) -> Named:
        return _columns(replace(column, panel=rows), _one_step(models, column, rows, tail, adapt))

    layout = Collection(rows, models.columns)
    return per_observation(layout, judged, response)


def _one_step(
    models: Collection, column: ModelColumn, rows: Panel, tail: float, adapt: bool
) -> Verdicts:
    """Forecast each new row from a window that ends before it."""
    column = _in_training(replace(column, reconciliation=None), tail)[1]
    old = models._replace(panel=column.panel)
    whole, source, _ = with_rows(old, rows, "anomalies()")
    series, place = whole.rows_for(rows)
    values, positions = rows.numbers(column.response), ranges(0, rows.lengths)
    found, hidden = Verdicts(*np.full((4, len(values)), np.nan)), np.zeros(len(values), bool)
    active = has_fit = source[series] >= 0
    # The past errors are those of one step, and say nothing of a forecast across a gap.
    after_gap = np.isnan(whole.numbers(column.response)[place - 1])
    wider = np.where(after_gap, 1.0, _wider(column, source[series], rows.ticks))
    only_fits = any(isinstance(spec, CustomModel) for spec in column.spec._family())
    for _ in range(_PASSES if adapt else int(rows.lengths.max()) + 1):
        if not (wanted := np.flatnonzero(active)).size:
            break
        seen = whole.numbers(column.response).copy()
        seen[place[hidden]] = np.nan
        windows = Windows(series, whole.offsets[series], place, positions + 1).take(wanted)
        panel = _with_values(whole, column.response, seen).on_same_rows(windows=windows)
        with gathering():
            moved = column.refitted(panel, source[series[wanted]], only_fits)
            ahead = forecasts(Request(Collection(panel, {"model": moved}), 1, whole))
        for each, own in zip(
            found,
            by_forecasts(ahead.data[column.response], values[wanted], tail, wider[wanted]),
            strict=True,
        ):
            each[wanted] = own
        before = hidden
        hidden = (
            _to_hide(found, values, positions)
            if adapt
            else _guess(found.outside(values), hidden, rows)
        )
        row = np.arange(len(values))
        active = has_fit & (count_between(before != hidden, row - positions, row) > 0)
        active = has_fit if column.model.traits.pools and active.any() else active
    return found
