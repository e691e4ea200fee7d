"""Dither where rounding would draw contours.

Noise hides the steps of 8-bit video, and a clean sky shows them as bands. So where the picture
changes by less than a step over a few samples, the threshold of rounding follows a fine pattern.
The pattern is the same in every frame, which costs an encoder least.
"""

from functools import cache

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import exact_routine

AMPLITUDE = 0.8
"""In steps. Below 1, so that a sample which no filter has moved stays as it is."""
SIDE = 64
REACH = 2
STEEPEST = 2.0
"""The rise in steps, down and across over twice `REACH`, at which no dither is left."""

_ROUNDS = 8
_ZERO, _ONE, _FADING = np.float32(0), np.float32(1), np.float32(2 / STEEPEST)


@cache
def dither_pattern() -> Array:
    """Return a square of evenly spread offsets with hardly any low frequencies: blue noise."""
    pattern = np.random.default_rng(0).random((SIDE, SIDE))
    for _ in range(_ROUNDS):
        blurred = pattern
        for axis in (0, 1, 0, 1):
            blurred = (np.roll(blurred, 1, axis) + 2 * blurred + np.roll(blurred, -1, axis)) / 4
        ranks = np.argsort(np.argsort(pattern - blurred, None, "stable"), kind="stable")
        pattern = (ranks.reshape(SIDE, SIDE) + 0.5) / SIDE**2
    return (AMPLITUDE * (pattern - 0.5)).astype(np.float32)


@exact_routine
def dither_row(values: Array, row: int, size: np.float32, pattern: Array, offsets: Array) -> None:
    """Write what to add to one row before rounding. A step is `1 / size` of `values`."""
    height, width = values.shape
    here, above, below = (
        values[row],
        values[max(row - REACH, 0)],
        values[min(row + REACH, height - 1)],
    )
    for x in range(width):
        offsets[x] = abs(below[x] - above[x])
    inner, right = offsets[REACH:], here[2 * REACH :]
    for x in range(width - 2 * REACH):
        inner[x] += abs(right[x] - here[x])
    line, fading = pattern[row % SIDE], _FADING * size
    for start in range(0, width, SIDE):
        part = offsets[start:width]
        for x in range(min(SIDE, len(part))):
            part[x] = line[x] * min(max(_ONE + _ONE - part[x] * fading, _ZERO), _ONE)
