"""One search for the days, or weeks, that stand out each time they come; and a month's shape.

A day is judged by the ranks of its surprises among all the series' own, so the limit on false finds
holds whatever the noise is like.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros, zeros_2d
from tsframe.kernels.compiling.compiler import allocating, helper, kernel
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import TINY, centred_mean, copy, insert, mean, middle, sort
from tsframe.kernels.experts.special_days import LARGEST_ECHO

# A day is tested on this many of its latest turns, and its effect is measured on this many.
_TESTED, _MEASURED = 240, 9
_MULTIPLIES, _ADDS, _REPLACES = range(3)
# An effect multiplies unless another kind leaves less than this share of the error.
_CLEARLY = 0.6
# The F statistic that a month's shape needs, and the months.
_SHAPE_EVIDENCE, _FEWEST_MONTHS = 2.0, 5
# A shape is judged without this many of its most extreme days, which may be special ones.
_SPARED = 4
_DAYS_IN_MONTH, _WEEKS = 31, 3


class _Days(NamedTuple):
    """One series, whose rows are followed by those of the steps ahead."""

    y: Floats
    per_day: int
    week: int
    positive: bool
    typical: float
    # For each row: its time, its usual value, how far values stray from that, and what the special
    # days and the month's shape add to it.
    time: Ints
    usual: Floats
    spread: Floats
    special: Floats
    monthly: Floats
    # How far its special day's turns were from their effect, on average.
    misfit: Floats
    # The rows of the history without the month's shape.
    clean: Floats


@helper
def _usual(y: Floats, t: int, week: int, scratch: Floats) -> float:
    """Return the median of the same time in the three weeks on either side, or in the last five.

    At the edge of a season, where the sides are far apart, it is that of the nearer side.
    """
    n, before, after, left, right = len(y), 0, 0, scratch, scratch[_WEEKS + 3 :]
    if t >= n:
        for other in range(t - week * ((t - n) // week + 1), max(n - 1 - 5 * week, -1), -week):
            before = insert(left, before, y[other])
        return middle(left, before)
    for k in range(1, _WEEKS + 1):
        before = insert(left, before, y[t - k * week]) if t >= k * week else before
        after = insert(right, after, y[t + k * week]) if t + k * week < n else after
    if before == after == _WEEKS:
        gap, width = (
            max(left[0] - right[2], right[0] - left[2]),
            max(left[2] - left[0], right[2] - right[0]),
        )
        if gap > 2 * width:
            return float(left[1] if abs(y[t] - left[1]) < abs(y[t] - right[1]) else right[1])
    for k in range(after):
        before = insert(left, before, right[k])
    return middle(left, before)


@helper
def _find_usual(days: _Days, scratch: Floats) -> None:
    for t in range(len(days.y)):
        days.clean[t] = days.y[t] - days.monthly[t]
    for row in range(len(days.time)):
        days.usual[row] = _usual(days.clean, days.time[row], days.week, scratch)


@helper
def _level(days: _Days, t: int) -> float:
    """Surprises are larger in a high season."""
    known = days.positive and not math.isnan(days.usual[t])
    return float(0.5 * days.typical + (max(days.usual[t], 0.0) if known else 0.0) + TINY**24)


@helper
def _mean_surprise(days: _Days) -> float:
    total = 0.0
    for t in range(len(days.y)):
        size = abs(days.y[t] - days.monthly[t] - days.usual[t])
        total += 0.0 if math.isnan(size) else size
    return total / len(days.y)


@allocating
def _find_spread(days: _Days) -> None:
    """Write the mean size of the surprises on each row's weekday, in the weeks round it."""
    n, week = len(days.y), days.week
    sizes, by_place = zeros(n), zeros(week)
    for t in range(n):
        size = abs(days.y[t] - days.monthly[t] - days.usual[t]) / _level(days, t)
        sizes[t] = 0.0 if math.isnan(size) else size
        by_place[t % week] += sizes[t] * week / n
    overall = mean(sizes) + 1e-9
    for t in range(n):
        sizes[t] /= by_place[t % week] / overall + 0.2
    centred_mean(sizes, max(13 * week, 53), days.spread, False)
    for t in range(n):
        days.spread[t] = (
            (days.spread[t] + 0.1 * overall)
            * (by_place[t % week] / overall + 0.2)
            * _level(days, t)
        )


@helper
def _share_below(ordered: Floats, value: float) -> float:
    low, high = 0, len(ordered)
    while low < high:
        half = (low + high) // 2
        low, high = (half + 1, high) if ordered[half] < value else (low, half)
    return low / len(ordered)


@helper
def _chance(ranks: Floats, turns: Ints) -> float:
    """Return the two-sided chance that rows drawn at random would rank as far out as these.

    `ranks` has the shares of surprises that are at most, and at least, each row's, and its score.
    """
    if len(turns) < 2:
        return 1.0
    low = high = total = 0.0
    for t in turns:
        low, high, total = max(low, ranks[0, t]), max(high, ranks[1, t]), total + ranks[2, t]
    # Of a few turns, every one must stand out.
    if len(turns) <= 3:
        return float(2 * min(low, high) ** len(turns))
    return math.erfc(abs(total) / math.sqrt(2 * len(turns)))


@helper
def _rank(ordered: Floats, surprise: float, ranks: Floats, t: int) -> None:
    at_most, at_least = (
        _share_below(ordered, surprise + 1e-6),
        1 - _share_below(ordered, surprise - 1e-6),
    )
    share = min(max((at_most + 1 - at_least) / 2, 1e-4), 1 - 1e-4)
    # Tukey's approximation to the normal score.
    ranks[0, t], ranks[1, t], ranks[2, t] = (
        at_most,
        at_least,
        4.91 * (share**0.14 - (1 - share) ** 0.14),
    )


@helper
def _surprise(days: _Days, t: int) -> float:
    return float((days.y[t] - days.usual[t] - days.monthly[t] - days.special[t]) / days.spread[t])


@helper
def _effect(days: _Days, row: int, kind: int, size: float) -> float:
    """Return what a special day adds to a row. One that replaces it ignores its weekday."""
    expected = days.usual[row] + days.monthly[row] + days.special[row]
    if kind != _REPLACES:
        return float(size * (expected if kind == _MULTIPLIES else 1.0))
    level, n, count = 0.0, len(days.y), days.week // days.per_day
    first = min(max(days.time[row] - 3 * days.per_day, 0), n - days.week)
    for day in range(count):
        level += (
            days.usual[first + (days.time[row] - first) % days.per_day + day * days.per_day] / count
        )
    return float(size * level - expected)


@helper
def _likeliest_effect(days: _Days, turns: Ints, scratch: Floats) -> tuple[int, float, float]:
    """Return the kind of effect that its turns agree on best, its size, and their misfit."""
    best, best_size, misfit, least = _ADDS, 0.0, 0.0, math.inf
    for kind in range(3):
        if kind != _ADDS and not (days.positive and (kind == _MULTIPLIES or days.week > 1)):
            continue
        count, error = 0, 0.0
        for t in turns:
            none, one = _effect(days, t, kind, 0.0), _effect(days, t, kind, 1.0)
            if kind == _ADDS or one - none > 0.02 * days.typical:
                count = insert(
                    scratch, count, (_surprise(days, t) * days.spread[t] - none) / (one - none)
                )
        size = middle(scratch, count)
        for t in turns:
            error += abs(_surprise(days, t) * days.spread[t] - _effect(days, t, kind, size))
        own = error / max(len(turns) - 1, 1)
        # A share of a noisy value is no surer than that value.
        doubt = 0.0 if kind == _ADDS else 0.3 if kind == _MULTIPLIES else 0.1
        error += doubt * abs(size) * days.spread[turns[0]] * len(turns)
        error = error * (_CLEARLY if kind == _MULTIPLIES else 1.0) + kind * 1e-9 * days.typical
        if error < least:
            best, best_size, misfit, least = kind, size, own, error
    return best, best_size, misfit


@allocating
def _latest_turns(before: Ints, last: int, turns: Ints) -> Ints:
    count = 0
    while last >= 0 and count < len(turns):
        turns[count], last, count = last, before[last], count + 1
    return turns[:count]


@allocating
def _find_special_days(
    days: _Days, slots: Ints, shares: Floats, limit: float, finds: Floats
) -> None:
    """Take the clearest days first, while Benjamini and Hochberg's rule allows."""
    n, (ways, named), scratch = len(days.y), shares.shape, zeros(_MEASURED)
    ordered, ranks, known, size = zeros(n), zeros_2d(3, n), 0, named * days.per_day
    # Each row is linked to its slot's turn before.
    last, before, turns = empty_ints(ways * size), empty_ints(ways * n), empty_ints(_TESTED)
    for k in range(len(last)):
        last[k] = -1
    for t in range(n):
        if not math.isnan(_surprise(days, t)):
            ordered[known], known = _surprise(days, t), known + 1
    ordered = ordered[:known]
    sort(ordered)
    for t in range(n):
        if not math.isnan(_surprise(days, t)):
            _rank(ordered, _surprise(days, t), ranks, t)
            for way in range(ways):
                if slots[way, t] >= 0:
                    k = way * size + slots[way, t]
                    before[way * n + t], last[k] = last[k], t
    # Each slot's chance, over its share of the limit. The candidates are kept in order.
    most = min(len(last), 60 * days.per_day)
    odds, which, count = zeros(most + 1), empty_ints(most + 1), 0
    for k in range(len(last)):
        if last[k] >= 0:
            way = k // size
            own = _chance(ranks, _latest_turns(before[way * n :], last[k], turns))
            own, place = own * days.per_day / (limit * shares[way, k % size // days.per_day]), count
            if own <= most:
                while place and odds[place - 1] > own:
                    odds[place], which[place], place = odds[place - 1], which[place - 1], place - 1
                odds[place], which[place], count = own, k, min(count + 1, most)
    while count and odds[count - 1] > count:
        count -= 1
    taken = 0
    for k in which[:count]:
        way, slot = k // size, k % size
        own_turns = _latest_turns(before[way * n :], last[k], turns)
        # A day that has several names is explained by the first.
        if (
            _chance(ranks, own_turns) * days.per_day
            > count * limit * shares[way, slot // days.per_day]
        ):
            continue
        kind, effect, misfit = _likeliest_effect(days, own_turns[:_MEASURED], scratch)
        if taken < len(finds):
            finds[taken, 0], finds[taken, 1] = way, slot // days.per_day
            finds[taken, 2], taken = _effect(days, own_turns[0], kind, effect), taken + 1
        t = last[k]
        while t >= 0:
            added = _effect(days, t, kind, effect)
            days.special[t] += 0.0 if math.isnan(added) else added
            _rank(ordered, _surprise(days, t), ranks, t)
            t = before[way * n + t]
        for row in range(n, len(days.time)):
            if slots[way, days.time[row]] == slot:
                added = _effect(days, row, kind, effect)
                days.special[row] += 0.0 if math.isnan(added) else added
                days.misfit[row] = misfit


@allocating
def _find_months_shape(days: _Days, slots: Ints) -> bool:
    """Write what each day of the month adds, if the days differ by more than chance."""
    cross, power, total, count = zeros(_DAYS_IN_MONTH), zeros(_DAYS_IN_MONTH), 0.0, 0
    n, week, time = len(days.y), days.week, days.time
    # A day's base is its weekday's part of the mean of two months, which the shape does not move.
    filled, level, by_place, bases = zeros(n), zeros(n), zeros(week), zeros(len(time))
    for t in range(n):
        reach = 8 * days.spread[t]
        filled[t] = (
            min(max(days.y[t], days.usual[t] - reach), days.usual[t] + reach)
            if not math.isnan(days.y[t] + days.usual[t])
            else filled[t - week]
            if t >= week
            else days.typical
        )
    centred_mean(filled, 61 * week // 7, level, False)
    for t in range(n):
        by_place[t % week] += (filled[t] - level[t]) * week / n
    overall = mean(level) + TINY**24
    for row in range(len(time)):
        now, part = level[min(time[row], n - 1)], by_place[time[row] % week]
        usual = now * (1 + part / overall) if days.positive else now + part
        bases[row] = max(usual, 0.0) if days.positive else days.typical
        if row < n and not math.isnan(days.y[row]):
            z, x = (filled[row] - usual) / days.spread[row], bases[row] / days.spread[row]
            day = slots[row] // days.per_day
            cross[day], power[day] = cross[day] + x * z, power[day] + x * x
            total, count = total + z * z, count + 1
    explained = zeros(_DAYS_IN_MONTH)
    for day in range(_DAYS_IN_MONTH):
        cross[day] = explained[day] = cross[day] / power[day] if power[day] else 0.0
    sort(explained)
    usual = middle(explained, _DAYS_IN_MONTH)
    for day in range(_DAYS_IN_MONTH):
        cross[day] -= usual
        explained[day] = cross[day] ** 2 * power[day]
    sort(explained)
    noise = max((total - _DAYS_IN_MONTH * mean(explained)) / max(count, 1), 1e-3)
    # The rows of one day err together, so count as one.
    evidence = mean(explained[:-_SPARED]) / noise / days.per_day
    if not evidence > _SHAPE_EVIDENCE:
        return False
    for row in range(len(bases)):
        added = (1 - 0.5 / evidence) * cross[slots[days.time[row]] // days.per_day] * bases[row]
        days.monthly[row] = 0.0 if math.isnan(added) else added
    return True


@helper
def _write_echoes(days: _Days, years_ago: Ints, ahead: Floats) -> None:
    """Write how far the same date, and the same weekday, still stood out a year before."""
    n, least = len(days.y), 0.02 * days.typical
    for j in range(len(ahead)):
        target = days.time[n + j]
        for column in (layout.DATE_ECHO, layout.WEEKDAY_ECHO):
            t = target - (years_ago[target] if column == layout.DATE_ECHO else 52 * days.week)
            # Among zeros, a sale is the demand and no surprise.
            if 0 <= t < n and not (days.positive and days.usual[t] == 0):
                then = days.usual[t] + least if days.positive else days.typical
                now = days.usual[n + j] + least if days.positive else days.typical
                share = _surprise(days, t) * days.spread[t] / then
                if abs(share) < LARGEST_ECHO and not math.isnan(now):
                    ahead[j, column] = share * now


@kernel
def search(
    values: Floats,
    offsets: Ints,
    cycles: Ints,
    calendar: tuple[Ints, Ints, Floats, int],
    steps: Ints,
    limit: float,
) -> tuple[Floats, Floats, Floats]:
    """Return the flat effects, `layout`'s specials for series × steps, and the clearest finds.

    `calendar` has the rows since a year before, the slots, each slot's share of the `limit` on
    false finds, and the steps in a day, or 0 for weeks. A find is a way, a day and an effect. The
    way is −1 for none, and the last find is the day of the month if that has a shape.
    """
    (years_ago, slots, shares, per_day), scratch = calendar, np.empty(3 * _WEEKS)
    past, ahead = np.zeros(len(values)), np.zeros((len(steps), steps.shape[1], layout.SPECIALS))
    finds = np.full((len(steps), layout.FINDS + 1, 3), -1.0)
    for i in range(len(steps)):
        y, year = values[offsets[i] : offsets[i + 1]], cycles[i, layout.YEAR_LENGTH]
        n, rows, first = len(y), len(y) + steps.shape[1], cycles[i, layout.FIRST_PLACE]
        if not 0 < year <= 3 * n:
            continue
        typical, positive, time, work = 0.0, True, empty_ints(rows), zeros_2d(6, rows)
        for row in range(rows):
            time[row] = row if row < n else n - 1 + steps[i, row - n]
            if row < n and not math.isnan(y[row]):
                typical, positive = typical + abs(y[row]) / n, positive and y[row] >= 0
        week, own = max(int(year / 52.18 + 0.5), 1), slots[:, first:]
        days = _Days(
            y,
            max(per_day, 1),
            week,
            positive,
            typical,
            time,
            work[0],
            work[1],
            work[2],
            work[3],
            work[4],
            work[5, :n],
        )
        _find_usual(days, scratch)
        _find_spread(days)
        before = _mean_surprise(days)
        if 0 < _FEWEST_MONTHS * 30 * per_day <= n and _find_months_shape(
            days, own[layout.DAY_OF_MONTH]
        ):
            _find_usual(days, scratch)
            if _mean_surprise(days) < before:
                finds[i, layout.FINDS, 0] = layout.DAY_OF_MONTH
            else:  # the edges of a yearly season can pass for a shape
                copy(zeros(rows), days.monthly)
                _find_usual(days, scratch)
            _find_spread(days)
        _find_special_days(days, own, shares, limit, finds[i, : layout.FINDS])
        _write_echoes(days, years_ago[first:], ahead[i])
        for row in range(rows):
            days.special[row] += days.monthly[row]
        copy(days.special[:n], past[offsets[i] :])
        copy(days.special[n:], ahead[i, :, layout.SPECIAL_DAY])
        copy(days.misfit[n:], ahead[i, :, layout.MISFIT])
    return past, ahead, finds
