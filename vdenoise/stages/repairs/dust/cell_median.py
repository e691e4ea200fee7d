"""A median over a grid of cells, which a speck cannot sway."""

import numpy as np

from vdenoise.core.frame import Array


def middle_of_three(cells: Array, step: int) -> Array:
    """Take the median of each cell and those `step` away: down, and then across.

    At a border both lie on the inner side.
    """
    for axis in range(2):
        own, last = np.arange(cells.shape[axis]), cells.shape[axis] - 1
        before, after = (
            cells.take(
                np.where(abs(own + n - last / 2) > last / 2, own - 2 * n, own + n),
                axis,
                mode="clip",
            )
            for n in (-step, step)
        )
        cells = np.minimum(np.maximum(cells, np.minimum(before, after)), np.maximum(before, after))
    return cells
