"""Turn a plane's sums into its result, and find what no stack has covered.

The weights are laid out only now, from the tiles' places, so that the frames in the window need
no planes for them.
"""

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.methods.trajectory.stacks import TILE, Stacks
from vdenoise.methods.trajectory.tiles import add_tile
from vdenoise.simd.kernel import exact_kernel, kernel
from vdenoise.simd.vector import pointer
from vdenoise.transforms.tiles import AREA, locate

HOLE = 12
"""The side of the cells in which holes are sought. One tile covers a cell."""

_ZEROS = np.zeros(AREA, np.float32)


def add_weights(cover: Plane, stacks: Stacks, frame: int, taper: float) -> None:
    """Add the weights of one frame of some stacks, as tiles whose samples are all 1."""
    _add_weights(cover, stacks.places, stacks.spans, frame, np.float32(taper), _ZEROS)


def find_holes(cover: Plane) -> Array:
    """Return the tops and lefts, (tiles, 2), of tiles that cover every sample with no weight."""
    rows, columns = cover.shape
    holes = np.zeros((-(-rows // HOLE), -(-columns // HOLE)), np.bool_)
    _mark_holes(cover, holes)
    centred = np.argwhere(holes) * HOLE - (TILE - HOLE) // 2
    return np.clip(centred, 0, [max(rows - TILE, 0), max(columns - TILE, 0)])


@kernel
def _add_weights(
    cover: Plane, places: Array, spans: Array, frame: int, taper: np.float32, zeros: Array
) -> None:
    canvas = (pointer(cover, 0), cover.shape[0], cover.shape[1])
    for stack in range(len(spans)):
        first, length = spans[stack, 0], spans[stack, 1]
        if first <= frame < first + length:
            top, left = locate(places[stack, frame, 0])[0], locate(places[stack, frame, 1])[0]
            add_tile(canvas, top, left, np.float32(1), taper, length, pointer(zeros, 0))


@kernel
def _mark_holes(cover: Plane, holes: Array) -> None:
    for y in range(len(cover)):
        row, empty = cover[y], 0
        for x in range(len(row)):
            empty |= row[x] == 0
        if empty:
            for x in range(len(row)):
                if row[x] == 0:
                    holes[y // HOLE, x // HOLE] = True


@exact_kernel
def divide_and_clear(sums: Plane, cover: Plane) -> None:
    """Divide `sums` by `cover` in place, and leave `cover` at zero for the next plane."""
    for y in range(len(sums)):
        row, weights = sums[y], cover[y]
        for x in range(len(row)):
            row[x] /= weights[x]
            weights[x] = 0
