"""Which ARIMA orders to try: stepwise (Hyndman and Khandakar 2008) or all."""

from __future__ import annotations

import numpy as np

from tsframe.kernels.arima.candidates import (
    Rules,
    Search,
    try_order,
)
from tsframe.kernels.arima.fit import (
    Work,
)
from tsframe.kernels.arima.layout import (
    CONSTANT,
    GROUPS,
)
from tsframe.kernels.compiling.compiler import helper

# Each row is p, q, P and Q. These are the first models tried, and the moves from the best so far.
_OPENINGS = np.array([[0, 1, 0, 1], [1, 0, 1, 0], [2, 2, 1, 1], [0, 0, 0, 0]])
_STEPS = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]
_MOVES = np.array([(0, 0, *step) for step in _STEPS] + [(*step, 0, 0) for step in _STEPS])


@helper
def _copy_best(source: Search, target: Search) -> None:
    target.best_score[0] = source.best_score[0]
    for k in range(len(source.best_order)):
        target.best_order[k] = source.best_order[k]
    for column in range(len(source.best_point)):
        target.best_point[column] = source.best_point[column]


@helper
def _move(search: Search, move: int) -> bool:
    """Set the order to a neighbour of the best; tell whether there was one with this number.

    After the steps come adding or dropping the mean, and exchanging the AR and MA orders.
    """
    order, best, special = search.order, search.best_order, move - len(_MOVES)
    for k in range(GROUPS):
        exchanged = special == 1 + k // 2
        order[k] = best[k ^ exchanged] + (_MOVES[move, k] if special < 0 else 0)
    order[CONSTANT] = best[CONSTANT] ^ (special == 0)
    return special <= 2


@helper
def step_through(search: Search, climb: Search, rules: Rules, work: Work) -> None:
    """From each opening, move to better neighbours for as long as there are any."""
    order = search.order
    for opening in range(len(_OPENINGS)):
        _copy_best(search, climb)
        climb.best_score[0] = np.inf
        for k in range(GROUPS):
            order[k] = min(max(_OPENINGS[opening, k], search.lowest[k]), search.highest[k])
        order[CONSTANT] = search.highest[CONSTANT]
        if not try_order(climb, rules, False, work):
            _copy_best(search, climb)
        move = 0
        while _move(climb, move):
            move = 0 if try_order(climb, rules, True, work) else move + 1
        if climb.best_score[0] < search.best_score[0]:
            _copy_best(climb, search)


@helper
def try_all(search: Search, rules: Rules, work: Work) -> None:
    """Try every order in the range."""
    order, k = search.order, 0
    for digit in range(CONSTANT + 1):
        order[digit] = search.lowest[digit]
    while k <= CONSTANT:
        try_order(search, rules, False, work)
        try_order(search, rules, True, work)
        k = 0
        while k <= CONSTANT and order[k] == search.highest[k]:
            order[k], k = search.lowest[k], k + 1
        if k <= CONSTANT:
            order[k] += 1
