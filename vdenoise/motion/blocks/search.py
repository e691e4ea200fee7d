"""Multiresolution block motion with spatial and temporal predictors, and compensation by it."""

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.motion.blocks.kernels import (
    BLOCK,
    BORDER,
    bordered,
    fill_block_errors,
    fill_compensated,
)

Pyramid = list[Plane]
"""A picture at full size and then halved again and again, each with a border."""

_STRAYING_COST, _FARTHEST_STRAY = 0.03, 3
"""How much a match's error grows with each sample from the expected vector, and up to how many."""

_LEAST_CURVATURE = 0.04
_COARSEST_SIDE = 2 * BLOCK
_COARSEST_REACH = 4


def _square(reach: int) -> Array:
    """Return all steps up to `reach` each way, the shortest first so that it wins a tie."""
    span = range(-reach, reach + 1)
    steps = sorted(((y, x) for y in span for x in span), key=lambda step: np.hypot(*step))
    return np.array(steps, np.int32)


_NEAR, _WIDE = _square(1), _square(_COARSEST_REACH)
_CROSS = np.array([(0, 0), (-1, 0), (0, -1), (1, 0), (0, 1)], np.int32)


def halve(plane: Array) -> Plane:
    """Return the means of 2x2 samples, repeating the last row or column if need be."""
    if plane.shape[0] % 2 or plane.shape[1] % 2:
        plane = np.pad(plane, [(0, size % 2) for size in plane.shape], "edge")
    rows = plane[::2] + plane[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * 0.25


def spread(values: Array, cell: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """Return the value of each cell of a grid at all the samples that it covers."""
    rows, columns = (np.arange(size) // side for size, side in zip(shape, cell, strict=True))
    return values.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip")


def pyramid(plane: Plane) -> Pyramid:
    levels = [plane]
    while min(levels[-1].shape) >= 2 * _COARSEST_SIDE:
        levels.append(halve(levels[-1]))
    return [bordered(level) for level in levels]


def block_errors(
    current: Plane, previous: Plane, candidates: Array, spacing: int, *, squared: bool = True
) -> Array:
    """Return the mean error of each block for (rows, columns, count, 2) candidate vectors."""
    candidates = np.ascontiguousarray(candidates, np.int32)
    errors = np.empty(candidates.shape[:3], np.float32)
    fill_block_errors(current, previous, candidates, spacing, squared, errors)
    return errors


def _around(vectors: Array) -> Array:
    """Return the vector of each block and those of its four neighbours."""
    rows, columns = np.arange(vectors.shape[0]), np.arange(vectors.shape[1])
    y = (rows[:, None, None] + _CROSS[:, 0]).clip(0, rows[-1])
    x = (columns[None, :, None] + _CROSS[:, 1]).clip(0, columns[-1])
    return vectors.reshape(-1, 2).take(y * len(columns) + x, axis=0)


class _Level:
    """The search at one resolution."""

    def __init__(self, current: Plane, previous: Plane, spacing: int) -> None:
        self._pictures = current, previous
        self._spacing = spacing
        self.grid = tuple(-(-(size - 2 * BORDER) // spacing) for size in current.shape)

    def errors(self, candidates: Array) -> Array:
        return block_errors(*self._pictures, candidates, self._spacing)

    def best(self, candidates: Array, expected: Array) -> Array:
        """Choose among candidates. Straying from the expected must pay more than noise can."""
        distances = np.abs(candidates - expected[:, :, None])
        strayed = np.minimum(distances[..., 0] + distances[..., 1], _FARTHEST_STRAY).astype(
            np.float32
        )
        choice = (self.errors(candidates) * (1 + _STRAYING_COST * strayed)).argmin(axis=2).ravel()
        chosen = np.arange(len(choice)) * candidates.shape[2] + choice
        return candidates.reshape(-1, 2).take(chosen, axis=0).reshape(expected.shape)

    def fractions(self, vectors: Array) -> Array:
        """Return the lowest point of a parabola through the errors, along each axis."""
        errors = self.errors(vectors[:, :, None] + _CROSS)
        at, before, after = errors[..., :1], errors[..., 1:3], errors[..., 3:]
        # Noise makes slopes where the picture is flat, so a shallow bowl counts for less.
        curvature = np.maximum(before + after - 2 * at, 0) + _LEAST_CURVATURE * at + 1e-12
        return ((before - after) / (2 * curvature)).clip(-0.5, 0.5)


def _median(around: Array) -> Array:
    """Return the median of five vectors, by component."""
    a, b, c, d, e = np.moveaxis(around, 2, 0)
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def _resampled(vectors: Array, grid: tuple[int, ...]) -> Array:
    """Return the nearest vector for each block of another grid over the same picture."""
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for new, old in zip(grid, vectors.shape[:2], strict=True)
    )
    return vectors[rows][:, columns]


def estimate_motion(
    current: Pyramid,
    previous: Pyramid,
    earlier: Array | None,
    *,
    spacing: int = BLOCK,
    subpixel: bool = True,
) -> Array:
    """Return float32 vectors, (rows, columns, 2), for blocks `spacing` samples apart.

    The coarsest level is searched in full. Each block of each level then tries the coarser
    level's vectors, the `earlier` frame's, steps of one sample, and its neighbours' vectors.
    """
    vectors = np.zeros((1, 1, 2), np.int32)
    for depth in reversed(range(len(current))):
        level = _Level(current[depth], previous[depth], max(spacing >> depth, 8))
        inherited = 2 * _resampled(_around(vectors), level.grid)
        expected = _median(inherited)
        if depth == len(current) - 1:
            inherited = expected[:, :, None] + _WIDE
        predictors = [inherited, np.zeros_like(inherited[:, :, :1])]
        if earlier is not None:
            temporal = np.rint(_resampled(earlier, level.grid) / 2**depth)
            predictors.append(temporal.astype(np.int32)[:, :, None])
        vectors = level.best(np.concatenate(predictors, axis=2), expected)
        vectors = level.best(vectors[:, :, None] + _NEAR, _median(_around(vectors)))
        around = _around(vectors)
        vectors = level.best(around, _median(around))
    return (vectors + (level.fractions(vectors) if subpixel else 0)).astype(np.float32)


def compensate(
    previous: Plane, vectors: Array, spacing: int, subsampling: tuple[int, int]
) -> Plane:
    """Move a plane of the previous frame along luma's vectors, with overlapping blocks."""
    source, result = bordered(previous), np.empty_like(previous)
    scaled = vectors / np.array(subsampling, np.float32)
    cell = (spacing // subsampling[0], spacing // subsampling[1])
    fill_compensated(source, scaled, cell, result)
    return result
