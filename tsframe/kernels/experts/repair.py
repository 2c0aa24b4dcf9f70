"""Find closures and gross errors, and fill gaps."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Bools, Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import insert, mean_change, middle, select

# A run of zeros is a closure if the rest of the series would give one less often than this.
_CHANCE, _SHORTEST_RUN = 1e-3, 3
# Standard deviations that make an error gross with few values or cycles to go by.
_VERY_FAR = 25.0
# The absolute difference of two standard normal values is below this four times in five.
_FOUR_FIFTHS = 1.812
_SIDE, _NEIGHBOURS, _CYCLES = 5, 15, 3


@helper
def _recurs(y: Floats, first: int, end: int, period: int) -> bool:
    """Tell whether most of a run of zeros was, or will be, zero a cycle away too."""
    for shift in (-period, period):
        seen = zeros = 0
        for t in range(max(first + shift, 0), min(end + shift, len(y))):
            seen, zeros = seen + 1, zeros + (y[t] == 0)
        if end - first < period and 2 * zeros > seen:
            return True
    return False


@kernel
def closures(values: Floats, offsets: Ints, cycles: Ints) -> Bools:
    """Tell which zeros came before a launch or during a closure. Those at the end are neither."""
    closed = np.zeros(len(values), np.bool_)
    for i in range(len(offsets) - 1):
        y, seen, zeros = values[offsets[i] : offsets[i + 1]], 0, 0
        for t in range(len(y)):
            seen, zeros = seen + (not math.isnan(y[t])), zeros + (y[t] == 0)
        first = run = 0
        for t in range(len(y)):
            run += y[t] == 0
            if y[t] == 0 or math.isnan(y[t]):
                continue
            rest = seen - run
            if run >= _SHORTEST_RUN and rest >= _SHORTEST_RUN:
                chance = (zeros - run + 1) / (rest + 2)
                # A run at the start had one place to be; one inside had many.
                odd = (rest if first else 1) * chance**run < _CHANCE and (chance < 0.3 or not first)
                for k in range(layout.FIRST_PLACE):
                    odd = odd and not _recurs(y, first, t, cycles[i, k])
                for idle in range(first, t if odd else first):
                    closed[offsets[i] + idle] = y[idle] == 0
            if run and not first and closed[offsets[i]]:
                seen, zeros = rest, zeros - run
            first, run = t + 1, 0
    return closed


@helper
def _spread(y: Floats, first: int, end: int, period: int, work: Floats) -> float:
    """Return a robust deviation from the changes in a range, less those a `period` before."""
    count, own = 0, 4 if period else 2
    for t in range(max(first, period + 1), min(end, len(y))):
        change = y[t] - y[t - 1] - (y[t - period] - y[t - period - 1] if period else 0.0)
        if abs(change) > 1e-9 * abs(y[t]):
            work[count], count = abs(change), count + 1
    # A spike's own changes must not set the spread.
    if count <= 2 * own and 2 * count < min(end, len(y)) - max(first, period + 1):
        return 0.0
    if count <= own + 1:
        return math.inf
    share = min(0.8, (count - own - 1) / (count - 1))
    return select(work[:count], share) / (_FOUR_FIFTHS * share / 0.8 * math.sqrt(own / 2))


@helper
def _side(y: Floats, t: int, like: int, first: int, last: int, scratch: Floats) -> float:
    count = 0
    for k in range(first, last + 1):
        if not math.isnan(y[like + k]):
            count = insert(scratch, count, y[t + k])
    return middle(scratch, count)


@helper
def _prominence(y: Floats, t: int, like: int, scratch: Floats) -> float:
    """Return how far a value is beyond the medians of both its sides, which a new level is not.

    So that cycles can be compared, it has just the neighbours that the time `like` has, or is NaN.
    If that is an end of the series, it is the step from the one neighbour.
    """
    before, after = min(like, _SIDE), min(len(y) - 1 - like, _SIDE)
    if not (before and after):
        neighbour = t + 1 if after else t - 1
        return float(y[t] - y[neighbour]) if 0 <= neighbour < len(y) else math.nan
    if t < before or t + after >= len(y):
        return math.nan
    left, right = _side(y, t, like, -before, -1, scratch), _side(y, t, like, 1, after, scratch)
    if math.isnan(left + right):
        return math.nan
    return float(y[t] - min(max(y[t], min(left, right)), max(left, right)))


@helper
def _gross_by(y: Floats, t: int, cycles: Ints, spread: float, sigmas: float, work: Floats) -> float:
    """Return how far out a value is if that is a gross error, and else 0."""
    n, short, others, scratch = len(y), cycles[layout.SHORT], work[:8], work[8:]
    inward = 1 if t == 0 else -1 if t == n - 1 else 0
    own, count = _prominence(y, t, t, scratch), 0
    for k in range(-_CYCLES, _CYCLES + 1):
        if short > 1 and k and 0 <= t + k * short < n:
            count = insert(others, count, _prominence(y, t + k * short, t, scratch))
    usual = middle(others, count) if count else 0.0
    if count and count % 2 == 0:
        usual = min(max(own, others[count // 2 - 1]), others[count // 2])
    size, level = abs(own - usual), y[t] - own
    # The last value may begin a shift in level.
    needed = _VERY_FAR if n < 12 else 2 * sigmas if inward < 0 else sigmas
    if not size > max(needed * spread, 1e-6 * abs(y[t])) or (level == 0 and spread == 0):
        return 0.0
    if count and (
        size < 2 * (others[count - 1] - others[0]) or (count == 1 and abs(own) < size / 2)
    ):
        return 0.0
    if short > 1 and not count and (size < _VERY_FAR * spread or 0.2 < y[t] / level < 5):
        return 0.0
    for period in (cycles[layout.LONG], cycles[layout.YEAR_LENGTH]):
        slack = int(period > 24)
        for centre in (t - period, t + period):
            for other in range(max(centre - slack, 0), min(centre + slack + 1, n) * (period > 0)):
                if (_prominence(y, other, t, scratch) - usual) / (own - usual) > 0.3:
                    return 0.0
    first, end = t - _NEIGHBOURS, t + _NEIGHBOURS + 1
    nearby = _spread(y, first, end, 0, work)
    if count:
        later = short * (t <= short)  # the first cycle can only be set against the second
        nearby = min(nearby, _spread(y, first + later, end + later, short, work))
    # An end stands out as far as a bad neighbour does, which comes first.
    return size * (0.8 if inward else 1.0) * (size > needed * nearby or math.isinf(nearby))


@kernel
def gross_errors(values: Floats, offsets: Ints, cycles: Ints, sigmas: float) -> Bools:
    """Tell which values, up to three in a row, are `sigmas` from their neighbours, in no season."""
    gross = np.zeros(len(values), np.bool_)
    for i in range(len(offsets) - 1):
        y, short = values[offsets[i] : offsets[i + 1]].copy(), cycles[i, layout.SHORT]
        n, work, sizes = len(y), np.empty(len(y) + 4 * _NEIGHBOURS), np.zeros(len(y))
        spread, period = _spread(y, 0, n, 0, work), 0
        seasonal = _spread(y, 0, n, short, work) if short > 1 else spread
        if seasonal < spread:
            spread, period = seasonal, short
        for t in range(n):
            # Only a value with a large step on its way in or out is worth a closer look.
            step = 0.0
            for other in range(max(t - 3, 0), min(t + 4, n)):
                change = y[t] - y[other]
                if period and max(t, other) + period < n:
                    change -= y[t + period] - y[other + period]
                elif period and min(t, other) >= period:
                    change -= y[t - period] - y[other - period]
                step = max(step, math.inf if math.isnan(change) else abs(change))
            if step > 0.7 * sigmas * spread and not math.isnan(y[t]):
                sizes[t] = _gross_by(y, t, cycles[i], spread, sigmas, work)
        # A bad value makes those near it look bad too, so the worst goes first.
        for _ in range(_SIDE):
            for t in range(n):
                worst = sizes[t] > 0
                for other in range(max(t - _SIDE, 0), min(t + _SIDE + 1, n) * worst):
                    worst &= sizes[other] <= sizes[t]
                if worst:
                    gross[offsets[i] + t], y[t] = True, np.nan
            for t in range(n):
                if sizes[t] > 0:
                    sizes[t] = _gross_by(y, t, cycles[i], spread, sigmas, work)
    return gross


@helper
def _template(y: Floats, period: int, out: Floats, work: Floats) -> None:
    """Write what the nearby cycles on both sides, but not its own, say of each value."""
    for slot in range(period):
        last = slot + (len(y) - 1 - slot) // period * period
        total = weight = 0.0
        for t in range(slot, len(y), period):
            out[t], work[t] = total, weight
            if not math.isnan(y[t]):
                total, weight = 0.6 * total + y[t], 0.6 * weight + 1
        total = weight = 0.0
        for t in range(last, -1, -period):
            out[t] = (out[t] + total) / (work[t] + weight)
            if not math.isnan(y[t]):
                total, weight = 0.6 * total + y[t], 0.6 * weight + 1


@helper
def _clearest_cycle(y: Floats, cycles: Ints) -> int:
    """Return the cycle whose values agree best, if better than those half a cycle apart; or 0."""
    best, least = 0, math.inf
    for k in range(layout.FIRST_PLACE):
        period = cycles[k]
        if 1 < period <= len(y) - 4 and not (k == layout.YEAR_LENGTH and best):
            # Over a cycle and a half, a trend has come further than over one.
            change, half = mean_change(y, period, 0.0), period // 2
            apart = mean_change(y, half, 0.0)
            if period + half < len(y):
                apart = (apart + mean_change(y, period + half, 0.0)) / 2
            if change < 0.95 * min(apart, least):
                best, least = period, change
    return best


@kernel
def fill_gaps(values: Floats, offsets: Ints, cycles: Ints) -> Floats:
    """Fill along the season and a line between each gap's edges, within the range observed."""
    filled = values.copy()
    for i in range(len(offsets) - 1):
        y, out = values[offsets[i] : offsets[i + 1]], filled[offsets[i] : offsets[i + 1]]
        n, missing, lowest, highest = len(y), 0, math.inf, -math.inf
        for t in range(n):
            if math.isnan(y[t]):
                missing += 1
            else:
                lowest, highest = min(lowest, y[t]), max(highest, y[t])
        if not missing:
            continue
        period, template = _clearest_cycle(y, cycles[i]), np.zeros(n)
        if period:
            _template(y, period, template, np.empty(n))
        before = -1
        for after in range(n + 1):
            if after < n and math.isnan(y[after]):
                continue
            left, right = before if before >= 0 else after, after if after < n else before
            for t in range(before + 1, after):
                share = (t - left) / (right - left) if right > left else 0.0
                line = y[left] + share * (y[right] - y[left])
                bend = template[t] - template[left] - share * (template[right] - template[left])
                if not math.isnan(bend):
                    # Deep in a long gap, the other cycles know more than the edges.
                    near = 0.5 ** (max(min(t - left, right - t) - 2, 0) / period) if period else 1.0
                    line = template[t] + near * (line + bend - template[t])
                out[t] = min(max(line, lowest), highest)
            before = after
    return filled
