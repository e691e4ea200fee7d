"""A median over a grid of cells, which a speck cannot sway."""

from functools import cache

import numpy as np

from vdenoise.core.frame import Array


@cache
def _beside(count: int, step: int) -> Array:
    """At a border both lie on the inner side."""
    own, steps = np.arange(count), np.array([[-step], [step]])
    is_inside = (own + steps >= 0) & (own + steps < count)
    return np.clip(np.where(is_inside, own + steps, own - 2 * steps), 0, count - 1)


def middle_of_three(cells: Array, step: int) -> Array:
    """Take the median of each cell and those `step` away, along each of the last two axes."""
    for axis in (-2, -1):
        before, after = (cells.take(each, axis) for each in _beside(cells.shape[axis], step))
        cells = np.minimum(np.maximum(cells, np.minimum(before, after)), np.maximum(before, after))
    return cells
