"""The contract for a model that is fitted once for a group of series.

Such a model estimates what its group shares, and given that is an ordinary `Model` of one series
at a time. The framework forms the groups, and keeps the shared part with each series' row.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.contract.batch import (
    FAILURE,
    ORIGIN,
    Batch,
    Fit,
    concat_fits,
    no_failures,
    take_fit,
)
from tsframe.contract.delegation import Dispatcher
from tsframe.contract.model import Model, Traits
from tsframe.runner import chunks_of, run

SHARED = "shared"


class Shared:
    """What a group's series have in common: named arrays and, if it cannot be saved, an object."""

    def __init__(self, arrays: dict[str, Array], unsaveable: Any = None) -> None:
        self.arrays, self.unsaveable = arrays, unsaveable


class GroupError(Exception):
    """Why a whole group has no fit. The framework gives each of its series the reason."""


class PooledModel(ABC):
    """Estimates from all the series of a group, which are screened and transformed already."""

    name: str
    # Its one entry in `pools` has the keys whose values split the series into groups.
    traits: Traits

    @abstractmethod
    def estimate(self, batch: Batch, like: Shared | None) -> Shared:
        """Fit a group, in the form that `like` has if given; or raise a `GroupError`."""

    @abstractmethod
    def given(self, shared: Shared) -> Model:
        """Return the model of one series. Its `fit` sees the whole group, and nothing else does."""

    def moved(self, shared: Shared, batch: Batch) -> Shared:
        """Keep the estimates for a group's newer data."""
        return shared


def group_numbers(batch: Batch, by: Sequence[str]) -> Ints:
    """Number the groups: the series with one origin and the same values of some keys."""
    group = np.zeros(len(batch), dtype=np.int64)
    for name in (ORIGIN, *by):
        distinct, codes = np.unique(batch.keys[name], return_inverse=True)
        group = np.unique(group * len(distinct) + codes, return_inverse=True)[1]
    return group


def members_of(group: Ints) -> list[Ints]:
    """Return the rows of each group."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def shared_numbers(column: Array) -> Ints:
    """Number the distinct objects in a column of shared parts."""
    return np.unique(np.fromiter(map(id, column), np.int64, len(column)), return_inverse=True)[1]


def in_row_order(fits: Sequence[Fit], rows: Sequence[Ints]) -> Fit:
    """Stack the fits of some selections of rows, which together are all."""
    return take_fit(concat_fits(fits), np.argsort(np.concatenate(rows)))


def fit_in_chunks(model: Model, batch: Batch) -> Fit:
    """Fit a model inside a pooled one, where the framework has not divided the work."""
    if model.traits.pools:
        return model.fit(batch)
    chunks = chunks_of(model.cost(batch, True))
    return concat_fits(
        run(model.fit, chunks, lambda chunk: (batch.take(chunk),), f"Fitting {model.name}")
    )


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
