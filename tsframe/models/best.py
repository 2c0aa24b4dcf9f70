"""The model that `Mable.best` makes: for each series, one of several fitted models."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, fail, no_failures, succeeded
from tsframe.contract.context import Context
from tsframe.contract.estimates import Terms
from tsframe.contract.forecast import Forecast
from tsframe.contract.model import Model
from tsframe.contract.report import Section
from tsframe.contract.screening import Framed
from tsframe.contract.spec import Spec
from tsframe.formulas.response import Response
from tsframe.models.ensemble import NOT_USED, Ensemble


class Best(Spec):
    """The specs that a choice was made among."""

    def __init__(self, *, specs: Sequence[Spec] = ()) -> None:
        self._define(Response(specs[0]._response.column), specs=tuple(specs))

    def _model(self, context: Context) -> Selection:
        specs = self._options["specs"]
        editions = zip(
            specs, context.edition.members or [context.edition] * len(specs), strict=True
        )
        return Selection([spec._framed(context._replace(edition=own)) for spec, own in editions])


class Selection(Ensemble):
    """An ensemble in which only one member has a fit for each series."""

    name = "best"

    def __init__(self, members: Sequence[Framed]) -> None:
        super().__init__(members)
        self.traits = self.traits._replace(sample_size=max(m.traits.sample_size for m in members))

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

    def _merged(
        self, batch: Batch, fit: Fit, method: Callable[[Model, Batch, Fit], dict[str, Array]]
    ) -> dict[str, Array]:
        merged: dict[str, Array] = {}
        for member, own in self.parts(fit):
            for name, values in method(member, batch, own).items():
                merged[name] = np.fmax(merged.get(name, values), values)
        return merged

    def held_values(self, fit: Fit) -> Ints:
        return np.asarray(sum(member.held_values(own) for member, own in self.parts(fit)))

    def labels(self, fit: Fit) -> Array:
        labels = [member.labels(own) for member, own in self.parts(fit)]
        return np.asarray(
            np.array(labels)[fit["weights"].argmax(axis=1), np.arange(len(labels[0]))]
        )

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        return self._merged(batch, fit, lambda model, batch, own: model.glance(batch, own))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        return self._merged(batch, fit, lambda model, batch, own: model.components(batch, own))

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(np.fmax.reduce([m.innovations(batch, own) for m, own in self.parts(fit)]))

    def terms(self, batch: Batch, fit: Fit) -> Terms:
        found = [member.terms(batch, own) for member, own in self.parts(fit)]
        unknown = np.full(len(fit["weights"]), np.nan)
        return Terms(
            [name for terms in found for name in terms.names],
            np.hstack([terms.estimate for terms in found]),
            np.hstack([np.nan * t.estimate if t.std_error is None else t.std_error for t in found]),
            np.fmax.reduce(
                [unknown if t.degrees_of_freedom is None else t.degrees_of_freedom for t in found]
            ),
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        member, own = self.parts(fit)[int(fit["weights"][0].argmax())]
        return member.report(batch, own)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return [part for m, own in self.parts(fit) for part in m.forecast(batch, own, future)]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        return self.average_paths(batch, fit, future)
