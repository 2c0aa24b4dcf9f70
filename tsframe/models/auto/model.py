"""AUTO for one series at a time: the experts, joined by the classical models where they help."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.contract.batch import Batch, Fit, inner, nested, take_fit
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.report import Note, Section
from tsframe.models.auto.averaging import averaged, round_points
from tsframe.models.auto.classical import Classical, classical_weight, suits_classical
from tsframe.models.auto.cycles import Cycles
from tsframe.models.auto.gated import GateForecast
from tsframe.models.experts.model import Experts
from tsframe.regressors.effects import Effects

_CLASSICAL = "classical"


class Auto(Experts):
    """The classical models see the prepared series, and only on monthly or coarser data."""

    name = "AUTO"

    def __init__(self, context: Context, cycles: Cycles, effects: Effects) -> None:
        super().__init__(context, cycles, effects)
        helps = suits_classical(context, cycles)
        self.classical = Classical(context, cycles.short) if helps else None

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(
            super().cost(batch, fitting)
            + (self.classical.cost(batch, fitting) if self.classical else 0)
        )

    def check(self, fit: Fit) -> None:
        super().check(fit)
        if self.classical:
            self.classical.check(inner(_CLASSICAL, fit))

    def _prepared(self, rest: Batch, fit: Fit) -> tuple[Batch, Ints]:
        """Return what the classical models see, and how far before the data's end it stops."""
        prepared, origin = self.experts.prepared(rest, fit["cycles"], 1)
        series = prepared.batch
        return series.with_values(series.values + origin[series.owner]), prepared.lead

    def _weight(self, series: Batch, fit: Fit) -> Floats:
        """They assume normal errors and one known season, which zeros or another cycle belie."""
        suited = (fit["cycles"][:, :2] == self.cycles[:2]).all(axis=1) & np.isnan(fit["unit"])
        suited &= ~series.is_constant() & (
            (series.count(series.values == 0) == 0) | (not self.context.true_zero)
        )
        return np.asarray(classical_weight(series.lengths) * suited)

    def fit(self, batch: Batch) -> Fit:
        fit = super().fit(batch)
        if not self.classical:
            return fit
        series = self._prepared(self.remainder(batch, fit)[0], fit)[0]
        return fit | nested(_CLASSICAL, self.classical.fit(series, self._weight(series, fit)))

    def carried(self, rest: Batch, before: Batch, fit: Fit) -> Fit:
        if not self.classical or not self._classical_weight(fit).any():
            return fit
        series, earlier = self._prepared(rest, fit)[0], self._prepared(before, fit)[0]
        kept = self.classical.refit(
            series, earlier, inner(_CLASSICAL, fit), self._weight(series, fit)
        )
        return fit | nested(_CLASSICAL, kept)

    def _classical_weight(self, fit: Fit) -> Floats:
        return fit.get(f"{_CLASSICAL}/weight", np.zeros(len(fit["unit"])))

    def remainder_knots(self, rest: Batch, fit: Fit, gated: GateForecast) -> Floats:
        knots, weight = super().remainder_knots(rest, fit, gated), self._classical_weight(fit)
        if self.classical and (rows := np.flatnonzero(weight)).size:
            own, steps = take_fit(fit, rows), knots.shape[1]
            series, lead = self._prepared(rest.take(rows), own)
            points = self.classical.points(series, inner(_CLASSICAL, own), steps + int(lead.max()))
            points = np.take_along_axis(points, lead[:, None] + np.arange(steps), axis=1)
            knots[rows] = averaged(knots[rows], round_points(knots[rows], points), weight[rows])
        return knots

    def labels(self, fit: Fit) -> Array:
        joined = np.where(self._classical_weight(fit) > 0, " + classical", "").astype(object)
        return np.asarray("AUTO(" + self.with_cycles("experts", fit) + joined + ")")

    def weights(self, batch: Batch, fit: Fit) -> Estimates:
        names, weights, *_ = super().weights(batch, fit)
        share = self._classical_weight(fit)[:, None]
        return Estimates(
            [*names, "weight[classical]"],
            np.hstack([weights * (1 - share), np.where(share > 0, share, np.nan)]),
        )

    def other_members(self, fit: Fit) -> list[Section]:
        weight = self._classical_weight(fit)[0]
        if not (self.classical and weight):
            return []
        names = self.classical.names(inner(_CLASSICAL, fit))
        share = f"{weight:.0%} of the weight"
        return [Note(f"That is averaged with the forecast of {names}, which has {share}.")]
