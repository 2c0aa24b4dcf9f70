"""Score forecasts against actuals, and fits against their training data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arguments import require_columns
from tsframe.arrays import Bools, Floats, Ints, gather, group_mean, ratio
from tsframe.contract.batch import ORIGIN, Batch, Fit
from tsframe.distributions.column import Distribution
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import on_calendar_of
from tsframe.errors import ColumnError, TimeError, counted, warn
from tsframe.panel import gaps
from tsframe.panel.flags import flags_of, labels_of
from tsframe.panel.keys import describe, groups, number_column, take_or_null, with_keys
from tsframe.panel.panel import RUN_KEYS, Panel
from tsframe.panel.running_sums import Runs
from tsframe.scoring.measures import Errors, Measure
from tsframe.time.interval import (
    Interval,
    checked_period,
    default_period,
    follows_calendar,
    is_coarser,
    resolve_period,
)
from tsframe.time.labels import label_of
from tsframe.wrappers.season_grid import seasonal_change

_SCORED = ".scored"


def _scores(errors: Errors, measures: Mapping[str, Measure]) -> dict[str, Floats]:
    with np.errstate(all="ignore"):
        return {name: measure(errors) for name, measure in measures.items()} | {
            _SCORED: errors.sizes
        }


def score_columns(scores: Mapping[str, Floats]) -> list[pl.Series]:
    """Return the measures as columns, and warn of those that are undefined."""
    scored = scores[_SCORED] > 0
    for names, cause in (
        (("MPE", "MAPE"), "an actual is zero"),
        (("WAPE", "bias"), "the actuals sum to zero"),
        (
            ("MASE", "RMSSE", "SQL", "MSIS"),
            "the data before the forecasts have no seasonal change to scale by",
        ),
    ):
        null = {name: np.isnan(scores[name]) & scored for name in names if name in scores}
        if any(rows.any() for rows in null.values()):
            count = max(int(rows.sum()) for rows in null.values())
            verb = "are" if len(null) > 1 else "is"
            warn(f"{' and '.join(null)} {verb} null in {counted(count, 'row')}, where {cause}.")
    return [number_column(name, values) for name, values in scores.items() if name != _SCORED]


def training_scores(column: ModelColumn, measures: Mapping[str, Measure]) -> dict[str, Floats]:
    """Score the one-step fitted values of each series or window."""
    period = default_period(column.panel.calendar.interval)

    def score(batch: Batch, fit: Fit) -> dict[str, Floats]:
        fitted, batch = column.model.fitted(batch, fit), batch.compact()
        known = ~np.isnan(batch.values - fitted)
        owner, count = batch.owner[known], len(batch)

        def scales() -> tuple[Floats, Floats]:
            change = np.abs(seasonal_change(batch, period))
            absolute, squared = (group_mean(change**k, batch.owner, count)[owner] for k in (1, 2))
            return absolute, squared

        def previous() -> Floats:
            previous = np.where(batch.positions > 0, np.roll(batch.values, 1), np.nan)
            return np.asarray(previous[known])

        errors = Errors(batch.values[known], fitted[known], owner, count, owner, scales, previous)
        return _scores(errors, measures)

    return column.columns(score, flat=False)


class Scoring(NamedTuple):
    """How forecasts are scored: the arguments of `Fable.accuracy` besides the measures."""

    own_window: bool = False
    median: bool = False
    weights: str | None = None
    period: int | str | None = None
    at_least: str | None = None


class Outcomes:
    """Forecasts beside their actuals, row by row."""

    def __init__(self, forecasts: Panel, response: str, data: Panel, how: Scoring) -> None:
        require_columns([response], data.data.columns, "data")
        stated, data = data.calendar.interval, on_calendar_of(forecasts, data, "data")
        _check_same_series(forecasts, data, stated)
        self.forecasts, self.response, self.data, self.how = forecasts, response, data, how
        table, self.values = forecasts.data, data.numbers(response)
        self.series, rows = data.rows_for(forecasts)
        self.actual = gather(self.values, rows)
        if (summed := table[response].struct.field("summed")).count():
            self.actual = _running_totals(
                data, self.values, rows, summed.fill_null(1).cast(pl.Int64).to_numpy()
            )
        self.point = (
            Distribution(table[response]).median() if how.median else table[".mean"].to_numpy()
        )
        self.bound: Floats | None = None
        if how.at_least is not None:
            flags = 1.0 * flags_of(data.data, how.at_least, "at_least")
            steps = summed.fill_null(1).cast(pl.Int64).to_numpy()
            self.bound = np.where(
                _running_totals(data, flags, rows, steps) > 0, self.actual, np.nan
            )
            self.actual = np.where(self.point > self.bound, self.point, self.actual)
        self.origin = forecasts.ticks - table[".h"].to_numpy() * forecasts.calendar.step

    def groups(self, by: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
        """Group the rows by columns of the forecasts, by their origin, or by labels in the data."""
        table = self.forecasts.data
        if ORIGIN in by and ORIGIN not in table.columns:
            table = table.with_columns(self.forecasts.calendar.times(self.origin, ORIGIN))
        require_columns(by, [*table.columns, ORIGIN, *self.data.columns], "the forecasts or data")
        labels = [
            take_or_null(labels_of(self.data, name), self.series)
            for name in by
            if name not in table.columns
        ]
        return groups(table.with_columns(labels), by)

    def errors(self, kept: Ints, group: Ints, count: int) -> Errors:
        """Return the errors in some rows; `group` is that of every row."""
        data, series, column = self.data, self.series[kept], self.forecasts.data[self.response]
        column = column if len(kept) == len(column) else column.gather(kept)

        def scales() -> tuple[Floats, Floats]:
            interval = data.calendar.interval
            period = resolve_period(checked_period(self.how.period), interval)
            change = np.abs(
                gaps.change(data, self.response, period, follows_calendar(period, interval))
            )
            if self.how.own_window:
                known = column.struct.field("trained_on").cast(pl.Int64)
                # A forecast made elsewhere is taken to have seen all the data before it.
                rows = known.fill_null(int(np.ptp(data.ticks)) // data.calendar.step + 1).to_numpy()
                return _window_scales(data, change, series, self.origin[kept], rows - period)
            latest = self._until(np.maximum, change)
            return latest(1)[series], latest(2)[series]

        def previous() -> Floats:
            ticks = self.forecasts.ticks[kept] - data.calendar.step
            return gather(self.values, data.locate(series, ticks))

        weight = None if self.how.weights is None else self._weights(self.how.weights)[series]
        actual, point = self.actual[kept], self.point[kept]
        bound = None if self.bound is None else self.bound[kept]
        return Errors(
            actual, point, group[kept], count, series, scales, previous, column, weight, bound
        )

    def _until(self, pick: np.ufunc, values: Floats) -> Callable[[int], Floats]:
        """Return each series' mean of a power of some values, up to its first or last origin."""
        count, owner, known = len(self.data.lengths), self.data.series_of_rows(), self.series >= 0
        origin = np.zeros(count, dtype=np.int64)
        origin[self.series[known]] = self.origin[known]
        pick.at(origin, self.series[known], self.origin[known])
        values = np.where(self.data.ticks > origin[owner], np.nan, values)
        return lambda power: group_mean(values**power, owner, count)

    def _weights(self, name: str) -> Floats:
        require_columns([name], self.data.data.columns, "data")
        weights = self._until(np.minimum, self.data.numbers(name))(1)
        scored = np.unique(self.series[~np.isnan(self.actual)])
        for series in scored[~(weights[scored] >= 0) | np.isinf(weights[scored])][:1]:
            raise ColumnError(
                f"The weight of {describe(self.data.series_keys, int(series))} is "
                f"{weights[series]:g}: that is the mean of {name!r} up to its first origin. Give "
                "values of 0 or more there."
            )
        return weights


def forecast_accuracy(
    outcomes: Outcomes, measures: Mapping[str, Measure], by: Sequence[str]
) -> pl.DataFrame:
    """Return the groups and their scores."""
    keys, group = outcomes.groups(by)
    no_actual, no_forecast = np.isnan(outcomes.actual), np.isnan(outcomes.point)
    _warn_of_unscored(outcomes.forecasts, outcomes.data, no_actual, no_forecast)
    errors = outcomes.errors(np.flatnonzero(~no_actual & ~no_forecast), group, keys.height)
    kind = pl.repeat("Test", keys.height, eager=True).alias(".type")
    return with_keys(keys, [kind, *score_columns(_scores(errors, measures))])


def _running_totals(data: Panel, values: Floats, rows: Ints, steps: Ints) -> Floats:
    """Return the sum of the `steps` values up to each row, where the data have them all."""
    first, series = np.maximum(rows - steps + 1, 0), data.series_of_rows()
    whole = (rows >= 0) & (series[first] == series[rows])
    whole &= data.ticks[rows] - data.ticks[first] == (steps - 1) * data.calendar.step
    totals = np.full(len(rows), np.nan)
    if whole.any():
        runs = Runs(first[whole], rows[whole] + 1)
        totals[whole] = runs.sums(values[runs.rows])
    return totals


def _check_same_series(forecasts: Panel, data: Panel, stated: Interval) -> None:
    """Notice data that match the forecasts row by row, but are sums over time or over keys."""
    ours = forecasts.calendar.interval
    if data.lengths.max() > 1 and is_coarser(stated, ours):
        raise TimeError(
            f"data has the interval {str(stated)!r}, and the forecasts {str(ours)!r}. Give the "
            f"series that was modelled; if this is it, call update(interval={str(ours)!r})."
        )
    for name in forecasts.key:
        if name not in (*RUN_KEYS, *data.key) and forecasts.series_keys[name].n_unique() > 1:
            warn(f"data lacks the key {name!r}, so all its values are scored against one series.")


def _window_scales(
    data: Panel, change: Floats, series: Ints, origin: Ints, differences: Ints
) -> tuple[Floats, Floats]:
    end = data.end_at(series, origin)
    start = data.end_at(series, origin - differences * data.calendar.step)
    absolute, squared = np.full((2, len(series)), np.nan)
    rows = np.flatnonzero(end > start)
    if rows.size:
        runs = Runs(start[rows], end[rows])
        count, change = runs.counts(~np.isnan(change[runs.rows])), np.nan_to_num(change[runs.rows])
        absolute[rows], squared[rows] = (ratio(runs.sums(change**k), count) for k in (1, 2))
    return absolute, squared


def _warn_of_unscored(forecasts: Panel, data: Panel, no_actual: Bools, no_forecast: Bools) -> None:
    if no_actual.any():
        count = forecasts.data[[*data.series_key, forecasts.index]].filter(no_actual).n_unique()
        ticks = forecasts.ticks[no_actual]
        first, last = (label_of(forecasts.calendar, tick) for tick in (ticks.min(), ticks.max()))
        when = f"at {first}" if first == last else f"between {first} and {last}"
        warn(
            f"{counted(count, 'observation is', 'observations are')} missing {when}. The "
            f"{counted(int(no_actual.sum()), 'forecast')} without an actual "
            f"{'is' if no_actual.sum() == 1 else 'are'} left out."
        )
    if count := int((no_forecast & ~no_actual).sum()):
        warn(
            f"{counted(count, 'null forecast is', 'null forecasts are')} left out, so models may "
            "be scored on different rows. The mable's failures() lists the failed fits."
        )
