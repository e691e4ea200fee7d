"""Stored samples to the float planes that filters see.

RGB goes to an opponent space whose axes are orthogonal and equally long, so noise that is white
in R, G and B stays white and equal in all three planes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from vdenoise.core.frame import Array, Picture, Planes
from vdenoise.core.layout import Layout
from vdenoise.core.workers import Workers, strips
from vdenoise.simd.kernel import exact_kernel

OPPONENT_GAIN = 3**-0.5
"""The length of the opponent axes, which makes the first plane the mean of R, G and B."""

OPPONENT = OPPONENT_GAIN * np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
OPPONENT_CENTRE = np.array([0.0, 128.0, 128.0])

_Y, _U, _V = OPPONENT[:, 0].astype(np.float32)
_STRIP_SAMPLES = 2**19


def noise_gain(layout: Layout) -> float:
    """Return the deviation in the planes of noise whose deviation in the samples is one level."""
    return OPPONENT_GAIN if layout.colour == "rgb" else 1.0


def read_only(plane: Array) -> Array:
    """Return one layout whatever is given, so that a kernel compiles once."""
    samples = np.ascontiguousarray(plane).view()
    samples.flags.writeable = False
    return samples


def by_strips(
    work: Callable[[int, slice], object], planes: Sequence[Array], workers: Workers
) -> None:
    """Call `work` with each plane's number and rows: on the threads, if that is worth the wait."""
    tasks = [
        (number, slice(*rows))
        for number, plane in enumerate(planes)
        for rows in strips(len(plane), max(_STRIP_SAMPLES // plane.shape[1], 1))
    ]
    if planes[0].size > _STRIP_SAMPLES:
        workers.map(lambda task: work(*task), tasks)
    else:
        for task in tasks:
            work(*task)


def to_levels(picture: Picture, layout: Layout, workers: Workers) -> Planes:
    stored = layout.without_alpha(picture)
    planes = tuple(np.empty(plane.shape, np.float32) for plane in stored)
    scale = np.float32(1 / layout.level_size)

    def convert(number: int, rows: slice) -> None:
        planes[number][rows] = stored[number][rows]
        if scale != 1:
            planes[number][rows] *= scale

    def convert_rgb(_: int, rows: slice) -> None:
        for number in range(3):
            convert(number, rows)
        _to_opponent(*(plane[rows].reshape(-1) for plane in planes))

    if layout.colour == "rgb":
        by_strips(convert_rgb, planes[:1], workers)
    else:
        by_strips(convert, planes, workers)
    return planes


@exact_kernel
def _to_opponent(red: Array, green: Array, blue: Array) -> None:
    """Convert in place."""
    for i in range(len(red)):
        r, g, b = red[i], green[i], blue[i]
        red[i] = (r + g + b) * _Y
        green[i] = (r - b) * _U + np.float32(128)
        blue[i] = (r + b - g - g) * _V + np.float32(128)
