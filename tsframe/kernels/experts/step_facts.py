"""What the gate is told about one step."""

from __future__ import annotations

import math

from tsframe.arrays import Floats
from tsframe.kernels.experts import inputs, layout
from tsframe.kernels.experts.arithmetic import insert
from tsframe.kernels.experts.sources import AT_STEP, writes
from tsframe.kernels.experts.state import Series, Step

_SLOPED = (0, 1, 2, layout.LINES + 1, layout.LINES + 2)


@writes(
    AT_STEP,
    inputs.SPECIAL_DAY,
    inputs.DATE_ECHO,
    inputs.WEEKDAY_ECHO,
    inputs.ZERO,
    inputs.SPECIAL_DAY_MISFIT,
)
def _special_days(state: Series, step: Step, row: Floats) -> None:
    row[inputs.SPECIAL_DAY] = step.specials[layout.SPECIAL_DAY] / state.size
    row[inputs.DATE_ECHO] = step.specials[layout.DATE_ECHO] / state.size
    row[inputs.WEEKDAY_ECHO] = step.specials[layout.WEEKDAY_ECHO] / state.size
    row[inputs.SPECIAL_DAY_MISFIT] = step.specials[layout.MISFIT] / state.size
    # The special day's effect is added to whatever the gate says.
    row[inputs.ZERO] = -row[inputs.SPECIAL_DAY] if state.positive else step.centre


@writes(AT_STEP, inputs.EARLIER_CYCLES, inputs.SLOPES)
def _cycles_and_slopes(state: Series, step: Step, row: Floats) -> None:
    last, short = len(state.y) - 1, state.short
    same = last + step.ahead - short * ((step.ahead - 1) // short + 1)
    for k in range(5):
        row[inputs.EARLIER_CYCLES + k] = state.y[max(same - k * short, same % short)]
    factor = 1 + state.season[layout.PROPORTIONAL, last + step.ahead] if state.positive else 1.0
    for k, trend in enumerate(_SLOPED):
        row[inputs.SLOPES + k] = state.slope[last, trend] * step.ahead * factor


@writes(AT_STEP, inputs.NEAR_ERRORS, inputs.FAR_ERRORS, inputs.ERROR_QUANTILES)
def _errors(state: Series, step: Step, row: Floats) -> None:
    errors, near, far, ordered = step.errors, step.near, step.far, step.history.work
    ordered[0] = 0.0
    for k in range(near + far):
        insert(ordered, k, errors[k])
    for k in range(6):
        row[inputs.NEAR_ERRORS + k] = errors[k] if k < near else 0.0
    for k in range(3):
        row[inputs.FAR_ERRORS + k] = errors[near + k] if k < far else 0.0
    for k, percent in enumerate(inputs.ERROR_PERCENTS):
        row[inputs.ERROR_QUANTILES + k] = ordered[int(percent / 100 * max(near + far - 1, 0) + 0.5)]


@writes(
    AT_STEP,
    inputs.LOG_STEP,
    inputs.LOG_UNTESTED,
    inputs.LOG_CYCLES_AHEAD,
    inputs.LOG_REACH,
    inputs.RECORD_LENGTH,
)
def _timing(state: Series, step: Step, row: Floats) -> None:
    row[inputs.LOG_STEP] = math.log(step.ahead) - 2
    row[inputs.LOG_UNTESTED] = math.log(step.ahead / step.tested_lead)
    row[inputs.LOG_CYCLES_AHEAD] = math.log(step.ahead / state.short)
    row[inputs.LOG_REACH] = math.log(step.ahead / len(state.y)) + 2
    row[inputs.RECORD_LENGTH] = (step.near + step.far) / 12
