"""Halving and doubling planes, with the edges repeated. An odd side rounds up when halved."""

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.kernel import exact_kernel

SMALLEST = 8
"""The fewest rows and columns from which a band is taken."""

_EIGHTH, _QUARTER, _THREE = np.float32(1 / 8), np.float32(1 / 4), np.float32(3)


def doubling_matrix(length: int) -> Array:
    """Return the linear interpolation from half of `length`, rounded up, to `length`."""
    half = (length + 1) // 2
    places = np.clip(np.arange(length) / 2 - 0.25, 0, half - 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(half)), 0).astype(np.float32)


def halve(plane: Plane) -> Plane:
    """Filter by [1, 3, 3, 1] both ways, and keep every other sample."""
    result = np.empty([(side + 1) // 2 for side in plane.shape], np.float32)
    _halve(plane, np.empty(plane.shape[1] + 3, np.float32), result)
    return result


def add_doubled(fine: Plane, coarse: Plane, factor: float = 1) -> Plane:
    """Return `fine` plus `factor` times `coarse`, which is interpolated to its size."""
    result, lines = np.empty(fine.shape, np.float32), np.empty((2, fine.shape[1] + 3), np.float32)
    _add_doubled(fine, coarse, np.float32(factor), lines, result)
    return result


def blurred(cells: Array) -> Array:
    """Filter the last two axes by [1, 2, 1]."""
    rows = np.concatenate([cells[..., :1, :], cells, cells[..., -1:, :]], axis=-2)
    rows = rows[..., 1:, :] + rows[..., :-1, :]
    rows = rows[..., 1:, :] + rows[..., :-1, :]
    both = np.concatenate([rows[..., :1], rows, rows[..., -1:]], axis=-1)
    both = both[..., 1:] + both[..., :-1]
    return (both[..., 1:] + both[..., :-1]) * np.float32(1 / 16)


@exact_kernel
def _halve(plane: Plane, line: Array, result: Plane) -> None:
    rows, columns = plane.shape
    inner = line[1:]
    for y in range(len(result)):
        above, upper = plane[max(2 * y - 1, 0)], plane[2 * y]
        lower, below = plane[min(2 * y + 1, rows - 1)], plane[min(2 * y + 2, rows - 1)]
        for x in range(columns):
            inner[x] = (above[x] + below[x] + _THREE * (upper[x] + lower[x])) * _EIGHTH
        line[0] = inner[0]
        inner[columns] = inner[columns + 1] = inner[columns - 1]
        row = result[y]
        for x in range(len(row)):
            outer = line[2 * x] + line[2 * x + 3]
            row[x] = (outer + _THREE * (line[2 * x + 1] + line[2 * x + 2])) * _EIGHTH


@exact_kernel
def _add_doubled(
    fine: Plane, coarse: Plane, factor: np.float32, lines: Array, result: Plane
) -> None:
    rows, columns = coarse.shape
    line, inner, wide, scale = lines[0], lines[0, 1:], lines[1], factor * _QUARTER * _QUARTER
    for y in range(len(result)):
        near, far = coarse[y // 2], coarse[min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1)]
        for x in range(columns):
            inner[x] = (_THREE * near[x] + far[x]) * scale
        line[0], inner[columns] = inner[0], inner[columns - 1]
        for x in range(columns):
            wide[2 * x] = _THREE * line[x + 1] + line[x]
            wide[2 * x + 1] = _THREE * line[x + 1] + line[x + 2]
        source, row = fine[y], result[y]
        for x in range(len(row)):
            row[x] = source[x] + wide[x]
