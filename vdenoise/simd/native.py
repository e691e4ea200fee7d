"""Vectors of one register, `WIDTH` floats, for kernels that hold many at once.

A vector of 16 takes two or four registers on most processors, and such kernels would spill.
The other functions of `vector` take these vectors too.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vdenoise.simd.processor import WIDTH
from vdenoise.simd.vector import Lowering, address, loader, shuffle, splatter

load, load_alternate, splat = loader(WIDTH), loader(WIDTH, 2), splatter(WIDTH)

_GROUP = 4
"""Processors shuffle fastest within each 128 bits of a register."""


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [shuffle(builder, *parts[i : i + 2], lanes) for i in range(0, len(parts), 2)]
    return parts[0]


def _transposed_groups(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the transposes of the 4x4 squares that lie side by side in four vectors."""

    def mixed(first: Any, second: Any, *picks: int) -> Any:
        lanes = [start + pick for start in range(0, WIDTH, _GROUP) for pick in picks]
        return shuffle(builder, first, second, lanes)

    upper, lower = (
        [mixed(*pair, i, WIDTH + i, i + 1, WIDTH + i + 1) for i in (0, 2)]
        for pair in (rows[:2], rows[2:])
    )
    return [
        mixed(*pair, i, i + 1, WIDTH + i, WIDTH + i + 1)
        for pair in zip(upper, lower, strict=True)
        for i in (0, 2)
    ]


@intrinsic
def transpose(_: Any, source: Any, source_stride: Any, target: Any, target_stride: Any) -> Lowering:
    """Transpose a square of side `WIDTH` from the start of `source` to the start of `target`.

    The two must not overlap. Loads do the moves between groups, which cost more than the others.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(side: int, row: int, column: int, lanes: int) -> Any:
            memory, stride = arguments[side : side + 2]
            offset = builder.add(builder.mul(stride, stride.type(row)), stride.type(column))
            floats = ir.VectorType(ir.FloatType(), lanes)
            return address(context, builder, signature.args[side], (memory, offset), floats)

        for left in range(0, WIDTH, _GROUP):
            groups = [builder.load(place(0, row, left, _GROUP), align=4) for row in range(WIDTH)]
            rows = [_joined(builder, groups[first::_GROUP]) for first in range(_GROUP)]
            for row, vector in enumerate(_transposed_groups(builder, rows), left):
                builder.store(vector, place(2, row, 0, WIDTH), align=4)

    return types.void(source, types.intp, target, types.intp), emit
