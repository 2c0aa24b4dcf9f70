"""Seasonal profiles: for each time, past or future, what its season was expected to add."""

from __future__ import annotations

import math

from tsframe.arrays import Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros, zeros_2d
from tsframe.kernels.compiling.compiler import allocating, helper
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import TINY, centred_mean, copy

# The cycles after which an observation counts 1/e as much in the overall profile.
_MEMORY = 25
# Added to a level before dividing by it, as a share of the series' mean size.
_LEAST_LEVEL = 1e-3
_SHORTEST_WAVE = 8


@helper
def _smoothed(
    deviation: Floats, scale: Floats, ago: Ints, rate: float, out: Floats, work: Floats
) -> None:
    """Smooth deviations `ago` rows apart, in proportion to `scale`, starting as a running mean.

    A time with no earlier cycle gets its own deviation.
    """
    n, sums, scales = len(deviation), work[0], work[1]
    for t in range(len(out)):
        before = t - ago[t]
        if before >= 0:
            total, weight = sums[before], scales[before]
            out[t] = total / weight
        else:
            total = weight = 0.0
            out[t] = deviation[t] / scale[t]
        if t < n:
            total, weight = (1 - rate) * total + deviation[t], (1 - rate) * weight + scale[t]
        sums[t], scales[t] = total, weight


@helper
def _overall(deviation: Floats, scale: Floats, period: int, out: Floats, work: Floats) -> float:
    """Write the mean of all other cycles, shrunk by how well it foretells each. Return its t²."""
    n, sums, scales, weights = len(deviation), work[0], work[1], work[2]
    weight, fading = 1.0, math.exp(-1 / (_MEMORY * period))
    for slot in range(period):
        sums[slot] = scales[slot] = 0.0
    for t in range(n - 1, -1, -1):
        sums[t % period] += weight * deviation[t]
        scales[t % period] += weight * scale[t]
        weights[t], weight = weight, max(weight * fading, 1e-6)
    cross = power = total = count = 0.0
    for t in range(len(out)):
        slot = t % period
        if t >= n:
            out[t] = sums[slot] / scales[slot]
        elif t < period and t + period >= n:
            out[t] = 0.0
        else:
            weight = weights[t]
            out[t] = (sums[slot] - weight * deviation[t]) / (scales[slot] - weight * scale[t])
            cross += weight * deviation[t] * out[t] * scale[t]
            power += weight * (out[t] * scale[t]) ** 2
            total += weight * deviation[t] ** 2
            count += weight
    explained = max(cross, 0.0) ** 2 / (power + TINY**2)
    # Each pair of cycles is counted twice.
    evidence = 0.5 * count * explained / (max(total - explained, 0.0) + TINY**2)
    share = min(max(cross, 0.0) / (power + TINY**2), 1.0) * evidence / (evidence + 1)
    for t in range(len(out)):
        out[t] *= share
    return evidence


@helper
def _wave(y: Floats, period: float, out: Floats, work: Floats) -> None:
    """Write two harmonics, fitted by ridge beside a line. They need only part of a cycle."""
    n, size = len(y), 6
    system, x, beta = work[0], work[1], work[2]
    for i in range(size * (size + 1)):
        system[i] = 0.0
    turn_cos, turn_sin = math.cos(2 * math.pi / period), math.sin(2 * math.pi / period)
    cos, sin = 1.0, 0.0
    for t in range(n):
        x[0], x[1], x[2], x[3] = 1.0, (t - n / 2) / period, cos, sin
        x[4], x[5], x[6] = cos * cos - sin * sin, 2 * cos * sin, y[t]
        for i in range(size):
            for j in range(size + 1):
                system[i * (size + 1) + j] += x[i] * x[j]
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    # Within one cycle a line and a wave look alike, and the wave is preferred.
    fading = min(period / n, 1.5) ** 3
    for i, penalty in enumerate((0.0, 0.3, 0.01, 0.01, 0.25, 0.25)):
        system[i * (size + 2)] += penalty * period * fading
    for i in range(size):
        for other in range(size):
            share = system[other * (size + 1) + i] / system[i * (size + 2)] if other != i else 0.0
            for j in range(size + 1):
                system[other * (size + 1) + j] -= share * system[i * (size + 1) + j]
    for i in range(size):
        beta[i] = system[i * (size + 1) + size] / system[i * (size + 2)]
    cos, sin = 1.0, 0.0
    for t in range(len(out)):
        out[t] = beta[2] * cos + beta[3] * sin
        out[t] += beta[4] * (cos * cos - sin * sin) + beta[5] * 2 * cos * sin
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin


@helper
def _agreement(deviation: Floats, profile: Floats, first: int, lag: int) -> float:
    """Correlate the changes over `lag` with those that a profile foretold."""
    cross = own = foretold = TINY**2
    for t in range(first + lag, len(deviation)):
        a, b = deviation[t] - deviation[t - lag], profile[t] - profile[t - lag]
        cross, own, foretold = cross + a * b, own + a * a, foretold + b * b
    return (cross - TINY**2) / math.sqrt(own * foretold)


@helper
def _deviations(
    y: Floats, window: int, period: int, positive: bool, deviation: Floats, scale: Floats
) -> None:
    """Measure a mean over `window` from the mean over a whole `period`, which is the scale."""
    centred_mean(y, period, scale, True)
    if window > 1:
        centred_mean(y, window, deviation, False)
    else:
        copy(y, deviation)
    for t in range(len(y)):
        deviation[t] -= scale[t]
        scale[t] = max(scale[t], 0.0) + _LEAST_LEVEL if positive else 1.0


@allocating
def _long_shares(
    y: Floats, cycles: tuple[int, int], positive: bool, usual: Floats, out: Floats, work: Floats
) -> None:
    """Write by what share the long cycle raises the short one's `usual` profile, smoothly."""
    (short, long), n = cycles, len(y)
    deviation, scale, rough = work[3, :n], work[4, :n], zeros_2d(2, n)
    _deviations(y, 1, max(long, short), positive, rough[0], rough[1])
    for t in range(n):
        rough[0, t] -= usual[t] * rough[1, t]
        rough[1, t] *= max(1 + usual[t], 0.01) if positive else 1.0
    window = short // 4 | 1 if long % short == 0 else 1
    centred_mean(rough[0], window, deviation, False)
    centred_mean(rough[1], window, scale, False)
    _overall(deviation, scale, long, out, work)


@helper
def _add(profile: Floats, other: Floats, proportional: bool) -> None:
    for t in range(len(profile)):
        profile[t] += other[t] * (1 + profile[t] if proportional else 1.0)


@helper
def _fill(lags: Ints, lag: int) -> None:
    for t in range(len(lags)):
        lags[t] = lag


@allocating
def profiles(
    y: Floats, cycles: tuple[int, int, int], year_ago: Ints, positive: bool, evidence: Floats
) -> Floats:
    """Return profiles × times, for as many times as `year_ago` has.

    A proportional profile holds a share of the level, if the series is `positive`. `evidence` gets
    that of the short cycle, added and proportional, of the long one and of the year, twice.
    """
    (short, long, year), n, times = cycles, len(y), len(year_ago)
    season, work = zeros_2d(layout.PROFILES, times), zeros_2d(6, max(times, 42))
    deviation, scale, ones, ago = work[3, :n], work[4, :n], work[5, :n], empty_ints(times)
    for t in range(n):
        ones[t] = 1.0
    if short > 1:
        _fill(ago, short)
        _deviations(y, 1, short, positive, deviation, scale)
        _smoothed(deviation, ones, ago, 0.4, season[layout.RECENT], work)
        _smoothed(deviation, ones, ago, 0.1, season[layout.STEADY], work)
        _smoothed(deviation, scale, ago, 0.22, season[layout.RECENT_PROPORTIONAL], work)
        evidence[0] = _overall(deviation, ones, short, season[layout.OVERALL], work)
        evidence[1] = _overall(deviation, scale, short, season[layout.PROPORTIONAL], work)
        _deviations(y, max(3, short // 12) | 1, short, positive, deviation, scale)
        _smoothed(deviation, ones, ago, 0.08, season[layout.SMOOTHED], work)
    overall, week = season[layout.OVERALL], max(int(year / 52.18 + 0.5), 1)
    shares = zeros(times)
    if long:
        _fill(ago, long)
        adjusted = zeros(n)
        for t in range(n):
            adjusted[t] = y[t] - overall[t]
        _deviations(adjusted, 1, long, positive, deviation, scale)
        _smoothed(deviation, ones, ago, 0.4, season[layout.LONG_RECENT], work)
        _smoothed(deviation, ones, ago, 0.08, season[layout.LONG_STEADY], work)
        evidence[2] = _agreement(deviation, season[layout.LONG_STEADY], long, max(short // 4, 1))
        _long_shares(y, (short, long), positive, season[layout.PROPORTIONAL], shares, work)
    if 0 < year <= n:
        _deviations(y, 5 * week, year, positive, deviation, scale)
        _smoothed(deviation, ones, year_ago, 0.12, season[layout.YEAR], work)
        evidence[3] = _agreement(deviation, season[layout.YEAR], year, 6 * week)
        _deviations(y, week, year, positive, deviation, scale)
        _smoothed(deviation, scale, year_ago, 0.15, season[layout.YEAR_PROPORTIONAL], work)
        evidence[4] = _agreement(deviation, season[layout.YEAR_PROPORTIONAL], year, week)
        if not long:
            _smoothed(deviation, ones, year_ago, 0.45, season[layout.LONG_RECENT], work)
            _deviations(y, 3 * week, year, positive, deviation, scale)
            _smoothed(deviation, ones, year_ago, 0.25, season[layout.LONG_STEADY], work)
    if year:
        _wave(y, year + (0.18 if year == 52 else 0.0), season[layout.WAVE], work)
    elif short >= _SHORTEST_WAVE:
        _wave(y, float(short), season[layout.WAVE], work)
    if year or short < _SHORTEST_WAVE:
        _add(season[layout.WAVE], overall, False)
    for profile in (layout.LONG_RECENT, layout.LONG_STEADY):
        _add(season[profile], overall, False)
    _add(season[layout.YEAR], season[layout.LONG_STEADY] if long else overall, False)
    _add(season[layout.YEAR_PROPORTIONAL], season[layout.PROPORTIONAL], positive)
    _add(season[layout.YEAR_PROPORTIONAL], shares, positive)
    copy(season[layout.PROPORTIONAL], season[layout.ROBUST])
    return season
