"""Follow 16x16 tiles of one frame through its neighbours.

Each step is predicted by the field of that pair of frames, then matched against the tile itself,
which removes the drift that chaining alone would gather.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import Workers, strips
from vdenoise.motion.tiles.field import CELL
from vdenoise.motion.tiles.guide import MARGIN, SCALE
from vdenoise.motion.tiles.matching import (
    SIDE,
    TEMPLATE_SIZE,
    TENSOR,
    Level,
    Match,
    challenge,
    cost_at,
    cut_template,
    descend,
    refine,
)
from vdenoise.motion.tiles.smoothing import ENDED, smooth_tracks
from vdenoise.simd.addresses import addresses, floats_at, uint16s_at
from vdenoise.simd.kernel import inline, kernel, routine
from vdenoise.simd.vector import LANES, Pointer, pointer

OVERHANG = SIDE // 2
"""A track ends when its tile sticks out of the frame by more than this."""

JUMP_BAR = 0.8
STEP_BAR = 0.9
DAMPING = 0.03
WORSENING = 1.2
BAND = 8

Field = tuple[Pointer, int, int]
"""A motion field: its first element, rows and columns."""


@dataclass(frozen=True)
class Tracks:
    anchor: int
    """The frame whose tiles were followed."""
    corners: tuple[Array, Array]
    """The tops and the lefts of the tiles there."""
    moves: Array
    """How far down and across each tile lies in each frame: (rows, columns, 2, 16)."""
    costs: Array
    """The variance of each tile's difference from its anchor, or `ENDED`: (rows, columns, 16)."""
    tensors: Array
    """The mean products of each tile's gradients, yy, xy and xx: (rows, columns, 3)."""


def follow_tiles(
    guides: Sequence[Array],
    fields: Sequence[Array],
    anchor: int,
    corners: tuple[Array, Array],
    thorough: bool,
    workers: Workers,
) -> Tracks:
    """Track the tiles of frame `anchor` through up to 16 frames.

    `guides` are full-size guide levels, and `fields[i]` leads from frame i to the next.
    Unless `thorough`, a step is searched again only if it matches worse than the step before.
    """
    tops, lefts = corners
    moves = np.zeros((len(tops), len(lefts), 2, LANES), np.float32)
    costs = np.full((len(tops), len(lefts), LANES), ENDED, np.float32)
    tensors = np.empty((len(tops), len(lefts), 3), np.float32)
    cells = fields[0].shape if fields else (0, 0)
    pictures = (addresses(guides), guides[0].shape[0], guides[0].shape[1])
    motion = (addresses(fields), cells[0], cells[1])

    def follow(band: tuple[int, int]) -> None:
        rows = slice(*band)
        template = np.empty(TEMPLATE_SIZE, np.float32)
        results = (moves[rows], costs[rows], tensors[rows])
        _follow(pictures, motion, anchor, (tops[rows], lefts), thorough, results, template)
        smooth_tracks(*results)

    workers.map(follow, strips(len(tops), BAND))
    return Tracks(anchor, corners, moves, costs, tensors)


def nearest_tiles(starts: Array, luma_starts: Array, factor: int) -> Array:
    """Return, for tiles of a subsampled plane, the luma tile nearest to each one's middle."""
    middles = (starts + SIDE / 2) * factor - SIDE / 2
    return np.searchsorted((luma_starts[1:] + luma_starts[:-1]) / 2, middles)


@inline
def _vector_at(field: Field, y: float, x: float) -> tuple[float, float]:
    """Return the vector of the cell under the middle of the tile at (y, x)."""
    vectors, rows, columns = field
    row = min(max(int((y + SIDE / 2) / CELL), 0), rows - 1)
    column = min(max(int((x + SIDE / 2) / CELL), 0), columns - 1)
    at = 2 * (row * columns + column)
    return np.float64(vectors[at]), np.float64(vectors[at + 1])


@routine
def _try(level: Level, y: float, x: float, template: Pointer, best: Match) -> Match:
    return challenge(level, round(y), round(x), template, best, JUMP_BAR)


@kernel
def _follow(
    pictures: tuple[Array, int, int],
    motion: tuple[Array, int, int],
    anchor: int,
    corners: tuple[Array, Array],
    thorough: bool,
    results: tuple[Array, Array, Array],
    scratch: Array,
) -> None:
    guides, rows, columns = pictures
    moves, costs, tensors = results
    lowest = max(rows - 2 * MARGIN - SIDE, 0) + OVERHANG
    rightmost = max(columns - 2 * MARGIN - SIDE, 0) + OVERHANG
    template = pointer(scratch, 0)
    for tile in range(len(corners[0]) * len(corners[1])):
        row, column = divmod(tile, len(corners[1]))
        top, left = corners[0][row], corners[1][column]
        cut_template((uint16s_at(guides[anchor]), rows, columns), top, left, template)
        for i in range(3):
            tensors[row, column, i] = template[TENSOR + i] / SCALE**2
        costs[row, column, anchor] = 0
        for way in range(-1, 2, 2):
            y, x, speed_y, speed_x = float(top), float(left), 0.0, 0.0
            for frame in range(anchor + way, len(guides) if way > 0 else -1, way):
                level = (uint16s_at(guides[frame]), rows, columns)
                field = (floats_at(motion[0][min(frame, frame - way)]), motion[1], motion[2])
                down, across = _vector_at(field, y, x)
                if way < 0:  # The field belongs to the earlier frame, so look where the tile was.
                    down, across = _vector_at(field, y - down, x - across)
                new_y, new_x = y + way * down, x + way * across
                new_y, new_x, cost = refine(level, new_y, new_x, template, DAMPING)
                if thorough or cost / SCALE**2 > WORSENING * costs[row, column, frame - way]:
                    start_y, start_x = round(new_y), round(new_x)
                    best = (start_y, start_x, cost_at(level, start_y, start_x, template))
                    best = _try(level, y + speed_y, x + speed_x, template, best)
                    for side in range(-CELL, CELL + 1, 2 * CELL):
                        down, across = _vector_at(field, y + side, x)
                        best = _try(level, y + way * down, x + way * across, template, best)
                        down, across = _vector_at(field, y, x + side)
                        best = _try(level, y + way * down, x + way * across, template, best)
                    for r, c in ((row, column - 1), (row - 1, column)):
                        if min(r, c) >= 0:
                            down, across = moves[r, c, 0, frame], moves[r, c, 1, frame]
                            best = _try(level, top + down, left + across, template, best)
                    best = descend(level, template, best, STEP_BAR)
                    if best[0] != start_y or best[1] != start_x:
                        new_y, new_x = float(best[0]), float(best[1])
                    new_y, new_x, cost = refine(level, new_y, new_x, template, DAMPING)

                if not (-OVERHANG <= new_y <= lowest and -OVERHANG <= new_x <= rightmost):
                    break
                speed_y, speed_x, y, x = new_y - y, new_x - x, new_y, new_x
                moves[row, column, 0, frame], moves[row, column, 1, frame] = y - top, x - left
                costs[row, column, frame] = cost / SCALE**2
