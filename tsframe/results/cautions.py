"""Warn of forecasts that a user should not take at face value."""

from __future__ import annotations

import numpy as np
import polars as pl

from tsframe.contract.batch import Batch, succeeded
from tsframe.distributions.column import per_family, to_column
from tsframe.engine.collection import Collection
from tsframe.engine.column import ModelColumn
from tsframe.engine.horizon import Horizon
from tsframe.errors import counted, warn
from tsframe.models.batch_model import BatchModel
from tsframe.panel.keys import describe
from tsframe.panel.panel import WINDOW_ID
from tsframe.time.labels import label_of
from tsframe.wrappers.plausible import EXPLODED, Extent

_TAILS = np.array([[0.025, 0.975]])


def warn_of_empty_last_rows(models: Collection) -> None:
    """Warn if every series ends in rows without a value, as a sheet laid out ahead does."""
    panel, column = models.panel, next(iter(models.columns.values()))
    batch = column.batch
    if WINDOW_ID in panel.key or not models.size or not np.isnan(batch.values[batch.end - 1]).all():
        return
    if (seen := panel.ticks[~np.isnan(batch.values)]).size and seen.max() < panel.ticks.max():
        first, start = (
            label_of(panel.calendar, t + panel.calendar.step)
            for t in (seen.max(), panel.ticks.max())
        )
        warn(
            f"The rows from {first} on have no {column.response!r}, and the forecasts start after "
            f"them, at {start}. To start at {first}, leave them out first with "
            f"filter_index(end={label_of(panel.calendar, seen.max())!r})."
        )


def warn_of_nulls(name: str, column: ModelColumn, horizon: Horizon, means: pl.Series) -> None:
    """Warn of null forecasts from fits that succeeded."""
    if means.has_nulls() and (
        count := int((means.is_null().to_numpy() & succeeded(column.fit)[horizon.unit]).sum())
    ):
        cause = "their season was never observed"
        if column.spec._terms():
            cause = "a regressor's value is missing"
        elif any(isinstance(spec, BatchModel) for spec in column.spec._family()):
            cause = "its forecast() failed"
        warn(
            f"{counted(count, 'forecast')} of {name} {'is' if count == 1 else 'are'} null: {cause}."
        )


def warn_of_explosions(
    name: str, column: ModelColumn, horizon: Horizon, fields: pl.DataFrame
) -> None:
    """Warn of means or intervals that are far outside their data."""
    series = column.panel.without_windows()
    extent = Extent.of(Batch.of(series, column.response)).take(column.panel.units.series)
    extent = extent._replace(length=column.panel.lengths[:, None])
    # A constant has no range to measure by, so a tenth of its size stands in.
    size = np.maximum(np.abs(extent.least), np.abs(extent.greatest))
    extent = extent._replace(greatest=np.maximum(extent.greatest, extent.least + size / 10))
    low, high = (b[:, 0] for b in extent.take(horizon.unit).bounds(horizon.step[:, None], EXPLODED))
    ends = per_family(
        to_column(fields.drop(".mean"), ""), lambda family, _: family.quantile(_TAILS), (2,)
    )
    mean = fields[".mean"].to_numpy()
    wild = (np.fmin(ends[:, 0], mean) < low) | (np.fmax(ends[:, 1], mean) > high)
    if wild.any():
        units, first = np.unique(horizon.unit[wild]), int(wild.argmax())
        warn(
            f"The forecasts of {name} explode for {counted(len(units), 'series', 'series')}: from "
            f"step {horizon.step[first]}, {describe(column.panel.unit_keys, int(units[0]))} has "
            f"the mean {mean[first]:.3g} and the 95% interval {ends[first, 0]:.3g} to "
            f"{ends[first, 1]:.3g}, far outside its data. Use a shorter horizon, a damped or "
            "additive form, a milder transformation, or AUTO."
        )
