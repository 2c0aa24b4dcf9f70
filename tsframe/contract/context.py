"""What a spec must know of the data, and of the release that fitted it, to become a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tsframe.arrays import Array
from tsframe.contract.model import Model
from tsframe.time.calendar import Calendar
from tsframe.time.interval import resolve_period


@dataclass(frozen=True, eq=False)
class Edition:
    """The mathematics that fits were made with, which a stored mable keeps.

    `number` is the format version that they were first made under. Loading gives those of earlier
    versions a subclass from `tsframe.legacy`.
    """

    number: int = 4
    # The weights of the experts' gate; None for those that ship with the package.
    gate: Mapping[str, Array] | None = None
    # For a choice among fitted models, the edition of each.
    members: tuple[Edition, ...] = ()

    def model(self, spec: Any, context: Context) -> Model:
        """Return a spec's mathematics."""
        model: Model = spec._model(context)
        return model

    def built(self, spec: Any, context: Context) -> Any:
        """Return a spec's mathematics, with all that the framework puts round it."""
        return spec._assembled(context)


class Context(NamedTuple):
    """What a spec must know of the data to become a model.

    `levels` lists the values of each categorical feature. With `seasonal` off, the data are
    seasonally adjusted and the default period is 1. With `true_zero` off they are on a scale, such
    as the logarithm, whose zero depends on the units.
    """

    calendar: Calendar
    longest: int
    levels: Mapping[str, tuple[str, ...]]
    seasonal: bool = True
    true_zero: bool = True
    transformed: bool = False
    edition: Edition = Edition()
    key: tuple[str, ...] = ()

    def period(self, given: object) -> int:
        """Return a `period=` argument as a number of observations."""
        if given is None and not self.seasonal:
            return 1
        return resolve_period(given, self.calendar.interval)
