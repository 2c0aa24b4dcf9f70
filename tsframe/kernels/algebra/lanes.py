"""Eight floats that move through the same arithmetic at once.

A recursion over time cannot be vectorised along time, but it can be run for eight derivatives or
eight parameter sets together. `Lanes` is LLVM's vector type, which each processor maps to the
widest registers that it has. An array of lanes is a flat array, eight floats to a position.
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

from tsframe.arrays import Floats
from tsframe.kernels.compiling.compiler import allocating, inlined

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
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
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _define_operator(function: Any, instruction: str) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]
    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        operands = [_broadcast(builder, value) for value in values]
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for pair in pairs:
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _primitive(name: str, result: Any, arguments: list[Any], build: Callable[..., Any]) -> Any:
    """Define a function that exists only in compiled code, from the instructions it stands for."""

    def function(*_: object) -> None:
        raise TypeError(f"{name}() runs only inside kernels")

    function.__name__ = function.__qualname__ = name
    typers = {1: lambda a: result, 2: lambda a, b: result, 3: lambda a, b, c: result}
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
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _llvm(name: str, result: Any = _VECTOR) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(result, [_VECTOR])
        full_name = f"llvm.{name}.v{WIDTH}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, full_name), [value]
        )

    return build


load: Callable[[Floats, int], Lanes] = _primitive(
    "load", _LANES, [types.Array, types.Integer], lambda b, a, i: b.load(_address(b, a, i), align=8)
)
store: Callable[[Floats, int, Lanes], None] = _primitive(
    "store",
    types.none,
    [types.Array, types.Integer, _LANES],
    lambda b, a, i, value: b.store(value, _address(b, a, i), align=8),
)
splat: Callable[[float], Lanes] = _primitive("splat", _LANES, [types.float64], _broadcast)
lane: Callable[[Lanes, int], float] = _primitive(
    "lane", types.float64, [_LANES, types.Integer], lambda b, value, i: b.extract_element(value, i)
)
sqrt: Callable[[Lanes], Lanes] = _primitive("sqrt", _LANES, [_LANES], _llvm("sqrt"))
log: Callable[[Lanes], Lanes] = _primitive("log", _LANES, [_LANES], _llvm("log"))
exp: Callable[[Lanes], Lanes] = _primitive("exp", _LANES, [_LANES], _llvm("exp"))
largest: Callable[[Lanes], float] = _primitive(
    "largest", types.float64, [_LANES], _llvm("vector.reduce.fmax", ir.DoubleType())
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
