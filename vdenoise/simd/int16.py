"""Signed 16-bit arrays in kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vdenoise.simd.addresses import _pointer_to
from vdenoise.simd.vector import _FLOATS, LANES, Lowering, _vector, address, shuffle


@intrinsic
def int16s_at(_: Any, address: Any) -> Lowering:
    return _pointer_to(types.int16)


@intrinsic
def load_alternate(_: Any, memory: Any, offset: Any) -> Lowering:
    """Read the even ones of 32 signed integers as floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(memory.dtype), 2 * LANES)
        values = builder.load(address(context, builder, memory, arguments, stored), align=1)
        return builder.sitofp(shuffle(builder, values, values, range(0, 2 * LANES, 2)), _FLOATS)

    return _vector(memory, types.intp), emit
