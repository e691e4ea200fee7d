"""Block matching and overlapped motion compensation: NumPy references and kernels.

Blocks are `BLOCK` samples square, centred on the cells of a grid. A vector is (down, across), from
a block to its match in the previous frame. Beyond its border a picture repeats its edge.
"""

import math

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.kernel import inline, kernel
from vdenoise.simd.vector import LANES, Vector, absolute, load, splat, store, total

BLOCK = LANES

BORDER = BLOCK + 4
"""With this much border, clamping a block's place equals clamping each of its samples."""


def bordered(plane: Array) -> Plane:
    return np.pad(plane, BORDER, "edge")


def _at(plane: Array, rows: Array, columns: Array) -> Array:
    return plane[rows.clip(0, plane.shape[0] - 1), columns.clip(0, plane.shape[1] - 1)]


def block_errors_reference(
    current: Plane, previous: Plane, candidates: Array, spacing: int, squared: bool
) -> Array:
    """Return the mean squared or absolute difference for (rows, columns, count, 2) vectors."""
    y, x, _, down, across = np.ix_(*map(range, (*candidates.shape[:3], BLOCK, BLOCK)))
    rows = y * spacing + (spacing - BLOCK) // 2 + down
    columns = x * spacing + (spacing - BLOCK) // 2 + across
    shift_y, shift_x = np.moveaxis(candidates, -1, 0)[..., None, None]
    errors = _at(current, rows, columns) - _at(previous, rows + shift_y, columns + shift_x)
    return (errors**2 if squared else np.abs(errors)).mean(axis=(3, 4))


@inline
def _offset(plane: Plane, top: int, left: int) -> int:
    """Return where a block of up to `BORDER` samples square starts in a bordered plane."""
    rows, columns = plane.shape
    y = min(max(top + BORDER, 0), rows - BORDER)
    return y * columns + min(max(left + BORDER, 0), columns - BORDER)


@kernel
def fill_block_errors(
    current: Plane, previous: Plane, candidates: Array, spacing: int, squared: bool, errors: Array
) -> None:
    """Fill `errors` from bordered planes."""
    stride = current.shape[1]
    for y in range(len(candidates)):
        top = y * spacing + (spacing - BLOCK) // 2
        for x in range(candidates.shape[1]):
            left = x * spacing + (spacing - BLOCK) // 2
            here = _offset(current, top, left)
            for k in range(candidates.shape[2]):
                there = _offset(
                    previous, top + candidates[y, x, k, 0], left + candidates[y, x, k, 1]
                )
                sums = splat(0)
                for row in range(BLOCK):
                    error = load(current, here + row * stride) - load(
                        previous, there + row * stride
                    )
                    sums += error * error if squared else absolute(error)
                errors[y, x, k] = total(sums) / (BLOCK * BLOCK)


def _cubic_taps(t: Array) -> tuple[Array, ...]:
    """Keys' cubic with a = -0.75, whose sharpness makes up for being applied frame after frame."""
    s = 1 - t
    return (
        -0.75 * t * s * s,
        (1.25 * t - 2.25) * t * t + 1,
        (1.25 * s - 2.25) * s * s + 1,
        -0.75 * s * t * t,
    )


_inline_cubic_taps = inline(_cubic_taps)


def compensate_reference(previous: Plane, vectors: Array, cell: tuple[int, int]) -> Array:
    """Predict each sample by the vectors of the four nearest blocks, weighted by nearness."""
    y, x = np.indices(previous.shape)
    place_y, place_x = (y + 0.5) / cell[0] - 0.5, (x + 0.5) / cell[1] - 0.5
    result = np.zeros(previous.shape)
    for block_y in (np.floor(place_y), np.floor(place_y) + 1):
        for block_x in (np.floor(place_x), np.floor(place_x) + 1):
            weight = (1 - np.abs(place_y - block_y)) * (1 - np.abs(place_x - block_x))
            shift = _at(vectors, block_y.astype(int), block_x.astype(int))
            whole = np.floor(shift).astype(int)
            for i, tap_y in enumerate(_cubic_taps(shift[..., 0] % 1), -1):
                for j, tap_x in enumerate(_cubic_taps(shift[..., 1] % 1), -1):
                    samples = _at(previous, y + whole[..., 0] + i, x + whole[..., 1] + j)
                    result += weight * tap_y * tap_x * samples
    return result


@inline
def _interpolate_across(plane: Plane, place: int, taps: tuple[Array, ...]) -> Vector:
    left = load(plane, place) * taps[0] + load(plane, place + 1) * taps[1]
    return left + load(plane, place + 2) * taps[2] + load(plane, place + 3) * taps[3]


@kernel
def fill_compensated(previous: Plane, vectors: Array, cell: tuple[int, int], result: Plane) -> None:
    """Fill `result` tile by tile. A tile lies between the centres of four blocks.

    `previous` is bordered. The sides of a cell are even, and `BLOCK` at most.
    """
    (rows, columns), (height, width), stride = result.shape, cell, previous.shape[1]
    tiles = (columns - 1) // width + 2
    line = tiles * width + LANES
    strip = np.empty(height * line, np.float32)
    tile = np.empty(height * LANES, np.float32)
    ramp = np.empty(LANES, np.float32)
    for lane in range(LANES):
        ramp[lane] = (lane + 0.5) / width
    for y in range((rows - 1) // height + 2):
        top = y * height - height // 2
        for x in range(tiles):
            left = x * width - width // 2
            for corner in range(4):
                lower, right = corner // 2, corner % 2
                block_y = min(max(y - 1 + lower, 0), vectors.shape[0] - 1)
                block_x = min(max(x - 1 + right, 0), vectors.shape[1] - 1)
                shift_y, shift_x = vectors[block_y, block_x, 0], vectors[block_y, block_x, 1]
                whole_y, whole_x = math.floor(shift_y), math.floor(shift_x)
                down = _inline_cubic_taps(shift_y - whole_y)
                across = _inline_cubic_taps(shift_x - whole_x)
                place = _offset(previous, top + whole_y - 1, left + whole_x - 1)
                slope = (load(ramp, 0) if right else 1 - load(ramp, 0)) / height
                weights = slope * (0.5 if lower else height - 0.5)
                slope *= 1 if lower else -1
                first = _interpolate_across(previous, place, across)
                second = _interpolate_across(previous, place + stride, across)
                third = _interpolate_across(previous, place + 2 * stride, across)
                for row in range(height):
                    fourth = _interpolate_across(previous, place + (row + 3) * stride, across)
                    samples = (
                        first * down[0] + second * down[1] + third * down[2] + fourth * down[3]
                    )
                    so_far = load(tile, row * LANES) if corner else splat(0)
                    store(tile, row * LANES, so_far + samples * weights)
                    first, second, third = second, third, fourth
                    weights += slope
            # The next tile overwrites the lanes beyond this one's width.
            for row in range(height):
                store(strip, row * line + x * width, load(tile, row * LANES))
        for row in range(max(-top, 0), min(height, rows - top)):
            source = strip[row * line + width // 2 :]
            for x in range(columns):
                result[top + row, x] = source[x]
