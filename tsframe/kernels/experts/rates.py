"""Growth or decay at a steady rate, and how often low counts are above zero."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import helper
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.facts import ADJUSTED
from tsframe.kernels.experts.filters import fit_lines, with_short_season
from tsframe.kernels.experts.layout import LOG_LINE, LOG_SLOPE
from tsframe.kernels.experts.sources import AT_ORIGIN, AT_STEP, FIRST, ONCE, writes
from tsframe.kernels.experts.state import History, Origin, Series, Step

# As a share of the series' mean size.
_LEAST, _MOST_GROWTH = 1e-3, 3.0


@writes(FIRST, inputs.EXPONENTIAL)
def _fit_logarithms(state: Series, work: Floats, row: Floats) -> None:
    n, logs = len(state.y), work[0]
    for t in range(n if state.positive else 0):
        logs[t] = math.log(max(state.level[t, ADJUSTED + 1], 0.0) + _LEAST)
    if state.positive:
        fit_lines(
            logs[:n], max(12.0, 2.0 * state.short), state.kept[LOG_LINE], state.kept[LOG_SLOPE]
        )


@writes(AT_ORIGIN, inputs.EXPONENTIAL)
def _exponential(state: Series, origin: Origin, row: Floats) -> None:
    level = state.level[origin.time, ADJUSTED + 1]
    if state.positive:
        # The smoothed level trails the series by 1.5 steps.
        growth = min(state.kept[LOG_SLOPE, origin.time] * (origin.lead + 1.5), _MOST_GROWTH)
        level = math.exp(state.kept[LOG_LINE, origin.time] + growth) - _LEAST
    row[inputs.EXPONENTIAL] = with_short_season(state, level, origin.time + origin.lead)


@helper
def _log_odds_above_zero(y: Floats, first: int, stride: int) -> float:
    above = count = 0
    for t in range(first, len(y), stride):
        above, count = above + (y[t] > 1e-9), count + 1
    return math.log((above + 0.5) / (count - above + 0.5))


@writes(ONCE, inputs.SALE_ODDS, inputs.LOG_SALES, inputs.LATEST_GROWTH)
def _sales(state: Series, history: History, row: Floats) -> None:
    y, n, step = state.y, len(state.y), history.found[layout.COUNT_STEP] / state.size
    total = sales = 0.0
    for t in range(n):
        total, sales = total + y[t], sales + (y[t] > 1e-9)
    for k, span in enumerate((24, 100, n)):
        row[inputs.SALE_ODDS + k] = _log_odds_above_zero(y, max(n - span, 0), 1) if step else 0.0
    row[inputs.LOG_SALES] = 2 * math.log(total / sales / step) if step and sales else 0.0
    for k in range(2):
        now, before = y[max(n - 1 - k, 0)] + _LEAST, y[max(n - 2 - k, 0)] + _LEAST
        row[inputs.LATEST_GROWTH + k] = 4 * math.log(now / before) if state.positive else 0.0


@writes(AT_STEP, inputs.SALES_AT_STEP)
def _sales_at_step(state: Series, step: Step, row: Floats) -> None:
    n, count_step = len(state.y), step.history.found[layout.COUNT_STEP] / state.size
    row[inputs.SALES_AT_STEP] = row[inputs.SALES_AT_STEP + 1] = 0.0
    if count_step:
        same = n - 1 + step.ahead
        first = max(
            same % state.short, same - state.short * ((step.ahead - 1) // state.short + 100)
        )
        row[inputs.SALES_AT_STEP] = _log_odds_above_zero(state.y, first, state.short)
        row[inputs.SALES_AT_STEP + 1] = math.log(max(step.centre / count_step, 0.0) + 0.005)
