"""Arrays that start on a cache line, so that no vector straddles two."""

from math import prod

import numpy as np

from vdenoise.core.frame import Array

_LINE = 16
"""Floats in a cache line."""


def aligned_empty(shape: tuple[int, ...]) -> Array:
    """Return float32 room that is not cleared."""
    size = prod(shape)
    room = np.empty(size + _LINE, np.float32)
    start = -room.ctypes.data // room.itemsize % _LINE
    return room[start : start + size].reshape(shape)


def aligned_copy(table: Array) -> Array:
    copy = aligned_empty(table.shape)
    copy[...] = table
    return copy
