"""Move tiles between planes and stacks: cut and align them, and add them back."""

import numpy as np

from vdenoise.methods.trajectory.stacks import TILE
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.matrix import multiply
from vdenoise.simd.vector import Pointer, load, pointer, prefetch, store
from vdenoise.transforms.dct import COVER
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT, SHIFTS

AREA = TILE * TILE

WINDOW = (np.outer(COVER, COVER) / COVER.max() ** 2).astype(np.float32)
"""The weight of each sample of a tile where tiles overlap."""

SHIFT_TABLE = np.stack([SHIFTS, SHIFTS.swapaxes(1, 2)], axis=1)
"""Each shift for columns, then for rows."""

_AHEAD = 2 * TILE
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
            prefetch(samples, start + left + _AHEAD)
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


@routine
def add_tile(
    plane: Canvas,
    top: int,
    left: int,
    level: np.float32,
    taper: np.float32,
    length: int,
    tile: Pointer,
) -> None:
    """Add `tile + level` to the part of the plane that it covers, with its weight in the average.

    That is `WINDOW`, times its frame's `taper`, times the `length` of its stack.
    """
    samples, rows, columns = plane
    weight = taper * np.float32(length)
    for y in range(max(-top, 0), min(rows - top, TILE)):
        start = (top + y) * columns + left
        if 0 <= left <= columns - TILE:
            prefetch(samples, start + _AHEAD)
            share = load(WINDOW, TILE * y) * weight
            store(samples, start, load(samples, start) + (load(tile, TILE * y) + level) * share)
        else:
            for x in range(max(-left, 0), min(columns - left, TILE)):
                samples[start + x] += (tile[TILE * y + x] + level) * WINDOW[y, x] * weight
