"""The base of a model that changes one thing about another."""

from __future__ import annotations

from typing import Any

from tsframe.arrays import Floats
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, inner, nested, no_failures
from tsframe.contract.model import Model
from tsframe.contract.pooled import fit_in_chunks
from tsframe.wrappers.delegation import Call, Delegate


class Wrapper(Delegate):
    """Has the traits and abilities of `model`, which sees the data as `seen` gives them."""

    # What the inner fit's arrays are nested under. Without it, the wrapper has none of its own.
    prefix = "inner"

    def __init__(self, model: Model) -> None:
        self.model, self.name, self.traits = model, model.name, model.traits

    def estimate(self, batch: Batch) -> Fit:
        """Return the wrapper's own arrays, which `seen` is then given."""
        return {}

    def kept(self, earlier: Batch, fit: Fit) -> Fit:
        """Return the wrapper's own arrays for a refit that keeps the estimates."""
        return {name: c for name, c in fit.items() if not name.startswith(f"{self.prefix}/")}

    def ahead(self, fit: Fit, future: Future) -> Future:
        """Return the future as the inner model is to see it."""
        return future

    def inner_fit(self, fit: Fit) -> Fit:
        """Return the inner model's part of a fit."""
        return inner(self.prefix, fit) if self.prefix else fit

    def joined(self, own: Fit, found: Fit) -> Fit:
        """Return the wrapper's own arrays together with the inner model's fit."""
        found = {FAILURE: no_failures(len(next(iter(found.values())))), **found}
        return (
            own | nested(self.prefix, found) | {FAILURE: found[FAILURE]} if self.prefix else found
        )

    def fit(self, batch: Batch) -> Fit:
        seen = self.seen(batch, own := self.estimate(batch))
        found = fit_in_chunks(self.model, seen) if self.traits.pools else self.model.fit(seen)
        return self.joined(own, found)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        own = self.estimate(batch) if reestimate else self.kept(earlier, fit)
        now, before = self.seen(batch, own), self.seen(earlier, fit)
        return self.joined(own, self.model.refit(now, before, self.inner_fit(fit), reestimate))

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return self.model.cost(batch, fitting)

    def passed_on(self, call: Call) -> Any:
        name, fit, batch, future = call
        batch = None if batch is None else self.seen(batch, fit)
        future = None if future is None else self.ahead(fit, future)
        return Call(name, self.inner_fit(fit), batch, future).of(self.model)
