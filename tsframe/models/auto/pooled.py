"""What `pool=True` adds to AUTO: a model of the whole group, and shared effects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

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
from tsframe.contract.earlier_rows import EARLIER
from tsframe.contract.forecast import quantile_table
from tsframe.contract.pooled import fit_in_chunks, group_numbers, in_row_order, members_of
from tsframe.contract.report import Note, Section
from tsframe.distributions.quantiles import INNER_KNOTS
from tsframe.kernels.effects.layout import SUPPORT
from tsframe.kernels.experts import layout
from tsframe.models.auto import shared_peaks
from tsframe.models.auto.stages import EFFECTS
from tsframe.regressors.borrowing import UNSEEN
from tsframe.wrappers.screening import Screened

if TYPE_CHECKING:
    from tsframe.models.auto.model import Auto

_PEAKS = "shared_peaks"


@dataclass
class Pooled:
    """The pooled model, whose methods take AUTO's whole fit.

    Its weight approaches `full_weight` as the group grows past `few_series`, and the series past
    `few_values`.
    """

    name = "pooled"
    model: Screened
    linear: bool
    full_weight: float
    few_series: float
    few_values: float

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        """Guess the seconds that each series takes."""
        return self.model.cost(batch, fitting)

    def weight(self, fit: Fit) -> Floats:
        """Return its weight on each series."""
        return fit["share"]

    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless a stored fit has the right shapes."""
        require_shapes(fit, "share", "others", "linear")
        if _PEAKS in fit:
            require_shapes(fit, **{_PEAKS: (52,) if fit[_PEAKS].shape[1:] == (52,) else (365,)})
        self.model.check(inner(self.name, fit))

    def _joined(self, batch: Batch, own: Fit, pooled: Fit, others: Floats) -> Fit:
        n = batch.observed() + (~np.isnan(own.get(EARLIER, np.empty((len(batch), 0))))).sum(axis=1)
        share = self.full_weight * others / (others + self.few_series) * n / (n + self.few_values)
        if (facts := own.get(f"{EFFECTS}/facts")) is not None:
            # It gives no effect to a regressor that a series knows only from the others.
            share *= ~(facts[..., SUPPORT] == UNSEEN).any(axis=1)
        weights = {"share": np.where(succeeded(pooled), share, 0.0), "others": others}
        return own | nested(self.name, pooled) | weights

    def fit(self, auto: Auto, batch: Batch) -> Fit:
        """Fit the groups, and each series by itself."""
        pooled, group = self.model.fit(batch), group_numbers(batch, ())
        others = np.maximum(np.bincount(group, succeeded(pooled))[group] - 1, 0)
        own = _own_fits(replace(auto, pool=None), batch, group)
        if auto.cycles.year and shared_peaks.places_in_year(batch):
            own[_PEAKS] = np.array(
                [shared_peaks.find(batch.take(rows)) for rows in members_of(group)]
            )[group]
        return self._joined(
            batch, own | {"linear": np.full(len(batch), self.linear)}, pooled, others
        )

    def refit(self, auto: Auto, batch: Batch, earlier: Batch, fit: Fit) -> Fit:
        """Keep the estimates for other data."""
        # A series that is new to the pool comes with another's fit, and needs one of its own.
        new, alone, fits = np.zeros(len(batch), bool), replace(auto, pool=None), []
        for key in batch.keys.keys() - {ORIGIN}:
            new |= batch.keys[key] != earlier.keys[key]
        own = {name: column for name, column in fit.items() if not name.startswith(self.name)}
        selections = [rows for rows in (np.flatnonzero(new), np.flatnonzero(~new)) if rows.size]
        for rows in selections:
            before = earlier.take(rows), take_fit(own, rows)
            fits.append(alone.refit(batch.take(rows), *before, reestimate=new[rows[0]]))
        pooled = self.model.refit(batch, earlier, inner(self.name, fit), False)
        own = in_row_order(fits, selections) | {
            name: fit[name] for name in ("linear", _PEAKS) if name in fit
        }
        return self._joined(batch, own, pooled, fit["others"])

    def hints(self, batch: Batch, fit: Fit, leads: Ints) -> dict[int, Floats]:
        """Tell the gate which steps come a year after the pool's series stood out together."""
        return (
            {layout.SHARED_PEAK: shared_peaks.ahead(batch, fit[_PEAKS], leads)}
            if _PEAKS in fit
            else {}
        )

    def quantiles(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        """Return series × steps × knots of its forecasts, and their weight."""
        forecast = self.model.forecast(batch, inner(self.name, fit), future)
        return quantile_table(forecast, len(batch), future.steps, INNER_KNOTS), self.weight(fit)

    def labels(self, fit: Fit) -> Array:
        """Return what it adds to each series' label."""
        how = np.where(fit["linear"], ", pooled (linear, without LightGBM)", ", pooled")
        return np.where(self.weight(fit) > 0, how, "").astype(object)

    def report(self, fit: Fit) -> list[Section]:
        """Say what part it has in the forecast of a batch of one."""
        if not (weight := self.weight(fit)[0]):
            return [Note("It could not learn from other series.")]
        label = self.model.labels(inner(self.name, fit))[0]
        said = (
            f"Its quantiles are averaged with those of {label}, which learned from the other "
            f"series and has {weight:.0%} of the weight."
        )
        return [Note(said)]


def _own_fits(alone: Auto, batch: Batch, group: Ints) -> Fit:
    """Fit each series, with its regressors' effects starting from those of its group."""
    if not (alone.effects and alone.effects.can_multiply):
        return fit_in_chunks(alone, batch)
    fits, selections = [], members_of(group)
    quick = replace(alone, cycles=alone.cycles._replace(search=False), classical=None)
    for rows in selections:
        part = batch.take(rows).compact()
        effects = alone.effects.in_pool(part, inner(EFFECTS, fit_in_chunks(quick, part)))
        fits.append(fit_in_chunks(replace(alone, effects=effects), part))
    return in_row_order(fits, selections)
