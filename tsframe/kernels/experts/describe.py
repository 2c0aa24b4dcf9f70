"""The gate's inputs: for each step, the experts' forecasts and their record, free of units."""

from __future__ import annotations

import math
from typing import NamedTuple

from tsframe.arrays import Array, Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros, zeros_2d
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts import facts, layout
from tsframe.kernels.experts.analogues import nearest_origins, what_followed
from tsframe.kernels.experts.arithmetic import copy, dot, insert, select
from tsframe.kernels.experts.autoregression import (
    Autoregressions,
    advance,
    autoregress,
    autoregressions,
    weights_at_origin,
)
from tsframe.kernels.experts.filters import Filters, filtered, forecast_from, in_own_size
from tsframe.kernels.experts.layout import EXPERTS, TESTED
from tsframe.kernels.experts.record import ORIGINS, Record, backtest, tested_lead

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


class _Series(NamedTuple):
    """What is known of one series, in units of its mean `size`."""

    state: Filters
    models: Autoregressions
    alike: Ints
    # As they came, before gross errors and gaps were filled.
    observed: Floats
    size: float


class _Work(NamedTuple):
    # The inputs in the series' own units: those of the step, and those that all steps share.
    row: Floats
    shared: Floats
    record: Record
    blend: Floats
    scratch: Floats


@helper
def _describe_series(series: _Series, found: Floats, shared: Floats, work: Floats) -> None:
    state, y, adjusted = series.state, series.state.y, work[0]
    lowest = highest = y[0]
    for t in range(len(y)):
        adjusted[t] = state.level[t, layout.PROPORTIONAL * layout.SPEEDS]
        lowest, highest = min(lowest, y[t]), max(highest, y[t])
    shared[layout.FIRST_STEP_FACT + 4], shared[layout.FIRST_STEP_FACT + 5] = lowest, highest
    facts.ratios(state, series.observed, found, adjusted, shared[layout.FIRST_RATIO :])
    facts.shortfalls(state, shared[layout.FIRST_SHORTFALL :])
    facts.amounts(state, adjusted, shared[layout.FIRST_AMOUNT :])
    unit = found[layout.UNIT] / series.size
    facts.sizes(state, adjusted, unit, work[1], shared[layout.FIRST_SIZE :])
    recent = y[-max(16, 4 * state.short) :]
    copy(recent, work[1])
    for k, share in enumerate(layout.RECENT_QUANTILES):
        shared[TESTED + k] = select(work[1, : len(recent)], share)
    shared[layout.LATEST] = found[layout.LATEST_VALUE] / series.size


@helper
def _describe_step(
    series: _Series, step: int, centre: float, specials: Floats, work: _Work
) -> None:
    """Write the experts that have no record, and measure all forecasts from the `centre`."""
    state, y, row = series.state, series.state.y, work.row
    about = row[layout.FIRST_STEP_FACT :]
    for k in range(2):
        least, middle, most = what_followed(y, series.alike, step, k == 1, work.scratch)
        about[2 * k], row[layout.FIRST_ANALOGUE + k], about[2 * k + 1] = least, middle, most
        row[layout.FIRST_ECHO + k] = centre + specials[1 + k] / series.size
    same = len(y) - 1 + step - state.short * ((step - 1) // state.short + 1)
    for k in range(5):
        about[6 + k] = y[max(same - k * state.short, same % state.short)]
    row[layout.ZERO] = -specials[0] / series.size if state.positive else centre
    for e in range(EXPERTS):
        row[e] -= centre
    for k in range(11):
        about[k] -= centre
    _slopes(state, step, row[EXPERTS:])
    for k in range(layout.SPECIALS):
        row[EXPERTS + layout.SLOPES + k] = specials[k] / series.size


@helper
def _describe_steps(
    series: _Series,
    steps: Ints,
    specials: Floats,
    lags: tuple[Floats, Floats],
    work: _Work,
    rows: Array,
    units: Floats,
) -> None:
    """Write a series' rows, with their centres and scales as `units`.

    `lags` are the autoregressions' weights, for the step and for the lead that is tested.
    """
    state, models, row, record = series.state, series.models, work.row, work.record
    n, floor, step, lead = len(state.y), facts.least_scale(state), 0, 0
    for j in range(len(steps)):
        advance(models, lags[0], steps[j] - step)
        advance(models, lags[1], tested_lead(state, steps[j]) - lead)
        step, lead = steps[j], tested_lead(state, steps[j])
        copy(work.shared, row)
        forecast_from(state, n - 1, step, row)
        autoregress(state, models, lags[0], n - 1, step, row)
        counts = backtest(state, models, lags[1], series.observed, step, record)
        scale = _weigh_by_record(record.means, floor, work.blend) * math.sqrt(step / lead) + floor
        centre = _centre(work.blend, row, scale)
        _describe_step(series, step, centre, specials[j], work)
        about_errors = row[layout.FIRST_STEP_FACT + 11 :]
        _describe_errors(record.errors, counts, work.blend, work.scratch, about_errors)
        for k in range(2):
            copy(record.means[k], row[layout.FIRST_RECORD + k * TESTED :])

        out, per_scale = rows[j], 1 / scale
        for k in range(layout.WIDTH):
            out[k] = min(max(row[k] * per_scale, -_FARTHEST), _FARTHEST)
        for k in range(layout.FIRST_RATIO, layout.FIRST_AMOUNT):
            out[k] = row[k]
        timing = out[layout.FIRST_RATIO - 5 :]
        timing[0], timing[1] = math.log(step) - 2, math.log(step / lead)
        timing[2], timing[3] = math.log(step / state.short), math.log(step / n) + 2
        timing[4] = (counts[0] + counts[1]) / ORIGINS
        units[j, 0], units[j, 1] = centre * series.size + specials[j, 0], scale * series.size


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
    rows: Array,
    units: Floats,
) -> None:
    """Write series × steps × inputs, and the centre and scale that each row is measured in.

    `values` are prepared, and `observed` are as they came. Each series' `steps` ascend.
    """
    record = Record(empty_ints(2 * ORIGINS), zeros_2d(2 * ORIGINS, TESTED), zeros_2d(2, TESTED))
    work = _Work(
        zeros(layout.WIDTH), zeros(layout.WIDTH), record, zeros(TESTED), zeros(4 * ORIGINS)
    )
    for i in range(len(steps)):
        y, size = in_own_size(values[offsets[i] : offsets[i + 1]])
        state, seen = filtered(y, cycles[i], years_ago, steps[i, -1]), zeros(len(y))
        for t in range(len(y)):
            seen[t] = observed[offsets[i] + t] / size
        series = _Series(state, autoregressions(state), nearest_origins(y, state.short), seen, size)
        _describe_series(series, found[i], work.shared, zeros_2d(2, len(y)))
        lags = weights_at_origin(series.models), weights_at_origin(series.models)
        _describe_steps(series, steps[i], specials[i], lags, work, rows[i], units[i])
