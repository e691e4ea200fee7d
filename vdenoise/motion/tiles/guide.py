"""The smoothed, padded pyramid of a frame's luma on which blocks are matched."""

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.kernel import exact_kernel, kernel, routine
from vdenoise.simd.vector import LANES, load, maximum, minimum, store

MARGIN = 24
"""Samples of repeated edge around every level, so that matching needs no bounds checks."""

SCALE = 128
"""Stored steps to an 8-bit level: fine enough for dim 16-bit footage."""

_SMOOTHING_POWER = np.cos(np.pi * (np.arange(8) + 0.5) / 16) ** 4
_SMALLEST_SIDE = 32

Guide = list[Array]
"""uint16 levels, the full size first, each half of the one before. There are at least three."""


def build_guide(luma: Plane) -> Guide:
    rows, columns = luma.shape
    levels = [_blank(rows, columns)]
    _smooth(luma, levels[0], np.zeros(columns + 2 + LANES, np.float32))
    while len(levels) < 3 or min(rows, columns) >= 2 * _SMALLEST_SIDE:
        rows, columns = (rows + 1) // 2, (columns + 1) // 2
        levels.append(_blank(rows, columns))
        _halve(levels[-2], levels[-1])
    return levels


def smoothing_gain(by_frequency: Array) -> float:
    """Return the share of the variance that the first level keeps, of noise with this spectrum."""
    return float(_SMOOTHING_POWER @ by_frequency**2 @ _SMOOTHING_POWER) / by_frequency.size


def _blank(rows: int, columns: int) -> Array:
    return np.empty((rows + 2 * MARGIN, columns + 2 * MARGIN), np.uint16)


@routine
def _repeat_edges(level: Array) -> None:
    rows, columns = level.shape
    for y in range(MARGIN, rows - MARGIN):
        row = level[y]
        left, right = row[MARGIN], row[columns - MARGIN - 1]
        for x in range(MARGIN):
            row[x], row[columns - MARGIN + x] = left, right
    for y in range(MARGIN):
        for x in range(columns):
            level[y, x] = level[MARGIN, x]
        for x in range(columns):
            level[rows - 1 - y, x] = level[rows - MARGIN - 1, x]


@exact_kernel
def _smooth(luma: Plane, level: Array, line: Array) -> None:
    """Filter by [1, 2, 1] both ways. The last vector of a row spills into the margin."""
    rows, columns = luma.shape
    whole = columns - columns % LANES
    for y in range(rows):
        above, here, below = luma[max(y - 1, 0)], luma[y], luma[min(y + 1, rows - 1)]
        for x in range(0, whole, LANES):
            store(line, x + 1, load(above, x) + load(below, x) + 2 * load(here, x))
        for x in range(whole, columns):
            line[x + 1] = above[x] + below[x] + np.float32(2) * here[x]
        line[0], line[columns + 1] = line[1], line[columns]
        for x in range(0, columns, LANES):
            value = (load(line, x) + load(line, x + 2) + 2 * load(line, x + 1)) * (SCALE / 16)
            store(level[MARGIN + y], MARGIN + x, minimum(maximum(value, 0), 65535))
    _repeat_edges(level)


@kernel
def _halve(fine: Array, coarse: Array) -> None:
    for y in range(coarse.shape[0] - 2 * MARGIN):
        upper, lower = fine[MARGIN + 2 * y, MARGIN:], fine[MARGIN + 2 * y + 1, MARGIN:]
        target = coarse[MARGIN + y, MARGIN:]
        for x in range(coarse.shape[1] - 2 * MARGIN):
            target[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) >> 2
    _repeat_edges(coarse)
