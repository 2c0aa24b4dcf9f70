"""The terms that each regressor's effect may be made of."""

from __future__ import annotations

from itertools import product

import numpy as np

from tsframe.arrays import Ints
from tsframe.formulas.terms import Term
from tsframe.kernels.effects.layout import KNOT_SHARES, SMOOTHED, STRAIGHT
from tsframe.regressors.design import Design

_Shape = tuple[int, int, int]
_LINE = [(0, STRAIGHT, 0)]
_KNOTS, _WAVES = range(len(KNOT_SHARES)), range(1, 5)
_LAGS, _PAST_LAGS = range(1, 4), range(1, 8)
# Past this many columns, effects by time of day would cost more time than they are worth.
_FEW_COLUMNS = 24


def _groups(term: Term, is_number: bool, by_time_of_day: bool) -> list[list[_Shape]]:
    """Return groups of (lag, knot, wave)."""
    if term._kind == "past":
        return [[(lag, STRAIGHT, 0)] for lag in _PAST_LAGS]
    daily = [[(0, STRAIGHT, wave) for wave in _WAVES]] * by_time_of_day
    if not is_number:
        return [_LINE, *daily * (term._kind in ("feature", "holidays"))]
    groups = [_LINE, [(0, knot, 0) for knot in _KNOTS], [(SMOOTHED, STRAIGHT, 0)]]
    groups += [[(lag, STRAIGHT, 0)] for lag in _LAGS]
    if by_time_of_day:
        groups.append([(SMOOTHED, knot, 0) for knot in _KNOTS])
        groups += [[(0, knot, wave) for knot, wave in product((1, 3), _WAVES)], *daily]
    return groups


def shapes_of(design: Design, day: int) -> Ints:
    """Return a row of `kernels.effects.layout` for each term; `day` is the steps in one."""
    rows, group = [], 0
    by_time_of_day = day > len(_WAVES) and len(design.names) <= _FEW_COLUMNS
    for column, (term, is_number) in enumerate(zip(design.sources, design.is_number, strict=True)):
        for shapes in _groups(term, is_number, by_time_of_day):
            rows += [(column, *shape, group) for shape in shapes]
            group += 1
    return np.array(rows, dtype=np.int64).reshape(-1, 5)
