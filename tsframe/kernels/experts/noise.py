"""Evidence about spread, from the one-step errors of the level that has forecast best."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import TINY, mean, sort
from tsframe.kernels.experts.filters import is_proportional
from tsframe.kernels.experts.layout import PROFILES, SPEEDS
from tsframe.kernels.experts.sources import AT_STEP, ONCE, writes
from tsframe.kernels.experts.state import History, Series, Step

# The rows of `History.noise`: each error's size, or NaN; what was forecast; running sums of the
# sizes and of their count; and a table for the short cycle, the long one and single numbers.
_SIZES, _FITTED, _SUMS, _COUNTS, _SHORT, _LONG, _NUMBERS = range(7)
_LIFT_BASE, _LIFT_SLOPE, _LIFT_MOST, _LIFT_POWER, _BY_LEVEL, _BY_ROOT, _NOW, _YEARLY = range(8)
_MOST_BINS, _TAIL_ROWS, _LATELY = 28, 1024, 60
_EVERY = (
    inputs.NOISE,
    inputs.NOISE_CHANGE,
    inputs.NOISE_SINCE_CHANGE,
    inputs.NOISE_ELASTICITY,
    inputs.NOISE_YEAR_AGREEMENT,
    inputs.NOISE_AT_PLACE,
    inputs.NOISE_IN_YEAR,
    inputs.NOISE_WITH_LIFT,
    inputs.LIFT_LEVERAGE,
    inputs.NOISE_AT_LEVEL,
    inputs.EXPECTED_NOISE,
    inputs.ERROR_GAPS,
    inputs.ERROR_EXTREMES,
)


@writes(ONCE, *_EVERY)
def _one_step_errors(state: Series, history: History, row: Floats) -> None:
    best, n, noise = 0, len(state.y), history.noise
    for e in range(PROFILES * SPEEDS):
        # Rounding must not choose between levels that are the same.
        best = e if state.error[e] * (1 + 1e-6) + n * TINY**2 < state.error[best] else best
    profile, first = best // SPEEDS, state.short if state.short < n - 3 else 1
    if layout.LONG_RECENT <= profile <= layout.YEAR_PROPORTIONAL:
        first = max(first, state.scored_from)
    for t in range(n):
        level, season = state.level[max(t - 1, 0), best], state.season[profile, t]
        fitted = (
            level * max(1 + season, 0.0)
            if is_proportional(profile, state.positive)
            else level + season
        )
        known = t >= first and not math.isnan(history.observed[t])
        noise[_FITTED, t], noise[_SIZES, t] = (
            fitted,
            abs(state.y[t] - fitted) if known else math.nan,
        )


@writes(ONCE, inputs.ERROR_GAPS, inputs.ERROR_EXTREMES)
def _tails(state: Series, history: History, row: Floats) -> None:
    """What was set aside counts here, as it may come again."""
    n, errors, count = len(state.y), history.work, 0
    errors[0] = 0.0
    for t in range(max(n - _TAIL_ROWS, 0), n):
        if not math.isnan(history.noise[_SIZES, t]):
            errors[count], count = history.observed[t] - history.noise[_FITTED, t], count + 1
    last, below = max(count - 1, 0), 0.0
    sort(errors[:count])
    for k, level in enumerate(inputs.GAP_LEVELS):
        place = min(max(level * (count + 1) - 1, 0.0), last)
        low = int(place)
        quantile = errors[low] + (place - low) * (errors[min(low + 1, last)] - errors[low])
        if k:
            row[inputs.ERROR_GAPS + k - 1] = quantile - below
        below = quantile
    for k, place in enumerate((0, min(2, last), last // 2, max(last - 2, 0), last)):
        row[inputs.ERROR_EXTREMES + k] = errors[place]


@helper
def _known_mean(values: Floats) -> tuple[float, int]:
    total, count = 0.0, 0
    for value in values:
        if not math.isnan(value):
            total, count = total + value, count + 1
    return total / max(count, 1) + TINY, count


@writes(ONCE, inputs.NOISE_ELASTICITY, inputs.NOISE_AT_LEVEL)
def _by_level(state: Series, history: History, row: Floats) -> None:
    sizes, fitted, n = history.noise[_SIZES], history.noise[_FITTED], len(state.y)
    usual, count = _known_mean(sizes[:n])
    cross = power = errors = levels = roots = 0.0
    centre = mean(fitted[:n])
    for t in range(n):
        if not math.isnan(sizes[t]):
            cross += (fitted[t] - centre) * (min(sizes[t], 8 * usual) - usual)
            power += (fitted[t] - centre) ** 2
            if t >= n - max(_LATELY, 2 * state.short):
                errors, levels, roots = (
                    errors + sizes[t],
                    levels + abs(fitted[t]),
                    roots + math.sqrt(abs(fitted[t])),
                )
    # A level that has hardly moved says little.
    elasticity = cross / usual * centre / (power + 4 * centre**2 + TINY)
    row[inputs.NOISE_ELASTICITY] = 2 * elasticity if count and state.positive else 0.0
    history.noise[_NUMBERS, _BY_LEVEL] = errors / (levels + 1e-3)
    history.noise[_NUMBERS, _BY_ROOT] = errors / (roots + 1e-3)


@helper
def _bin(t: int, cycle: int) -> int:
    return t % cycle * min(cycle, _MOST_BINS) // cycle


@helper
def _divide_by_place(sizes: Floats, cycle: int, factors: Floats, counts: Floats) -> None:
    """Write by what factor errors are larger in each part of a cycle, shrunk, and take that out."""
    (usual, count), bins, within, between = _known_mean(sizes), min(cycle, _MOST_BINS), 0.0, 0.0
    for k in range(bins):
        factors[k] = counts[k] = 0.0
    for t in range(len(sizes) if bins > 1 else 0):
        if not math.isnan(sizes[t]):
            size, k = min(sizes[t] / usual, 8.0), _bin(t, cycle)
            factors[k], counts[k], within = factors[k] + size, counts[k] + 1, within + size * size
    overall = mean(factors[:bins]) * bins / max(count, 1) + TINY
    for k in range(bins):
        within -= factors[k] ** 2 / max(counts[k], 1.0)
        factors[k] = factors[k] / counts[k] if counts[k] else overall
        between += (factors[k] - overall) ** 2 / max(bins - 1, 1)
    within = (max(within, 0.0) + 4.0) / (max(count - bins, 0) + 4)
    between = max(between - within * bins / max(count, 1), 0.0)
    for k in range(bins):
        trust = between * counts[k] / (between * counts[k] + within)
        factors[k] = max(1 + trust * (factors[k] / overall - 1), 0.03)
    for t in range(len(sizes) if bins > 1 else 0):
        sizes[t] /= factors[_bin(t, cycle)]


@helper
def _lift_factor(numbers: Floats, lift: float) -> float:
    return float(
        max(numbers[_LIFT_BASE] + numbers[_LIFT_SLOPE] * min(lift, numbers[_LIFT_MOST]), 0.1)
    )


@helper
def _divide_by_lift(sizes: Floats, lift: Floats, numbers: Floats) -> None:
    """Write how errors grow with the regressors' effect, shrunk, and take that out."""
    usual, centre, most = _known_mean(sizes)[0], mean(lift), 0.0
    cross = power = doubt = 0.0
    for t in range(len(sizes) if centre else 0):
        if not math.isnan(sizes[t]):
            product = (lift[t] - centre) * (min(sizes[t] / usual, 12.0) - 1)
            cross, power, doubt = (
                cross + product,
                power + (lift[t] - centre) ** 2,
                doubt + product**2,
            )
            most = max(most, lift[t])
    slope = cross / power * cross**2 / (cross**2 + 0.5 * doubt + 0.3 * power) if power else 0.0
    numbers[_LIFT_BASE], numbers[_LIFT_SLOPE] = 1 - slope * centre, slope
    numbers[_LIFT_MOST], numbers[_LIFT_POWER] = 1.5 * most, power
    for t in range(len(sizes) if slope else 0):
        sizes[t] /= _lift_factor(numbers, lift[t])


@helper
def _between(noise: Floats, first: int, end: int, n: int) -> tuple[float, float]:
    """Return the sum and the count of the errors' sizes in some rows."""
    first, end = min(max(first, 0), n), min(max(end, 0), n)
    return noise[_SUMS, end] - noise[_SUMS, first], noise[_COUNTS, end] - noise[_COUNTS, first]


@helper
def _mean_between(noise: Floats, first: int, end: int, n: int) -> float:
    """Return the mean size in some rows, with one more error of the usual size."""
    (total, count), (whole, every) = _between(noise, first, end, n), _between(noise, 0, n, n)
    return float((total + 0.5 * whole / max(every, 1.0)) / (count + 0.5) + TINY)


@writes(ONCE, *_EVERY)
def _by_time(state: Series, history: History, row: Floats) -> None:
    n, noise = len(state.y), history.noise
    sizes = noise[_SIZES, :n]
    _divide_by_lift(sizes, history.lift, noise[_NUMBERS])
    _divide_by_place(sizes, state.short, noise[_SHORT], history.work)
    _divide_by_place(sizes, max(state.long, 1), noise[_LONG], history.work)
    for t in range(n):
        known = not math.isnan(sizes[t])
        noise[_SUMS, t + 1] = noise[_SUMS, t] + (sizes[t] if known else 0.0)
        noise[_COUNTS, t + 1] = noise[_COUNTS, t] + known
    for k, span in enumerate((6, 20, _LATELY, 200, n)):
        row[inputs.NOISE + k] = _mean_between(noise, n - span, n, n)
    # The likeliest time at which the noise changed.
    whole, most, since, age = _mean_between(noise, 0, n, n), 0.0, n, 6
    while age < n - 6:
        gain = _between(noise, n - age, n, n)[1] * math.log(
            whole / _mean_between(noise, n - age, n, n)
        )
        gain += _between(noise, 0, n - age, n)[1] * math.log(
            whole / _mean_between(noise, 0, n - age, n)
        )
        if gain > most + 1e-6:
            most, since = gain, age
        age += age // 3
    noise[_NUMBERS, _NOW] = row[inputs.NOISE_SINCE_CHANGE] = _mean_between(noise, n - since, n, n)
    row[inputs.NOISE_CHANGE], row[inputs.NOISE_CHANGE + 1] = most / 2, math.log(since) - 3
    cross, power, block = 0.0, 0.1, max(state.year // 24, 2)
    for first in range(0, n - state.year - block if state.year else 0, block):
        then = math.log(_mean_between(noise, first, first + block, n) / whole)
        now = math.log(
            _mean_between(noise, first + state.year, first + state.year + block, n) / whole
        )
        cross, power = cross + then * now, power + (then**2 + now**2) / 2
    row[inputs.NOISE_YEAR_AGREEMENT] = 4 * cross / power
    noise[_NUMBERS, _YEARLY] = min(max(2 * cross / power - 0.5, 0.0), 1.0)


@helper
def _in_earlier_years(state: Series, noise: Floats, time: int) -> float:
    """Return the mean size of the errors at a time of year, over that of all."""
    n, reach = len(state.y), max(state.year // 45, 1)
    whole, years = _mean_between(noise, 0, n, n), 0
    total, count = whole, 1.0
    while state.year and time > 0 and years < 5:
        time -= state.year_ago[time]
        if time < n + reach:
            own = _between(noise, time - reach, time + reach + 1, n)
            total, count, years = total + own[0], count + own[1], years + 1
    return total / count / whole


@writes(AT_STEP, *_EVERY)
def _at_step(state: Series, step: Step, row: Floats) -> None:
    noise, last, lift = step.history.noise, len(state.y) - 1, step.specials[layout.LIFT]
    numbers, target = noise[_NUMBERS], last + step.ahead
    short, long = (
        noise[_SHORT, _bin(target, state.short)],
        noise[_LONG, _bin(target, max(state.long, 1))],
    )
    lifted = _lift_factor(numbers, lift)
    row[inputs.NOISE_AT_PLACE], row[inputs.NOISE_AT_PLACE + 1] = (
        3 * math.log(short),
        3 * math.log(long),
    )
    row[inputs.NOISE_WITH_LIFT] = 3 * math.log(lifted)
    row[inputs.LIFT_LEVERAGE] = (
        5 * min(lift**2 / numbers[_LIFT_POWER], 2.0) if numbers[_LIFT_POWER] else 0.0
    )
    row[inputs.NOISE_AT_LEVEL] = numbers[_BY_LEVEL] * abs(step.centre)
    row[inputs.NOISE_AT_LEVEL + 1] = numbers[_BY_ROOT] * math.sqrt(abs(step.centre))
    in_year, at_origin = (
        _in_earlier_years(state, noise, target),
        _in_earlier_years(state, noise, max(last - state.year // 45, 0)),
    )
    row[inputs.NOISE_IN_YEAR], row[inputs.NOISE_IN_YEAR + 1] = (
        3 * math.log(in_year),
        3 * math.log(at_origin),
    )
    seasonal = in_year * _mean_between(noise, 0, last + 1, last + 1)
    usual = numbers[_NOW] + numbers[_YEARLY] * (seasonal - numbers[_NOW])
    row[inputs.EXPECTED_NOISE] = usual * short * long * lifted
