"""The gate's inputs: for each step, the experts' forecasts and their record, free of units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.kernels.algebra.allocation import empty_ints, zeros, zeros_2d
from tsframe.kernels.compiling.compiler import helper, kernel
from tsframe.kernels.experts import analogues, asking, facts, layout, naming
from tsframe.kernels.experts.arithmetic import copy, dot
from tsframe.kernels.experts.asking import TESTED, WIDTH
from tsframe.kernels.experts.autoregression import advance, weights_at_origin
from tsframe.kernels.experts.filters import filtered
from tsframe.kernels.experts.record import ORIGINS, Record, backtest, tested_lead
from tsframe.kernels.experts.state import History, Series, Step

# No input is further out than this, so that single precision holds all that the gate computes.
_FARTHEST = 1e15
# In units of the experts' error.
_DISAGREEMENT = 1e4


@helper
def _weigh_by_record(record: Floats, floor: float, named: Bools, weights: Floats) -> float:
    """Write a first blend, which only sets the inputs' centre and scale. Return its mean error."""
    least, total, error = math.inf, 0.0, 0.0
    for e in range(TESTED):
        weights[e] = record[0, e] + record[1, e] + floor
        least = min(least, weights[e] if named[e] else math.inf)
    for e in range(TESTED):
        both, weights[e] = weights[e], (least / weights[e]) ** 4 if named[e] else 0.0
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
    for k in range(TESTED):
        candidate, distance = forecasts[k], 0.0 if weights[k] else math.inf
        for e in range(TESTED):
            distance += weights[e] * abs(forecasts[e] - candidate)
        if distance < least:
            least, centre = distance, candidate
    return centre


class _Reading(NamedTuple):
    """The inputs that a recipe names: their places, and which tested experts are among them."""

    places: Ints
    # For each input, 1 if it is measured from the centre, and 1 if it is divided by the scale.
    centred: Floats
    scaled: Floats
    named: Bools


class _Work(NamedTuple):
    # One row of every input, in the series' own size.
    rows: Floats
    target: Ints
    record: Record
    blend: Floats
    blend_errors: Floats


@helper
def _write_free_of_units(
    row: Floats, reading: _Reading, centre: float, scale: float, out: Array
) -> None:
    per_scale = 1 / scale
    for k in range(len(out)):
        value = row[np.uint64(reading.places[k])] - centre * reading.centred[k]
        out[k] = min(max(value * (per_scale if reading.scaled[k] else 1.0), -_FARTHEST), _FARTHEST)


@helper
def _describe_steps(
    state: Series,
    history: History,
    asked: tuple[Ints, Floats, _Reading],
    lags: tuple[Floats, Floats],
    work: _Work,
    results: tuple[Array, Floats],
) -> None:
    """Write a series' rows, and their centres and scales.

    `lags` are the autoregressions' weights, for the step and for the lead that is tested.
    """
    (steps, specials, reading), (rows, frames) = asked, results
    row, record, floor, step, lead = work.rows[0], work.record, facts.least_scale(state), 0, 0
    for j in range(len(steps)):
        advance(state.phi, state.orders, lags[0], steps[j] - step)
        advance(state.phi, state.orders, lags[1], tested_lead(state, steps[j]) - lead)
        step, lead = steps[j], tested_lead(state, steps[j])
        work.target[0] = len(state.y) - 1 + step
        asking.forecast(state, work.target, step, lags[0], work.rows)
        near, far = backtest(state, lags[1], history.observed, step, record)
        error = _weigh_by_record(record.means, floor, reading.named, work.blend)
        scale = error * math.sqrt(step / lead) + floor
        centre = _centre(work.blend, row, scale)
        for k in range(near + far):
            work.blend_errors[k] = dot(work.blend, record.errors[k])
        for k in range(len(naming.RECORDS)):
            copy(record.means[k], row[(k + 1) * naming.ROOM :])
        about = Step(history, step, lead, centre, work.blend_errors, near, far, specials[j])
        asking.describe_step(state, about, row)
        _write_free_of_units(row, reading, centre, scale, rows[j])
        frames[j, 0] = centre * state.size + specials[j, layout.SPECIAL_DAY]
        frames[j, 1] = scale * state.size


@kernel
def describe(
    data: tuple[Floats, Floats, Floats, Ints],
    calendar: tuple[Ints, Ints, Floats],
    found: Floats,
    steps: Ints,
    reading: tuple[Ints, Floats, Floats, Bools],
    wanted: Bools,
    rows: Array,
    frames: Floats,
) -> None:
    """Write series × steps × inputs, and as `frames` the centre and scale of each row.

    `data` has the prepared values, those that were observed, the regressors' lift and the series'
    offsets. `calendar` has the cycles, the rows since each time's last year, and `layout`'s
    specials. Each series' `steps` ascend.
    """
    (values, observed, lift, offsets), (cycles, years_ago, specials) = data, calendar
    errors, alike = zeros_2d(2 * ORIGINS, TESTED), empty_ints(analogues.KEPT + 1)
    record = Record(empty_ints(2 * ORIGINS), errors, zeros_2d(2, TESTED))
    work = _Work(zeros_2d(1, WIDTH), empty_ints(1), record, zeros(TESTED), zeros(2 * ORIGINS))
    for i in range(len(steps)):
        first, n = offsets[i], offsets[i + 1] - offsets[i]
        state = filtered(values[first : first + n], cycles[i], years_ago, steps[i, -1], wanted)
        scratch = zeros_2d(2, n + 2 * analogues.KEPT)
        noise, lifts = zeros_2d(7, n + 32), lift[first : first + n]
        history = History(zeros(n), zeros(n), found[i], alike, lifts, noise, zeros(2), scratch[0])
        for t in range(n):
            history.observed[t] = observed[first + t] / state.size
            history.adjusted[t] = state.level[t, facts.ADJUSTED]
        asking.make_ready(state, scratch, work.rows[0])
        asking.describe_series(state, history, work.rows[0])
        asked = steps[i], specials[i], _Reading(*reading)
        lags = weights_at_origin(state), weights_at_origin(state)
        _describe_steps(state, history, asked, lags, work, (rows[i], frames[i]))
