"""ETS and Theta, which help where a series is too short for the experts to have a long record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Floats, Ints, ratio, scatter
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    inner,
    nested,
    no_failures,
    require_shapes,
    succeeded,
    take_fit,
)
from tsframe.contract.context import Context
from tsframe.contract.forecast import moments
from tsframe.contract.report import Note, Section
from tsframe.models.auto.counts import COUNT_STEP
from tsframe.models.auto.cycles import Cycles
from tsframe.models.auto.gated import GatedExperts
from tsframe.models.auto.recipe import Recipe
from tsframe.models.ensemble import NOT_USED
from tsframe.models.ets.averaged import AveragedEts
from tsframe.models.ets.spec import ETS
from tsframe.models.theta import THETA
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened


class Constants(NamedTuple):
    """When the classical models join, and with what weight."""

    longest_period: int
    # Their weight falls from the greatest, for the shortest series, to nothing at the longest.
    greatest_weight: float
    shortest: int
    longest: int
    # Of ETS and of Theta.
    shares: Sequence[float]
    # A slope that changes more slowly than the level forecasts better than the likeliest one does.
    beta_share: float

    @classmethod
    def of(cls, recipe: Recipe, context: Context, cycles: Cycles) -> Constants | None:
        """Return a recipe's, if the data are monthly or coarser, with at most one short season."""
        own = cls(**recipe.constants("classical_models"))
        coarse = context.calendar.family in ("months", "integer") and not cycles.long
        return own if coarse and cycles.short <= own.longest_period else None

    def weight(self, lengths: Ints) -> Floats:
        """Return their weight on series of these lengths."""
        falling = self.greatest_weight * np.maximum(1 - lengths / self.longest, 0)
        return np.where(lengths < self.shortest, 0, falling)


class Classical:
    """An average of ETS's best forms, and Theta, on the prepared series.

    One that cannot be fitted is left out. The methods take AUTO's whole fit.
    """

    name = "classical"

    def __init__(
        self, recipe: Recipe, context: Context, cycles: Cycles, constants: Constants
    ) -> None:
        smoothing = AveragedEts(
            ETS("y", period=cycles.short)._candidates(context, constants.beta_share)
        )
        self.members = [Screened(smoothing), build(THETA("y", period=cycles.short), context)]
        self.experts = GatedExperts(recipe, context.true_zero)
        self.cycles, self.constants = cycles, constants

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        """Guess the seconds that each series takes."""
        short = batch.lengths < self.constants.longest
        return np.asarray(sum(m.cost(batch, fitting) for m in self.members) * short)

    def weight(self, fit: Fit) -> Floats:
        """Return their weight on each series."""
        return fit[f"{self.name}/weight"]

    def _parts(self, fit: Fit) -> list[tuple[Screened, Fit]]:
        return [(member, inner(f"{self.name}/{k}", fit)) for k, member in enumerate(self.members)]

    def _columns(self, fits: list[Fit], weight: Floats) -> Fit:
        own = {"weight": weight * np.any([*map(succeeded, fits)], axis=0)}
        for number, fit in enumerate(fits):
            own |= nested(str(number), fit)
        return nested(self.name, own)

    def _prepared(self, rest: Batch, fit: Fit) -> tuple[Batch, Ints]:
        """Return what they see, and how far before the data's end it stops."""
        prepared, origin = self.experts.prepared(rest, fit["cycles"], 1)
        series = prepared.batch
        return replace(
            series, values=series.values + origin[series.owner], features={}
        ), prepared.lead

    def _deserved(self, series: Batch, fit: Fit) -> Floats:
        """They assume normal errors and one known season, which zeros or another cycle belie."""
        suited = (fit["cycles"][:, :2] == self.cycles[:2]).all(axis=1) & np.isnan(fit[COUNT_STEP])
        suited &= (series.count(series.values == 0) == 0) | (not self.experts.true_zero)
        return np.asarray(self.constants.weight(series.lengths) * (suited & ~series.is_constant()))

    def fit(self, rest: Batch, fit: Fit) -> Fit:
        """Fit the series that get some weight."""
        series = self._prepared(rest, fit)[0]
        weight, fits = self._deserved(series, fit), []
        rows = np.flatnonzero(weight)
        for member in self.members:
            found = member.fit(series.take(rows)) if rows.size else {FAILURE: no_failures(0)}
            fits.append({name: scatter(column, rows, len(rest)) for name, column in found.items()})
            fits[-1][FAILURE][weight == 0] = NOT_USED
        return self._columns(fits, weight)

    def refit(self, rest: Batch, before: Batch, fit: Fit) -> Fit:
        """Keep the estimates for other data."""
        if not self.weight(fit).any():
            return {}
        series, earlier = self._prepared(rest, fit)[0], self._prepared(before, fit)[0]
        fits = [member.refit(series, earlier, own, False) for member, own in self._parts(fit)]
        return self._columns(fits, self._deserved(series, fit))

    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless a stored fit has the right shapes."""
        require_shapes(inner(self.name, fit), "weight")
        for member, own in self._parts(fit):
            member.check(own)

    def points(self, rest: Batch, fit: Fit, steps: int) -> tuple[Ints, Floats, Floats]:
        """Return the series that use them, those × steps of their mean forecast, and its weight."""
        if not (rows := np.flatnonzero(self.weight(fit))).size:
            return rows, np.empty((0, steps)), np.empty(0)
        fit, shares = take_fit(fit, rows), np.array(self.constants.shares)
        series, lead = self._prepared(replace(rest.take(rows), keys={}), fit)
        future = Future(steps + int(lead.max()), {})
        forecasts = (member.forecast(series, own, future) for member, own in self._parts(fit))
        means = np.stack([moments(f, len(rows), future.steps)[0] for f in forecasts], axis=-1)
        mean = ratio(np.nansum(means * shares, axis=-1), (~np.isnan(means) * shares).sum(axis=-1))
        return rows, np.take_along_axis(mean, lead[:, None] + np.arange(steps), 1), self.weight(fit)

    def labels(self, fit: Fit) -> Array:
        """Return what they add to each series' label."""
        return np.where(self.weight(fit) > 0, " + classical", "").astype(object)

    def report(self, fit: Fit) -> list[Section]:
        """Say what part they have in the forecast of a batch of one."""
        if not (weight := self.weight(fit)[0]):
            return []
        pairs = zip(("ETS", "Theta"), self._parts(fit), strict=True)
        names = " and ".join(name for name, (_, own) in pairs if succeeded(own)[0])
        share = f"{weight:.0%} of the weight"
        return [Note(f"That is averaged with the forecast of {names}, which has {share}.")]
