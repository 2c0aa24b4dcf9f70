"""An average of the best ETS forms, by their Akaike weights."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats
from tsframe.contract.batch import FAILURE, Batch, Fit, no_failures
from tsframe.contract.model import Traits
from tsframe.models.ensemble import NOT_USED, Mixture
from tsframe.models.ets.candidates import Candidates
from tsframe.models.ets.model import EtsModel
from tsframe.wrappers.screening import Screened

_FORMS_KEPT = 4
# A form this far behind the best in its criterion has next to no Akaike weight.
_NEGLIGIBLE = 8.0


class AveragedEts(Mixture):
    """Member i is each series' i-th best form."""

    name = "ETS average"

    def __init__(self, candidates: Candidates) -> None:
        self.single = EtsModel(candidates)
        super().__init__([Screened(self.single)] * min(_FORMS_KEPT, len(candidates.forms)))
        self.traits = Traits()

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return self.single.cost(batch, True) if fitting else super().cost(batch, False)

    def fit(self, batch: Batch) -> Fit:
        batch, series = batch.compact(), np.arange(len(batch))
        score, parameters, failure = self.single.candidates.rank(batch, margin=_NEGLIGIBLE)
        order = np.argsort(score.round(6), axis=1, kind="stable")[:, : len(self.members)]
        ranked = np.take_along_axis(score, order, axis=1)
        weights = np.nan_to_num(np.exp((ranked[:, :1] - ranked) / 2))
        fits = []
        for column, weight in zip(order.T, weights.T, strict=True):
            fit = self.single.settle(
                batch, self.single.candidates.forms[column], parameters[series, column]
            )
            fits.append(fit | {FAILURE: np.where(weight > 0, no_failures(len(batch)), NOT_USED)})
        return self.gathered(fits) | {
            "weights": weights / weights.sum(axis=1, keepdims=True),
            FAILURE: failure,
        }

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch) if reestimate else super().refit(batch, earlier, fit, False)
