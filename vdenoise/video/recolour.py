"""The same colours in another range or matrix."""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Picture
from vdenoise.core.layout import Layout

LUMA_WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}
"""Of red and of blue, by the code of the matrix in ITU-T H.273."""


class Coding(NamedTuple):
    full_range: bool
    weights: tuple[float, float] = LUMA_WEIGHTS[6]


def recolour(picture: Picture, layout: Layout, old: Coding, new: Coding) -> Picture:
    """Take grey or YUV planes from one coding to another. Alpha stays."""
    if old == new:
        return picture
    count = layout.colour_planes
    zeros, spans = _levels(layout, old)
    planes = [
        (plane.astype(np.float32) - zero) / span
        for plane, zero, span in zip(picture[:count], zeros, spans, strict=False)
    ]
    if count == 3 and old.weights != new.weights:
        mix = (_from_rgb(*new.weights) @ np.linalg.inv(_from_rgb(*old.weights))).astype(np.float32)
        # Grey stays grey, so the new chroma needs no luma.
        tint, *chroma = (row[1] * planes[1] + row[2] * planes[2] for row in mix)
        planes = [planes[0] + _at_every_sample(tint, layout, planes[0].shape), *chroma]
    stored = (
        np.clip(np.rint(plane * span + zero), 0, layout.peak).astype(layout.dtype)
        for plane, zero, span in zip(planes, *_levels(layout, new), strict=False)
    )
    return (*stored, *picture[count:])


def _levels(layout: Layout, coding: Coding) -> tuple[list[int], list[int]]:
    """Return each plane's zero and span."""
    unit = 2 ** (layout.bit_depth - 8)
    if coding.full_range:
        return [0, 128 * unit, 128 * unit], [256 * unit - 1] * 3
    return [16 * unit, 128 * unit, 128 * unit], [219 * unit, 224 * unit, 224 * unit]


def _from_rgb(red: float, blue: float) -> Array:
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])


def _at_every_sample(chroma: Array, layout: Layout, shape: tuple[int, ...]) -> Array:
    rows, columns = layout.subsampling
    return chroma.repeat(rows, 0).repeat(columns, 1)[: shape[0], : shape[1]]
