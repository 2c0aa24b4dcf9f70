"""What a spec must know of the data, and of the release that fitted it, to become a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tsframe.contract.model import Model
from tsframe.time.calendar import Calendar
from tsframe.time.interval import resolve_period


@dataclass(frozen=True, eq=False)
class Edition:
    """The mathematics that fits were made with, which a stored mable keeps.

    `number` is the format version that they were first made under.
    """

    number: int = 5
    # What the models took from the package and not from the data, by name. New fits have nothing
    # here, and take what ships.
    stored: Mapping[str, Any] = field(default_factory=dict)
    # For a choice among fitted models, the edition of each.
    members: tuple[Edition, ...] = ()
    # Takes a spec and a context, in place of `Spec._model`, where the mathematics have changed.
    mathematics: Callable[[Any, Context], Model] | None = None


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
