"""Products of small matrices whose rows are vectors."""

from vdenoise.simd.kernel import inline
from vdenoise.simd.vector import Pointer, load, splat, store

Scalars = tuple[Pointer, int, int]
"""A matrix read element by element: its start, and its steps between rows and between columns."""

Rows = tuple[Pointer, int]
"""A matrix of 16 columns: its start, and its step between rows."""


@inline
def multiply(left: Scalars, right: Rows, product: Rows, rows: int, inner: int) -> None:
    """Set `product` to `left @ right`. `rows` is a multiple of 4. `product` may be `left`."""
    scalars, down, across = left
    vectors, step = right
    target, target_step = product
    for row in range(0, rows, 4):
        first = second = third = fourth = splat(0)
        for i in range(inner):
            vector, at = load(vectors, i * step), row * down + i * across
            first += vector * scalars[at]
            second += vector * scalars[at + down]
            third += vector * scalars[at + 2 * down]
            fourth += vector * scalars[at + 3 * down]
        store(target, row * target_step, first)
        store(target, (row + 1) * target_step, second)
        store(target, (row + 2) * target_step, third)
        store(target, (row + 3) * target_step, fourth)
