"""Series whose future a planner can see at a glance.

Their expected values are known, so they teach a steadier mean than their noisy futures could.
"""

from __future__ import annotations

import numpy as np

from training.families import economy
from training.ingredients import Draw
from tsframe.arrays import Floats


def _observed(d: Draw, rate: Floats, counted: float) -> Floats:
    """Return a positive series as low counts, with some chance, or else with a little noise."""
    if d.chance(counted):
        d.expected = rate * d.scale(0.04, 8)
        if d.chance(0.2):  # orders of several sizes
            most, d.expected = d.rng.integers(2, 10), np.minimum(d.expected / 4, 0.9)
            orders = (d.rng.random(d.n) < d.expected) * d.rng.integers(1, most + 1, d.n)
            d.expected = d.expected * (1 + most) / 2
            return np.asarray(1.0 * orders)
        return d.counts(d.expected, d.scale(0.001, 0.4))
    d.expected, spread = rate, d.scale(0.01, 0.2) * (rate > 0 if d.chance(0.5) else rate)
    return np.asarray(rate + spread * d.in_step(d.rng.standard_normal(d.n)))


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
    if d.chance(0.2):  # skewed noise, or spikes that keep coming
        spikes = d.rng.random(d.n) < (often := d.scale(0.01, 0.15))
        noise = d.rng.gamma(shape := d.scale(1, 30), 1 / shape, d.n)
        size = d.scale(3, 300) / shape**0.5 * d.chance(0.5) * (often * (d.n - d.horizon) > 3)
        most = d.scale(1, 4)
        d.expected = np.full(d.n, 1 + size * often * (1 + most) / 2)
        return np.asarray(noise + size * spikes * d.rng.uniform(1, most, d.n))
    if d.chance(0.06):  # a yes or a no
        d.expected = np.full(d.n, d.uniform(0.1, 0.97))
        return 1.0 * (d.rng.random(d.n) < d.expected)
    return _observed(d, np.exp(slope * d.time / d.n), 0.42)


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


def fixed_pattern(d: Draw) -> Floats:
    """A strong pattern that never changes, on a flat or a rising level."""
    period = d.short if d.short > 1 else d.year or 1
    rate = np.exp(d.scale(0.1, 1.1) * d.repeated(d.shape(round(period)), period))
    if d.long and d.chance(0.7):
        rate = rate ** d.chance(0.6)
        weekend = (d.time // d.short + d.rng.integers(7)) % 7 < 2
        rate = rate * np.where(weekend, d.uniform(0.05, 0.7) * d.chance(0.7), 1)
        if d.chance(0.3):  # opening hours
            is_open = (d.time + d.rng.integers(d.short)) % d.short < d.uniform(0.3, 0.7) * d.short
            return _observed(d, rate * is_open, 0.3)
    return _observed(d, rate + d.scale(0.1, 3) * d.chance(0.2) * d.time / d.n, 0.5)


def short_season(d: Draw) -> Floats:
    """Sales that are many times higher in some weeks or months of each year."""
    if not _has_seen_a_year(d):
        return fixed_pattern(d)
    width = max(d.year * d.scale(0.03, 0.5), 1)
    rate = 1 + d.scale(0.7, 40) * _in_season(d, width, d.horizon if d.chance(0.8) else d.n)
    if d.short == 7 and d.chance(0.5):  # with a week, which may differ in the season
        inside, outside = (np.exp(d.scale(0.1, 0.6) * d.repeated(d.shape(7), 7)) for _ in range(2))
        rate = (
            np.where(rate > 1, inside, outside) * rate ** d.chance(0.5)
            if d.chance(0.5)
            else rate * inside
        )
    return _observed(d, rate / rate.mean() ** 0.5, 0.5)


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
    habit, verdicts = d.rng.beta(0.45, 0.85), []
    last_year, usual = np.abs(d.time - d.n + 1.5 * d.year) <= d.year / 2, _lift(d)
    for k in range(others + coming):
        width = d.rng.choice([1, 2, 3, 3, 5]) * d.per_day if d.year > 12 else 1
        yearly = _in_season(d, width, d.horizon if k >= others else int(d.year)) > 0
        shared = d.pooled and d.chance(0.6)
        d.shared = np.maximum(d.shared, shared * yearly)
        recurs, size = d.chance(0.93 if shared else habit), usual if d.chance(0.5) else _lift(d)
        rate[yearly & (recurs | last_year)], doubtful[yearly] = 1 + size, size
        if not shared and (yearly & last_year & (d.time + d.year < d.n - d.horizon)).any():
            verdicts.append(recurs)
    # After one sighting, only the other events can tell whether it will come back.
    chance, once = (sum(verdicts) + 0.45) / (len(verdicts) + 1.3), d.time < 2 * d.year
    d.expected = np.where(once, 1 + np.where(d.shared, 0.93, chance) * doubtful, rate)
    if (feast := d.year_end().clip(-0.8, 2)).any():  # this one mostly comes back
        chance, d.shared = 0.95 if d.pooled else 0.7, np.maximum(d.shared, feast != 0)
        rate += feast * (last_year | d.chance(chance))
        d.expected += chance * feast
    week = np.exp(d.scale(0.05, 0.4) * d.chance(0.4) * d.repeated(d.shape(d.short), d.short))
    d.expected = d.expected * week if once[-1] or not feast.any() else None
    return np.asarray(rate.clip(0) * week * (1 + noise * d.rng.standard_normal(d.n)))


def curve(d: Draw) -> Floats:
    """Growth that is straight, has levelled off, has never paused, or follows a formula."""
    age, kind = d.time / (d.n - d.horizon), d.rng.random()
    if d.chance(0.4):
        d.expected = d.scale(0.1, 10) + (age if d.chance(0.8) else age[::-1])
        if d.chance(0.35):  # with one break
            d.expected += 1 + d.sign() * d.scale(0.2, 1) * (age > d.uniform(0.1, 0.9))
        return np.asarray(d.expected + d.scale(0.001, 0.05) * d.rng.standard_normal(d.n))
    if kind < 0.35:
        rise = 1 / (1 + np.exp(np.clip((d.uniform(0.2, 0.55) - age) * d.scale(9, 30), -30, 30)))
        d.expected = d.rng.choice([0, 0.01, 1]) + rise
        return np.asarray(d.expected + d.scale(0.001, 0.02) * d.rng.standard_normal(d.n))
    if not _has_seen_a_trend_last(d):
        return economy(d)
    if kind < 0.85:
        steps, known = np.abs(d.rng.standard_normal(d.n)) ** d.uniform(0.5, 1.5), d.n - d.horizon
        total, ahead = np.cumsum(steps) + steps.sum() * d.scale(0.01, 5), np.abs(d.time - known + 1)
        d.expected = total[known - 1] + steps[:known].mean() * ahead
        return np.asarray(total)
    return np.asarray(0.01 + age ** d.uniform(1.3, 2.5))


LESSONS = {
    steady: 50,
    drifting: 10,
    fixed_pattern: 24,
    short_season: 18,
    off_season: 6,
    anniversary: 20,
    curve: 14,
}
