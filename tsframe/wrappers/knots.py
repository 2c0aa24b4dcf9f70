"""Place a spline's knots at quantiles of each series' training values, and keep them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsframe.arrays import Floats, group_quantiles
from tsframe.contract.batch import Batch, Fit, Future, require_shapes
from tsframe.contract.model import Model
from tsframe.formulas.terms import KNOT_SHARES, Term
from tsframe.wrappers.wrapper import Wrapper


def _quantiles(batch: Batch, values: Floats) -> Floats:
    """Return series × shares, over the rows of a compact batch that have a response."""
    values = np.where(np.isnan(batch.values), np.nan, values)
    return group_quantiles(values, batch.owner, len(batch), KNOT_SHARES)


class WithKnots(Wrapper):
    """Shows its model each knot as a feature that is constant within a series."""

    def __init__(self, model: Model, splines: Sequence[Term]) -> None:
        super().__init__(model)
        self.splines = splines

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, knots=(len(self.splines), len(KNOT_SHARES)))

    def estimate(self, batch: Batch) -> Fit:
        batch = batch.compact()
        found = [_quantiles(batch, batch.features[term._identity]) for term in self.splines]
        return {"knots": np.stack(found, axis=1)}

    def _features(self, fit: Fit) -> dict[str, Floats]:
        return {
            term._knot(k): fit["knots"][:, number, k]
            for number, term in enumerate(self.splines)
            for k in range(len(KNOT_SHARES))
        }

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        batch = batch.compact()
        knots = {name: knot[batch.owner] for name, knot in self._features(fit).items()}
        return replace(batch, features={**batch.features, **knots})

    def ahead(self, fit: Fit, future: Future) -> Future:
        knots = {n: np.repeat(k[:, None], future.steps, 1) for n, k in self._features(fit).items()}
        return future._replace(features={**future.features, **knots})
