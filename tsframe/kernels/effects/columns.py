"""Describe each regressor in each series: its kind, range and knots, and any closure it marks."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.effects import layout
from tsframe.kernels.experts.arithmetic import select

# A flag marks closures if this share of its rows are zero, and that is less likely than `_CHANCE`.
_MOSTLY, _CHANCE = 0.9, 0.03


@helper
def _describe(x: Floats, y: Floats, facts: Floats, work: Floats) -> None:
    count, low, high = 0, math.inf, -math.inf
    for t in range(len(x)):
        if not math.isnan(x[t] + y[t]):
            work[count], count, low, high = x[t], count + 1, min(low, x[t]), max(high, x[t])
    facts[layout.CENTRE] = low if count else 0.0
    if not high - low > 1e-12 * max(abs(low), abs(high)):
        return
    lows = highs = total = 0.0
    for t in range(count):
        lows, highs, total = lows + (work[t] == low), highs + (work[t] == high), total + work[t]
    if lows + highs == count:
        rests_low = lows > highs or (lows == highs and work[0] == low)
        facts[layout.CENTRE] = low if rests_low else high
        facts[layout.SCALE] = high - low if rests_low else low - high
        facts[layout.IS_FLAG], facts[layout.SUPPORT] = 1.0, min(lows, highs)
        margin = min(facts[layout.SUPPORT] / layout.AMPLE_ROWS, 1.0)
        facts[layout.LOW], facts[layout.HIGH] = -margin, 1 + margin
        return
    centre, squares, fourths, cross = total / count, 0.0, 0.0, 0.0
    for t in range(count):
        work[t] = (work[t] - centre) / (high - low)
        squares, fourths = squares + work[t] ** 2, fourths + work[t] ** 4
        cross += work[t] * work[t - 1] if t else 0.0
    spread = math.sqrt(squares / count)
    facts[layout.CENTRE], facts[layout.SCALE] = centre, spread * (high - low)
    facts[layout.SUPPORT], facts[layout.PERSISTENCE] = (
        squares**2 / fourths,
        max(cross / squares, 0.0),
    )
    margin = min(facts[layout.SUPPORT] / layout.AMPLE_ROWS, 1.0) ** 2 / spread
    facts[layout.LOW] = (low - centre) / facts[layout.SCALE] - margin
    facts[layout.HIGH] = (high - centre) / facts[layout.SCALE] + margin
    for k, share in enumerate(layout.KNOT_SHARES):
        # Between two values, so that reversing a regressor's sign only mirrors its knots.
        below = math.floor(share * (count - 1) + 1e-9) / (count - 1)
        above = math.ceil(share * (count - 1) - 1e-9) / (count - 1)
        knot = select(work[:count], below) + select(work[:count], above)
        facts[layout.FIRST_KNOT + k] = knot / 2 / spread


@helper
def _zeros_at(x: Floats, y: Floats, value: float) -> tuple[int, int]:
    rows = zeros = 0
    for t in range(len(x)):
        if x[t] == value and not math.isnan(y[t]):
            rows, zeros = rows + 1, zeros + (y[t] == 0)
    return rows, zeros


@helper
def _find_closures(x: Floats, y: Floats, facts: Floats, marked: Floats) -> None:
    """Set SHUT for each regressor whose least or greatest value comes with zeros alone."""
    for t in range(len(y)):
        marked[t] = 0.0
    for j in range(len(x)):
        low, high = math.inf, -math.inf
        for t in range(len(y)):
            if not math.isnan(x[j, t] + y[t]):
                low, high = min(low, x[j, t]), max(high, x[j, t])
        for value in (low, high):
            rows, zeros = _zeros_at(x[j], y, value)
            enough = rows > 2 or facts[j, layout.IS_FLAG] > 0
            if high > low and enough and zeros >= _MOSTLY * rows:
                facts[j, layout.SHUT] = value
        for t in range(len(y)):
            marked[t] += x[j, t] == facts[j, layout.SHUT]
    rows, zeros = _zeros_at(marked, y, 0.0)
    for j in range(len(x)):
        seen = _zeros_at(x[j], y, facts[j, layout.SHUT])[1]
        if rows < 3 or ((zeros + 0.5) / (rows + 1)) ** seen >= _CHANCE:
            facts[j, layout.SHUT] = np.nan


@kernel
def describe(values: Floats, matrix: Floats, offsets: Ints, closable: Bools) -> Floats:
    """Return series × columns × facts, given columns × flat rows. Only some series can close."""
    facts = np.zeros((len(offsets) - 1, len(matrix), layout.FACTS))
    for i in range(len(facts)):
        y, x = values[offsets[i] : offsets[i + 1]], matrix[:, offsets[i] : offsets[i + 1]]
        work = np.empty(len(y))
        for j in range(len(matrix)):
            facts[i, j, layout.SHUT] = np.nan
            _describe(x[j], y, facts[i, j], work)
        if closable[i]:
            _find_closures(x, y, facts[i], work)
    return facts
