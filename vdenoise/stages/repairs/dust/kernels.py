"""Find the blobs in which a frame differs from both of its witnesses, in the same sense."""

from functools import reduce

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.motion.tiles.field import CELL
from vdenoise.simd.traced import (
    WIDTH,
    Memory,
    Value,
    Variable,
    clip,
    largest,
    leave_if,
    loop,
    maximum,
    minimum,
    spans,
    splat,
    total,
    traced_kernel,
    when,
    where,
)


def soft_difference(plane: Plane, other: Plane) -> Array:
    """Return the difference, filtered by [1, 2, 1] both ways, as float16."""
    target = np.empty(plane.shape, np.float16)
    _soften(plane, other, np.empty((4, plane.shape[1] + 2), np.float32), target)
    return target


@traced_kernel
def _soften(plane: Memory, other: Memory, lines: Memory, target: Memory) -> None:
    """Three of `lines` are a ring of rows of the difference."""
    (rows, columns), summed = plane.shape, lines[3]
    for y in loop(rows + 2):
        source = clip(y - 1, 0, rows - 1)
        below, above, here = (lines[(y + step) % 3] for step in range(3))
        for x, lanes in spans(columns, 2 * WIDTH):
            value = plane[source].load(x, lanes) - other[source].load(x, lanes)
            below.store(x, value)
            summed.store(x + 1, value + above.load(x, lanes) + 2 * here.load(x, lanes))
        summed[0], summed[columns + 1] = summed[1], summed[columns]
        for x, lanes in spans(columns * (y >= 2), 2 * WIDTH):
            value = (
                summed.load(x, lanes) + summed.load(x + 2, lanes) + 2 * summed.load(x + 1, lanes)
            )
            target[y - 2].store(x, value * (1 / 16))


def soft_difference_reference(plane: Plane, other: Plane) -> Array:
    padded = np.pad(plane.astype(float) - other, 1, "edge")
    down = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]) / 16


def survey_cells(first: Array, second: Array) -> Array:
    """Return five figures for each cell of two differences. The last cells are moved inside.

    They are the mean of each, the mean gap between them, and the highest and lowest that both reach.
    """
    found = np.empty((5, *(-(-side // CELL) for side in first.shape)), np.float32)
    _survey(first, second, found)
    return found


@traced_kernel
def _survey(first: Memory, second: Memory, found: Memory) -> None:
    for row in loop(found.shape[1]):
        for column in loop(found.shape[2]):
            top, left = (
                minimum(CELL * n, side - CELL)
                for n, side in zip((row, column), first.shape, strict=True)
            )
            sums = [Variable(splat(0, CELL)) for _ in range(2)]
            for y in loop(top, top + CELL):
                for summed, source in zip(sums, (first, second), strict=True):
                    summed += source[y].load(left, CELL)
            means = [total(summed) * CELL**-2 for summed in sums]
            gap, highest, lowest = (Variable(splat(0, CELL)) for _ in range(3))
            for y in loop(top, top + CELL):
                one, other = (
                    first[y].load(left, CELL) - means[0],
                    second[y].load(left, CELL) - means[1],
                )
                gap += abs(one - other)
                highest.set(maximum(highest, minimum(one, other)))
                lowest.set(minimum(lowest, maximum(one, other)))
            figures = (*means, total(gap) * CELL**-2, largest(highest), -largest(-lowest))
            for number, figure in enumerate(figures):
                found[number, row, column] = figure


def survey_cells_reference(first: Array, second: Array) -> Array:
    rows, columns = (
        np.minimum(np.arange(0, side, CELL), side - CELL)[:, None] + np.arange(CELL)
        for side in first.shape
    )
    both = np.array([first, second], float)[:, rows[:, None, :, None], columns[:, None, :]]
    means = both.mean(axis=(3, 4))
    both -= means[..., None, None]
    gap = np.abs(both[0] - both[1]).mean(axis=(2, 3))
    highest, lowest = both.min(axis=0).max(axis=(2, 3)), both.max(axis=0).min(axis=(2, 3))
    return np.array([*means, gap, np.maximum(highest, 0), np.minimum(lowest, 0)])


def grow_blobs(
    first: Array, second: Array, limits: Array, seeds: Array
) -> tuple[Array, Array, Array]:
    """Return the flat places of all blobs' samples, where each blob ends in them, and their signs.

    `limits` holds for each cell the offsets of both differences, the height that starts a blob, and
    that which joins one. Blobs start only in the cells whose flat places `seeds` lists.
    The signs are a plane: 1 where a blob is bright, 2 where it is dark, and else 0.
    """
    signs = np.zeros(first.shape, np.uint8)
    members, ends = np.empty(first.size, np.int32), np.empty(first.size + 1, np.int32)
    _grow(first, second, limits, seeds, signs, members, ends)
    ends = ends[1 : 1 + ends[0]].astype(np.intp)
    return members[: ends[-1] if len(ends) else 0].astype(np.intp), ends, signs


@traced_kernel
def _grow(
    first: Memory,
    second: Memory,
    limits: Memory,
    seeds: Memory,
    signs: Memory,
    members: Memory,
    ends: Memory,
) -> None:
    (rows, columns), count, blobs = first.shape, Variable(0), Variable(0)

    def reach(y: Value, x: Value, limit: int, sign: Value) -> None:
        """Add a sample to the blob if it passes a limit."""
        cell = y // CELL, x // CELL
        both = (sign * (each[y, x] - limits[n, *cell]) for n, each in enumerate((first, second)))
        with when((reduce(minimum, both) > limits[limit, *cell]) & (signs[y, x] == 0)):
            signs[y, x], members[count] = where(sign > 0, 1, 2), y * columns + x
            count.set(count + 1)

    for seed in loop(seeds.shape[0]):
        top, left = CELL * (seeds[seed] // limits.shape[2]), CELL * (seeds[seed] % limits.shape[2])
        for y in loop(top, minimum(top + CELL, rows)):
            for x in loop(left, minimum(left + CELL, columns)):
                sign, start = (
                    where(first[y, x] > limits[0, y // CELL, x // CELL], 1.0, -1.0),
                    count.get(),
                )
                reach(y, x, 2, sign)
                with when(count > start):
                    for at in loop(start, rows * columns):
                        leave_if(at >= count)
                        row, column = members[at] // columns, members[at] % columns
                        for near_y in loop(maximum(row - 1, 0), minimum(row + 2, rows)):
                            for near_x in loop(
                                maximum(column - 1, 0), minimum(column + 2, columns)
                            ):
                                reach(near_y, near_x, 3, sign)
                    blobs += 1
                    ends[blobs] = count
    ends[0] = blobs


def grown_signs_reference(first: Array, second: Array, limits: Array) -> Array:
    """Return the signs that `grow_blobs` gives when all cells are seeds."""
    from scipy import ndimage

    by_sample = limits.repeat(CELL, 1).repeat(CELL, 2)[:, : len(first), : first.shape[1]]
    both, signs = np.array([first, second], np.float32) - by_sample[:2], np.zeros(first.shape, int)
    for mark, height in ((1, both.min(axis=0)), (2, -both.max(axis=0))):
        starts, joins = height > by_sample[2:]
        signs += mark * ndimage.binary_propagation(starts, np.ones((3, 3)), joins)
    return signs
