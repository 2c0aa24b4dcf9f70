"""Eight floats that move through the same arithmetic at once.

A recursion over time cannot be vectorised along time, but it can be run for eight derivatives or
eight parameter sets together. `Lanes` is LLVM's vector type, which each processor maps to the
widest registers that it has. An array of lanes is a flat array, eight floats to a position.
Lanes have the precision of the array or the number that they came from. Single ones fill half the
registers, so take half the time.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from tsframe.arrays import Array, Floats
from tsframe.kernels.compiling.compiler import allocating, inlined

WIDTH = 8
_INDEX = ir.IntType(32)


class Lanes(Protocol):
    """Eight floats, inside compiled code."""

    if TYPE_CHECKING:

        def __add__(self, other: Lanes | float) -> Lanes: ...
        def __sub__(self, other: Lanes | float) -> Lanes: ...
        def __mul__(self, other: Lanes | float) -> Lanes: ...
        def __truediv__(self, other: Lanes | float) -> Lanes: ...
        def __radd__(self, other: float) -> Lanes: ...
        def __rsub__(self, other: float) -> Lanes: ...
        def __rmul__(self, other: float) -> Lanes: ...
        def __rtruediv__(self, other: float) -> Lanes: ...


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, element: Any) -> None:
        super().__init__(name=f"Lanes_{dtype}")
        self.dtype, self.vector = dtype, ir.VectorType(element, WIDTH)


_DOUBLES = _LanesType(types.float64, ir.DoubleType())
_SINGLES = _LanesType(types.float32, ir.FloatType())
_LANES_OF = {kind.dtype: kind for kind in (_DOUBLES, _SINGLES)}


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _define_operator(function: Any, instruction: str) -> None:
    """Define it on lanes of one precision, or on lanes and a number of theirs."""
    results = {
        pair: kind
        for dtype, kind in _LANES_OF.items()
        for pair in ((kind, kind), (kind, dtype), (dtype, kind))
    }
    type_callable(function)(lambda _: lambda a, b: results.get((a, b)))

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        operands = [_broadcast(builder, value) for value in values]
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for pair in results:
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _primitive(name: str, result: Any, arguments: list[Any], build: Callable[..., Any]) -> Any:
    """Define a function that exists only in compiled code, from the instructions it stands for.

    Without a `result` type, it returns lanes in the precision of its first argument.
    """

    def function(*_: object) -> None:
        raise TypeError(f"{name}() runs only inside kernels")

    def typed(first: Any) -> Any:
        return result or _LANES_OF[getattr(first, "dtype", first)]

    function.__name__ = function.__qualname__ = name
    typers = {1: lambda a: typed(a), 2: lambda a, b: typed(a), 3: lambda a, b, c: typed(a)}
    type_callable(function)(lambda _: typers[len(arguments)])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        built = build(builder, *plain)
        return context.get_dummy_value() if result == types.none else built

    lower_builtin(function, *arguments)(lower)
    return function


def _address(builder: Any, data: Any, position: Any) -> Any:
    offset = builder.mul(position, position.type(WIDTH))
    vector = ir.VectorType(data.type.pointee, WIDTH)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _llvm(name: str, result: Any = _DOUBLES.vector) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(result, [_DOUBLES.vector])
        full_name = f"llvm.{name}.v{WIDTH}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, full_name), [value]
        )

    return build


def _at_least(builder: Any, value: Any, floor: Any) -> Any:
    floor = _broadcast(builder, floor)
    return builder.select(builder.fcmp_ordered("<", value, floor), floor, value)


load: Callable[[Array, int], Lanes] = _primitive(
    "load", None, [types.Array, types.Integer], lambda b, a, i: b.load(_address(b, a, i), align=4)
)
store: Callable[[Array, int, Lanes], None] = _primitive(
    "store",
    types.none,
    [types.Array, types.Integer, _LanesType],
    lambda b, a, i, value: b.store(value, _address(b, a, i), align=4),
)
splat: Callable[[Any], Lanes] = _primitive("splat", None, [types.Float], _broadcast)
widened: Callable[[Lanes], Lanes] = _primitive(
    "widened", _DOUBLES, [_SINGLES], lambda b, value: b.fpext(value, _DOUBLES.vector)
)
narrowed: Callable[[Lanes], Lanes] = _primitive(
    "narrowed", _SINGLES, [_DOUBLES], lambda b, value: b.fptrunc(value, _SINGLES.vector)
)
at_least: Callable[[Lanes, float], Lanes] = _primitive(
    "at_least", None, [_DOUBLES, types.float64], _at_least
)
lane: Callable[[Lanes, int], float] = _primitive(
    "lane",
    types.float64,
    [_DOUBLES, types.Integer],
    lambda b, value, i: b.extract_element(value, i),
)
sqrt: Callable[[Lanes], Lanes] = _primitive("sqrt", None, [_DOUBLES], _llvm("sqrt"))
log: Callable[[Lanes], Lanes] = _primitive("log", None, [_DOUBLES], _llvm("log"))
exp: Callable[[Lanes], Lanes] = _primitive("exp", None, [_DOUBLES], _llvm("exp"))
largest: Callable[[Lanes], float] = _primitive(
    "largest", types.float64, [_DOUBLES], _llvm("vector.reduce.fmax", ir.DoubleType())
)


@inlined
def blocks_for(count: int) -> int:
    """Return how many positions hold `count` floats."""
    return (count + WIDTH - 1) // WIDTH


@inlined
def clear(array: Floats, count: int) -> None:
    """Set the first `count` positions to zero."""
    for position in range(count):
        store(array, position, splat(0.0))


@allocating
def lane_array(count: int) -> Floats:
    """Allocate `count` positions, aligned so that none straddles two cache lines."""
    room = np.empty((count + 1) * WIDTH)
    clear(room, count + 1)
    skip = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skip : skip + count * WIDTH]
