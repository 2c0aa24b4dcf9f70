"""The model that `Mable.best` makes: for each series, one of several fitted models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Ints
from tsframe.contract.batch import FAILURE, Batch, Fit, fail, no_failures, succeeded
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.formulas.response import Response
from tsframe.models.ensemble import NOT_USED, Ensemble
from tsframe.wrappers.building import build
from tsframe.wrappers.delegation import Dispatcher
from tsframe.wrappers.screening import Screened


class Choice(Spec, stored_as="Best"):
    """The specs that a choice was made among."""

    def __init__(self, *, specs: Sequence[Spec] = ()) -> None:
        self._define(Response(specs[0]._response.column), specs=tuple(specs))

    def _model(self, context: Context) -> Selection:
        specs = self._options["specs"]
        editions = zip(
            specs, context.edition.members or [context.edition] * len(specs), strict=True
        )
        return Selection([build(spec, context._replace(edition=own)) for spec, own in editions])


class Selection(Dispatcher, Ensemble):
    """An ensemble in which only one member has a fit for each series."""

    name = "best"

    def __init__(self, members: Sequence[Screened]) -> None:
        super().__init__(members)
        widest = max((member.traits for member in members), key=lambda t: t.sample_size)
        self.traits = self.traits._replace(
            sample_size=widest.sample_size, gives_quantiles=widest.gives_quantiles
        )

    def choose(self, fits: Sequence[Fit], choice: Ints) -> Fit:
        """Keep each series' fit from the member at `choice`; -1 chooses none."""
        kept = [
            fit | {FAILURE: np.where(choice == i, fit[FAILURE], NOT_USED)}
            for i, fit in enumerate(fits)
        ]
        return self.gathered(kept) | self._weights(kept)

    def _weights(self, fits: Sequence[Fit]) -> Fit:
        weights = np.column_stack([succeeded(fit) for fit in fits]).astype(np.float64)
        failure = no_failures(len(weights))
        for fit in fits:
            fail(failure, ~succeeded(fit) & (fit[FAILURE] != NOT_USED), fit[FAILURE])
        fail(failure, weights.sum(axis=1) == 0, "no model has a value of the criterion")
        return {"weights": weights, FAILURE: failure}

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        return self._weights(fits)

    def shares(self, fit: Fit) -> list[tuple[Model, Ints, Fit]]:
        return [(member, np.flatnonzero(succeeded(own)), own) for member, own in self.parts(fit)]

    def check(self, fit: Fit) -> None:
        Ensemble.check(self, fit)

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        # The table has the same columns whichever models were chosen.
        names, estimate, std_error, _ = found = super().estimates(batch, fit)
        unknown = Estimates(names, estimate, np.nan * estimate, np.full(len(batch), np.nan))
        return unknown if std_error is None else found
