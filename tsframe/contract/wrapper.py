"""The base of a model that changes one thing about another."""

from __future__ import annotations

from tsframe.arrays import Array, Bools, Floats, Ints, ranges
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, inner, nested, no_failures
from tsframe.contract.estimates import Terms
from tsframe.contract.forecast import Forecast
from tsframe.contract.model import Model
from tsframe.contract.report import Section


class Wrapper(Model):
    """Passes everything on to `model`, which sees the data as `seen` gives them."""

    def __init__(self, model: Model) -> None:
        self.model, self.name, self.traits = model, model.name, model.traits

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        """Return the data for the inner model; the fit is empty before there is one."""
        return batch

    def own(self, fit: Fit) -> Fit:
        """Return the inner model's part of a fit."""
        return fit

    def fit(self, batch: Batch) -> Fit:
        return self.model.fit(self.seen(batch, {}))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.model.refit(
            self.seen(batch, fit), self.seen(earlier, fit), self.own(fit), reestimate
        )

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self.model.fitted(self.seen(batch, fit), self.own(fit))

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return self.model.innovations(self.seen(batch, fit), self.own(fit))

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return self.model.interpolate(self.seen(batch, fit), self.own(fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        return self.model.components(self.seen(batch, fit), self.own(fit))

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return self.model.forecast(self.seen(batch, fit), self.own(fit), future)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        return self.model.simulate(self.seen(batch, fit), self.own(fit), future)

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        return self.model.glance(self.seen(batch, fit), self.own(fit))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        return self.model.report(self.seen(batch, fit), self.own(fit))

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return self.model.cost(batch, fitting)

    def labels(self, fit: Fit) -> Array:
        return self.model.labels(self.own(fit))

    def terms(self, batch: Batch, fit: Fit) -> Terms:
        return self.model.terms(self.seen(batch, fit), self.own(fit))

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.model.cautions(self.own(fit))

    def check(self, fit: Fit) -> None:
        self.model.check(self.own(fit))

    def held_values(self, fit: Fit) -> Ints:
        return self.model.held_values(self.own(fit))


class Around(Wrapper):
    """A wrapper with columns of its own, beside which the inner fit is nested."""

    def own(self, fit: Fit) -> Fit:
        return inner("inner", fit)

    def holding(self, found: Fit, columns: Fit) -> Fit:
        """Return an inner fit together with this model's columns."""
        found = {FAILURE: no_failures(len(next(iter(found.values())))), **found}
        return columns | nested("inner", found) | {FAILURE: found[FAILURE]}


class Edited(Around):
    """Shows its model the data with some values replaced.

    Edits look both ways, so after a refit the new rows are left as they are.
    """

    def edit(self, batch: Batch) -> Floats:
        """Return the values of a compact batch, edited."""
        raise NotImplementedError

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        batch = batch.compact()
        old = batch.before(fit["new_from"]) if "new_from" in fit else batch
        values = batch.values.copy()
        values[ranges(batch.start, old.lengths)] = self.edit(old)
        return batch.with_values(values)

    def fit(self, batch: Batch) -> Fit:
        return self.holding(super().fit(batch), {})

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        kept = {} if reestimate else {"new_from": fit.get("new_from", earlier.next_tick)}
        found = self.model.refit(
            self.seen(batch, kept), self.seen(earlier, fit), self.own(fit), reestimate
        )
        return self.holding(found, kept)
