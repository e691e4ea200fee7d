"""Vector loads and stores of every second element."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vdenoise.simd.vector import _FLOATS, LANES, Lowering, _vector, address, shuffle


@intrinsic
def load_alternate(_: Any, memory: Any, offset: Any) -> Lowering:
    """Read the even ones of 32 signed integers as floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(memory.dtype), 2 * LANES)
        values = builder.load(address(context, builder, memory, arguments, stored), align=1)
        return builder.sitofp(shuffle(builder, values, values, range(0, 2 * LANES, 2)), _FLOATS)

    return _vector(memory, types.intp), emit


@intrinsic
def store_interleaved(_: Any, memory: Any, offset: Any, even: Any, odd: Any) -> Lowering:
    """Write 32 floats, taken from two vectors in turn."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = [i // 2 + LANES * (i % 2) for i in range(2 * LANES)]
        values = shuffle(builder, arguments[2], arguments[3], lanes)
        builder.store(
            values, address(context, builder, memory, arguments[:2], values.type), align=1
        )

    return types.void(memory, types.intp, _vector, _vector), emit
