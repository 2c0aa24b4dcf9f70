"""Stretched, slid and tiled windows, recorded as bounds."""

from __future__ import annotations

import numpy as np

from tsframe import limits
from tsframe.arrays import owners, ranges
from tsframe.errors import ArgumentError, ColumnError, counted
from tsframe.panel.panel import WINDOW_ID, Panel, Windows
from tsframe.time.interval import steps_in

Size = int | str


def with_windows(panel: Panel, size: Size, step: Size, holdout: Size, grow: bool) -> Panel:
    """Cut each series into windows that start at `size` rows and then grow or move by `step`."""
    if WINDOW_ID in panel.columns:
        raise ColumnError(
            f"The frame already has {WINDOW_ID!r}. Make windows from the original series, or "
            "rename that column."
        )
    interval, size_name = panel.calendar.interval, "init" if grow else "size"
    rows = steps_in(size, interval, size_name)
    stride = steps_in(step, interval, "step")
    reserved = steps_in(holdout, interval, "holdout", least=0)
    if any(isinstance(value, str) for value in (size, step, holdout)) and not panel.gapless:
        raise ArgumentError(
            "Window sizes given as spans need series without gaps. Call fill_gaps() first, or "
            "give numbers of rows."
        )
    counts = np.maximum((panel.lengths - reserved - rows) // stride + 1, 0)
    if not counts.any():
        raise ArgumentError(
            f"{size_name}={size!r}{f' with holdout={holdout!r}' if reserved else ''} needs "
            f"{counted(rows + reserved, 'row')}, but the longest series has "
            f"{panel.lengths.max(initial=0):,}. Use a smaller window."
        )
    limits.require_within(
        counts.sum(), limits.CREATED_ROWS, "There would be {} windows", "Use a larger step."
    )
    series, number = owners(counts), ranges(0, counts)
    first = panel.offsets[series]
    end = first + rows + number * stride
    return panel.on_same_rows(
        windows=Windows(series, first if grow else end - rows, end, number + 1)
    )
