"""AUTO with `pool=True`: each series' own forecast, joined by what the other series teach."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.contract.batch import (
    ORIGIN,
    Batch,
    Fit,
    Future,
    inner,
    nested,
    require_shapes,
    succeeded,
    take_fit,
)
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import quantile_table
from tsframe.contract.model import Model
from tsframe.contract.pooled import fit_in_chunks, group_numbers, in_row_order, members_of
from tsframe.contract.report import Note, Section
from tsframe.distributions.quantiles import INNER_KNOTS
from tsframe.models.auto.averaging import averaged
from tsframe.models.auto.cycles import Cycles
from tsframe.models.auto.model import Auto
from tsframe.models.experts.model import EFFECTS, Experts
from tsframe.regressors.effects import Effects
from tsframe.wrappers.screening import Screened

_POOLED = "pooled"
# The pooled model's weight approaches the first as its group and the series grow past the others.
_FULL_WEIGHT, _FEW_SERIES, _FEW_VALUES = 0.6, 8, 12


class PooledAuto(Auto):
    """Averages the quantiles with those of a pooled model, which has the weight `share`."""

    def __init__(
        self, context: Context, cycles: Cycles, effects: Effects, pooled: Model, linear: bool
    ) -> None:
        super().__init__(context, cycles, effects)
        self.alone = Auto(context, cycles, effects)
        self.pooled = Screened(pooled)
        self.linear = linear
        self.traits = self.traits._replace(pools=pooled.traits.pools, takes_new_series=True)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(super().cost(batch, fitting) + self.pooled.cost(batch, fitting))

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "share", "others", "linear")
        self.pooled.check(inner(_POOLED, fit))

    def _joined(self, batch: Batch, own: Fit, pooled: Fit, others: Floats) -> Fit:
        n = batch.observed() + (~np.isnan(own.get("earlier", np.empty((len(batch), 0))))).sum(
            axis=1
        )
        share = _FULL_WEIGHT * others / (others + _FEW_SERIES) * n / (n + _FEW_VALUES)
        return (
            own
            | nested(_POOLED, pooled)
            | {"share": np.where(succeeded(pooled), share, 0.0), "others": others}
        )

    def fit(self, batch: Batch) -> Fit:
        pooled, group = self.pooled.fit(batch), group_numbers(batch, ())
        others = np.maximum(np.bincount(group, succeeded(pooled))[group] - 1, 0)
        own = self._own_fits(batch, group) | {"linear": np.full(len(batch), self.linear)}
        return self._joined(batch, own, pooled, others)

    def _own_fits(self, batch: Batch, group: Ints) -> Fit:
        """Fit each series, with its flags' effects starting from those of its group."""
        if not (self.effects and self.effects.can_multiply):
            return fit_in_chunks(self.alone, batch)
        fits, selections = [], members_of(group)
        for rows in selections:
            part = batch.take(rows).compact()
            first = fit_in_chunks(
                Experts(self.context, self.cycles._replace(search=False), self.effects), part
            )
            effects = self.effects.in_pool(part, inner(EFFECTS, first))
            fits.append(fit_in_chunks(Auto(self.context, self.cycles, effects), part))
        return in_row_order(fits, selections)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        # A series that is new to the pool comes with another's fit, and needs one of its own.
        new = np.any(
            [batch.keys[k] != earlier.keys[k] for k in batch.keys if k != ORIGIN]
            or [np.zeros(len(batch), bool)],
            axis=0,
        )
        own = {name: column for name, column in fit.items() if not name.startswith(_POOLED)}
        fits = []
        selections = [rows for rows in (np.flatnonzero(new), np.flatnonzero(~new)) if rows.size]
        for rows in selections:
            part = batch.take(rows)
            fits.append(
                self.alone.fit(part)
                if new[rows[0]]
                else self.alone.refit(part, earlier.take(rows), take_fit(own, rows), False)
            )
        pooled = self.pooled.refit(batch, earlier, inner(_POOLED, fit), False)
        own = in_row_order(fits, selections) | {"linear": fit["linear"]}
        return self._joined(batch, own, pooled, fit["others"])

    def put_back(self, batch: Batch, fit: Fit, future: Future, knots: Floats) -> Floats:
        forecast = self.pooled.forecast(batch, inner(_POOLED, fit), future)
        other = quantile_table(forecast, len(batch), future.steps, INNER_KNOTS)
        return averaged(super().put_back(batch, fit, future, knots), other, fit["share"])

    def labels(self, fit: Fit) -> Array:
        how = np.where(fit["linear"], ", pooled (linear, without LightGBM)", ", pooled")
        return np.asarray(super().labels(fit) + np.where(fit["share"] > 0, how, "").astype(object))

    def weights(self, batch: Batch, fit: Fit) -> Estimates:
        (names, weights, *_), share = super().weights(batch, fit), fit["share"][:, None]
        return Estimates([*names, "weight[pooled]"], np.hstack([weights * (1 - share), share]))

    def other_members(self, fit: Fit) -> list[Section]:
        said = (
            f"Its quantiles are averaged with those of {self.pooled.labels(inner(_POOLED, fit))[0]}"
            f", which learned from the other series and has {fit['share'][0]:.0%} of the weight."
            if fit["share"][0]
            else "It could not learn from other series."
        )
        return [*super().other_members(fit), Note(said)]
