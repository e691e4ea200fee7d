"""A store of two vectors, lane by lane in turn."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from vdenoise.simd.vector import LANES, Lowering, _vector, address, shuffle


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
