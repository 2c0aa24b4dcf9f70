"""Ask the experts and their gate about series whose regressors' effects are out."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints, group_mean, owners, ranges, scatter
from tsframe.contract.batch import Batch
from tsframe.kernels.experts import layout
from tsframe.models.auto.gate import LEVELS, MEDIAN, Gate
from tsframe.models.auto.preparation import Prepared, prepare

# The steps that are described at a time, and the rows of history that are prepared at a time.
_STEPS_AT_ONCE, _ROWS_AT_ONCE = 6000, 400_000
# One value says nothing of a spread. Its outer quantiles are put this share of its size away.
_LONE_SPREAD = 0.9
_SLOWEST_LEVEL = layout.PROPORTIONAL * layout.SPEEDS + 3


class GateForecast(NamedTuple):
    """Series × steps × the gate's levels; if asked for, its weights and the errors' persistence."""

    quantiles: Floats
    weights: Floats
    persistence: Floats
    # Each series' inputs at the first step.
    inputs: Floats


class Parts(NamedTuple):
    """Flat arrays over a batch's rows."""

    fitted: Floats
    filled: Floats
    trend: Floats
    # The seasons of the short cycle, the long one and the year.
    seasons: Floats


class GatedExperts:
    """The experts with their gate.

    Without a `true_zero`, as on a logarithmic scale, series are measured from their mean, so that
    no expert takes the place of zero to mean anything.
    """

    def __init__(self, gate: Gate, true_zero: bool) -> None:
        self.gate, self.true_zero = gate, true_zero

    def prepared(
        self, batch: Batch, cycles: Ints, steps: int | Ints, whole: bool = False
    ) -> tuple[Prepared, Floats]:
        """Return the prepared series, and what was subtracted from each."""
        origin = np.zeros(len(batch))
        if not self.true_zero:
            batch = batch.compact()
            origin = group_mean(batch.values, batch.owner, len(batch))
            origin = np.where(
                batch.is_constant(), np.fmax.reduceat(batch.values, batch.start), origin
            )
            batch = batch.with_values(batch.values - origin[batch.owner])
        leads = steps if isinstance(steps, np.ndarray) else np.arange(1, steps + 1)
        return prepare(batch, cycles, np.tile(leads, (len(batch), 1)), whole), origin

    def forecast(
        self, batch: Batch, cycles: Ints, steps: int | Ints, detailed: bool = False
    ) -> GateForecast:
        """Forecast a number of steps, or those listed."""
        cuts = np.flatnonzero(np.diff(batch.offsets[:-1] // _ROWS_AT_ONCE)) + 1
        forecasts = []
        for first, last in pairwise([0, *cuts.tolist(), len(batch)]):
            part = batch.take(slice(first, last))
            forecasts += self._forecasts(*self.prepared(part, cycles[first:last], steps), detailed)
        return GateForecast(*map(np.concatenate, zip(*forecasts, strict=True)))

    def _forecasts(self, prepared: Prepared, origin: Floats, detailed: bool) -> list[GateForecast]:
        series, (count, steps) = prepared.batch, prepared.steps.shape
        flat, stride, forecasts = series.is_constant(), max(_STEPS_AT_ONCE // steps, 1), []
        lone = _LONE_SPREAD * (2 * LEVELS - 1) * (series.lengths == 1)[:, None]
        for first in range(0, count, stride):
            rows = slice(first, first + stride)
            inputs, centre, scale = prepared.inputs(rows)
            output = self.gate(inputs.reshape(-1, layout.WIDTH), detailed)
            quantiles, *details = (v.reshape(*centre.shape, v.shape[1]) for v in output)
            quantiles = centre[..., None] + scale[..., None] * quantiles
            # A series that never moves has no error to measure in.
            value = series.values[series.start[rows], None]
            plain = (value + np.abs(value) * lone[rows])[:, None] + prepared.special_ahead[
                rows, :, :1
            ]
            quantiles = (
                np.where(flat[rows, None, None], plain, quantiles) + origin[rows, None, None]
            )
            forecasts.append(GateForecast(quantiles, details[0], details[1], inputs[:, 0]))
        return forecasts

    def parts(self, batch: Batch, cycles: Ints) -> Parts:
        """Follow a compact batch's history with the blend that the gate gives its next step."""
        weights = self.forecast(batch, cycles, 1, detailed=True).weights[:, 0]
        # The experts without a record are values of the series, which a slow level stands for.
        tested = weights[:, : layout.TESTED].copy()
        tested[:, _SLOWEST_LEVEL] += 1 - tested.sum(axis=1)
        prepared, origin = self.prepared(batch, cycles, 1, whole=True)
        series, step = prepared.batch, batch.calendar.step
        found = kernels.experts.one_step.history(
            series.values, series.offsets, prepared.cycles, prepared.years_ago, tested
        )
        flat = series.is_constant()[series.owner]
        found[0] = np.where(flat & (series.positions > 0), series.values, found[0])
        found[:2] += origin[series.owner]
        found[[0, 4]] += prepared.special
        filled = series.values + prepared.special + origin[series.owner]
        rows = ranges(batch.start + (series.first_tick - batch.first_tick) // step, series.lengths)
        fitted, trend, *seasons, filled = (
            scatter(values, rows, len(batch.values)) for values in (*found, filled)
        )
        if (late := np.flatnonzero(prepared.lead)).size:
            lead = prepared.lead[late]
            cut = replace(batch.take(late), end=batch.take(late).end - lead)
            ahead = self.forecast(cut, cycles[late], int(lead.max())).quantiles[:, :, MEDIAN]
            rows = ranges(batch.end[late] - lead, lead)
            fitted[rows] = filled[rows] = ahead[owners(lead), ranges(0, lead)]
        return Parts(fitted, filled, trend, np.array(seasons))
