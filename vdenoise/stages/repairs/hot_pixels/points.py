"""Tell a sensor's faults from the points of a scene, and read a plane around them."""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.stages.repairs.hot_pixels.kernels import DIRECTIONS, MARGIN, find_points, mirrored

BLOT_REACH = 3
"""Demosaicing and coding spread a fault over fewer samples than this, on each side."""

_SIGNIFICANT = 6.0
_MOST_POINTS = 0.02
"""Of all samples. More are a texture."""
_LEAK = 0.14
"""The share of its height that a lens, however sharp, gives to a point's neighbours."""
_ABOVE_TEXTURE, _BLOT_ABOVE_TEXTURE = 6.0, 10.0
_DOWN, _ACROSS = np.transpose(DIRECTIONS)[..., None]
_RING = np.array(
    [(y, x) for y in range(-4, 5, 2) for x in range(-4, 5, 2) if 4 in (abs(y), abs(x))]
)
_NEAR = np.array([(y, x) for y in range(-2, 3, 2) for x in range(-2, 3, 2) if y or x])


class Points(NamedTuple):
    rows: Array
    columns: Array
    heights: Array

    def only(self, chosen: Array) -> "Points":
        return Points(*(each[chosen] for each in self))


def _between(firsts: Array, seconds: Array) -> Array:
    """Interpolate along the direction, of those on the first axis, whose ends agree best."""
    gaps, sums = np.abs(firsts - seconds), firsts + seconds
    best, gap = sums[0], gaps[0]
    for other, other_gap in zip(sums[1:], gaps[1:], strict=True):
        best, gap = np.where(other_gap < gap, other, best), np.minimum(other_gap, gap)
    return 0.5 * best


class Surroundings:
    """The places from which some samples of a plane are interpolated."""

    def __init__(self, shape: tuple[int, ...], rows: Array, columns: Array, reach: int) -> None:
        self.centres = rows * shape[1] + columns
        self._ends = [
            mirrored(rows + n * _DOWN, shape[0]) * shape[1]
            + mirrored(columns + n * _ACROSS, shape[1])
            for n in (-reach, reach)
        ]

    def interpolated(self, plane: Plane) -> Array:
        return _between(*(plane.take(ends).astype(np.float32) for ends in self._ends))

    def heights(self, plane: Plane) -> Array:
        return plane.take(self.centres) - self.interpolated(plane)


def sort_points(mean: Array, noise: float, faintest: float) -> tuple[Points, Points, Points]:
    """Return the points that are too sharp for a lens, the other lone ones, and all the others.

    `mean` is over many frames, and `noise` is what is left in it.
    """
    marks, least = find_points(mean, max(_SIGNIFICANT * noise, faintest)), _SIGNIFICANT * noise
    found = np.flatnonzero(marks)
    rows, columns = np.divmod(
        found[: 0 if len(found) > _MOST_POINTS * marks.size + 8 else None], marks.shape[1]
    )
    stride = mean.shape[1]
    centres, steps = (rows + MARGIN) * stride + columns + MARGIN, _DOWN * stride + _ACROSS

    def pairs(at: Array, reach: int) -> list[Array]:
        return [mean.take(np.add.outer(n * steps[:, 0], at)) for n in (-reach, reach)]

    def texture(chosen: Array, around: Array) -> Array:
        """Return how far the samples around stand out, but for the two that do so most."""
        at = np.add.outer(centres[chosen], around @ (stride, 1))
        sizes = np.abs(mean.take(at) - _between(*pairs(at, 1)))
        return np.sort(sizes, axis=1)[:, -3]

    values, near, far = mean.take(centres), pairs(centres, 1), pairs(centres, 2)
    heights, blot_heights = values - _between(*near), values - _between(*pairs(centres, BLOT_REACH))
    leaks = np.sign(heights) * (near[0] + near[1] - far[0] - far[1])[:2] / 2
    is_sharp = (leaks.min(axis=0) + noise < _LEAK * np.abs(heights)) & (np.abs(heights) > least)
    is_point = ~is_sharp & np.all(np.sign(blot_heights) * (values - np.vstack(near)) >= 0, axis=0)
    is_sharp[is_sharp] = np.abs(heights[is_sharp]) > _ABOVE_TEXTURE * texture(is_sharp, _NEAR)
    blots = Points(rows, columns, blot_heights)
    lone = np.abs(blot_heights[is_point]) > _BLOT_ABOVE_TEXTURE * texture(is_point, _RING)
    return (
        Points(rows, columns, heights).only(is_sharp),
        blots.only(is_point).only(lone),
        blots.only(is_point),
    )
