"""The levels of a wavelet transform of a plane of any size.

The plane is mirrored into a margin, and the transform of that canvas is periodic. Coefficients are
those of PyWavelets (`swt2`; `wavedec2` with periodization), so white noise keeps its deviation in
every band. No detail band is ever whole in memory: `wavelet_kernels` makes their rows.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pywt

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.aligned import aligned_empty
from vdenoise.transforms.wavelet_kernels import LEAST_COLUMNS, Filters, Taps, approximate

WAVELETS = ("db2", "sym4", "sym8")

TRANSFORMS = ("thinned", "non-decimated", "orthogonal")
"""The thinned one is non-decimated in its two finest levels, and halves each level after them."""

MARGIN = 16
"""The least mirrored border, which keeps the seam of the periodic canvas off the picture."""

RESPONSE_FREQUENCIES = (np.arange(128) + 0.5) / 256
"""Cycles per sample at which `band_responses` is given."""


def wavelet_filters(wavelet: str, dilation: int) -> Filters:
    low, high = (tuple(map(float, taps)) for taps in pywt.Wavelet(wavelet).filter_bank[:2])
    return Filters(low, high, dilation)


@cache
def band_responses(wavelet: str, level: int) -> list[tuple[Array, Array]]:
    """Return the vertical and horizontal power response of each detail band. Each sums to 1."""

    def power(taps: Taps, dilation: int) -> Array:
        phases = np.outer(RESPONSE_FREQUENCIES * dilation, np.arange(len(taps)))
        return np.abs(np.exp(2j * np.pi * phases) @ np.array(taps)) ** 2

    low_taps, high_taps, _ = wavelet_filters(wavelet, 1)
    earlier = np.prod([power(low_taps, 2**finer) for finer in range(level)], axis=0)
    low, high = (earlier * power(taps, 2**level) for taps in (low_taps, high_taps))
    low, high = low / low.sum(), high / high.sum()
    return [(high, low), (low, high), (high, high)]


class Level(NamedTuple):
    picture: Array
    """What the level splits: the canvas, or the approximation of the level before."""
    filters: Filters
    step: int
    """The samples of the plane between two of `picture`."""
    spacing: int
    """The samples of `picture` between two coefficients."""


class WaveletTransform:
    """The transform for one size of plane. It owns its arrays and reuses them for each plane."""

    def __init__(self, shape: tuple[int, ...], wavelet: str, transform: str, levels: int) -> None:
        self.shape = shape
        most_dilation = {"orthogonal": 1, "thinned": 2}.get(transform, 2**levels)
        steps = [max(2**level // most_dilation, 1) for level in range(levels)]
        unit = max(2**levels, LEAST_COLUMNS)
        rows, columns = (-(-(size + 2 * MARGIN) // unit) * unit for size in shape)
        columns = max(columns, LEAST_COLUMNS * steps[-1])
        self.levels = [
            Level(
                aligned_empty((rows // step, columns // step)),
                wavelet_filters(wavelet, 2**level // step),
                step,
                2 if transform == "orthogonal" else 1,
            )
            for level, step in enumerate(steps)
        ]
        """From the finest."""

    def analyse(self, plane: Plane) -> None:
        """Fill the picture of each level."""
        mirror_into(self.levels[0].picture, plane, MARGIN)
        for finer, coarser in zip(self.levels, self.levels[1:], strict=False):
            approximate(finer.picture, finer.filters, coarser.picture)

    def without_margin(self, canvas: Array) -> Plane:
        return canvas[MARGIN : MARGIN + self.shape[0], MARGIN : MARGIN + self.shape[1]]


def mirror_into(canvas: Array, plane: Array, margin: int) -> None:
    """Fill a canvas with a plane and its mirror images, from `margin` samples before it."""
    down, across = map(_mirrored_places, plane.shape, canvas.shape, (margin, margin))
    bottom, right = (margin + size for size in plane.shape)
    inside = canvas[margin:bottom]
    inside[:, margin:right] = plane
    inside[:, :margin] = plane[:, across[:margin]]
    inside[:, right:] = plane[:, across[right:]]
    canvas[:margin] = inside[down[:margin]]
    canvas[bottom:] = inside[down[bottom:]]


@cache
def _mirrored_places(size: int, full: int, margin: int) -> Array:
    return np.pad(np.arange(size), (margin, full - size - margin), "symmetric")
