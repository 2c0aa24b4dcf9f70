"""The gate's inputs: for each step, the experts' forecasts and their record, free of units."""

from __future__ import annotations

import math

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts import facts, layout
from tsframe.kernels.experts.analogues import nearest_origins, what_followed
from tsframe.kernels.experts.arithmetic import copy, dot, insert, select
from tsframe.kernels.experts.autoregression import (
    advance,
    autoregress,
    autoregressions,
    weights_at_origin,
)
from tsframe.kernels.experts.filters import Filters, filtered, forecast_from, in_own_size
from tsframe.kernels.experts.layout import EXPERTS, TESTED
from tsframe.kernels.experts.record import ORIGINS, backtest, tested_lead

# No input is further out than this, so that single precision holds all that the gate computes.
_FARTHEST = 1e15
# In units of the experts' error.
_DISAGREEMENT = 1e4


@helper
def _weigh_by_record(record: Floats, floor: float, weights: Floats) -> float:
    """Write a first blend, which only sets the inputs' origin and unit. Return its mean error."""
    least, total, error = math.inf, 0.0, 0.0
    for e in range(TESTED):
        weights[e] = record[0, e] + record[1, e] + floor
        least = min(least, weights[e])
    for e in range(TESTED):
        both, weights[e] = weights[e], (least / weights[e]) ** 4
        total, error = total + weights[e], error + weights[e] * both
    for e in range(TESTED):
        weights[e] /= total
    return error / total / 2


@helper
def _centre(weights: Floats, forecasts: Floats, scale: float) -> float:
    """Return the first blend; or its weighted median, if experts that never erred disagree."""
    centre, spread = dot(weights, forecasts), 0.0
    for e in range(TESTED):
        spread += weights[e] * abs(forecasts[e] - centre)
    if spread <= _DISAGREEMENT * scale:
        return centre
    least = math.inf
    for candidate in forecasts[:TESTED]:
        distance = 0.0
        for e in range(TESTED):
            distance += weights[e] * abs(forecasts[e] - candidate)
        if distance < least:
            least, centre = distance, candidate
    return centre


@helper
def _describe_errors(
    errors: Floats, counts: tuple[int, int], weights: Floats, scratch: Floats, out: Floats
) -> None:
    """Write the first blend's latest errors in both records, and the quantiles of all."""
    (near, far), ordered, blended = counts, scratch, scratch[2 * ORIGINS :]
    blended[0] = ordered[0] = 0.0
    for k in range(near + far):
        blended[k] = dot(weights, errors[k])
        insert(ordered, k, blended[k])
    for k in range(6):
        out[k] = blended[k] if k < near else 0.0
    for k in range(3):
        out[6 + k] = blended[near + k] if k < far else 0.0
    for k, share in enumerate((0.0, 0.15, 0.5, 0.85, 1.0)):
        out[9 + k] = ordered[int(share * max(near + far - 1, 0) + 0.5)]


@helper
def _slopes(state: Filters, step: int, out: Floats) -> None:
    last = len(state.y) - 1
    factor = 1 + state.season[layout.PROPORTIONAL, last + step] if state.positive else 1.0
    for k, trend in enumerate((0, 1, 2, layout.LINES + 1, layout.LINES + 2)):
        out[k] = state.slope[last, trend] * step * factor


@kernel
def describe(
    values: Floats,
    observed: Floats,
    offsets: Ints,
    cycles: Ints,
    years_ago: Ints,
    found: Floats,
    steps: Ints,
    specials: Floats,
) -> tuple[Array, Floats, Floats]:
    """Return series × steps × inputs, and the centre and scale that each row is measured in.

    `values` are prepared, and `observed` are as they came. Each series' `steps` ascend.
    """
    count, wanted = steps.shape
    rows = np.empty((count, wanted, layout.WIDTH), np.float32)
    centres, scales = np.empty((count, wanted)), np.empty((count, wanted))
    row, whole, plain = np.zeros(layout.WIDTH), np.zeros(layout.WIDTH), np.empty(EXPERTS)
    errors, record = np.empty((2 * ORIGINS, TESTED)), np.empty((2, TESTED))
    blend, scratch = np.empty(TESTED), np.empty(4 * ORIGINS)
    for i in range(count):
        y, size = in_own_size(values[offsets[i] : offsets[i + 1]])
        n, last = len(y), len(y) - 1
        state = filtered(y, cycles[i], years_ago, steps[i, wanted - 1])
        models, alike = autoregressions(state), nearest_origins(y, state.short)
        seen, adjusted, work = np.empty(n), np.empty(n), np.empty(n)
        lowest = highest = y[0]
        for t in range(n):
            seen[t] = observed[offsets[i] + t] / size
            adjusted[t] = state.level[t, layout.PROPORTIONAL * layout.SPEEDS]
            lowest, highest = min(lowest, y[t]), max(highest, y[t])
        facts.ratios(state, seen, found[i], adjusted, whole[layout.FIRST_RATIO :])
        facts.shortfalls(state, whole[layout.FIRST_SHORTFALL :])
        facts.amounts(state, adjusted, whole[layout.FIRST_AMOUNT :])
        facts.sizes(state, adjusted, found[i, layout.UNIT] / size, work, whole[layout.FIRST_SIZE :])
        recent = y[-max(16, 4 * state.short) :]
        copy(recent, work)
        for k, share in enumerate(layout.RECENT_QUANTILES):
            plain[TESTED + k] = select(work[: len(recent)], share)
        plain[layout.LATEST] = found[i, layout.LATEST_VALUE] / size
        floor = facts.least_scale(state)
        ahead, tested, step, lead = weights_at_origin(models), weights_at_origin(models), 0, 0
        for j in range(wanted):
            advance(models, ahead, steps[i, j] - step)
            step = steps[i, j]
            advance(models, tested, tested_lead(state, step) - lead)
            lead = tested_lead(state, step)
            copy(plain, row)
            forecast_from(state, last, step, row)
            autoregress(state, models, ahead, last, step, row)
            counts = backtest(state, models, tested, seen, step, errors, record)
            scale = _weigh_by_record(record, floor, blend) * math.sqrt(step / lead) + floor
            centre = _centre(blend, row, scale)

            about = row[layout.FIRST_STEP_FACT :]
            about[0], row[layout.FIRST_ANALOGUE], about[1] = what_followed(
                y, alike, step, False, scratch
            )
            about[2], row[layout.FIRST_ANALOGUE + 1], about[3] = what_followed(
                y, alike, step, True, scratch
            )
            about[4], about[5] = lowest, highest
            same = last + step - state.short * ((step - 1) // state.short + 1)
            for k in range(5):
                about[6 + k] = y[max(same - k * state.short, same % state.short)]
            row[layout.ZERO] = -specials[i, j, 0] / size if state.positive else centre
            for k in range(2):
                row[layout.FIRST_ECHO + k] = centre + specials[i, j, 1 + k] / size
            for e in range(EXPERTS):
                row[e] -= centre
            for k in range(11):
                about[k] -= centre
            _describe_errors(errors, counts, blend, scratch, about[11:])
            _slopes(state, step, row[EXPERTS:])
            for k in range(layout.SPECIALS):
                row[EXPERTS + layout.SLOPES + k] = specials[i, j, k] / size
            copy(whole[layout.FIRST_RATIO :], row[layout.FIRST_RATIO :])
            copy(record[0], row[layout.FIRST_RECORD :])
            copy(record[1], row[layout.FIRST_RECORD + TESTED :])

            out, per_scale = rows[i, j], 1 / scale
            for k in range(layout.WIDTH):
                out[k] = min(max(row[k] * per_scale, -_FARTHEST), _FARTHEST)
            for k in range(layout.FIRST_RATIO, layout.FIRST_AMOUNT):
                out[k] = whole[k]
            timing = out[layout.FIRST_RATIO - 5 :]
            timing[0], timing[1] = math.log(step) - 2, math.log(step / lead)
            timing[2], timing[3] = math.log(step / state.short), math.log(step / n) + 2
            timing[4] = (counts[0] + counts[1]) / ORIGINS
            centres[i, j], scales[i, j] = centre * size + specials[i, j, 0], scale * size
    return rows, centres, scales
