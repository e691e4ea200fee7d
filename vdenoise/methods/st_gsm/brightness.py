"""Where noise depends on brightness, its variance at each coefficient of a pyramid.

A neighbourhood is taken to have one noise level, which scales its whole noise covariance.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from vdenoise.core.frame import Array, Plane, subsampling
from vdenoise.noise.model import PlaneNoise
from vdenoise.transforms.steerable import SteerablePyramid


def precision_maps(
    luma: Plane, noises: Sequence[PlaneNoise], pyramid: SteerablePyramid
) -> Iterator[Array | None]:
    """Yield one over the relative variance for each level, or None if it is even.

    `noises` are those of the planes that share neighbourhoods, and so one map.
    """
    if not any(noise.depends_on_brightness for noise in noises):
        yield from [None] * len(pyramid.levels)
        return
    cell = np.multiply(subsampling(luma.shape, pyramid.shape), 4)
    brightness = _block_means(luma, *cell)
    variance = _smooth(np.mean([noise.level(brightness) ** 2 for noise in noises], axis=0))
    side = 4
    for level in pyramid.levels:
        if level.index > 1:  # Each octave's filters reach twice as far.
            variance, side = _smooth(_block_means(variance, 2, 2)), 2 * side
        rows, columns = (
            ((np.arange(count) + 0.5) / (density * side)).astype(int)
            for count, density in zip(level.shape, level.density, strict=True)
        )
        yield (
            (1 / variance)
            .astype(np.float32)
            .take(columns, 1, mode="clip")
            .take(rows, 0, mode="clip")
        )


def _block_means(values: Array, rows: int, columns: int) -> Array:
    height, width = values.shape
    padded = np.pad(values, ((0, -height % rows), (0, -width % columns)), "edge")
    lines = sum((padded[row::rows] for row in range(1, rows)), padded[::rows])
    blocks = sum((lines[:, column::columns] for column in range(1, columns)), lines[:, ::columns])
    return blocks / np.float32(rows * columns)


def _smooth(values: Array) -> Array:
    padded = np.pad(values, 1, "edge")
    lines = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (lines[:, :-2] + 2 * lines[:, 1:-1] + lines[:, 2:]) / 16
