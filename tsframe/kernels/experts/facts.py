"""What the gate is told about a series as a whole."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import TINY, copy, mean, mean_change, select
from tsframe.kernels.experts.layout import PROFILES, SPEEDS
from tsframe.kernels.experts.sources import ONCE, writes
from tsframe.kernels.experts.state import History, Series

_RECENT = 48
# The latest level with this profile is the series without its short season.
ADJUSTED = layout.PROPORTIONAL * SPEEDS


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


@writes(
    ONCE,
    inputs.LOG_LENGTH,
    inputs.LOG_SHORT_CYCLE,
    inputs.LOG_SHORT_CYCLES,
    inputs.LOG_LONG_CYCLES,
    inputs.LOG_YEARS,
    inputs.HAS_A_YEAR,
    inputs.EVIDENCE,
    inputs.AGREEMENT,
)
def _cycles(state: Series, history: History, row: Floats) -> None:
    n = len(state.y)
    row[inputs.LOG_LENGTH] = math.log(n) - 4
    row[inputs.LOG_SHORT_CYCLE] = math.log(state.short)
    row[inputs.LOG_SHORT_CYCLES] = math.log(n / state.short) - 2
    row[inputs.LOG_LONG_CYCLES] = math.log(4 * n / state.long) if state.long else 0.0
    row[inputs.LOG_YEARS] = math.log(4 * n / state.year) if state.year else 0.0
    row[inputs.HAS_A_YEAR] = state.year > 0 and n >= state.year
    for k in range(2):
        row[inputs.EVIDENCE + k] = math.log1p(min(state.evidence[k], 1e4))
    for k in range(3):
        row[inputs.AGREEMENT + k] = 3 * state.evidence[2 + k]


@writes(
    ONCE,
    inputs.NEVER_NEGATIVE,
    inputs.IS_COUNTED,
    inputs.COUNT_STEP,
    inputs.CLOSED_SHARE,
    inputs.LAUNCHED,
    inputs.LATEST,
    inputs.MISSING_SHARE,
    inputs.MENDED_SHARE,
)
def _findings(state: Series, history: History, row: Floats) -> None:
    y, found, missing, mended = state.y, history.found, 0, 0
    for t in range(len(y)):
        missing += math.isnan(history.observed[t])
        mended += abs(history.observed[t] - y[t]) > TINY
    row[inputs.NEVER_NEGATIVE] = state.positive
    row[inputs.IS_COUNTED] = found[layout.COUNT_STEP] > 0
    row[inputs.COUNT_STEP] = found[layout.COUNT_STEP] / state.size
    row[inputs.CLOSED_SHARE] = 10 * found[layout.CLOSED_SHARE]
    row[inputs.LAUNCHED] = found[layout.LAUNCHED]
    row[inputs.LATEST] = found[layout.LATEST_VALUE] / state.size
    row[inputs.MISSING_SHARE] = 10 * missing / len(y)
    row[inputs.MENDED_SHARE] = 50 * mended / len(y)


@writes(
    ONCE,
    inputs.LOWEST,
    inputs.HIGHEST,
    inputs.TOP_SHARE,
    inputs.ZERO_SHARES,
    inputs.RECENT_QUANTILES,
)
def _values(state: Series, history: History, row: Floats) -> None:
    y, lowest, highest = state.y, state.y[0], state.y[0]
    for t in range(len(y)):
        lowest, highest = min(lowest, y[t]), max(highest, y[t])
    row[inputs.LOWEST], row[inputs.HIGHEST] = lowest, highest
    row[inputs.TOP_SHARE] = 5 * _share_at(y[-_RECENT:], highest)
    for k, span in enumerate((3, 12, max(_RECENT, 4 * state.short), len(y))):
        row[inputs.ZERO_SHARES + k] = 2 * _share_at(y[-span:], 0.0)
    recent = y[-max(16, 4 * state.short) :]
    copy(recent, history.work)
    for k, percent in enumerate(inputs.RECENT_PERCENTS):
        row[inputs.RECENT_QUANTILES + k] = select(history.work[: len(recent)], percent / 100)


@writes(
    ONCE,
    inputs.LOG_RUN,
    inputs.LOG_LONGEST_RUN,
    inputs.RECENT_MOVES,
    inputs.LOG_MOVES,
    inputs.RECENT_CHANGES,
    inputs.ALL_CHANGES,
)
def _moves(state: Series, history: History, row: Floats) -> None:
    y, n, adjusted = state.y, len(state.y), history.adjusted
    run, longest = _runs(y)
    row[inputs.LOG_RUN], row[inputs.LOG_LONGEST_RUN] = math.log(run), math.log(longest)
    for k, direction in enumerate((1.0, -1.0)):
        row[inputs.RECENT_MOVES + k] = 2 * _share_of_moves(y[-_RECENT:], direction)
        row[inputs.LOG_MOVES + k] = math.log(n * _share_of_moves(y, direction) + 0.5) - math.log(n)
    _describe_changes(adjusted[-max(_RECENT // 2, 2 * state.short) :], row[inputs.RECENT_CHANGES :])
    _describe_changes(adjusted, row[inputs.ALL_CHANGES :])


@writes(
    ONCE,
    inputs.LATEST_CHANGES,
    inputs.CYCLE_CHANGES,
    inputs.EARLIER_LEVELS,
    inputs.MEAN_ABOVE_LEVEL,
)
def _way_here(state: Series, history: History, row: Floats) -> None:
    y, n, last, adjusted = state.y, len(state.y), len(state.y) - 1, history.adjusted
    for k in range(6):
        row[inputs.LATEST_CHANGES + k] = adjusted[max(last - k, 0)] - adjusted[max(last - k - 1, 0)]
    for k in range(4):
        row[inputs.CYCLE_CHANGES + k] = y[max(last - k, 0)] - y[max(last - k - state.short, 0)]
    level = state.level[:, ADJUSTED + 1]
    for k, percent in enumerate(inputs.BACK_PERCENTS):
        back = int(percent / 100 * n + 1)
        row[inputs.EARLIER_LEVELS + k] = level[max(last - back, 0)] - level[last]
    row[inputs.MEAN_ABOVE_LEVEL] = mean(y) - level[last]


@writes(
    ONCE,
    inputs.CHANGE_SIZES,
    inputs.LAG_SIZES,
    inputs.MEDIAN_CHANGE,
    inputs.RAW_CHANGE,
    inputs.ONE_STEP_ERROR,
)
def _sizes(state: Series, history: History, row: Floats) -> None:
    y, n, adjusted, work = state.y, len(state.y), history.adjusted, history.work
    for k, span in enumerate((4, 13, max(_RECENT, 4 * state.short), n)):
        row[inputs.CHANGE_SIZES + k] = mean_change(adjusted[-span:], 1, 0.0)
    drift = (adjusted[n - 1] - adjusted[0]) / max(n - 1, 1)
    for k, lag in enumerate((1, 2, 4, 12, max(40, 3 * state.short))):
        reach = min(lag, max(n // 2, 1))
        row[inputs.LAG_SIZES + k] = mean_change(adjusted, reach, reach * drift)
    count = min(n - 1, _RECENT)
    for k in range(count):
        work[k] = abs(y[n - 1 - k] - y[n - 2 - k])
    row[inputs.MEDIAN_CHANGE] = select(work[:count], 0.5) if count else 0.0
    row[inputs.RAW_CHANGE] = mean_change(y, 1, 0.0)
    row[inputs.ONE_STEP_ERROR] = math.sqrt(state.error[ADJUSTED + 2] / (n - state.scored_from))


@writes(ONCE, inputs.SHORTFALLS)
def _shortfalls(state: Series, history: History, row: Floats) -> None:
    count, least = len(state.y) - state.scored_from, math.inf
    for e in range(PROFILES * SPEEDS):
        least = min(least, state.error[e])
    for e in range(PROFILES * SPEEDS):
        behind = (state.error[e] + count * TINY**2) / (least + count * TINY**2)
        row[inputs.SHORTFALLS + e] = count / 2 * math.log(behind)


@helper
def least_scale(state: Series) -> float:
    """Return a floor for the scale of errors, which is nil only for an exact line or pattern."""
    y, n, least = state.y, len(state.y), math.inf
    for lag in (1, state.short, state.long):
        if lag == 1 or 0 < lag < n - 3:
            drift = (mean(y[lag:]) - mean(y[: n - lag])) * (n > 4)
            least = min(least, mean_change(y, lag, drift))
    recent = mean_change(y[-max(_RECENT, 8 * state.short) :], 1, 0.0)
    return 0.02 * min(least, recent) + 0.002 * least + TINY
