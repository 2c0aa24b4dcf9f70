"""Series whose future a planner can see at a glance, for the second stage of training.

They are too rare among the broad families for the gate to learn them well there.
"""

from __future__ import annotations

import numpy as np

from training.families import economy
from training.ingredients import Draw
from tsframe.arrays import Floats

# The ends of a 95% interval, in standard deviations.
_ENDS = np.array([[-2.0], [2.0]])


def _observed(d: Draw, rate: Floats, counted: float, well_known: bool = False) -> Floats:
    """Return a positive series as low counts, with some chance, or else with a little noise.

    If the rate is `well_known` from the history, the noise alone sets the interval.
    """
    if d.chance(counted):
        d.expected, excess = rate * d.scale(0.04, 6), d.scale(0.001, 0.2)
        # Counts are nearly normal on the scale of their square roots, unless they are mostly zero.
        root = np.sqrt(d.expected + 1 / 8) + _ENDS * np.sqrt(1 + excess * d.expected) / 2
        ends = np.where(d.expected > 1, np.maximum(root, 0) ** 2 - 3 / 8, np.nan)
        y = d.counts(d.expected, excess)
    else:
        spread = d.scale(0.01, 0.15) * (rate > 0 if d.chance(0.5) else rate)
        d.expected, ends = rate, rate + _ENDS * spread
        y = rate + spread * d.rng.standard_normal(d.n)
    d.interval = ends if well_known else None
    return np.asarray(y)


def _in_season(d: Draw, width: float, within: int) -> Floats:
    """Return 1 for `width` steps of each year, around a time among the last `within`."""
    since = (d.time - (d.n - d.rng.integers(within + 1) - width / 2) // 1) % d.year
    return np.asarray(1.0 * (since.round() % round(d.year) < width))


def _has_seen_a_year(d: Draw) -> bool:
    """Without one, a season would come out of nowhere, and teach that any flat series may leap."""
    return 12 <= d.year <= d.n - d.horizon


def _has_seen_a_trend_last(d: Draw) -> bool:
    """A trend's future is plain only once it has lasted. Shorter ones often fade."""
    return d.n - d.horizon >= 50


def steady(d: Draw) -> Floats:
    """A rate that is flat, or drifts a little, with no season."""
    slope = d.rng.normal(0, 0.7) * d.chance(0.25) * _has_seen_a_trend_last(d)
    return _observed(d, np.exp(slope * d.time / d.n), 0.55, d.n - d.horizon >= 50 and not slope)


def drifting(d: Draw) -> Floats:
    """A rate that rises, falls or wanders, with no season."""
    known = d.n - d.horizon
    if _has_seen_a_trend_last(d) and d.chance(0.55):
        rate = foreseen = d.scale(0.1, 2) + (d.time if d.chance(0.7) else d.time[::-1]) / known
    else:
        rate = np.exp(np.cumsum(d.scale(0.1, 0.8) / known**0.5 * d.rng.standard_normal(d.n)))
        foreseen = rate[np.minimum(np.arange(d.n), known - 1)]
    y = _observed(d, rate / rate[known - 1], 0.75)
    d.expected = d.expected * foreseen / rate
    return y


def launch(d: Draw) -> Floats:
    """A steady rate, of which only a few values have been seen."""
    return _observed(d, 1.0 * (d.time >= d.n - d.horizon - d.scale(3, 20)), 0.7)


def fixed_pattern(d: Draw) -> Floats:
    """A strong pattern that never changes, on a flat or a rising level."""
    period = d.short if d.short > 1 else d.year or 1
    rate = np.exp(d.scale(0.1, 1.1) * d.repeated(d.shape(round(period)), period))
    if d.long and d.chance(0.7):
        rate = rate ** d.chance(0.7)
        weekend = (d.time // d.short + d.rng.integers(7)) % 7 < 2
        rate = rate * np.where(weekend, d.uniform(0.05, 0.7) * d.chance(0.7), 1)
        if d.chance(0.3):  # opening hours
            is_open = (d.time + d.rng.integers(d.short)) % d.short < d.uniform(0.3, 0.7) * d.short
            return _observed(d, rate * is_open, 0.3)
    well_known = d.n - d.horizon >= max(12 * period, 8 * d.long, 50)
    return _observed(d, rate + d.scale(0.1, 3) * d.chance(0.2) * d.time / d.n, 0.5, well_known)


def mistyped(d: Draw) -> Floats:
    """A plain series with up to three wrong values in a row, anywhere before its last."""
    y, known = fixed_pattern(d) if d.chance(0.6) else steady(d), d.n - d.horizon
    first = int(known - 1 - d.scale(1, known)) if d.chance(0.5) else d.rng.integers(known)
    rows = slice(max(first, 0), min(first + d.rng.choice([1, 1, 1, 3]), known - 1))
    y[rows] *= d.rng.choice([0, 0, 10, 100, 1000])
    return y


def short_season(d: Draw) -> Floats:
    """Sales that are many times higher in some weeks or months of each year."""
    if not _has_seen_a_year(d):
        return fixed_pattern(d)
    width = max(d.year * d.scale(0.03, 0.35), 1)
    rate = 1 + d.scale(1, 15) * _in_season(d, width, d.horizon if d.chance(0.8) else d.n)
    return _observed(d, rate / rate.mean() ** 0.5, 0.7)


def off_season(d: Draw) -> Floats:
    """Nothing is sold in a part of each year, which the history mostly ends in."""
    if not _has_seen_a_year(d):
        return fixed_pattern(d)
    width = d.year * d.uniform(0.15, 0.7)
    since = (d.time - d.n + d.horizon + width - d.uniform(-0.2, 1.2) * d.horizon) % d.year
    return _observed(d, 1.0 * (since > width), 0.3)


def _lift(d: Draw) -> float:
    return d.scale(0.2, 1.5) if d.chance(0.6) else -d.uniform(0.2, 0.8)


def anniversary(d: Draw) -> Floats:
    """Peaks or dips, each of which may come back every year, or may have been an accident."""
    if not _has_seen_a_year(d):
        return steady(d)
    rate, doubtful, noise = np.ones(d.n), np.zeros(d.n), d.scale(0.01, 0.08)
    coming = d.rng.integers(1, 2 + min(d.horizon // 8, 3) * (d.year > 12))
    others = d.rng.integers(7) * d.chance(0.4) * (d.year > 12)
    habit, verdicts = d.rng.beta(0.6, 0.6), []
    last_year, usual = np.abs(d.time - d.n + 1.5 * d.year) <= d.year / 2, _lift(d)
    for k in range(others + coming):
        width = d.rng.choice([1, 2, 3, 3, 5]) * d.per_day if d.year > 12 else 1
        yearly = _in_season(d, width, d.horizon if k >= others else int(d.year)) > 0
        recurs, size = d.chance(habit), usual if d.chance(0.5) else _lift(d)
        rate[yearly & (recurs | last_year)], doubtful[yearly] = 1 + size, size
        if (yearly & last_year & (d.time + d.year < d.n - d.horizon)).any():
            verdicts.append(recurs)
    # After one sighting, only the other events can tell whether it will come back.
    chance, once = (sum(verdicts) + 0.6) / (len(verdicts) + 1.2), d.time < 2 * d.year
    d.expected = np.where(once, 1 + chance * doubtful, rate)
    either = np.where(once, 1 + np.sort([0 * doubtful, doubtful], axis=0), rate)
    d.interval = either * (1 + 1.1 * _ENDS * noise)
    return np.asarray(rate * (1 + noise * d.rng.standard_normal(d.n)))


def reopened(d: Draw) -> Floats:
    """A plain series that was closed for a long time, and has been back for some cycles."""
    y, known = fixed_pattern(d), d.n - d.horizon
    end = max(known - int(max(d.short, 3) * d.scale(3, 20)), 0)
    y[int(end * d.uniform(0, 0.8)) : end], d.interval = 0, None
    return y


def quiet_days(d: Draw) -> Floats:
    """Counts that are lower on some days of each week, with or without a pattern in the day."""
    if not d.long:
        return fixed_pattern(d)
    day = np.exp(d.scale(0.1, 1) * d.chance(0.6) * d.repeated(d.shape(d.short), d.short))
    quiet = (d.time // d.short + d.rng.integers(7)) % 7 < d.rng.choice([1, 2, 2])
    return _observed(d, day * np.where(quiet, d.uniform(0.03, 0.6), 1), 0.85)


def bursts(d: Draw) -> Floats:
    """Bursts that have always faded, of which one may be under way."""
    length = int(d.scale(2, 10))
    starts = 1.0 * (d.rng.random(d.n) < d.scale(0.1, 0.4) / length)
    starts[max(d.n - d.horizon - d.rng.integers(1, length + 1), 0)] = d.chance(0.6)
    shape = np.sin(np.pi * np.arange(1, length + 1) / (length + 1)) ** 0.5
    level = 1 + d.scale(0.1, 1) * np.convolve(starts, shape)[: d.n]
    return np.asarray(level + d.scale(0.01, 0.08) * d.rng.standard_normal(d.n))


def changing_noise(d: Draw) -> Floats:
    """Noise that has lately become calmer or stormier."""
    late = d.time >= d.n - d.horizon - d.scale(5, 40)
    return np.asarray(d.rng.normal(0, 20) + d.rng.standard_normal(d.n) * d.scale(0.2, 5) ** late)


def line(d: Draw) -> Floats:
    """A straight line with little noise."""
    age = d.time / (d.n - d.horizon)
    d.expected = d.scale(0.1, 10) + (age if d.chance(0.8) else age[::-1])
    return np.asarray(d.expected + d.scale(0.001, 0.05) * d.rng.standard_normal(d.n))


def curve(d: Draw) -> Floats:
    """Growth that has levelled off, has never paused, or follows a formula."""
    age, kind = d.time / (d.n - d.horizon), d.rng.random()
    if kind < 0.35:
        rise = 1 / (1 + np.exp(np.clip((d.uniform(0.2, 0.55) - age) * d.scale(9, 30), -30, 30)))
        d.expected = d.rng.choice([0, 0.01, 1]) + rise
        return np.asarray(d.expected + d.scale(0.001, 0.02) * d.rng.standard_normal(d.n))
    if not _has_seen_a_trend_last(d):
        return economy(d)
    if kind < 0.85:
        steps, known = np.abs(d.rng.standard_normal(d.n)) ** d.uniform(0.5, 1.5), d.n - d.horizon
        total, ahead = np.cumsum(steps) + steps.sum() * d.scale(0.01, 5), np.abs(d.time - known + 1)
        reach = 1.1 * _ENDS * steps.std() * np.sqrt(ahead + ahead**2 / known)
        d.expected = total[known - 1] + steps[:known].mean() * ahead
        d.interval = np.maximum(d.expected + reach, total[known - 1])
        return np.asarray(total)
    return np.asarray(0.01 + age ** d.uniform(1.3, 2.5))


LESSONS = {
    steady: 24,
    drifting: 14,
    launch: 3,
    fixed_pattern: 18,
    mistyped: 7,
    reopened: 7,
    short_season: 17,
    off_season: 7,
    anniversary: 32,
    quiet_days: 10,
    bursts: 6,
    changing_noise: 3,
    line: 8,
    curve: 13,
}
