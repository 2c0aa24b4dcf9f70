"""Stretched, slid and tiled windows, recorded as bounds."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsframe import limits
from tsframe.arrays import Ints, owners, ranges
from tsframe.errors import ArgumentError, ColumnError, NothingLeftError, counted, warn
from tsframe.panel.keys import describe
from tsframe.panel.origins import origin_ticks
from tsframe.panel.panel import WINDOW_ID, Panel, Windows
from tsframe.time.interval import steps_in

Size = int | str


def with_windows(
    panel: Panel,
    size: Size,
    step: Size,
    holdout: Size,
    grow: bool,
    last: int | None = None,
    origins: Any = None,
) -> Panel:
    """Cut each series into windows that start at `size` rows and then grow or move by `step`.

    With `last` or `origins`, they end at the same times in every series.
    """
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
    if last is None and origins is None:
        counts = np.maximum((panel.lengths - reserved - rows) // stride + 1, 0)
        _require_few(counts.sum())
        series, number = owners(counts), ranges(0, counts)
        end = panel.offsets[series] + rows + number * stride
    else:
        series, number, end = _ending_at(
            panel, origin_ticks(panel, step, holdout, last, origins), rows
        )
    if not series.size:
        raise NothingLeftError(
            f"{size_name}={size!r}{f' with holdout={holdout!r}' if reserved else ''} needs "
            f"{counted(rows + reserved, 'row')}, but the longest series has "
            f"{panel.lengths.max(initial=0):,}"
            f"{'' if last is origins is None else ', and none has enough up to an origin'}. Use a "
            "smaller window."
        )
    without = np.flatnonzero(np.bincount(series, minlength=len(panel.lengths)) == 0)
    if without.size:
        warn(
            f"{counted(without.size, 'series has', 'series have')} no window, such as "
            f"{describe(panel.series_keys, int(without[0]))}: too short, or ended too soon. "
            "Backtests will leave them out."
        )
    start = panel.offsets[series] if grow else end - rows
    return panel.on_same_rows(windows=Windows(series, start, end, number + 1))


def _require_few(windows: int) -> None:
    limits.require_within(
        windows, limits.CREATED_ROWS, "There would be {} windows", "Use a larger step."
    )


def _ending_at(panel: Panel, ticks: Ints, rows: int) -> tuple[Ints, Ints, Ints]:
    """Return the series, origin and end of each window that has its last row at an origin."""
    _require_few(len(ticks) * len(panel.lengths))
    series, number = np.divmod(np.arange(len(ticks) * len(panel.lengths)), len(ticks))
    end = panel.end_at(series, ticks[number])
    # Series may be out of phase, as weeks that end on different days are.
    current = ticks[number] - panel.ticks[end - 1] < panel.calendar.step
    kept = current & (end - panel.offsets[series] >= rows)
    return series[kept], number[kept], end[kept]
