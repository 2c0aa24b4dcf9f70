"""The table of impulse responses that `Mable.irf` returns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from tsframe import limits
from tsframe.arguments import listing
from tsframe.contract.batch import succeeded
from tsframe.contract.pooled import SHARED, members_of, shared_numbers
from tsframe.engine.collection import Collection
from tsframe.errors import ArgumentError, shown
from tsframe.models.vector.model import impulse_responses
from tsframe.models.vector.spec import VAR, VECM
from tsframe.panel.keys import with_keys


def response_table(
    models: Collection, steps: int, orthogonal: bool, order: Sequence[str] | None
) -> pl.DataFrame:
    """Return a row for each series, model, impulse and step."""
    tables = []
    for number, (name, column) in enumerate(models.columns.items()):
        if not isinstance(column.spec, VAR | VECM):
            raise ArgumentError(
                f"{name!r} is no VAR or VECM, so it has no impulse responses. Use select()."
            )
        fitted = np.flatnonzero(succeeded(column.fit))
        for members in (
            members_of(shared_numbers(column.fit[SHARED][fitted])) if fitted.size else []
        ):
            rows, shared = fitted[members], column.fit[SHARED][fitted[members[0]]]
            size = len(fitted) * len(shared.arrays["series"]) * steps
            limits.require_within(
                size, limits.CREATED_ROWS, "The responses would have {} rows", "Use a smaller h."
            )
            names = shared.arrays["series"].tolist()
            if order is not None and sorted(order) != sorted(names):
                raise ArgumentError(f"order is {shown(order)}; list each of {listing(names)} once.")
            places = np.array([names.index(name) for name in order or names])
            values = impulse_responses(shared, steps, orthogonal, places)[column.fit["place"][rows]]
            row, impulse, step = np.indices(values.shape).reshape(3, -1)
            found = {
                ".impulse": shared.arrays["series"][impulse],
                ".h": step,
                ".response": values.ravel(),
            }
            tables.append(
                pl.DataFrame({"unit": rows[row], "model": np.full(len(row), number), **found})
            )
    if not tables:
        raise ArgumentError("No system was fitted, so there are no responses. See failures().")
    table = pl.concat(tables).sort("unit", "model", maintain_order=True)
    identities = models.identities(table["unit"].to_numpy(), table["model"].to_numpy())
    return with_keys(identities, table.drop("unit", "model").get_columns())
