"""Lay a batch's rows out on a grid of places, so that a count of places keeps to a season."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, gather, offsets_of, scatter
from tsframe.contract.batch import Batch
from tsframe.time.interval import follows_calendar


class SeasonGrid(NamedTuple):
    """A batch of places, and the place of each flat row.

    A place with no row is missing. A row is `repeated` if an earlier one has taken its place.
    """

    batch: Batch
    place: Ints
    repeated: Bools

    @classmethod
    def of(cls, batch: Batch, positions: Ints, latest: bool = False) -> SeasonGrid:
        """Place a compact batch's rows; of rows with one position, the first or the `latest`."""
        owner = batch.owner
        position = np.maximum(positions - positions[batch.start][owner], 0)
        offsets = offsets_of(np.maximum.reduceat(position, batch.start) + 1)
        place = offsets[owner] + position
        repeated = place <= np.maximum.accumulate(np.append(-1, place[:-1]))
        rows = np.s_[:] if latest else ~repeated

        def placed(values: Floats) -> Floats:
            return scatter(values[rows], place[rows], offsets[-1])

        features = {name: placed(values) for name, values in batch.features.items()}
        places = replace(
            batch,
            values=placed(batch.values),
            start=offsets[:-1],
            end=offsets[1:],
            features=features,
        )
        return cls(places, place, repeated)


def on_unbroken_calendar(batch: Batch, latest: bool = False) -> SeasonGrid:
    """Give a compact batch a step for each holiday, and one for each reading of the clock."""
    ticks = batch.calendar.unbroken_ticks(batch.ticks)
    grid = SeasonGrid.of(batch, ticks // batch.calendar.step, latest)
    unbroken = replace(grid.batch, first_tick=ticks[batch.start], calendar=batch.calendar.unbroken)
    return grid._replace(batch=unbroken)


def seasonal_change(batch: Batch, period: int) -> Floats:
    """Return each row of a compact batch less the same season's value one cycle earlier."""
    places, place = batch, np.arange(len(batch.values))
    if batch.calendar.skips and follows_calendar(period, batch.calendar.interval):
        places, place, _ = on_unbroken_calendar(batch)
    earlier = np.where(place - period >= places.start[batch.owner], place - period, -1)
    return np.asarray(batch.values - gather(places.values, earlier))
