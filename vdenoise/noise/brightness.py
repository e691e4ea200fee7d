"""Read the brightness on which the level of the noise depends."""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.motion.tiles.guide import MARGIN, SCALE, Guide
from vdenoise.simd.kernel import kernel

_TRUNCATED = 1.25
"""The stored steps that a guide has lost by its third level. It matters in very dim pictures."""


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
    quarter = guide[2].astype(int)
    sums = quarter[:-1, :-1] + quarter[:-1, 1:] + quarter[1:, :-1] + quarter[1:, 1:]
    places = MARGIN - 1 + ((corners[:, None] + middles) * factors + 2) // 4
    rows, columns = np.moveaxis(np.minimum(places, np.subtract(sums.shape, 1)), 2, 0)
    darkest, per_sum = _indexing(table)
    sigmas *= table.values[np.clip((sums[rows, columns] - darkest) * per_sum, 0, 255).astype(int)]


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
            total = quarter[y - 1, x - 1] + quarter[y - 1, x]
            total += quarter[y, x - 1] + quarter[y, x]
            sigmas[tile, block] *= curve[int(min(max((total - darkest) * per_sum, 0), 255))]
