"""The contract for a model that is fitted once for a group of series.

Such a model estimates what its group shares, and given that is an ordinary `Model` of one series
at a time. The framework forms the groups, and keeps the shared part with each series' row.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from tsframe.arrays import Array, Ints
from tsframe.contract.batch import (
    ORIGIN,
    Batch,
    Fit,
    concat_fits,
    take_fit,
)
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
