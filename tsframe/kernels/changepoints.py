"""Find breaks in series whose noise is autocorrelated.

Between breaks, a series is an autoregression round a constant or, in the sloped form, round a line.
Breaks are sought in the series whitened by that autoregression, which is then estimated again.
Of several such searches, the one with the best penalised likelihood wins.
"""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.compiling.compiler import allocating, helper, kernel

STEP, KINK = 1, 2
# Windows of this many widths are searched, so that the time is linear in the length.
_SCALES, _SHORTEST, _ROUNDS = 6, 5, 3
_MOST_LAGS = 4
# Kinks at nearby places look alike, so chance has fewer tries at one than at a step.
_KINK_COST = 0.75


@helper
def _scan(z: Floats, t: Floats, a: int, b: int, gain: float, sloped: bool, out: Floats) -> None:
    """Write the squares that the best step in [a, b) removes, its place, and the same of a kink.

    Whitened, a step is 1 in its first row and `gain` after it. A kink is a ramp.
    """
    n, mean_z, mean_t, tt, tz = b - a, 0.0, 0.0, 0.0, 0.0
    for i in range(a, b):
        mean_z, mean_t = mean_z + z[i] / n, mean_t + t[i] / n
    for i in range(a, b):
        tt, tz = tt + (t[i] - mean_t) ** 2, tz + (t[i] - mean_t) * (z[i] - mean_z)
    slope, per_tt = (tz / tt, 1 / tt) if sloped and tt > 0 else (0.0, 0.0)
    out[0] = out[1] = out[2] = out[3] = 0.0
    # Sums over the rows after i, of the residual e and the centred time u.
    m = sum_e = sum_u = sum_uu = sum_ue = 0.0
    for i in range(b - 1, a + _SHORTEST - 1, -1):
        u = t[i] - mean_t
        e = z[i] - mean_z - slope * u
        if m + 1 >= _SHORTEST:
            size = 1 + gain**2 * m - (1 + gain * m) ** 2 / n - (u + gain * sum_u) ** 2 * per_tt
            if size > 1e-9 and (e + gain * sum_e) ** 2 > out[0] * size:
                out[0], out[1] = (e + gain * sum_e) ** 2 / size, i
            if sloped:
                ramp, with_u = sum_u - m * u, sum_uu - u * sum_u
                size = with_u - u * ramp - ramp**2 / n - with_u**2 * per_tt
                if size > 1e-12 * tt and (sum_ue - u * sum_e) ** 2 > out[2] * size:
                    out[2], out[3] = (sum_ue - u * sum_e) ** 2 / size, i + 1
        m, sum_e, sum_u = m + 1, sum_e + e, sum_u + u
        sum_uu, sum_ue = sum_uu + u * u, sum_ue + u * e


@helper
def _following(marks: Ints, start: int) -> int:
    """Return the first break after `start`, or the end."""
    start += 1
    while start < len(marks) and not marks[start]:
        start += 1
    return start


@helper
def _mark_best(z: Floats, t: Floats, a: int, b: int, rule: Floats, marks: Ints, out: Floats) -> int:
    """Mark the best break in [a, b) if it removes more than the rule's cost; return it, or -1."""
    # The first row after a step belongs to neither side.
    _scan(z, t, a + (marks[a] == STEP), b, rule[0], rule[1] > 0, out)
    out[2] /= _KINK_COST
    if not max(out[0], out[2]) > rule[2]:
        return -1
    place = int(out[1] if out[0] >= out[2] else out[3])
    marks[place] = STEP if out[0] >= out[2] else KINK
    return place


@helper
def _search(z: Floats, t: Floats, rule: Floats, marks: Ints, out: Floats) -> None:
    """Mark breaks, in narrow windows first; then place each again between its neighbours."""
    n = len(z)
    for i in range(n):
        marks[i] = 0
    for scale in range(_SCALES + 1):
        narrowest = 5.0 * _SHORTEST
        width = int(narrowest * max(n / narrowest, 1.0) ** min(scale / (_SCALES - 1), 1.0)) + 1
        a, b = 0, _following(marks, 0)
        while a < n:
            place = _mark_best(z, t, a, min(a + width, b), rule, marks, out)
            if place >= 0:
                a = place
            elif a + width >= b:
                a, b = b, _following(marks, b)
            else:
                a += width // 2
    for _ in range(2):
        a, old = 0, _following(marks, 0)
        while old < n:
            marks[old], b = 0, _following(marks, old)
            a, old = max(a, _mark_best(z, t, a, b, rule, marks, out)), b


@allocating
def _autoregression(
    y: Floats, t: Floats, lags: Ints, marks: Ints, sloped: bool, phi: Floats
) -> float:
    """Estimate within the segments, and return the sum of squared innovations."""
    p, first = len(lags), lags[len(lags) - 1]
    total, row, a = np.zeros((p + 1, p + 1)), np.empty(p + 3), 0
    for_segment = np.empty((p + 3, p + 3))
    while a < len(marks):
        b = _following(marks, a)
        for j in range(p + 3):
            for k in range(p + 3):
                for_segment[j, k] = 0.0
        for i in range(first + a + (marks[a] == STEP), first + b):
            row[0], row[1], row[p + 2] = 1.0, (t[i] - t[first + a]) * sloped, y[i] - y[first + a]
            for k in range(p):
                row[k + 2] = y[i - lags[k]] - y[first + a]
            for j in range(p + 3):
                for k in range(j, p + 3):
                    for_segment[j, k] += row[j] * row[k]
        _eliminate(for_segment, 2)
        for j in range(p + 1):
            for k in range(j, p + 1):
                total[j, k] += for_segment[j + 2, k + 2]
        a = b
    _eliminate(total, p)
    for j in range(p - 1, -1, -1):
        phi[j] = total[j, p]
        for k in range(j + 1, p):
            phi[j] -= total[j, k] * phi[k]
        phi[j] = phi[j] / total[j, j] if total[j, j] > 1e-9 else 0.0
    return float(total[p, p])


@helper
def _eliminate(products: Floats, count: int) -> None:
    """Regress the first columns out of an upper triangle of cross-products."""
    for pivot in range(count):
        if products[pivot, pivot] > 1e-9:
            for j in range(pivot + 1, len(products)):
                for k in range(j, len(products)):
                    products[j, k] -= (
                        products[pivot, j] * products[pivot, k] / products[pivot, pivot]
                    )


@allocating
def _best_breaks(
    y: Floats, t: Floats, lags: Ints, penalty: float, may_slope: bool, found: Ints
) -> bool:
    """Write the breaks of a standardised series, and tell whether its form is the sloped one."""
    first = lags[len(lags) - 1]
    n, best, best_form = len(y) - first, math.inf, False
    z, marks, phi = np.empty(n), np.empty(n, np.int64), np.empty(len(lags))
    rule, out, floor = np.empty(3), np.empty(4), 1e-10
    for search in range(4 if may_slope else 2):
        sloped, wary = search >= 2, search % 2 == 0
        for i in range(n):
            marks[i] = 0
        for turn in range(_ROUNDS + 1):
            variance = max(_autoregression(y, t, lags, marks, sloped, phi) / n, floor)
            breaks = 0.0
            for i in range(n):
                breaks += (marks[i] == STEP) + _KINK_COST * (marks[i] == KINK)
            score = n * math.log(variance) + penalty * (breaks * (1 + 0.1 * sloped) + 0.3 * sloped)
            if score < best:
                best, best_form = score, sloped
                for i in range(n):
                    found[first + i] = marks[i]
            if turn == _ROUNDS or (turn and not breaks):
                break
            # Breaks look like autocorrelation, so one search starts from none.
            if not (turn or wary):
                variance = 0.0
                for i in range(n):
                    variance += max((y[first + i] - y[first + i - 1]) ** 2 / 2, floor) / n
                for k in range(len(lags)):
                    phi[k] = 0.0
            rule[0], rule[1], rule[2] = 1.0, sloped, penalty * variance
            for k in range(len(lags)):
                rule[0] -= phi[k]
            for i in range(n):
                z[i] = y[first + i]
                for k in range(len(lags)):
                    z[i] -= phi[k] * y[first + i - lags[k]]
            _search(z, t[first:], rule, marks, out)
    return best_form


@kernel
def breaks(
    values: Floats, times: Floats, offsets: Ints, period: int, penalties: Floats, may_slope: bool
) -> Ints:
    """Return STEP or KINK at each segment's first row, and in a series' first row if it is sloped.

    The values are standardised, and none is missing.
    """
    marks, lags = np.zeros(len(values), np.int64), np.empty(_MOST_LAGS, np.int64)
    for i in range(len(offsets) - 1):
        a, b = offsets[i], offsets[i + 1]
        if b - a > 2 * _SHORTEST:
            count = min(1 + (b - a) // 50, _MOST_LAGS - 1)
            for k in range(count):
                lags[k] = k + 1
            if count < period <= (b - a) // 12:
                lags[count], count = period, count + 1
            sloped = _best_breaks(
                values[a:b], times[a:b], lags[:count], penalties[i], may_slope, marks[a:b]
            )
            marks[a] = KINK * sloped
    return marks
