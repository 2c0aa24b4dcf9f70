"""Score forecasts against actuals, and fits against their training data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from tsframe.arguments import require_columns
from tsframe.arrays import Bools, Floats, Ints, gather, group_mean, ratio
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.places import seasonal_change
from tsframe.contract.running_sums import Runs
from tsframe.errors import TimeError, counted, warn
from tsframe.evaluation.measures import Errors, Measure
from tsframe.fitting.column import ModelColumn
from tsframe.fitting.horizon import on_calendar_of
from tsframe.panel import gaps
from tsframe.panel.keys import groups, number_column, with_keys
from tsframe.panel.panel import MODEL, WINDOW_ID, Panel
from tsframe.time.interval import Interval, default_period, follows_calendar, is_coarser
from tsframe.time.labels import label_of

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
        (("MASE", "RMSSE"), "the data before the forecasts have no seasonal change to scale by"),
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

        return _scores(
            Errors(batch.values[known], fitted[known], owner, count, owner, scales), measures
        )

    return column.columns(score, flat=False)


def forecast_accuracy(
    forecasts: Panel,
    response: str,
    data: Panel,
    measures: Mapping[str, Measure],
    by: Sequence[str],
    own_window: bool,
) -> pl.DataFrame:
    """Return the groups and their scores."""
    require_columns([response], data.data.columns, "data")
    require_columns(by, forecasts.columns, "the forecasts")
    stated, data = data.calendar.interval, on_calendar_of(forecasts, data, "data")
    _check_same_series(forecasts, data, stated)
    table = forecasts.data
    values = data.numbers(response)
    series, rows = data.rows_for(forecasts)
    actual, mean = gather(values, rows), table[".mean"].to_numpy()
    _warn_of_unscored(forecasts, data, np.isnan(actual), np.isnan(mean))
    keys, group = groups(table, by)
    kept = np.flatnonzero(~np.isnan(actual) & ~np.isnan(mean))
    origin = forecasts.ticks - table[".h"].to_numpy() * forecasts.calendar.step

    def scales() -> tuple[Floats, Floats]:
        period = default_period(data.calendar.interval)
        change = np.abs(
            gaps.change(data, response, period, follows_calendar(period, data.calendar.interval))
        )
        if own_window:
            rows = table[response].struct.field("trained_on").gather(kept).cast(pl.Int64).to_numpy()
            return _window_scales(data, change, series[kept], origin[kept], rows - period)
        return _latest_scales(data, change, series, origin, series[kept])

    column = table[response] if len(kept) == table.height else table[response].gather(kept)
    errors = Errors(
        actual[kept], mean[kept], group[kept], keys.height, series[kept], scales, column
    )
    kind = pl.repeat("Test", keys.height, eager=True).alias(".type")
    return with_keys(keys, [kind, *score_columns(_scores(errors, measures))])


def _check_same_series(forecasts: Panel, data: Panel, stated: Interval) -> None:
    """Notice data that match the forecasts row by row, but are sums over time or over keys."""
    ours = forecasts.calendar.interval
    if data.lengths.max() > 1 and is_coarser(stated, ours):
        raise TimeError(
            f"data has the interval {str(stated)!r}, and the forecasts {str(ours)!r}. Give the "
            f"series that was modelled; if this is it, call update(interval={str(ours)!r})."
        )
    for name in forecasts.key:
        if name not in (MODEL, WINDOW_ID, *data.key) and forecasts.series_keys[name].n_unique() > 1:
            warn(f"data lacks the key {name!r}, so all its values are scored against one series.")


def _latest_scales(
    data: Panel, change: Floats, series: Ints, origin: Ints, wanted: Ints
) -> tuple[Floats, Floats]:
    count, owner = len(data.lengths), data.series_of_rows()
    latest = np.full(count, np.iinfo(np.int64).min)
    np.maximum.at(latest, series[series >= 0], origin[series >= 0])
    change[data.ticks > latest[owner]] = np.nan
    return group_mean(change, owner, count)[wanted], group_mean(change**2, owner, count)[wanted]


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
            "be "
            "scored on different rows. The mable's failures() lists the failed fits."
        )
