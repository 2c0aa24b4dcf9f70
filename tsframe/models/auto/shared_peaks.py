"""The times of year at which most series of a pool stood out together, in their latest year."""

from __future__ import annotations

import warnings

import numpy as np

from tsframe.arrays import Bools, Floats, Ints, gather
from tsframe.contract.batch import Batch
from tsframe.time.seasons import steps_in_year, year_positions

_FEWEST_SERIES, _MOST_SERIES = 5, 300
# A value stands out at this many median deviations from the weeks round it, and a time where this
# share of the series do so in one direction.
_WEEKS, _FAR, _MOST = 6, 3.0, 0.5


def places_in_year(batch: Batch) -> int:
    """Return the weeks or days in a year, or 0 for other data."""
    places = steps_in_year(batch.calendar)
    return places * (places in (52, 365))


def _places(batch: Batch, ticks: Ints) -> Ints:
    distinct, which = np.unique(ticks, return_inverse=True)
    return np.asarray((year_positions(batch.calendar, distinct) % places_in_year(batch))[which])


def find(batch: Batch) -> Bools:
    """Tell at which places in the year a group's series stood out together."""
    places, batch = places_in_year(batch), batch.take(np.s_[:: -(-len(batch) // _MOST_SERIES)])
    week = 1 if places == 52 else 5 if batch.calendar.family == "business" else 7
    rows = batch.end[:, None] - np.arange(1, 52 * week + 2)
    near = rows[..., None] + week * np.arange(-_WEEKS, _WEEKS + 1)
    inside = (near >= batch.start[:, None, None]) & (near < batch.end[:, None, None])
    values = gather(batch.values, np.where(inside, near, -1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of times before a series' start
        surprise = values[..., _WEEKS] - np.nanmedian(values, axis=2)
        usual = np.nanmedian(np.abs(surprise), axis=1, keepdims=True)
    known = ~np.isnan(surprise) & (usual > 0)
    ticks = batch.first_tick[:, None] + (rows - batch.start[:, None]) * batch.calendar.step
    if not known.any():
        return np.zeros(places, bool)
    place, scores = _places(batch, ticks[known]), (surprise / usual)[known]
    count, high, low = (
        np.bincount(place, w, places) for w in (None, scores > _FAR, scores < -_FAR)
    )
    return np.asarray((count >= _FEWEST_SERIES) & (np.maximum(high, low) >= _MOST * count))


def ahead(batch: Batch, peaks: Bools, leads: Ints) -> Floats:
    """Return series × steps of 1 at such a time, given series × places, and else 0."""
    ticks = batch.next_tick[:, None] + (leads - 1) * batch.calendar.step
    places = _places(batch, ticks.ravel()).reshape(ticks.shape)
    return np.take_along_axis(peaks, places, 1).astype(np.float64)
