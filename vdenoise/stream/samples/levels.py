"""Stored samples to the float planes that filters see.

RGB goes to an opponent space whose axes are orthogonal and equally long, so noise that is white
in R, G and B stays white and equal in all three planes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from vdenoise.core.frame import Array, Picture, Planes
from vdenoise.core.layout import Layout
from vdenoise.core.workers import Workers, strips
from vdenoise.simd.traced import (
    Memory,
    dot,
    spans,
    traced_kernel,
)

OPPONENT_GAIN = 3**-0.5
"""The length of the opponent axes, which makes the first plane the mean of R, G and B."""

OPPONENT = OPPONENT_GAIN * np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
OPPONENT_CENTRE = np.array([0.0, 128.0, 128.0])

_STRIP_SAMPLES = 2**19


def noise_gain(layout: Layout) -> float:
    """Return the deviation in the planes of noise whose deviation in the samples is one level."""
    return OPPONENT_GAIN if layout.colour == "rgb" else 1.0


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


def to_levels_or_bytes(picture: Picture, layout: Layout, workers: Workers) -> Planes:
    """Bytes of luma and chroma are levels already, and need no copy."""
    if layout.colour != "rgb" and layout.level_size == 1 and picture[0].dtype == np.uint8:
        return tuple(map(np.ascontiguousarray, layout.without_alpha(picture)))
    return to_levels(picture, layout, workers)


def to_levels(picture: Picture, layout: Layout, workers: Workers) -> Planes:
    stored = layout.without_alpha(picture)
    planes = tuple(np.empty(plane.shape, np.float32) for plane in stored)

    def convert(number: int, rows: slice) -> None:
        if layout.colour == "rgb":
            sources, weights = (
                stored,
                [*OPPONENT[number] / layout.level_size, OPPONENT_CENTRE[number]],
            )
        else:
            sources, weights = (stored[number],), [1 / layout.level_size, 0]
        lines = tuple(plane[rows].ravel() for plane in sources)
        mix_planes(lines, np.array(weights, np.float32), planes[number][rows].ravel())

    by_strips(convert, planes, workers)
    return planes


@traced_kernel
def mix_planes(sources: tuple[Memory, ...], weights: Memory, target: Memory) -> None:
    """Set `target` to a weighted sum, plus the last of `weights`. All have one axis."""
    *factors, offset = (weights[n] for n in range(len(sources) + 1))
    for at, lanes in spans(target.shape[0]):
        target.store(at, dot((each.load(at, lanes) for each in sources), factors) + offset)
