"""Single-precision arithmetic that the processor can do many values at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tsframe.kernels.compiling.compiler import fused

# A tile of a matrix product has this many rows and columns.
TILE_ROWS, TILE_COLUMNS = 6, 16
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), TILE_COLUMNS), ir.IntType(32)
single: Any = np.float32


@intrinsic  # type: ignore[untyped-decorator]
def multiply_tile(_: Any, left: Any, right: Any, bias: Any, out: Any, row: Any, column: Any) -> Any:
    """Write a tile of `left @ right + bias`. Past the last row, that row is done again."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, weights, start, result = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:4], values, strict=False)
        )
        (count, depth), width = (cgutils.unpack_tuple(builder, a.shape) for a in (x, weights))
        last, rows = builder.sub(count, count.type(1)), []
        for k in range(TILE_ROWS):
            own = builder.add(values[4], count.type(k))
            rows.append(builder.select(builder.icmp_signed("<", own, last), own, last))

        def vector_at(array: Any, row: Any) -> Any:
            place = builder.add(builder.mul(row, width[1]), values[5])
            return builder.bitcast(builder.gep(array.data, [place]), _VECTOR.as_pointer())

        first = builder.load(vector_at(start, count.type(0)), align=4)
        sums = [cgutils.alloca_once_value(builder, first) for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            weight = builder.load(vector_at(weights, loop.index), align=4)
            for own, total in zip(rows, sums, strict=True):
                at = builder.gep(x.data, [builder.add(builder.mul(own, depth), loop.index)])
                one = builder.insert_element(_VECTOR(ir.Undefined), builder.load(at), _INDEX(0))
                everywhere = ir.VectorType(_INDEX, TILE_COLUMNS)([0] * TILE_COLUMNS)
                term = builder.fmul(
                    builder.shuffle_vector(one, one, everywhere), weight, flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for own, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), vector_at(result, own), align=4)
        return context.get_dummy_value()

    return types.none(left, right, bias, out, types.int64, types.int64), build


@fused
def exp(x: Any) -> Any:
    """Return eˣ to seven digits, for x held from −80 to 30."""
    x = min(max(x, single(-80)), single(30))
    power = np.floor(x * single(1.442695041) + single(0.5))
    r = x - power * single(0.693359375) + power * single(2.12194440e-4)
    series = single(1 / 24) + r * (single(1 / 120) + r * single(1 / 720))
    series = single(1) + r * (single(1) + r * (single(0.5) + r * (single(1 / 6) + r * series)))
    return series * np.int32((np.int32(power) + 127) << 23).view(np.float32)


@fused
def log(x: Any) -> Any:
    """Return the logarithm of a positive, finite x to seven digits."""
    bits = single(x).view(np.int32)
    # The power of two that leaves a value from √½ to √2.
    power = np.int32(bits - 0x3F3504F3) >> 23
    rest = np.int32(bits - (power << 23)).view(np.float32)
    r = (rest - single(1)) / (rest + single(1))
    series = single(2) + r * r * (single(2 / 3) + r * r * (single(2 / 5) + r * r * single(2 / 7)))
    return single(np.int32(power)) * single(0.693147181) + r * series
