"""Kinds of made-up series. When a forecast is implausible, its kind of series belongs here."""

from __future__ import annotations

import numpy as np

from training.ingredients import Draw
from tsframe.arrays import Floats


def _exp(values: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(values, -12, 12)))


def _sigmoid(values: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(values, -30, 30))))


def _pace(d: Draw) -> float:
    """Return the steps in which about as much happens as in one step of coarse data."""
    return float(max(d.year, d.short, 1) ** 0.5 if not d.long else d.short)


def _calendar_effects(d: Draw, week: float, year: float, days: float) -> Floats:
    """Return seasons and special days; each size is the greatest that may be drawn."""
    values = np.zeros(d.n)
    if d.short > 1 and d.chance(0.85 if d.year > d.short else 0.7):
        values += d.scale(week / 12, week) * d.week()
    if d.year > d.short:
        if d.chance(0.6):
            values += d.scale(year / 12, year) * (
                d.climate() if d.chance(0.5) else d.season(d.year)
            )
        if d.chance(0.5):
            values += d.scale(days / 6, days) * d.special_days()
        if d.year > 60 and len(d.slots) and d.chance(0.08):
            values += d.scale(year / 6, year) * d.month()
    return values


def mixture(d: Draw) -> Floats:
    """A sum of whatever parts, seen through one of several scales."""
    pace, fine = _pace(d), d.year > 60 or d.long > 0
    x = d.scale(0.03, 1.5) * d.wander(d.scale(0.1, 1.5), heavy=0.5)
    for _ in range(d.rng.integers(3)):
        x += d.scale(0.1, 2) * d.wander(d.scale(1.5, 40 * (d.short if fine else 1)), d.chance(0.4))
    if d.chance(0.4 if fine else 0.7):
        drift = d.rng.normal(0.25, 0.4) * d.scale(0.5, 3) / pace**0.7 * d.chance(0.8)
        bend = d.scale(0.03, 1.5) / pace * d.wander(d.scale(2, 60) * pace) * d.chance(0.6)
        steps = d.shocks() * d.scale(0.2, 1.3) + drift + bend
        x += d.scale(0.03, 2) / (2 * d.short**0.5 if fine else 1) * np.cumsum(steps)
    if d.chance(0.3):
        x += d.scale(0.3, 4) * d.shifts(d.scale(0.7, 6))
    if d.chance(0.08):
        x += d.scale(0.3, 3) * d.oscillation(d.scale(4, max(d.n / 3, 5)))
    x += _calendar_effects(d, 5, 3, 6)
    if d.chance(0.3):
        x += d.scale(0.5, 6) * d.spikes()
    x, link = (x - x.mean()) / (x.std() + 1e-9), d.rng.random()
    if link < 0.12:
        return np.asarray(x + 2 * d.rng.normal())
    if link < 0.45:
        return np.asarray(x + 3 + d.scale(0.3, 30))
    if link < 0.8:
        return _exp(x * d.scale(0.05, 1.2 if fine else 0.6))
    if link < 0.85:
        return np.asarray(np.maximum(x + d.rng.normal(0.5, 0.7), 0))
    if link < 0.9:
        return np.minimum(_sigmoid(x * d.scale(0.7, 4) + d.rng.normal()), d.uniform(0.8, 1.3))
    return d.counts(d.scale(0.08, 100) * _exp(x * d.scale(0.1, 1.3)), d.scale(0.005, 2))


def economy(d: Draw) -> Floats:
    """Output, prices or a population: growth that varies and fades, with slumps and noise."""
    per_year = min(d.year or d.scale(1, 12), 365)
    years, volatility = d.time / per_year, d.scale(0.008, 0.14)
    growth = np.full(d.n, d.rng.normal(0.03, 0.035) + volatility * d.rng.normal(0.15, 0.3))
    growth *= d.sign(0.9)
    # Series are collected because they grew. What comes after a turn is more ordinary.
    turn = d.rng.exponential(d.scale(8, 150))
    while turn < years[-1]:
        growth[years > turn] = growth[0] * d.uniform(0, 0.8) + d.rng.normal(
            0, 0.015 + volatility / 5
        )
        turn += d.rng.exponential(20)
    changing = volatility * d.scale(0.1, 1.2) * d.wander(per_year * d.scale(0.4, 8))
    walk = volatility * d.scale(0.2, 1) * d.wander(d.scale(0.1, 1.5), heavy=0.6)
    unrest = _exp(d.uniform(0, 0.6) * d.wander(per_year * d.scale(3, 20), heavy=0))
    x = np.cumsum((growth + changing * unrest) / per_year + walk * unrest / per_year**0.5)
    if d.chance(0.6):
        x += volatility * d.scale(0.05, 1.5) * d.wander(d.scale(0.1, 1.2), heavy=0.4)
    if d.chance(0.25):
        x += volatility * d.scale(0.3, 1.5) * d.oscillation(max(per_year * d.uniform(3, 10), 4))
    if d.chance(0.25):
        x += volatility * d.scale(0.5, 4) * d.shifts(d.scale(0.5, 3))
    if d.chance(0.15):
        x += volatility * d.scale(0.5, 3) * d.spikes(0.5)
    season = volatility * _calendar_effects(
        d, d.rng.choice([2, 2, 9]) if d.year <= 12 else 0.7, 3, 2.5
    )
    # Growth compounds for a while, if at all, and then goes on by equal steps.
    knee = x.min() + np.ptp(x) * d.uniform(-1.0, 1.0)
    level = _exp(np.minimum(x - knee, 0)) + np.maximum(x - knee, 0)
    return np.asarray(level * _exp(season) if d.chance(0.7) else level + season * level.mean())


def demand(d: Draw) -> Floats:
    """Sales or cases: a noisy count round a slow level, with promotions and stock-outs."""
    pace = _pace(d)
    x = d.scale(0.03, 0.7) * d.wander(d.scale(2, 60) * pace, d.chance(0.3))
    x += _calendar_effects(d, d.rng.choice([0.5, 0.5, 0.5, 1.6]), 0.6, 1.3)
    if d.chance(0.4):
        x += d.scale(0.03, 0.35) * d.wander(d.scale(0.7, 4 * pace))
    if d.chance(0.4):
        x += d.rng.normal(-0.1, 0.6) * d.time / d.n
    if d.chance(0.3):
        x += d.scale(0.1, 0.7) * d.shifts(d.scale(0.7, 5))
    if d.chance(0.25):
        x += d.scale(0.3, 1.8) * d.spells(d.scale(1, 1 + pace), d.scale(0.04, 0.4))
    rate = (d.scale(0.05, 8) if d.chance(0.55) else d.scale(5, 3000)) * _exp(x)
    if d.chance(
        0.35 if (slow := rate.mean() < 8 and d.year > 12) else 0.2
    ):  # a slow item is restocked slowly
        rate *= 1 - d.spells(d.scale(1, pace * (12 if slow else 1.5)), d.scale(0.02, 0.45))
    if d.chance(0.16):  # a product's rise and fall
        age = (d.time / d.n - d.uniform(-0.2, 0.6)) * d.scale(1, 4)
        rate *= np.exp(-(age**2)) + 0.01
    elif rate.mean() < 3 and d.chance(0.4 if d.year <= 12 else 0.1):  # a part that goes out of use
        rate *= np.exp(-np.maximum(d.time / d.n - d.uniform(-0.1, 1), 0) * d.scale(1, 8))
    if d.short > 1 and d.chance(0.07):  # closed at some times of each cycle
        rate *= d.repeated(d.shape(d.short, 1.5) > d.uniform(-1.3, 0.3), d.short)
    elif d.year > 1 and d.chance(0.12):  # sold mostly, or only, in one part of the year
        season = np.cos(2 * np.pi * (d.time / d.year + d.rng.random())) > np.cos(d.scale(0.1, 2.5))
        rate *= np.where(season, 1, d.uniform(0, 0.6) * d.chance(0.8)) * d.scale(1, 3)
    y = d.counts(rate, d.scale(0.01, 1.5) / max(rate.mean() / 4, 1) ** d.uniform(0.3, 0.8))
    if d.chance(0.03):  # a yes or a no
        return 1.0 * (y > np.median(rate))
    return y * _exp(d.scale(0.1, 0.8) * d.shocks(0)) if d.chance(0.12) else y


def attention(d: Draw) -> Floats:
    """Visits or calls: skewed noise, bursts that die away, and sudden new levels."""
    noise, pace = d.scale(0.06, 0.6), _pace(d)
    x = noise * d.wander(d.scale(0.15, 2), heavy=0.7)
    x += noise * d.scale(0.3, 2.5) * d.wander(d.scale(1, 30) * pace, heavy=0.7)
    x += d.scale(0.3, 1.5) * d.spikes(0.92) + _calendar_effects(d, 0.4 * d.per_day**0.3, 0.4, 1.5)
    if d.chance(0.5):
        x += d.scale(0.2, 1.3) * d.shifts(d.scale(0.7, 6))
    return d.counts(d.scale(2, 3000) * _exp(x), 1e-3)


def weather(d: Draw) -> Floats:
    """Temperature, wind, sunshine or rain: fronts that pass, round a daily and a yearly wave."""
    day = d.per_day * min((d.year or 365) / 365, 1)
    year = d.climate() if d.year else np.zeros(d.n)
    fronts = d.wander(max(day * d.scale(0.4, 7), 0.2), d.chance(0.6), 0.2)
    x = d.scale(0.15, 3) * year + fronts + d.scale(0.01, 0.6) * d.wander(d.scale(0.2, 1 + day / 8))
    x += d.scale(0.05, 0.6) * d.wander(max(day * d.scale(5, 60), 0.5))
    if d.long:
        wave = d.repeated(d.shape(d.short, d.uniform(1.8, 3.5)), d.short)
        clear = _exp(
            d.uniform(0.1, 0.6) * d.wander(day * d.scale(0.3, 3)) + d.uniform(0, 0.4) * year
        )
        if d.chance(0.2):
            daylight = np.maximum(wave + d.uniform(0, 0.4) * year + d.uniform(-0.2, 0.2), 0)
            return np.asarray(daylight * clear * _sigmoid(1.5 + 2 * d.wander(d.scale(1, day))))
        x += d.scale(0.05, 2) * wave * clear
    link = d.rng.random()
    if link < 0.55:
        return np.asarray(x + d.rng.choice([1.0, 4.0, 100.0]))
    if link < 0.75:
        return _exp(d.scale(0.15, 0.7) * x)
    if link < 0.88:
        return np.minimum(_sigmoid(d.scale(0.4, 1.5) * x + 1), d.uniform(0.85, 1.1))
    showers = 0.2 * x + d.wander(d.scale(0.2, 1 + day / 3)) - d.uniform(0, 2)
    return np.asarray(np.maximum(showers, 0) ** d.uniform(1, 2))


def activity(d: Draw) -> Floats:
    """Load, traffic or births: strong, regular seasons, on a level that moves a little."""
    noise, cycle = d.scale(0.004, 0.2), max(d.short, 2)
    x = noise * d.scale(0.3, 1.5) * d.wander(d.scale(0.1, 1 + d.per_day / 4), heavy=0.4)
    x += noise * d.scale(0.2, 2.5) * d.wander(cycle * d.scale(0.3, 40), d.chance(0.4))
    if d.chance(0.4):
        x += (
            noise * d.scale(0.02, 0.4) * np.cumsum(d.shocks() / cycle**0.5 + d.rng.normal() / cycle)
        )
    if d.chance(0.3):
        x += noise * d.scale(1, 8) * d.spikes(0.5)
    if d.chance(0.2):
        x += noise * d.scale(1, 6) * d.shifts(d.scale(0.7, 5))
    if d.year > d.short:
        yearly = d.climate() + d.uniform(0, 0.7) * d.season(d.year, 0.3)
        x += d.chance(0.8) * min(noise * d.scale(0.5, 8), 0.4) * yearly
        x += d.chance(0.7) * min(noise * d.scale(3, 25), 0.8) * d.special_days()
    week = min(noise * d.scale(2, 40), 1.2) * d.week()
    y = _exp(x + week) if d.chance(0.6) else np.maximum(_exp(x) + week + d.uniform(0, 1.5), 0)
    if d.long and d.chance(0.2):  # a system that is busy or idle
        idle = d.spells(d.short * d.scale(0.05, 3), d.scale(0.02, 0.4))
        y *= 1 - idle * d.uniform(0.5, 1)
    return d.counts(y * d.scale(3, 3000), 1e-4) if d.chance(0.25) else y


def running_total(d: Draw) -> Floats:
    """Cases so far, or a disk that fills: it never falls, and may come in waves."""
    if d.chance(0.45):
        waves = d.scale(0.5, 3) * d.wander(d.n * d.scale(0.08, 0.8), True)
        start = _sigmoid((d.time / d.n - d.uniform(-0.2, 0.6)) * d.scale(10, 80))
        rate = d.scale(0.03, 300) * _exp(waves + _calendar_effects(d, 0.4, 0.2, 0.2)) * start
        y = np.cumsum(d.counts(rate, d.scale(0.01, 1)))
    else:
        rate = _exp(d.scale(0.01, 0.7) * d.wander(d.n * d.scale(0.03, 2)))
        y = np.cumsum(rate * np.abs(d.shocks() + d.scale(0.01, 4)))
        y += y[-1] * d.scale(0.01, 10)
    return y if d.chance(0.9) else y[-1] * d.uniform(1, 2) - y


def life_cycle(d: Draw) -> Floats:
    """An epidemic, a film or a fad: it may grow fast, and then dies away or settles."""
    known = d.n - d.horizon
    rise, fall = d.scale(0.1, 3), min(d.scale(1, 10) / known, 0.5)
    # One that is still rising has been seen to rise for longer than it will go on.
    peak = known - 1 + d.scale(0.3, 2.5) / rise if d.chance(0.25) else known * d.uniform(-0.5, 0.8)
    log = -np.logaddexp(rise * (peak - d.time), fall * (d.time - peak))
    rate = np.exp(np.maximum(log - log.max(), -14)) + d.scale(0.002, 0.2) * d.chance(0.3) * (
        d.time > peak
    )
    rate *= _exp(
        d.scale(0.003, 0.25) * d.wander(d.scale(0.1, 3)) + _calendar_effects(d, 0.3, 0.1, 0.2)
    )
    return (
        d.counts(d.scale(300 if peak > known - 1 else 10, 1e6) * rate + d.scale(0.01, 3), 1e-3)
        if d.chance(0.6)
        else rate
    )


def textbook(d: Draw) -> Floats:
    """Series whose future anyone can see: noise, lines, walks, plateaus and fixed patterns."""
    t, kind = d.time / d.n, d.rng.random()
    noise = d.in_step(d.rng.standard_normal(d.n)) * (0 if d.chance(0.15) else d.scale(0.001, 0.2))
    pattern = d.scale(0.03, 0.5) * d.repeated(d.shape(d.short), d.short) * d.chance(0.4)
    if kind < 0.02:  # a yes or a no
        return 1.0 * (d.rng.random(d.n) < d.uniform(0.03, 0.98))
    if kind < 0.12:
        return d.counts(d.scale(0.05, 8) * _exp(3 * pattern), d.scale(0.001, 0.5))
    if kind < 0.35:
        level = np.zeros(d.n)
    elif kind < 0.48:
        level = d.sign(0.7) * d.scale(0.1, 5) * t
    elif kind < 0.52:
        level = _exp(d.sign(0.7) * d.scale(0.3, 12) * t) if d.chance(0.7) else d.scale(1, 30) * t**2
        noise *= 0.02
    elif kind < 0.72:
        level = d.sign(0.7) * _sigmoid((t - d.uniform(0.08, 0.45)) * d.scale(12, 50))
        noise, pattern = 0.2 * noise, pattern * d.chance(0.3)
    elif kind < 0.87:
        drift = d.sign(0.7) * d.scale(0.05, 2) * d.chance(0.6)
        level, noise = np.cumsum(d.rng.standard_normal(d.n) + drift) / d.n**0.5, 0 * noise
    elif kind < 0.92:
        level, noise = 0.2 * d.wander(d.scale(0.5, 12), heavy=0), 0 * noise
    else:  # a price list, or a rate that is set now and then
        level, noise = 0.3 * d.shifts(d.scale(1, 12)), noise * d.chance(0.5)
        level += d.sign(0.7) * d.scale(0.1, 2) * t * d.chance(0.4)
    base = level - level.min() + d.scale(0.5, 10) if d.chance(0.75) else level
    return np.asarray(base * (1 + pattern + noise) if d.chance(0.3) else base + pattern + noise)
