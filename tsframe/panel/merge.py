"""Add rows to gapless series without sorting them again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arrays import Bools, Ints, offsets_of, ranges
from tsframe.errors import TimeError
from tsframe.panel.construct import build
from tsframe.panel.gaps import require_gapless
from tsframe.panel.keys import groups, match
from tsframe.panel.panel import Panel


class Merged(NamedTuple):
    """All the series; each one's number among the old ones, or -1; and whether it got rows."""

    panel: Panel
    source: Ints
    changed: Bools


def merged(old: Panel, rows: Panel, verb: str) -> Merged:
    """Add rows with the same columns and calendar. One for a known time replaces the old row."""
    key, step, count = old.series_key, old.calendar.step, len(old.lengths)
    data = pl.concat([old.data, rows.data[old.data.columns]], how="vertical_relaxed")
    ours, theirs = np.arange(count), match(rows.series_keys, old.series_keys)
    if (theirs < 0).any():
        starts = np.append(old.offsets[:-1], old.data.height + rows.offsets[:-1])
        keys, number = groups(data[starts], key)
        ours, theirs, count = number[:count], number[count:], keys.height
    source, changed = np.full(count, -1), np.zeros(count, dtype=bool)
    source[ours], changed[theirs] = np.arange(len(ours)), True

    first, lengths = np.full(count, np.iinfo(np.int64).max), np.zeros(count, np.int64)
    old_first = old.ticks[old.offsets[:-1]]
    first[ours], lengths[ours] = old_first, old.lengths
    series = np.repeat(theirs, rows.lengths)
    is_new = (rows.ticks < first[series]) | (rows.ticks >= (first + lengths * step)[series])
    lengths += np.bincount(series[is_new], minlength=count)
    np.minimum.at(first, series, rows.ticks)
    (place, off_step), offsets = np.divmod(rows.ticks - first[series], step), offsets_of(lengths)
    old_start = (old_first - first[ours]) // step
    past_end = (place >= lengths[series]).any() or (old_start + old.lengths > lengths[ours]).any()
    if past_end or off_step.any():
        data = data.unique([*key, old.index], keep="last")
        require_gapless(build(data, old.index, key, previous=old.calendar), verb)
        raise TimeError(
            f"{verb} got times that are not whole steps of {str(old.calendar.interval)!r} from "
            "the old ones. Aggregate the rows as the training data were."
        )
    taken = np.empty(offsets[-1], np.uint32)
    taken[ranges(offsets[ours] + old_start, old.lengths)] = np.arange(old.data.height)
    taken[offsets[series] + place] = old.data.height + np.arange(len(place))
    return Merged(old.with_data(data[taken]), source, changed)
