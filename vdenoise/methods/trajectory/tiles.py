"""Add filtered tiles back to a plane."""

import numpy as np

from vdenoise.methods.trajectory.stacks import TILE
from vdenoise.simd.kernel import routine
from vdenoise.simd.vector import Pointer, load, prefetch, store
from vdenoise.transforms.dct import COVER
from vdenoise.transforms.tiles import AHEAD, Canvas

WINDOW = (np.outer(COVER, COVER) / COVER.max() ** 2).astype(np.float32)
"""The weight of each sample of a tile where tiles overlap."""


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
            prefetch(samples, start + AHEAD)
            share = load(WINDOW, TILE * y) * weight
            store(samples, start, load(samples, start) + (load(tile, TILE * y) + level) * share)
        else:
            for x in range(max(-left, 0), min(columns - left, TILE)):
                samples[start + x] += (tile[TILE * y + x] + level) * WINDOW[y, x] * weight
