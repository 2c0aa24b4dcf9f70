"""Regression by cross-products, for eight parameter sets at once.

The products of `size` columns are the upper triangle of a square of lanes, the response last.
"""

from __future__ import annotations

from tsframe.arrays import Floats
from tsframe.kernels.algebra.lanes import WIDTH, Lanes, lane, load, store
from tsframe.kernels.compiling.compiler import helper, inlined


@helper
def load_points(points: Floats, first: int, point: Floats) -> None:
    """Put eight of points × variables in lanes, repeating the last if there are too few."""
    for index in range(WIDTH):
        for k in range(points.shape[1]):
            point[k * WIDTH + index] = points[min(first + index, len(points) - 1), k]


@inlined
def write_lanes(values: Lanes, out: Floats, first: int) -> None:
    """Write as many lanes as there is room for."""
    for index in range(min(WIDTH, len(out) - first)):
        out[first + index] = lane(values, index)


@inlined
def add_row(products: Floats, row: Floats, weight: Lanes, first: int, size: int) -> None:
    """Add a row's weighted products, from the column `first` on."""
    for j in range(first, size):
        weighted = weight * load(row, j)
        for k in range(j, size):
            store(products, j * size + k, load(products, j * size + k) + weighted * load(row, k))


@helper
def eliminate(products: Floats, pivot: int, size: int, least: float) -> None:
    """Regress a column out of the later ones. One with less than `least` left gets a row of 0."""
    if not products[(pivot * size + pivot) * WIDTH] > least:
        for k in range((pivot * size + pivot) * WIDTH, (pivot + 1) * size * WIDTH):
            products[k] = 0.0
        return
    inverse = 1.0 / load(products, pivot * size + pivot)
    for j in range(pivot + 1, size):
        factor = inverse * load(products, pivot * size + j)
        for k in range(j, size):
            rest = load(products, j * size + k) - factor * load(products, pivot * size + k)
            store(products, j * size + k, rest)


@helper
def coefficients(products: Floats, size: int, out: Floats) -> None:
    """Solve the first lane, once all columns are eliminated; one that was left out gets 0."""
    for j in range(size - 2, -1, -1):
        total, pivot = products[(j * size + size - 1) * WIDTH], products[(j * size + j) * WIDTH]
        for k in range(j + 1, size - 1):
            total -= products[(j * size + k) * WIDTH] * out[k]
        out[j] = total / pivot if pivot else 0.0
