"""Cut 16x16 tiles from a plane and align them, inside kernels."""

import numpy as np

from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.matrix import multiply
from vdenoise.simd.vector import Pointer, load, pointer, prefetch, store
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT, SHIFTS
from vdenoise.transforms.shift import SIZE as TILE

AREA = TILE * TILE

SHIFT_TABLE = np.stack([SHIFTS, SHIFTS.swapaxes(1, 2)], axis=1)
"""Each shift for columns, then for rows."""

AHEAD = 2 * TILE
"""A stack reads 256 rows at once, far more than a processor's own prefetching can follow."""

Canvas = tuple[Pointer, int, int]
"""A plane: its first sample, rows and columns."""


@inline
def locate(place: int) -> tuple[int, int]:
    """Split a place into its nearest whole sample and its index in `SHIFTS`."""
    return (place + NO_SHIFT) // FRACTIONS, (place + NO_SHIFT) % FRACTIONS


@inline
def _mirror(index: int, length: int) -> int:
    if index < 0:
        index = -1 - index
    elif index >= length:
        index = 2 * length - 1 - index
    return min(max(index, 0), length - 1)


@routine
def cut_tile(plane: Canvas, top: int, left: int, level: np.float32, tile: Pointer) -> None:
    """Copy a tile, less `level`, mirroring the plane where the tile sticks out."""
    samples, rows, columns = plane
    for y in range(TILE):
        start = _mirror(top + y, rows) * columns
        if 0 <= left <= columns - TILE:
            store(tile, TILE * y, load(samples, start + left) - level)
            prefetch(samples, start + left + AHEAD)
        else:
            for x in range(TILE):
                tile[TILE * y + x] = samples[start + _mirror(left + x, columns)] - level


@routine
def shift_tile(tile: Pointer, down: int, across: int, table: Pointer, spare: Pointer) -> None:
    """Shift a tile in place by two indices in `SHIFTS`."""
    if down == NO_SHIFT and across == NO_SHIFT:
        return
    vertical, horizontal = pointer(table, 2 * down * AREA), pointer(table, (2 * across + 1) * AREA)
    if down != NO_SHIFT:
        multiply((vertical, TILE, 1), (tile, TILE), (spare, TILE), TILE, TILE)
    if across != NO_SHIFT:
        source = tile if down == NO_SHIFT else spare
        multiply((source, TILE, 1), (horizontal, TILE), (tile, TILE), TILE, TILE)
    else:
        for y in range(TILE):
            store(tile, TILE * y, load(spare, TILE * y))
