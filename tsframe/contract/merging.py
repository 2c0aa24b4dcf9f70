"""Put together the results of separate series. Series without a result get missing values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from tsframe.arrays import Array, Ints, scatter
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, placed

Result = TypeVar("Result")
# Each result, after its places in the whole.
Pieces: TypeAlias = Sequence[tuple[Ints, Result]]


def arrays(pieces: Pieces[Array], size: int) -> Array:
    """Merge arrays along their first axis."""
    places, values = zip(*pieces or [(np.empty(0, np.int64), np.empty(0))], strict=True)
    return scatter(np.concatenate(values), np.concatenate(places), size)


def texts(pieces: Pieces[Array], size: int) -> Array:
    """Merge arrays of text."""
    return arrays(pieces, size) if pieces else np.full(size, None)


def named(pieces: Pieces[Mapping[Any, Array]], size: int) -> dict[Any, Array]:
    """Merge the arrays of each name."""
    return {
        name: arrays([(places, found[name]) for places, found in pieces if name in found], size)
        for name in dict.fromkeys(name for _, found in pieces for name in found)
    }


def forecasts(pieces: Pieces[Forecast], size: int) -> Forecast:
    """Merge distributions."""
    return [part for rows, forecast in pieces for part in placed(forecast, rows)]


def estimates(pieces: Pieces[Estimates], size: int) -> Estimates:
    """Merge estimates. Only pieces with the same terms share columns, which keeps their order."""
    names: list[str] = []
    first: dict[tuple[str, ...], int] = {}
    for kind in dict.fromkeys(tuple(found.names) for _, found in pieces):
        first[kind], names = len(names), [*names, *kind]
    (estimate, std_error), freedom = np.full((2, size, len(names)), np.nan), np.full(size, np.nan)
    for rows, found in pieces:
        cells = np.ix_(rows, first[tuple(found.names)] + np.arange(len(found.names)))
        estimate[cells] = found.estimate
        if found.std_error is not None:
            std_error[cells], freedom[rows] = found.std_error, found.degrees_of_freedom
    tested = any(found.std_error is not None for _, found in pieces)
    return Estimates(names, estimate, std_error if tested else None, freedom if tested else None)


def lists(pieces: Pieces[Sequence[Result] | None], size: int) -> list[Result]:
    """Join lists, such as the sections of a report."""
    return [item for _, found in pieces for item in found or ()]
