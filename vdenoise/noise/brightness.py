"""Read the brightness on which the level of the noise depends."""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.motion.tiles.guide import MARGIN, SCALE, Guide
from vdenoise.simd.kernel import kernel

_TRUNCATED = 1.25
"""The stored steps that a guide has lost by its third level. It matters in very dim pictures."""
_OF_LOUDEST = np.float32(0.85)
"""A block gets at least this share of its loudest quarter's noise, lest that pass for detail."""


class Table(NamedTuple):
    """256 values by brightness, each for one `step` of luma."""

    values: Array
    darkest: float = 0.0
    step: float = 1.0


def cell_means(values: Array, rows: int, columns: int) -> Array:
    """Return the mean of each cell of this size, repeating the last row or column if need be."""
    height, width = values.shape
    padded = np.pad(values, ((0, -height % rows), (0, -width % columns)), "edge")
    lines = sum((padded[row::rows] for row in range(1, rows)), padded[::rows])
    cells = sum((lines[:, column::columns] for column in range(1, columns)), lines[:, ::columns])
    return cells / np.float32(rows * columns)


def scale_by_brightness_reference(
    corners: Array,
    middles: Array,
    factors: tuple[int, int],
    guide: Guide,
    table: Table,
    sigmas: Array,
) -> None:
    """Multiply each block's sigma by `table` at the mean of the 8x8 luma samples around it."""
    places = MARGIN + ((corners[:, None] + middles) * factors + 2) // 4
    rows, columns = np.moveaxis(np.minimum(places, np.subtract(guide[2].shape, 1)), 2, 0)
    parts = np.array([guide[2][rows - up, columns - back] for up, back in np.ndindex(2, 2)], int)
    darkest, per_sum = _indexing(table)

    def look_up(sums: Array) -> Array:
        return table.values[np.clip((sums - darkest) * per_sum, 0, 255).astype(int)]

    sigmas *= np.maximum(look_up(parts.sum(axis=0)), _OF_LOUDEST * look_up(4 * parts).max(axis=0))


def scale_by_brightness(
    corners: Array,
    middles: Array,
    factors: tuple[int, int],
    guide: Guide,
    table: Table,
    sigmas: Array,
) -> None:
    corners = np.ascontiguousarray(corners, np.int32)
    _scale_by_brightness(
        corners, middles, factors, guide[2], table.values, *_indexing(table), sigmas
    )


def _indexing(table: Table) -> tuple[float, float]:
    """Return where the table starts and how fast it runs, in sums of four samples of a guide."""
    return max(4 * (SCALE * table.darkest - _TRUNCATED), 0.0), 1 / (4 * SCALE * table.step)


@kernel
def _scale_by_brightness(
    corners: Array,
    middles: Array,
    factors: tuple[int, int],
    quarter: Array,
    curve: Array,
    darkest: float,
    per_sum: float,
    sigmas: Array,
) -> None:
    rows, columns = quarter.shape
    for tile in range(len(corners)):
        for block in range(len(middles)):
            middle_y = (corners[tile, 0] + middles[block, 0]) * factors[0]
            middle_x = (corners[tile, 1] + middles[block, 1]) * factors[1]
            y = min(MARGIN + (middle_y + 2) // 4, rows - 1)
            x = min(MARGIN + (middle_x + 2) // 4, columns - 1)
            total, most = 0, np.float32(0)
            for part in range(4):
                sample = quarter[y - part // 2, x - part % 2]
                total += sample
                most = max(most, curve[int(min(max((4 * sample - darkest) * per_sum, 0), 255))])
            usual = curve[int(min(max((total - darkest) * per_sum, 0), 255))]
            sigmas[tile, block] *= max(usual, _OF_LOUDEST * most)
