"""Array types, and arithmetic on segments of one flat buffer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# The aliases below tell the reader the element type; numpy's stubs lose it in most operations.
Floats: TypeAlias = Array
Ints: TypeAlias = Array
Bools: TypeAlias = Array


def offsets_of(lengths: Ints) -> Ints:
    """Return the bounds of consecutive segments with these lengths."""
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners(lengths: Ints) -> Ints:
    """Return the segment that each element belongs to."""
    return np.repeat(np.arange(len(lengths)), lengths)


def ranges(start: Ints | int, lengths: Ints) -> Ints:
    """Concatenate `arange(start, start + length)` over all segments."""
    offsets = offsets_of(lengths)
    result = np.repeat(start - offsets[:-1], lengths)
    result += np.arange(offsets[-1])
    return result


def count_between(mask: Bools, start: Ints, end: Ints) -> Ints:
    """Count the true elements of each, possibly overlapping, segment."""
    hits = np.flatnonzero(mask)
    return np.asarray(np.searchsorted(hits, end) - np.searchsorted(hits, start))


def first_between(mask: Bools, start: Ints, end: Ints) -> Ints:
    """Return the position of each segment's first true element, or its end."""
    hits = np.append(np.flatnonzero(mask), len(mask))
    return np.asarray(np.minimum(hits[np.searchsorted(hits, start)], end))


def group_mean(values: Floats, group: Ints, count: int) -> Floats:
    """Average by group over the values that are not NaN; NaN where there are none."""
    known = ~np.isnan(values)
    if not known.all():
        values, group = values[known], group[known]
    return ratio(np.bincount(group, values, count), np.bincount(group, minlength=count))


def group_variance(values: Floats, group: Ints, count: int) -> Floats:
    """Return each group's mean squared distance from its mean, leaving out NaN."""
    return group_mean((values - group_mean(values, group, count)[group]) ** 2, group, count)


def group_quantiles(values: Floats, group: Ints, count: int, shares: Sequence[float]) -> Floats:
    """Return groups × shares, interpolated as in numpy and leaving out NaN. No group is empty."""
    ordered = values[np.lexsort((values, group))]
    start = offsets_of(np.bincount(group, minlength=count))[:-1, None]
    known = np.bincount(group, ~np.isnan(values), count)
    position = np.maximum(known - 1, 0)[:, None] * np.array(shares)
    low, high = (ordered[start + side(position).astype(np.int64)] for side in (np.floor, np.ceil))
    return np.asarray(low + position % 1 * (high - low))


def ratio(numerator: Array | float, denominator: Array | float) -> Floats:
    """Divide, with NaN where the denominator is not positive."""
    with np.errstate(all="ignore"):
        return np.where(np.greater(denominator, 0), np.divide(numerator, denominator), np.nan)


def gather(values: Floats, rows: Ints) -> Floats:
    """Take `values` at `rows`, with NaN for a negative row."""
    result = values[np.maximum(rows, 0)] if len(values) else np.empty(rows.shape)
    result[rows < 0] = np.nan
    return result


def scatter(values: Array, rows: Ints, count: int) -> Array:
    """Place `values` at `rows` of a longer array that is otherwise missing."""
    blank = {"f": np.nan, "O": None}.get(values.dtype.kind, 0)
    result = np.full((count, *values.shape[1:]), blank, dtype=values.dtype)
    result[rows] = values
    return result


def joined_by_name(parts: Sequence[tuple[Mapping[str, Floats], int]]) -> dict[str, Floats]:
    """Concatenate parts, each with its length, by name; NaN where a part lacks the name."""
    fullest_first = sorted((part for part, _ in parts), key=len, reverse=True)
    return {
        name: np.concatenate([part.get(name, np.full(size, np.nan)) for part, size in parts])
        for name in dict.fromkeys(name for part in fullest_first for name in part)
    }


def sorted_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each row's place among the distinct pairs, and those pairs' two parts."""
    least = second.min(initial=0)
    width = second.max(initial=0) - least + 1
    code = first * width + (second - least)
    changes = np.flatnonzero(np.diff(code, prepend=-1))
    distinct, place = np.unique(code[changes], return_inverse=True)
    return (
        np.repeat(place, np.diff(changes, append=len(code))),
        distinct // width,
        distinct % width + least,
    )
