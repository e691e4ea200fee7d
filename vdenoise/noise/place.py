"""Read the level of the noise at the places that moving blocks visit."""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import kernel


def scale_by_place_reference(
    paths: Array, middles: Array, shape: tuple[int, ...], factors: Array, sigmas: Array
) -> None:
    """Multiply each block's sigma by the largest of `factors` under its middle, along its path."""
    rows, columns = (
        _cells(shape[axis], factors.shape[axis]).take(
            paths[:, :, None, axis] + middles[:, axis], mode="clip"
        )
        for axis in (0, 1)
    )
    sigmas *= factors[rows, columns].max(axis=1)


def scale_by_place(
    paths: Array, middles: Array, shape: tuple[int, ...], factors: Array, sigmas: Array
) -> None:
    rows, columns = map(_cells, shape, factors.shape)
    _scale_by_place(np.ascontiguousarray(paths, np.int32), middles, rows, columns, factors, sigmas)


def _cells(length: int, count: int) -> Array:
    """Return the cell of each sample of a line."""
    return (2 * np.arange(length) + 1) * count // (2 * length)


@kernel
def _scale_by_place(
    paths: Array, middles: Array, rows: Array, columns: Array, factors: Array, sigmas: Array
) -> None:
    most = np.empty(len(middles), np.float32)
    for tile in range(len(paths)):
        most[:] = 0
        for stop in range(paths.shape[1]):
            top, left = paths[tile, stop, 0], paths[tile, stop, 1]
            if stop and top == paths[tile, stop - 1, 0] and left == paths[tile, stop - 1, 1]:
                continue
            for block in range(len(middles)):
                y = min(max(top + middles[block, 0], 0), len(rows) - 1)
                x = min(max(left + middles[block, 1], 0), len(columns) - 1)
                most[block] = max(most[block], factors[rows[y], columns[x]])
        for block in range(len(middles)):
            sigmas[tile, block] *= most[block]
