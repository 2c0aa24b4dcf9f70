"""Each expert's errors at one lead, from earlier origins of the same series."""

from __future__ import annotations

import math
from typing import NamedTuple

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts.asking import TESTED, forecast
from tsframe.kernels.experts.state import Series

ORIGINS = 12
_FADING = 0.87


class Record(NamedTuple):
    """The times that were forecast, each expert's errors there, and its two mean absolute errors.

    `errors` are against the values as observed, gross errors and all.
    """

    targets: Ints
    errors: Floats
    means: Floats


@helper
def first_origin(state: Series) -> int:
    """Return the earliest origin to test from: the end of the first cycle, if that leaves room."""
    return state.short - 1 if len(state.y) >= state.short + 4 else 0


@helper
def tested_lead(state: Series, step: int) -> int:
    """Return the lead nearest to `step` that the series is long enough to test."""
    return max(1, min(step, (len(state.y) - 1 - first_origin(state)) // 2))


@helper
def _in_earlier_year(state: Series, step: int, earliest: int, number: int) -> int:
    """Return the nth time near a step's own in the last three years; −1 if there is none."""
    last, week = len(state.y) - 1, max(int(state.year / 52.18 + 0.5), 1)
    years = min((last + step - earliest) // state.year, 3) if state.year else 0
    if years < 1 or step >= state.year:
        return -1
    time = last + step
    for _ in range(number % years + 1):
        time -= state.year_ago[time] if time > 0 else 0
    # On the same day of the week, and then the weeks on either side in turn.
    time += (last + step - time + week // 2) % week - week // 2
    turn = number // years
    time += week * ((turn + 1) // 2) * (1 if turn % 2 else -1)
    return time if earliest <= time <= last else -1


@helper
def backtest(
    state: Series,
    lag_weights: Floats,
    observed: Floats,
    step: int,
    record: Record,
) -> tuple[int, int]:
    """Write two records of mean absolute errors, and return the number of errors behind each.

    The first is on the latest values. The second reaches further back, at the step's own place
    in the cycle and the year.
    """
    y, last, lead = state.y, len(state.y) - 1, tested_lead(state, step)
    room = last - first_origin(state) - lead
    cycle = state.long if 0 < 4 * state.long <= room else state.short
    near = max(1, min(max(lead // 4, state.short // 8), room // ORIGINS)) | 1
    far = cycle * max(1, min(max(lead // cycle, 3 if cycle < 12 else 1), room // (ORIGINS * cycle)))
    same = last + step - cycle * ((step - 1) // cycle + 1)
    errors, targets, used, latest = record.errors, record.targets, 0, 0
    for part in range(2):
        start, stride = (same if last - same <= room else last, far) if part else (last, near)
        sums, weight, total = record.means[part], 1.0, 0.0
        for k in range(min(ORIGINS, (room - last + start) // stride + 1)):
            yearly = _in_earlier_year(state, step, last - room, k // 2) if part and k % 2 else -1
            targets[used] = yearly if yearly >= 0 else start - k * stride
            used += 1
        forecast(state, targets[latest:used], lead, lag_weights, errors[latest:used])
        for e in range(TESTED):
            sums[e] = 0.0
        for k in range(latest, used):
            prepared, actual, missed = y[targets[k]], observed[targets[k]], errors[k]
            actual, counted = (prepared, 0.01 * weight) if math.isnan(actual) else (actual, weight)
            for e in range(TESTED):
                sums[e] += counted * abs(prepared - missed[e])
                missed[e] = actual - missed[e]
            weight, total = weight * _FADING, total + counted
        share = 1 / max(total, 1e-9)
        for e in range(TESTED):
            sums[e] *= share
        latest = latest if part else used
    return latest, used - latest
