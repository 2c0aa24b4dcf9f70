"""Levenberg–Marquardt steps inside a box, shared by the ETS and ARIMA optimisers.

Unbounded variables (initial states, regression coefficients) come first and bounded ones last.
The Jacobian is stored in blocks of eight columns: position `block * n + t` holds row t.
"""

from __future__ import annotations

from typing import NamedTuple

from tsframe.arrays import Floats
from tsframe.kernels.algebra.lanes import WIDTH, blocks_for, lane_array, load, splat, store
from tsframe.kernels.compiling.compiler import allocating, helper

FIRST_DAMPING = 1e-2
# The residuals are close to linear in the unbounded variables, which so need little damping.
_UNBOUNDED_SHARE = 1e-2
_RIDGE = 1e-12


class Problem(NamedTuple):
    """The work arrays of one least-squares problem."""

    point: Floats
    trial: Floats
    lower: Floats
    upper: Floats
    residual: Floats
    jacobian: Floats
    gram: Floats
    gradient: Floats
    scratch: Floats


@allocating
def new_problem(rows: int, variables: int) -> Problem:
    """Allocate for problems up to this size, with one spare column."""
    blocks = blocks_for(variables + 1)
    size = blocks * WIDTH
    return Problem(
        lane_array(blocks),
        lane_array(blocks),
        lane_array(blocks),
        lane_array(blocks),
        lane_array(blocks_for(rows)),
        lane_array(rows * blocks),
        lane_array(size * blocks),
        lane_array(blocks),
        lane_array((2 * size + 4) * blocks),
    )


@helper
def form_normal_equations(problem: Problem, n: int, count: int) -> None:
    """Fill the lower triangle of JᵀJ, and Jᵀr."""
    jacobian, blocks = problem.jacobian, blocks_for(count)
    for row in range(0, count, 4):
        own = row // WIDTH * n * WIDTH + row % WIDTH
        for block in range(row // WIDTH + 1):
            a = b = c = d = splat(0.0)
            for t in range(n):
                columns, at = load(jacobian, block * n + t), abs(own + t * WIDTH)
                a += jacobian[at] * columns
                b += jacobian[at + 1] * columns
                c += jacobian[at + 2] * columns
                d += jacobian[at + 3] * columns
            store(problem.gram, row * blocks + block, a)
            store(problem.gram, (row + 1) * blocks + block, b)
            store(problem.gram, (row + 2) * blocks + block, c)
            store(problem.gram, (row + 3) * blocks + block, d)
    for block in range(blocks):
        total = splat(0.0)
        for t in range(n):
            total += problem.residual[t] * load(jacobian, block * n + t)
        store(problem.gradient, block, total)


@helper
def _eliminate(matrix: Floats, right: Floats, first: int, last: int, count: int) -> None:
    """Eliminate variables `first` to `last` from a symmetric system kept in its upper triangle."""
    blocks = blocks_for(count)
    size = blocks * WIDTH
    for i in range(first, last):
        inverse = 1.0 / matrix[i * size + i]
        for j in range(i + 1, count):
            factor = matrix[i * size + j] * inverse
            right[j] -= factor * right[i]
            for block in range(j // WIDTH, blocks):
                row = load(matrix, j * blocks + block) - factor * load(matrix, i * blocks + block)
                store(matrix, j * blocks + block, row)


@helper
def _substitute(
    matrix: Floats, right: Floats, step: Floats, first: int, last: int, count: int
) -> None:
    size = blocks_for(count) * WIDTH
    for i in range(last - 1, first - 1, -1):
        total = right[i]
        for j in range(count - 1, i, -1):
            total -= matrix[i * size + j] * step[j]
        step[i] = total / matrix[i * size + i]


@helper
def _solve_in_box(problem: Problem, free: int, count: int) -> None:
    """Solve for the bounded variables, holding each one at a bound once it reaches it."""
    size = blocks_for(count) * WIDTH
    matrix, copy = problem.scratch, problem.scratch[size * size :]
    right, target = copy[size * size :], copy[size * size + size :]
    held, step = target[size:], problem.trial
    point, lower, upper = problem.point, problem.lower, problem.upper
    for i in range(free, count):
        step[i] = 0.0
        held[i] = point[i] <= lower[i] if right[i] < 0 else point[i] >= upper[i]
    for _ in range(free, count):
        for i in range(free, count):
            target[i] = 0.0 if held[i] else right[i]
            for j in range(free, count):
                entry = matrix[min(i, j) * size + max(i, j)]
                target[i] -= 0.0 if held[i] else entry * step[j]
                copy[i * size + j] = 1.0 * (i == j) if held[i] or held[j] else entry
        _eliminate(copy, target, free, count, count)
        _substitute(copy, target, target, free, count, count)
        reach, blocked = 1.0, -1
        for i in range(free, count):
            room = (upper[i] if target[i] > 0 else lower[i]) - point[i] - step[i]
            if abs(target[i]) * reach > abs(room):
                reach, blocked = abs(room / target[i]), i
        for i in range(free, count):
            step[i] += reach * target[i]
        if blocked < 0:
            return
        held[blocked] = 1.0


@helper
def propose(problem: Problem, free: int, count: int, damping: float) -> float:
    """Set `trial` to the damped Gauss–Newton point; return the predicted fall in Σr²."""
    size = blocks_for(count) * WIDTH
    gram, step = problem.gram, problem.trial
    matrix, right = problem.scratch, problem.scratch[2 * size * size :]
    extra = right[3 * size :]
    biggest = 1e-300
    for i in range(count):
        biggest = max(biggest, gram[i * size + i])
    for i in range(count):
        for j in range(i, count):
            matrix[i * size + j] = gram[j * size + i]
        share = _UNBOUNDED_SHARE if i < free else 1.0
        extra[i] = (share * damping + _RIDGE) * (gram[i * size + i] + _RIDGE * biggest)
        matrix[i * size + i] += extra[i]
        right[i] = -problem.gradient[i]
    _eliminate(matrix, right, 0, free, count)
    _solve_in_box(problem, free, count)
    fall = 0.0
    for i in range(free, count):
        fall += step[i] * (2 * right[i] - matrix[i * size + i] * step[i])
        for j in range(i + 1, count):
            fall -= 2 * step[i] * matrix[i * size + j] * step[j]
    _substitute(matrix, right, step, 0, free, count)
    for i in range(count):
        fall += extra[i] * step[i] * step[i]
        step[i] += problem.point[i]
        if i < free:
            fall += right[i] * right[i] / matrix[i * size + i]
        elif step[i] < problem.lower[i] + 1e-12:
            step[i] = problem.lower[i]
        elif step[i] > problem.upper[i] - 1e-12:
            step[i] = problem.upper[i]
    return float(fall)


@helper
def accept(problem: Problem, count: int) -> None:
    """Move to the trial point."""
    for block in range(blocks_for(count)):
        store(problem.point, block, load(problem.trial, block))


@helper
def next_damping(damping: float, gain: float) -> float:
    """Update the damping from the ratio of the actual fall to the predicted one."""
    if not gain > 0:
        return max(damping * 6.0, 0.05)
    surprise = 2 * min(gain, 1.0) - 1
    return damping * max(0.2, 1 - surprise * surprise * surprise)
