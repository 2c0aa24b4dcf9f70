"""One model column of a mable: a spec, the data that it was fitted to, and the fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from tsframe import settings
from tsframe.arrays import Floats, Ints, joined_by_name
from tsframe.contract.batch import Batch, Fit, concat_fits, take_fit
from tsframe.contract.framed import Framed
from tsframe.contract.model import Context
from tsframe.contract.spec import Spec
from tsframe.formulas.regressor_values import evaluate_features, find_levels
from tsframe.panel.panel import Panel
from tsframe.runner import chunks_of, run

Result = TypeVar("Result")


def context_for(spec: Spec, panel: Panel) -> Context:
    """Collect what a spec must know of the data."""
    longest = int(panel.lengths.max(initial=0))
    levels = {**find_levels(spec._terms(), panel.data)}
    for term in spec._terms():
        if term._events is not None:
            levels[term._identity] = term._events.names_within(panel.calendar, panel.ticks)
    return Context(panel.calendar, longest, levels)


@dataclass(frozen=True, eq=False)
class ModelColumn:
    """The fits of one spec, a row for each series or window of `panel`."""

    spec: Spec
    context: Context
    panel: Panel
    fit: Fit
    # The method by which forecasts are made coherent across a hierarchy, if any.
    reconciliation: str | None = None

    @classmethod
    def unfitted(cls, spec: Spec, panel: Panel) -> ModelColumn:
        """Check a spec against the data, so that a mistake in the call raises before any work."""
        column = cls(spec, context_for(spec, panel), panel, {})
        _ = column.batch, column.model
        return column

    @cached_property
    def model(self) -> Framed:
        """The mathematics."""
        return self.spec._framed(self.context)

    @cached_property
    def batch(self) -> Batch:
        """The training data."""
        features = evaluate_features(self.spec._terms(), self.panel.data, self.context.levels)
        return replace(Batch.of(self.panel, self.response), features=features)

    @property
    def response(self) -> str:
        """The name of the column that is modelled."""
        return self.spec._response.column

    def estimated(self, label: str) -> ModelColumn:
        """Fit every series."""
        chunks, executor = chunks_of(self.model.cost(self.batch, True)), settings.current().executor
        fits = run(self.model.fit, chunks, lambda c: (self.batch.take(c),), label, executor)
        return replace(self, fit=concat_fits(fits))

    def refitted(self, panel: Panel, source: Ints, reestimate: bool) -> ModelColumn:
        """Apply the fit in row `source[i]` to unit i of other data."""
        column = replace(self, panel=panel)

        def arguments(chunk: slice) -> tuple[Batch, Batch, Fit, bool]:
            rows = source[chunk]
            return (
                column.batch.take(chunk),
                self.batch.take(rows),
                take_fit(self.fit, rows),
                reestimate,
            )

        chunks = chunks_of(self.model.cost(column.batch, reestimate))
        fits = run(self.model.refit, chunks, arguments, "Refitting", settings.current().executor)
        return replace(column, fit=concat_fits(fits))

    def take(self, rows: Ints, panel: Panel) -> ModelColumn:
        """Keep some rows; `panel` is the data of just those."""
        return replace(self, panel=panel, fit=take_fit(self.fit, rows))

    def map_chunks(
        self, function: Callable[[Batch, Fit, slice], Result], cost: Floats | None = None
    ) -> list[Result]:
        """Compute on the fits a chunk at a time; by default the work is a pass over all rows."""
        if cost is None:
            cost = self.model.cost(self.batch, False) + 1e-7 * self.batch.lengths
        return run(
            function,
            chunks_of(cost),
            lambda chunk: (self.batch.take(chunk), take_fit(self.fit, chunk), chunk),
        )

    def flat(self, method: Callable[[Batch, Fit], Floats]) -> Floats:
        """Return a model method's value for every row of every series or window."""
        return np.concatenate(self.map_chunks(lambda batch, fit, _: method(batch, fit)))

    def columns(
        self, method: Callable[[Batch, Fit], dict[str, Floats]], flat: bool
    ) -> dict[str, Floats]:
        """Return a model method's named arrays, with NaN for chunks that lack one."""
        parts = self.map_chunks(
            lambda batch, fit, _: (method(batch, fit), batch.lengths.sum() if flat else len(batch))
        )
        return joined_by_name(parts)
