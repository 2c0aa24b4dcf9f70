"""Ask the experts and their gate about series whose regressors' effects are out."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints, group_mean
from tsframe.contract.batch import Batch
from tsframe.kernels.experts import layout
from tsframe.models.auto.preparation import Hints, Prepared, prepare
from tsframe.models.auto.recipe import Recipe

# The steps that are described at a time, and the rows of history that are prepared at a time.
_STEPS_AT_ONCE, _ROWS_AT_ONCE = 6000, 400_000


class GateForecast(NamedTuple):
    """Series × steps × the gate's levels; if asked for, its weights and the errors' persistence."""

    quantiles: Floats
    weights: Floats
    persistence: Floats
    # Each series' inputs at the first step.
    inputs: Floats
    # Series × steps: the future of a series that never moved, or NaN. The gate cannot judge those.
    unmoved: Floats
    # The size of a series that has one value, or 0.
    lone_size: Floats
    # Series × steps: what special days add.
    special: Floats

    @property
    def median(self) -> Floats:
        """The middle forecast, as series × steps."""
        middle = self.quantiles[..., self.quantiles.shape[2] // 2]
        return np.where(np.isnan(self.unmoved), middle, self.unmoved)


class GatedExperts:
    """The experts with their gate.

    Without a `true_zero`, as on a logarithmic scale, series are measured from their mean, so that
    no expert takes the place of zero to mean anything.
    """

    def __init__(self, recipe: Recipe, true_zero: bool) -> None:
        self.recipe, self.true_zero = recipe, true_zero

    def prepared(
        self,
        batch: Batch,
        cycles: Ints,
        steps: int | Ints,
        whole: bool = False,
        hints: Hints | None = None,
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
        return prepare(
            self.recipe, batch, cycles, np.tile(leads, (len(batch), 1)), whole, hints
        ), origin

    def forecast(
        self,
        batch: Batch,
        cycles: Ints,
        steps: int | Ints,
        detailed: bool = False,
        hints: Hints | None = None,
    ) -> GateForecast:
        """Forecast a number of steps, or those listed."""
        cuts = np.flatnonzero(np.diff(batch.offsets[:-1] // _ROWS_AT_ONCE)) + 1
        forecasts = []
        for first, last in pairwise([0, *cuts.tolist(), len(batch)]):
            part = batch.take(slice(first, last))
            own = {column: hint[first:last] for column, hint in (hints or {}).items()}
            forecasts += self._forecasts(
                *self.prepared(part, cycles[first:last], steps, hints=own), detailed
            )
        return GateForecast(*map(np.concatenate, zip(*forecasts, strict=True)))

    def _forecasts(self, prepared: Prepared, origin: Floats, detailed: bool) -> list[GateForecast]:
        series, (count, steps) = prepared.batch, prepared.steps.shape
        value, stride, forecasts = series.values[series.start], max(_STEPS_AT_ONCE // steps, 1), []
        unmoved = np.where(series.is_constant(), value + origin, np.nan)[:, None]
        unmoved = unmoved + (special := prepared.special_ahead[..., layout.SPECIAL_DAY])
        lone_size = np.abs(value) * (series.lengths == 1)
        for first in range(0, count, stride):
            rows = slice(first, first + stride)
            inputs, centre, scale = prepared.inputs(self.recipe.reading, rows)
            output = self.recipe.gate(inputs.reshape(centre.size, -1), detailed)
            quantiles, weights, persistence = (v.reshape(*centre.shape, v.shape[1]) for v in output)
            quantiles = centre[..., None] + scale[..., None] * quantiles + origin[rows, None, None]
            about = inputs[:, 0].copy(), unmoved[rows], lone_size[rows], special[rows]
            forecasts.append(GateForecast(quantiles, weights, persistence, *about))
        return forecasts
