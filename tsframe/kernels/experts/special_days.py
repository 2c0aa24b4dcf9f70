"""Days, or weeks, that stand out from their neighbours in the same way each time they come."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import insert, middle, select

# An effect is measured on this many of its latest turns, and shrunk by this many standard errors.
_TURNS, _ERRORS = 9, 3.0
# A value seen only once, a year ago, counts as mistyped past this multiple of its neighbours.
LARGEST_ECHO = 6.0


@helper
def _usual(y: Floats, t: int, week: int, scratch: Floats) -> float:
    """Return the median of the same time in the three weeks on either side, or before the end."""
    count, n = 0, len(y)
    if t >= n:
        t -= week * ((t - n) // week)
    for k in range(-3, 4):
        if k and 0 <= t + k * week < n:
            count = insert(scratch, count, y[t + k * week])
    return middle(scratch, count)


@helper
def _estimate(
    surprise: Floats, slots: Ints, spread: float, turns: Floats, counts: Ints, effects: Floats
) -> None:
    """Write each slot's median surprise, less the share of it that could be chance."""
    for slot in range(len(counts)):
        counts[slot] = 0
    for t in range(len(surprise) - 1, -1, -1):
        slot = slots[t]
        if slot >= 0 and counts[slot] < _TURNS:
            counts[slot] = insert(turns[slot], counts[slot], surprise[t])
    for slot in range(len(counts)):
        count, seen, effects[slot] = counts[slot], turns[slot], 0.0
        if count > 1:
            centre, outer = middle(seen, count), (count + 1) // 4
            own = (seen[count - 1 - outer] - seen[outer]) / 1.35
            variance = 1.5 * max(spread, own) ** 2 / count
            if centre**2 > _ERRORS**2 * variance + 1e-18:
                effects[slot] = centre * (1 - (_ERRORS**2 * variance / centre**2) ** 2)


@kernel
def effects(
    values: Floats, offsets: Ints, cycles: Ints, years_ago: Ints, slots: Ints, steps: Ints
) -> tuple[Floats, Floats]:
    """Return the flat effects, and for series × steps those with two echoes of last year.

    `slots` has a row for each way of naming a day, such as its date, and −1 where it names none.
    The echoes are how far the same date, and the same weekday, stood out a year before.
    """
    past, ahead = np.zeros(len(values)), np.zeros((len(steps), steps.shape[1], layout.SPECIALS))
    size = 1
    for way in range(slots.shape[0]):
        for place in range(slots.shape[1]):
            size = max(size, slots[way, place] + 1)
    turns, counts, found = np.empty((size, _TURNS)), np.empty(size, np.int64), np.empty(size)
    scratch = np.empty(6)
    for i in range(len(steps)):
        y, year = values[offsets[i] : offsets[i + 1]], cycles[i, layout.YEAR_LENGTH]
        n, first = len(y), cycles[i, layout.FIRST_PLACE]
        if not 0 < year <= 3 * n:
            continue
        week, typical, positive, known = max(int(year / 52.18 + 0.5), 1), 0.0, True, 0
        for t in range(n):
            if not math.isnan(y[t]):
                typical, positive = typical + abs(y[t]) / n, positive and y[t] >= 0
        surprise, scale, work = np.empty(n), np.empty(n + steps.shape[1]), np.empty(n)
        for t in range(len(scale)):
            usual = _usual(y, t if t < n else n - 1 + steps[i, t - n], week, scratch)
            scale[t] = usual + 0.02 * typical if positive and not math.isnan(usual) else typical
            if t < n:
                surprise[t] = (y[t] - usual) / scale[t]
                # Among zeros, a sale is the demand and no surprise.
                if positive and usual == 0:
                    surprise[t] = np.nan
                if not math.isnan(surprise[t]):
                    work[known], known = abs(surprise[t]), known + 1
        if not known:
            continue
        spread = select(work[:known], 0.75) / 1.15
        for way in range(slots.shape[0]):
            slot_of = slots[way, first:]
            _estimate(surprise, slot_of, spread, turns, counts, found)
            for t in range(n):
                if slot_of[t] >= 0:
                    surprise[t] -= found[slot_of[t]]
                    past[offsets[i] + t] += found[slot_of[t]] * scale[t]
            for j in range(steps.shape[1]):
                slot = slot_of[n - 1 + steps[i, j]]
                if slot >= 0:
                    ahead[i, j, 0] += found[slot] * scale[n + j]
        for j in range(steps.shape[1]):
            target = n - 1 + steps[i, j]
            for k in range(2):
                before = target - (52 * week if k else years_ago[first + target])
                if 0 <= before < n and abs(surprise[before]) < LARGEST_ECHO:
                    ahead[i, j, 1 + k] = surprise[before] * scale[n + j]
    return past, ahead
