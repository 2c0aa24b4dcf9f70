"""Fit a pooled model a group at a time, and keep what a group shares with each of its series."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    no_failures,
)
from tsframe.contract.model import Model
from tsframe.contract.pooled import (
    SHARED,
    GroupError,
    PooledModel,
    Shared,
    group_numbers,
    in_row_order,
    members_of,
    shared_numbers,
)
from tsframe.wrappers.delegation import Dispatcher


class Pool(Dispatcher):
    """A pooled model as the rest of the framework sees it."""

    def __init__(self, model: PooledModel) -> None:
        self.model, self.name, (self.by,) = model, model.name, model.traits.pools
        self.traits = model.traits

    def _each_group(self, batch: Batch, group: Ints, share: Callable[[Batch, int], Shared]) -> Fit:
        fits, selections = [], members_of(group)
        for rows in selections:
            part = batch.take(rows)
            try:
                shared = share(part, int(rows[0]))
                own = {FAILURE: no_failures(len(rows)), **self.model.given(shared).fit(part)}
                fits.append(own | {SHARED: np.full(len(rows), shared, dtype=object)})
            except GroupError as error:
                fits.append({FAILURE: np.full(len(rows), str(error), dtype=object)})
        return in_row_order(fits, selections)

    def fit(self, batch: Batch) -> Fit:
        group = group_numbers(batch, self.by)
        return self._each_group(batch, group, lambda part, _: self.model.estimate(part, None))

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        def share(part: Batch, row: int) -> Shared:
            before = fit[SHARED][row]
            return (
                self.model.estimate(part, before) if reestimate else self.model.moved(before, part)
            )

        group = group_numbers(batch, self.by) * len(batch) + shared_numbers(fit[SHARED])
        return self._each_group(batch, group, share)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return batch.lengths * (1e-7 if fitting else 3e-7)

    def shares(self, fit: Fit) -> list[tuple[Model, Ints, Fit]]:
        groups = members_of(shared_numbers(fit[SHARED]))
        return [(self.model.given(fit[SHARED][rows[0]]), rows, fit) for rows in groups]
