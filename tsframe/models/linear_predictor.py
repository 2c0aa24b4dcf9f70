"""What the linear and the count regressions share."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Bools, Floats
from tsframe.contract.batch import Batch, Fit, Future, require_shapes
from tsframe.contract.model import Model
from tsframe.regressors.design import Design


class LinearPredictor(Model):
    """Keeps the `coefficients`, and `root`, whose product with its transpose is (XᵀWX)⁻¹."""

    name = "TSLM"

    def __init__(self, design: Design) -> None:
        self.design, self.constant = design, design.intercept
        self.names = ["(Intercept)"] * self.constant + design.names

    def check(self, fit: Fit) -> None:
        k = len(self.names)
        require_shapes(fit, "origin", "n", "rank", coefficients=(k,), root=(k, k))

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.design.dropped(fit["coefficients"][:, self.constant :])

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        matrix = self.design.with_intercept(self.design.history(batch, fit["origin"]))
        return np.asarray((matrix * np.nan_to_num(fit["coefficients"])[batch.owner]).sum(axis=1))

    def ahead(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        """Return the predictor, and each step's loadings on its independent errors."""
        matrix = self.design.with_intercept(self.design.future(batch, fit["origin"], future))
        mean = (matrix * np.nan_to_num(fit["coefficients"])[:, None]).sum(axis=2)
        return mean, np.einsum("shk,skj->shj", matrix, fit["root"])
