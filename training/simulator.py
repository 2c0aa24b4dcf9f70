"""Batches of made-up series on real calendars. The gate is trained on nothing else."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from training import families
from training.ingredients import Draw
from training.lessons import LESSONS
from tsframe.arrays import Floats, Ints, offsets_of
from tsframe.contract.batch import Batch
from tsframe.contract.context import Context
from tsframe.models.auto.calendar_table import CalendarTable
from tsframe.models.auto.cycles import Cycles
from tsframe.time.calendar import Calendar
from tsframe.time.interval import Interval

FAMILIES = (
    families.mixture,
    families.economy,
    families.demand,
    families.attention,
    families.weather,
    families.activity,
    families.running_total,
    families.life_cycle,
    families.textbook,
)
# How often each family is drawn, for data of several intervals.
_COARSE = (24, 52, 8, 1, 1, 3, 2, 2, 9)
_MONTHLY = (23, 30, 21, 3, 2, 7, 2, 2, 12)
_DAILY = (21, 10, 24, 10, 7, 12, 6, 3, 12)
_FINE = (26, 1, 8, 6, 21, 31, 2, 0, 5)


class Kind(NamedTuple):
    """An interval, the usual lengths of history and horizon at it, and its share of the rows."""

    interval: str
    year: float
    shortest: int
    longest: int
    horizon: int
    families: tuple[int, ...]
    share: float
    # Long series cost more to describe, so more steps are taken from each.
    steps: int
    makers: tuple[Callable[[Draw], Floats], ...] = FAMILIES


KINDS = (
    Kind("1y", 1, 8, 90, 10, _COARSE, 11, 5),
    Kind("1i", 0, 10, 1000, 40, _DAILY, 6, 8),
    Kind("1q", 4, 10, 160, 10, _COARSE, 8, 5),
    Kind("1mo", 12, 14, 400, 24, _MONTHLY, 20, 6),
    Kind("1w", 52.1775, 20, 1100, 26, (23, 19, 23, 5, 4, 16, 2, 4, 9), 13, 8),
    Kind("1d", 365.2425, 20, 2000, 60, _DAILY, 20, 10),
    Kind("1d", 365.2425, 1000, 7500, 60, _DAILY, 3, 20),
    Kind("1bd", 260.9, 20, 2500, 40, (25, 35, 10, 5, 2, 10, 3, 1, 10), 2, 10),
    Kind("1h", 8765.82, 100, 3000, 200, _FINE, 9, 12),
    Kind("1h", 8765.82, 2000, 22000, 720, _FINE, 4, 40),
    Kind("30m", 17531.64, 300, 6000, 500, _FINE, 1.5, 24),
    Kind("15m", 35063.28, 600, 8200, 720, _FINE, 2, 24),
    Kind("10m", 52594.92, 800, 8200, 720, _FINE, 1.5, 24),
    Kind("5m", 105189.84, 1500, 8200, 720, _FINE, 2, 24),
)
LESSON_KINDS = tuple(
    Kind(
        interval, year, shortest, longest, horizon, (*LESSONS.values(),), share, steps, (*LESSONS,)
    )
    for interval, year, shortest, longest, horizon, share, steps in (
        ("1i", 0, 30, 300, 30, 8, 8),
        ("1q", 4, 8, 40, 8, 6, 6),
        ("1mo", 12, 15, 100, 24, 22, 8),
        ("1w", 52.1775, 56, 280, 52, 19, 12),
        ("1w", 52.1775, 54, 104, 16, 12, 8),
        ("1d", 365.2425, 14, 400, 200, 14, 12),
        ("1d", 365.2425, 370, 1700, 120, 22, 16),
        ("1d", 365.2425, 370, 600, 120, 9, 16),
        ("1h", 8765.82, 200, 2000, 168, 16, 16),
    )
)
# Lessons are about a fifth of all examples.
EVERY_KIND = (*KINDS, *(kind._replace(share=kind.share / 5) for kind in LESSON_KINDS))
_STARTS = 2000


class Simulated(NamedTuple):
    """Histories, whose futures follow them in the same buffer, up to `horizons`."""

    batch: Batch
    cycles: Cycles
    horizons: Ints
    # Laid out like the values: their expectation, or NaN; the size of a regressor's effect; and
    # whether a pool would have shown a peak there.
    expected: Floats
    lift: Floats
    shared: Floats


def _calendar(kind: Kind) -> tuple[Calendar, int]:
    """Return a kind's calendar, and a tick on it."""
    if kind.interval == "1i":
        return Calendar(Interval("1i"), pl.Int64()), 0
    monday = pl.Series([datetime(2001, 1, 1)])
    times = monday if kind.interval[-1] in "hm" else monday.cast(pl.Date)
    calendar = Calendar(Interval(kind.interval), times.dtype)
    return calendar, int(calendar.ticks(times)[0])


def _lengths(kind: Kind, rng: np.random.Generator) -> tuple[int, int]:
    low, high = kind.shortest, kind.longest
    n = int(low * (high / low) ** rng.random() if rng.random() < 0.6 else rng.uniform(low, high))
    if low < 100 and rng.random() < 0.05:
        n = int(rng.integers(2, low + 1))
        if rng.random() < 0.5:  # a new product is planned as far ahead as the others
            return n, min(kind.horizon, 60)
    horizon = min(kind.horizon, max(6, 2 * n // 3))
    return n, int(horizon * rng.uniform(1, 9)) if rng.random() < 0.12 else horizon


def _add_accident(y: Floats, n: int, d: Draw) -> None:
    """Add a stuck meter, an outage or a burst, often a year or a cycle before the future."""
    length, cycle = int(d.scale(2, n / 8)), int(d.year if 12 <= d.year < n else d.long or d.short)
    first = n - cycle + int(d.uniform(-length, d.horizon)) if d.chance(0.6) else d.rng.integers(n)
    rows, kind = np.arange(max(first, 1), min(first + length, n - 1)), d.rng.random()
    if kind < 0.3:
        y[rows] = y[rows[:1]] * d.scale(0.2, 12) ** d.chance(0.7)
    elif kind < 0.65:
        y[rows] *= d.uniform(0, 0.6)
    else:
        y[rows] *= 1 + d.scale(1, 60) * np.exp(-np.abs(rows - first - length / 4) * 8 / length)


def _spoil(y: Floats, n: int, d: Draw) -> Floats:
    """Add what befalls real records, mostly in the `n` values of history."""
    recent = max(0, n - int(d.scale(1, n)))
    if d.short > 1 and not d.long and n > 60 and d.chance(0.03):  # a second cycle
        period = int(d.scale(3, n / 5))
        y = y + y.std() * d.scale(0.3, 2) * (3 + d.repeated(d.shape(period), period))
    if y.min() >= 0 and d.chance(0.07):
        kind = d.rng.random()
        if kind < 0.3:  # a launch
            y[: max(0, n - int(d.scale(3, n)))] = 0
        elif kind < 0.68:  # an end, which for a slow item may be a long wait for stock
            idle = int(d.scale(2, max(n / 3, 3)))
            back = n + int(d.rng.exponential(2 * idle)) if y.mean() < 8 and d.year > 12 else None
            y[max(1, n - idle) : back] = 0
        else:  # a closure; one that is long, and not yet over, is an end
            last = recent + int(d.scale(1, max(n / 2, 2))) - 1
            ended = last >= n > recent + 8 * max(d.short, 2) and y.mean() > 8
            y[max(recent - 1, 0) : None if ended else last] = 0
    if d.chance(0.025):  # spikes that keep coming
        size = np.abs(np.diff(y[:n])).mean() * d.scale(4, 200) * (1 if y.min() >= 0 else d.sign())
        spikes = (d.rng.random(d.n) < d.scale(min(3 / n, 0.1), 0.15)) * d.rng.uniform(
            1, d.scale(1, 5), d.n
        )
        y += np.round(size * spikes) if (y == y.round()).all() else size * spikes
    if n > 30 and d.chance(0.06):
        _add_accident(y, n, d)
    counted = (y == y.round()).all()
    if (
        d.long and not counted and d.chance(0.06)
    ):  # a week or two of holidays, which may be under way
        length = int(d.short * d.scale(3, 16))
        first = max(n - int(d.rng.integers(length if d.chance(0.5) else n)), 0)
        quiet, lull = np.quantile(y, 0.02), slice(first, first + length)
        y[lull] -= np.maximum(y[lull] - quiet, 0) * d.uniform(0.2, 0.6)
    if d.chance(0.05):  # mistyped values
        count = d.rng.choice([1, 1, 1, 1, 2, 3]) if recent < n - 3 else 1
        y[recent : recent + count] *= d.rng.choice([10, 10, 0.1, 100, 1000, 0, 0])
    if d.chance(0.025):  # a merger, or a new definition
        first = n + d.rng.integers(d.horizon) if d.chance(0.08) else n - int(d.scale(1, n))
        y[first:] *= d.scale(1.15, 4) ** d.sign()
    if d.chance(0.04):  # a coarse instrument
        unit = y.std() * d.scale(0.03, 1) + 1e-9
        y = np.round(y / unit) * unit
    if d.chance(0.06) and n > 5:
        y[1:n][d.rng.random(n - 1) < d.scale(0.005, 0.25)] = np.nan
        y[max(recent, 1) : min(n, recent + int(d.scale(1, n / 4)) * d.chance(0.5))] = np.nan
    return y


def simulate(kind: Kind, count: int, rng: np.random.Generator) -> Simulated:
    """Return `count` series of one kind."""
    calendar, origin = _calendar(kind)
    cycles = Cycles.of(Context(calendar, 0, {}), None)
    lengths, horizons = np.array([_lengths(kind, rng) for _ in range(count)]).T
    starts = rng.integers(_STARTS if kind.year > 60 else 100, size=count)
    starts *= max(int(kind.year / 365), 1)
    if 50 < kind.year < 400:  # more forecasts than by chance run over a year's end
        december = (-rng.uniform(0, 0.12, count) * kind.year - lengths) % kind.year
        starts = np.where(rng.random(count) < 0.15, december, starts).astype(np.int64)
    end = origin + int((starts + lengths + horizons).max()) * calendar.step
    slots = CalendarTable.covering(calendar, cycles.year, origin, end).slots[:5]
    chosen = rng.choice(len(kind.makers), count, p=np.array(kind.families) / sum(kind.families))
    series, expected, lifts, shared = [], [], [], []
    for family, start, n, horizon in zip(chosen, starts, lengths, horizons, strict=True):
        total = int(n + horizon)
        d = Draw(
            rng,
            total,
            cycles.short,
            cycles.long,
            kind.year,
            slots[:, start : start + total],
            int(horizon),
        )
        if d.chance(0.5 if kind.year == 0 else 0.015):  # a cycle that the calendar does not name
            d.short, d.long, d.year = int(d.scale(3, max(n / 3, 4))), 0, 0
        d.choose_volatility()
        d.pooled = kind.year > 50 and d.chance(0.2)
        made = kind.makers[family](d)
        spoiled = _spoil(made.copy(), int(n), d)
        known = d.expected is not None and np.array_equal(made[n:], spoiled[n:])
        # The package mirrors a series whose sum is negative.
        sign = -1 if np.nansum(spoiled[:n]) < 0 else 1
        series.append(sign * spoiled)
        expected.append(sign * d.expected if known else np.full(total, np.nan))
        idle = not spoiled[max(n - 8 * max(d.short, 2), 0) :].any()
        if (
            idle and made[:n].mean() > 8 and not spoiled[n:].any() and made[n:].any()
        ):  # it ended long ago
            expected[-1][:] = 0
        lifts.append(np.zeros(total) if d.lift is None else d.lift)
        shared.append(np.broadcast_to(d.shared * d.pooled, total))
    first = offsets_of(lengths + horizons)[:-1]
    ticks = origin + starts * calendar.step
    batch = Batch(np.concatenate(series), first, first + lengths, ticks, calendar)
    return Simulated(batch, cycles, horizons, *map(np.concatenate, (expected, lifts, shared)))
