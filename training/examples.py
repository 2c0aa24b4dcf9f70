"""The gate's examples: simulated series, prepared and described by the package's own code."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from training.recipe import OFFERED, READING, RECIPE, SHAPE, WIDTH
from training.simulator import EVERY_KIND, KINDS, Kind, Simulated, simulate
from tsframe.arrays import Array, Ints
from tsframe.kernels.experts import layout
from tsframe.models.auto.counts import TOP, count_columns
from tsframe.models.auto.preparation import LIFT, prepare

ROWS_IN_BATCH = 2400


class Examples(NamedTuple):
    """A row for each step. All but the inputs are in the row's own centre and scale."""

    inputs: Array
    # The experts' forecasts, and then what may be added to them.
    forecasts: Array
    actual: Array
    # Where zero lies, for a series of amounts that was never negative.
    floor: Array
    # For a series of low counts, where zero lies and the size of one count; else both are 0.
    zero: Array
    step: Array
    # The most counts that it can have, which for a yes or a no is 1.
    top: Array
    # The mean that a lesson calls for; else NaN.
    expected: Array


def _described(simulated: Simulated, steps: Ints, rng: np.random.Generator) -> Examples:
    batch = replace(simulated.batch, features={LIFT: simulated.lift})
    later = batch.end[:, None] - 1 + steps
    hints = {layout.LIFT: simulated.lift[later], layout.SHARED_PEAK: simulated.shared[later]}
    with np.errstate(all="ignore"):
        prepared = prepare(RECIPE, batch, simulated.cycles.in_each(batch), steps, hints=hints)
        rows, centre, scale = prepared.inputs(READING)
        # A count is spread over the values that round to it, so that its quantiles are smooth.
        step = prepared.found[:, [layout.COUNT_STEP]]
        actual = batch.values[later] + step * rng.uniform(-0.5, 0.5, steps.shape)
        bounded = (batch.count(batch.values < 0)[:, None] == 0) & (step == 0)
        actual, floor = (actual - centre) / scale, np.where(bounded, -centre / scale, -np.inf)
        expected = (simulated.expected[later] - centre) / scale
        counts = count_columns(batch.compact(), step[:, 0], **RECIPE.constants("yes_or_no"))
        top = np.broadcast_to(counts[TOP][:, None] / step, steps.shape)
        targets = (
            actual,
            floor,
            np.where(step > 0, -centre / scale, 0),
            step / scale,
            top,
            expected,
        )
    rows = rows.reshape(-1, WIDTH)
    if not np.isfinite(rows).all():
        raise ArithmeticError(
            f"Inputs {np.unique(np.nonzero(~np.isfinite(rows))[1])} are not finite."
        )
    return Examples(
        READING.compressed(rows).astype(np.float16),
        rows[:, :OFFERED].clip(-SHAPE.farthest, SHAPE.farthest).astype(np.float16),
        *(
            part.ravel().clip(-SHAPE.farthest, SHAPE.farthest).astype(np.float32)
            for part in targets
        ),
    )


def kind_of(number: int, kinds: Sequence[Kind]) -> Kind:
    """Deal the kinds to numbered batches, each as often as its share."""
    shares = np.cumsum([kind.share for kind in kinds])
    return kinds[int(np.searchsorted(shares, number * 0.6180339887 % 1 * shares[-1]))]


def scattered_steps(seed: int, number: int, kinds: Sequence[Kind] = EVERY_KIND) -> Examples:
    """Return a batch of examples with a few steps from each series, the early ones more often.

    A series' rows lie together, in random order.
    """
    rng, kind = np.random.default_rng([seed, 0, number]), kind_of(number, kinds)
    simulated = simulate(kind, ROWS_IN_BATCH // kind.steps, rng)
    horizons = simulated.horizons[:, None]
    share = rng.random((len(horizons), kind.steps)) ** np.where(horizons > 60, 1.8, 1.2)
    examples = _described(simulated, np.sort(1 + (horizons * share).astype(np.int64), axis=1), rng)
    order = rng.permuted(np.arange(share.size).reshape(share.shape), axis=1).ravel()
    return Examples(*(part[order] for part in examples))


def whole_paths(seed: int, number: int, length: int) -> tuple[Examples, Ints]:
    """Return examples of `length` steps from each series, and the gaps before them.

    The first half are consecutive, and the rest spread over the horizon. Past that, gaps are 0.
    """
    rng = np.random.default_rng([seed, 1, number])
    simulated = simulate(kind_of(number, EVERY_KIND), ROWS_IN_BATCH // length, rng)
    horizons, half = simulated.horizons[:, None], length // 2
    strides = np.where(np.arange(length) < half, 1, np.maximum((horizons - half) // half, 1))
    steps = np.minimum(np.cumsum(strides, axis=1), horizons)
    return _described(simulated, steps, rng), np.diff(steps, axis=1, prepend=0)


def probe() -> Array:
    """Return the inputs for some fixed series, which change whenever the experts do."""
    rows = []
    for kind, n in (
        (KINDS[0], 30),
        (KINDS[3], 70),
        (KINDS[4], 170),
        (KINDS[5], 900),
        (KINDS[8], 600),
    ):
        simulated = simulate(kind._replace(shortest=100, longest=101), 1, np.random.default_rng(0))
        t = np.arange(n + 9)
        noise = np.sin(t**2 * 0.7071)
        y = 50 + 0.02 * t + 6 * np.sin(2 * np.pi * t / max(simulated.cycles.periods[:1] or [9]))
        y = np.round(y * (1 + 0.05 * noise) * (1 - 0.5 * (t % 365 == 170)), 1)
        y[n // 2], y[n // 3], y[2:7] = 900, np.nan, 0
        origin = simulated.batch.calendar.step * np.array([1000])
        batch = type(simulated.batch)(
            y, np.array([0]), np.array([n]), origin, simulated.batch.calendar
        )
        rows.append(
            _described(
                simulated._replace(batch=batch, expected=y, lift=1.0 * (t % 9 == 0), shared=0 * t),
                np.array([[1, 9]]),
                np.random.default_rng(0),
            ).inputs
        )
    return np.concatenate(rows)
