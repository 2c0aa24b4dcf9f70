"""ETS and Theta, which help where a series is too short for the experts to have a long record."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe.arrays import Floats, ratio, scatter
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
)
from tsframe.contract.context import Context
from tsframe.contract.forecast import moments
from tsframe.models.auto.cycles import Cycles
from tsframe.models.ensemble import NOT_USED
from tsframe.models.ets.averaged import AveragedEts
from tsframe.models.ets.spec import ETS
from tsframe.models.theta import THETA
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened

# A slope that changes more slowly than the level forecasts better than the likeliest one does.
_BETA_SHARE = 0.1
_SHARES = np.array([2.0, 1.0])
# Their weight falls from this, for the shortest series, to nothing at the longest.
_GREATEST_WEIGHT, _SHORTEST, _LONGEST = 0.6, 8, 120
_LONGEST_PERIOD = 12


def suits_classical(context: Context, cycles: Cycles) -> bool:
    """Tell whether the data are monthly or coarser, with at most one short season."""
    coarse = context.calendar.family in ("months", "integer") and not cycles.long
    return coarse and cycles.short <= _LONGEST_PERIOD


def classical_weight(lengths: Floats) -> Floats:
    """Return the weight of the classical models on series of these lengths."""
    return np.where(
        lengths < _SHORTEST, 0, _GREATEST_WEIGHT * np.maximum(1 - lengths / _LONGEST, 0)
    )


class Classical:
    """An average of ETS's best forms, and Theta. One that cannot be fitted is left out."""

    def __init__(self, context: Context, period: int) -> None:
        smoothing = AveragedEts(ETS("y", period=period)._candidates(context, _BETA_SHARE))
        self.members = [Screened(smoothing), build(THETA("y", period=period), context)]

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        """Guess the seconds that each series takes."""
        return np.asarray(
            sum(m.cost(batch, fitting) for m in self.members) * (batch.lengths < _LONGEST)
        )

    def _parts(self, fit: Fit) -> list[tuple[Screened, Fit]]:
        return [(member, inner(str(k), fit)) for k, member in enumerate(self.members)]

    def _columns(self, fits: list[Fit], weight: Floats) -> Fit:
        weight = weight * np.any([*map(succeeded, fits)], axis=0)
        return {"weight": weight} | {
            k: v for i, fit in enumerate(fits) for k, v in nested(str(i), fit).items()
        }

    def fit(self, batch: Batch, weight: Floats) -> Fit:
        """Fit the series that have some `weight`."""
        rows, fits = np.flatnonzero(weight), []
        for member in self.members:
            found = member.fit(batch.take(rows)) if rows.size else {FAILURE: no_failures(0)}
            fits.append({name: scatter(column, rows, len(batch)) for name, column in found.items()})
            fits[-1][FAILURE][weight == 0] = NOT_USED
        return self._columns(fits, weight)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, weight: Floats) -> Fit:
        """Keep the estimates for other data."""
        fits = [member.refit(batch, earlier, own, False) for member, own in self._parts(fit)]
        return self._columns(fits, weight)

    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless a stored fit has the right shapes."""
        require_shapes(fit, "weight")
        for member, own in self._parts(fit):
            member.check(own)

    def points(self, batch: Batch, fit: Fit, steps: int) -> Floats:
        """Return series × steps of their mean forecast; NaN where there is none."""
        future, batch = Future(steps, {}), replace(batch, keys={})
        means = np.stack(
            [
                moments(m.forecast(batch, own, future), len(batch), steps)[0]
                for m, own in self._parts(fit)
            ],
            axis=-1,
        )
        return ratio(np.nansum(means * _SHARES, axis=-1), (~np.isnan(means) * _SHARES).sum(axis=-1))

    def names(self, fit: Fit) -> str:
        """Name the members that a batch of one uses."""
        pairs = zip(("ETS", "Theta"), self._parts(fit), strict=True)
        return " and ".join(name for name, (_, own) in pairs if succeeded(own)[0])
