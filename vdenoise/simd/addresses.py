"""Hand a kernel many arrays at once, without stacking them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from vdenoise.core.frame import Array
from vdenoise.simd.vector import Lowering


def addresses(arrays: Iterable[Array | None]) -> Array:
    """Return where each C-contiguous array starts, or 0 for None. The caller keeps them alive."""
    return np.array([0 if array is None else array.ctypes.data for array in arrays], np.intp)


def _pointer_to(element: Any) -> Lowering:
    kind = types.CPointer(element)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(types.intp), emit


@intrinsic
def floats_at(_: Any, address: Any) -> Lowering:
    return _pointer_to(types.float32)


@intrinsic
def uint16s_at(_: Any, address: Any) -> Lowering:
    return _pointer_to(types.uint16)


@intrinsic
def int16s_at(_: Any, address: Any) -> Lowering:
    return _pointer_to(types.int16)
