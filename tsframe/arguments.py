"""Checks of arguments that many verbs share."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from tsframe.errors import ArgumentError, ColumnError, shown


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ArgumentError(f"{name} is {shown(value)}; give a whole number of at least {least}.")
    if int(value) >= 2**53:
        raise ArgumentError(f"{name} is {shown(value)}, which is too large; give a smaller one.")
    return int(value)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and low <= result <= high:
            return result
    bounds = f" from {low:g} to {high:g}" if math.isfinite(high) else f" of at least {low:g}"
    raise ArgumentError(
        f"{name} is {shown(value)}; give a finite number{bounds if math.isfinite(low) else ''}."
    )


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool, refusing values that are merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(f"{name} is {shown(value)}; give True or False.")
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return the member of `allowed` that `value` names, in any letter case."""
    for option in allowed:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    raise ArgumentError(f"{name} is {shown(value)}; give one of {listing(allowed)}.")


def confidence_levels(levels: Iterable[object]) -> tuple[float, ...]:
    """Return interval levels as percentages."""
    result = []
    for level in flattened(levels):
        if not isinstance(level, Real) or not 1 <= float(level) < 100:
            raise ArgumentError(
                f"level is {shown(level)}; give a percentage from 1 to below 100, such as 95."
            )
        result.append(float(level))
    return tuple(dict.fromkeys(result))


def checked_probabilities(name: str, values: Iterable[object]) -> NDArray[np.float64]:
    """Return the probabilities of quantiles in ascending order."""
    found = np.sort([number(f"A probability in {name}", p, 0.0001, 0.9999) for p in values])
    if (np.diff(found) < 0.000999).any():
        raise ArgumentError(f"{name} has {listing(found.tolist())}; keep them 0.001 or more apart.")
    return found


def flattened(values: Iterable[object]) -> list[object]:
    """Accept `f(a, b)` and `f([a, b])` alike."""
    result: list[object] = []
    for value in values:
        several = isinstance(value, list | tuple | range | np.ndarray)
        result.extend(value if several else [value])  # type: ignore[arg-type]
    return result


def names(what: str, value: object) -> tuple[str, ...]:
    """Return one name, several or None as a tuple of distinct names."""
    items = [] if value is None else flattened(flattened([value]))
    for item in items:
        if not isinstance(item, str):
            raise ArgumentError(f"{what} has {shown(item)}; give column names as text.")
    return tuple(dict.fromkeys(map(str, items)))


def require_columns(wanted: Iterable[str], available: Collection[str], where: str = "") -> None:
    """Raise for the first of `wanted` that is not among `available`."""
    for name in wanted:
        if not isinstance(name, str) or name not in available:
            close = difflib.get_close_matches(str(name)[:200], list(available), n=1)
            raise ColumnError(
                f"There is no column {shown(name)}{' in ' + where if where else ''}."
                + (f" Did you mean {close[0]!r}?" if close else "")
                + f" The columns are {listing(available)}."
            )


def listing(values: Iterable[object], most: int = 20) -> str:
    """List values in a message."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return (", ".join(shown(item) for item in items[:most]) or "none") + rest
