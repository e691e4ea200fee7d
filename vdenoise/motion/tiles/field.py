"""One hierarchical motion field for a pair of frames."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.core.workers import Workers
from vdenoise.motion.shared import Motion
from vdenoise.motion.tiles.guide import MARGIN, Guide, build_guide
from vdenoise.motion.tiles.matching import (
    SIDE,
    TEMPLATE_SIZE,
    challenge,
    cost_at,
    cut_template,
    descend,
    refine,
)
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import pointer

CELL = 16
"""The side, in full-size samples, of the cell that one vector describes."""

STEP = CELL // 2
BAR = 0.9
DAMPING = 0.1
_LEVELS_OF_LARGE = 4


def measure_field(
    earlier: Guide, later: Guide, *, thorough: bool, quick: Array | None = None
) -> Array:
    """Return where each cell of the earlier frame went: (rows, columns, 2), down then across.

    It stops at half size, where a window of 32x32 samples still matches well in heavy noise.
    Unless `thorough`, large frames stop at a quarter of their size. `quick` is that result, if it
    is known.
    """
    top = len(earlier) - 1
    stops_early = top >= _LEVELS_OF_LARGE
    if quick is None:
        quick = np.zeros((1, 1, 2), np.float32)
        for depth in range(top, stops_early, -1):
            reach, stride = (8, 1) if depth == top else (4, 2) if depth > 1 else (0, 1)
            quick = search_level(earlier[depth], later[depth], quick, reach, stride)
        if stops_early:
            quick = 2 * quick.repeat(2, axis=0).repeat(2, axis=1)
    if thorough and stops_early:
        return search_level(earlier[1], later[1], quick[::2, ::2] / 2, 0, 1)
    return quick


def find_motion(lumas: Sequence[Plane], before: Motion | None, workers: Workers) -> list[Motion]:
    """Return the motion of frames that follow each other, and follow the frame `before`."""
    guides = workers.map(build_guide, lumas)
    fields = workers.map(
        lambda pair: measure_field(*pair, thorough=False) if pair[0] else None,
        pairwise([before.guide if before else [], *guides]),
    )
    return list(map(Motion, guides, fields))


def search_level(earlier: Array, later: Array, coarse: Array, reach: int, stride: int) -> Array:
    """Return a level's field, from that of the level above, in samples of the level below."""
    cells = [-(-(side - 2 * MARGIN) // STEP) for side in earlier.shape]
    field = np.empty((*cells, 2), np.float32)
    _search(earlier, later, coarse, field, reach, stride, np.empty(TEMPLATE_SIZE, np.float32))
    return field


@kernel
def _search(
    earlier: Array,
    later: Array,
    coarse: Array,
    field: Array,
    reach: int,
    stride: int,
    scratch: Array,
) -> None:
    source = (pointer(earlier, 0), earlier.shape[0], earlier.shape[1])
    target = (pointer(later, 0), later.shape[0], later.shape[1])
    template = pointer(scratch, 0)
    last_row, last_column = coarse.shape[0] - 1, coarse.shape[1] - 1
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            y = STEP * row - (SIDE - STEP) // 2
            x = STEP * column - (SIDE - STEP) // 2
            cut_template(source, y, x, template)
            parent = coarse[min(row // 2, last_row), min(column // 2, last_column)]
            start_y, start_x = y + round(parent[0]), x + round(parent[1])
            best = (start_y, start_x, cost_at(target, start_y, start_x, template))
            other_row = min(max(row // 2 + 2 * (row & 1) - 1, 0), last_row)
            other_column = min(max(column // 2 + 2 * (column & 1) - 1, 0), last_column)
            for rival in range(6):
                down = across = 0.0
                if rival < 3:
                    r = other_row if rival != 0 else min(row // 2, last_row)
                    c = other_column if rival != 1 else min(column // 2, last_column)
                    down, across = coarse[r, c, 0], coarse[r, c, 1]
                elif rival == 3 and column > 0:
                    down, across = field[row, column - 1, 0] / 2, field[row, column - 1, 1] / 2
                elif rival == 4 and row > 0:
                    down, across = field[row - 1, column, 0] / 2, field[row - 1, column, 1] / 2
                best = challenge(target, y + round(down), x + round(across), template, best, BAR)
            if reach:
                centre_y, centre_x = best[0], best[1]
                for v in range(centre_y - reach, centre_y + reach + 1, stride):
                    for u in range(centre_x - reach, centre_x + reach + 1, stride):
                        best = challenge(target, v, u, template, best, BAR * BAR)
            best = descend(target, template, best, BAR)
            found_y, found_x = float(best[0]), float(best[1])
            if best[0] == start_y and best[1] == start_x:
                found_y, found_x = y + parent[0], x + parent[1]
            found_y, found_x, _ = refine(target, found_y, found_x, template, DAMPING)
            field[row, column, 0], field[row, column, 1] = 2 * (found_y - y), 2 * (found_x - x)
