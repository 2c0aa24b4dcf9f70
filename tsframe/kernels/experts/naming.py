"""The register of named inputs, which gives each a place in the kernel's row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

# How an input is made free of units. A value is measured from the step's centre. It, a change
# and a size, which is never negative, are divided by the experts' error. A ratio stays as it is.
VALUE, CHANGE, SIZE, RATIO = range(4)
# A row starts with this much room for the tested experts' forecasts, and for each of their records.
ROOM = 112
RECORDS = ("recent_error", "far_error")

# What an expert counts as in `tidy()`: the first kind whose input, if it names one, is above zero.
Kinds = tuple[tuple[str, str | None], ...]


class Input(NamedTuple):
    """One number that the gate may read for each step."""

    meaning: str
    measure: int
    place: int
    # The place of the first input that was listed with it.
    first: int
    kinds: Kinds = ()
    # For a tested expert, the input that says how far its like has trailed the best.
    shortfall: str | None = None


NAMED: dict[str, Input] = {}


def _register(name: str, entry: Input) -> None:
    if name in NAMED:
        raise ValueError(f"The input {name!r} exists. A changed formula needs a new name.")
    NAMED[name] = entry


def width() -> int:
    """Return the length of a row that has every input."""
    return max([3 * ROOM, *(entry.place + 1 for entry in NAMED.values())])


def count_tested() -> int:
    """Count the experts that have a record."""
    return sum(entry.place < ROOM for entry in NAMED.values())


def listed(
    name: str, measure: int, meaning: str, each: Iterable[object] = ("",), kinds: Kinds = ()
) -> int:
    """Add an input, or one for `each` way to fill in its name. Return the first one's place."""
    first = width()
    for k, filling in enumerate(each):
        _register(
            name.format(filling), Input(meaning.format(filling), measure, first + k, first, kinds)
        )
    return first


def with_record(
    name: str, meaning: str, kinds: Kinds, like: str, each: Iterable[object] = ("",)
) -> int:
    """Add experts that have a record, and that record. Return the first one's place."""
    first = count_tested()
    for place, filling in enumerate(each, first):
        if place >= ROOM:
            raise ValueError(f"There is no room for the expert {name!r}. Raise ROOM.")
        own, shortfall = name.format(filling), f"shortfall_{like.format(filling)}"
        _register(own, Input(meaning.format(filling), VALUE, place, first, kinds, shortfall))
        for k, record in enumerate(RECORDS, 1):
            said = f"The mean absolute {record.replace('_', ' ')} of {own}"
            _register(f"{record}_of_{own}", Input(said, SIZE, k * ROOM + place, first))
    return first
