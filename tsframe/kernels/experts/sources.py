"""The functions that write the inputs. One runs only if a recipe names something that it writes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tsframe.arrays import Bools, Floats
from tsframe.kernels.compiling.compiler import Function, helper, inlined
from tsframe.kernels.experts.naming import NAMED
from tsframe.kernels.experts.state import Series

# When a function is called, and what it gets between the series and the row: before the others,
# with two rows to work in; for each `Origin`; once, with the `History`; or for each `Step`.
FIRST, AT_ORIGIN, ONCE, AT_STEP = range(4)
Writer = Callable[[Series, Any, Floats], None]


class _Source(NamedTuple):
    when: int
    places: tuple[int, ...]
    function: Writer


_SOURCES: list[_Source] = []


def writes(when: int, *places: int) -> Callable[[Function], Function]:
    """Compile a function that writes, or makes ready, the inputs that were listed at `places`."""

    def declare(function: Function) -> Function:
        # A call copies the whole series' state, which would cost more than a forecast does.
        compiled = (inlined if when == AT_ORIGIN else helper)(function)
        _SOURCES.append(_Source(when, places, compiled))
        return compiled

    return declare


def wanted(names: tuple[str, ...]) -> Bools:
    """Tell which functions some inputs need."""
    firsts = {NAMED[name].first for name in names}
    return np.array([not firsts.isdisjoint(source.places) for source in _SOURCES])


def _if_wanted(number: int, function: Writer) -> Writer:
    def guarded(series: Series, given: Any, row: Floats) -> None:
        if series.wanted[number]:
            function(series, given, row)

    return inlined(guarded)


def _in_turn(functions: list[Writer]) -> Writer:
    if len(functions) == 1:
        return functions[0]
    first, second = (
        _in_turn(functions[: len(functions) // 2]),
        _in_turn(functions[len(functions) // 2 :]),
    )

    def both(series: Series, given: Any, row: Floats) -> None:
        first(series, given, row)
        second(series, given, row)

    return inlined(both)


def all_called(when: int) -> Writer:
    """Return one compiled function that calls the wanted ones of a kind, in the order declared."""
    return _in_turn([_if_wanted(k, s.function) for k, s in enumerate(_SOURCES) if s.when == when])
