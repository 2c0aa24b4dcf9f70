"""What the gate is told about a series as a whole."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts import layout
from tsframe.kernels.experts.arithmetic import TINY, mean, mean_change, select
from tsframe.kernels.experts.filters import Filters
from tsframe.kernels.experts.layout import PROFILES, SPEEDS

_RECENT = 48
_ADJUSTED = layout.PROPORTIONAL * SPEEDS


@helper
def _describe_changes(x: Floats, out: Floats) -> None:
    """Write the changes' autocorrelations at lags 1 and 2, drift's t, skew and tail weight."""
    count = max(len(x) - 1, 1)
    drift = (x[len(x) - 1] - x[0]) / count
    power, first, second, cubes, sizes, last, before = count * TINY**2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(1, len(x)):
        change = x[t] - x[t - 1] - drift
        power, cubes, sizes = power + change**2, cubes + change**3, sizes + abs(change)
        first, second, last, before = first + change * last, second + change * before, change, last
    spread = math.sqrt(power / count)
    out[0], out[1] = 3 * first / power, 3 * second / power
    out[2], out[3] = drift * math.sqrt(count) / spread, cubes / (power * spread)
    out[4] = 3 * sizes / (count * spread)


@helper
def _share_of_moves(y: Floats, direction: float) -> float:
    count = 0
    for t in range(1, len(y)):
        count += (y[t] - y[t - 1]) * direction > TINY
    return count / max(len(y) - 1, 1)


@helper
def _share_at(y: Floats, value: float) -> float:
    count = 0
    for t in range(len(y)):
        count += abs(y[t] - value) <= TINY
    return count / len(y)


@helper
def _runs(y: Floats) -> tuple[int, int]:
    """Return how long the last value has stood, and the longest that an earlier one did."""
    run = longest = 1
    for t in range(1, len(y)):
        if abs(y[t] - y[t - 1]) <= TINY:
            run += 1
        else:
            run, longest = 1, max(longest, run)
    return run, longest


@helper
def ratios(state: Filters, observed: Floats, found: Floats, adjusted: Floats, out: Floats) -> None:
    """Write the facts that have no unit. `adjusted` is the series without its short season."""
    y, short, n = state.y, state.short, len(state.y)
    recent, missing, mended, highest = y[-_RECENT:], 0, 0, y[0]
    for t in range(n):
        missing += math.isnan(observed[t])
        mended += abs(observed[t] - y[t]) > TINY
        highest = max(highest, y[t])
    run, longest = _runs(y)
    out[0], out[1], out[2] = math.log(n) - 4, math.log(short), math.log(n / short) - 2
    out[3] = math.log(4 * n / state.long) if state.long else 0.0
    out[4] = math.log(4 * n / state.year) if state.year else 0.0
    out[5], out[6] = state.positive, found[layout.UNIT] > 0
    out[7], out[8] = 10 * found[layout.CLOSED_SHARE], found[layout.LAUNCHED]
    out[9], out[10] = 10 * missing / n, 50 * mended / n
    out[11], out[12] = math.log(run), math.log(longest)
    for k, span in enumerate((3, 12, max(_RECENT, 4 * short), n)):
        out[13 + k] = 2 * _share_at(y[-span:], 0.0)
    out[17] = 5 * _share_at(recent, highest)
    out[18], out[19] = 2 * _share_of_moves(recent, 1.0), 2 * _share_of_moves(recent, -1.0)
    out[20] = math.log(n * _share_of_moves(y, 1.0) + 0.5) - math.log(n)
    out[21] = math.log(n * _share_of_moves(y, -1.0) + 0.5) - math.log(n)
    _describe_changes(adjusted[-max(_RECENT // 2, 2 * short) :], out[22:])
    _describe_changes(adjusted, out[27:])
    for k in range(5):
        evidence = state.evidence[k]
        out[32 + k] = math.log1p(min(evidence, 1e4)) if k < 2 else 3 * evidence
    out[37] = state.year > 0 and n >= state.year


@helper
def amounts(state: Filters, adjusted: Floats, out: Floats) -> None:
    """Write the latest changes, and the path by which the level came to where it is."""
    y, n, last = state.y, len(state.y), len(state.y) - 1
    for k in range(6):
        out[k] = adjusted[max(last - k, 0)] - adjusted[max(last - k - 1, 0)]
    for k in range(4):
        out[6 + k] = y[max(last - k, 0)] - y[max(last - k - state.short, 0)]
    level = state.level[:, _ADJUSTED + 1]
    for k, share in enumerate((0.04, 0.08, 0.16, 0.25, 0.4, 0.6, 0.8, 1.0)):
        out[10 + k] = level[max(last - int(share * n + 1), 0)] - level[last]
    out[18] = mean(y) - level[last]


@helper
def sizes(state: Filters, adjusted: Floats, unit: float, work: Floats, out: Floats) -> None:
    """Write how much the series moves, lately and in all, and over several lags."""
    y, n = state.y, len(state.y)
    for k, span in enumerate((4, 13, max(_RECENT, 4 * state.short), n)):
        out[k] = mean_change(adjusted[-span:], 1, 0.0)
    drift = (adjusted[n - 1] - adjusted[0]) / max(n - 1, 1)
    for k, lag in enumerate((1, 2, 4, 12, max(40, 3 * state.short))):
        reach = min(lag, max(n // 2, 1))
        out[4 + k] = mean_change(adjusted, reach, reach * drift)
    count = min(n - 1, _RECENT)
    for k in range(count):
        work[k] = abs(y[n - 1 - k] - y[n - 2 - k])
    out[9], out[10] = select(work[:count], 0.5) if count else 0.0, unit
    out[11] = mean_change(y, 1, 0.0)
    out[12] = math.sqrt(state.error[_ADJUSTED + 2] / (n - state.scored_from))


@helper
def shortfalls(state: Filters, out: Floats) -> None:
    """Write how far each profile and speed has trailed the best, in log-likelihood."""
    count, least = len(state.y) - state.scored_from, math.inf
    for e in range(PROFILES * SPEEDS):
        least = min(least, state.error[e])
    for e in range(PROFILES * SPEEDS):
        out[e] = (
            count / 2 * math.log((state.error[e] + count * TINY**2) / (least + count * TINY**2))
        )


@helper
def least_scale(state: Filters) -> float:
    """Return a floor for the unit of errors, which is nil only for an exact line or pattern."""
    y, n, least = state.y, len(state.y), math.inf
    for lag in (1, state.short, state.long):
        if lag == 1 or 0 < lag < n - 3:
            drift = (mean(y[lag:]) - mean(y[: n - lag])) * (n > 4)
            least = min(least, mean_change(y, lag, drift))
    recent = mean_change(y[-max(_RECENT, 8 * state.short) :], 1, 0.0)
    return 0.02 * min(least, recent) + 0.002 * least + TINY
