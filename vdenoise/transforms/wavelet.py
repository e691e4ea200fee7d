"""The sym8 wavelet transform of a plane of any size, non-decimated or orthogonal.

The plane is mirrored into a margin, and the transform of that canvas is periodic. Both kinds give
PyWavelets' coefficients (`swt2`; `wavedec2` with periodization), so white noise keeps its
deviation in every band.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.vector import LANES
from vdenoise.transforms.wavelet_kernels import HIGH, LOW, analyse_level, synthesise_level

MARGIN = 16
"""The least mirrored border, which keeps the seam of the periodic canvas off the picture."""

RESPONSE_FREQUENCIES = (np.arange(128) + 0.5) / 256
"""Cycles per sample at which `band_responses` is given."""


@cache
def band_responses(level: int) -> list[tuple[Array, Array]]:
    """Return the vertical and horizontal power response of each detail band. Each sums to 1."""

    def power(taps: Array, dilation: int) -> Array:
        phases = np.outer(RESPONSE_FREQUENCIES * dilation, np.arange(len(taps)))
        return np.abs(np.exp(2j * np.pi * phases) @ taps) ** 2

    earlier = np.prod([power(LOW, 2**finer) for finer in range(level)], axis=0)
    low, high = (earlier * power(taps, 2**level) for taps in (LOW, HIGH))
    low, high = low / low.sum(), high / high.sum()
    return [(high, low), (low, high), (high, high)]


def aligned(shape: Sequence[int]) -> Array:
    """Allocate on a cache line, so that no vector of a row straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + size].reshape(shape)


class WaveletTransform:
    """The transform for one size of plane. It owns its arrays and reuses them for each plane."""

    def __init__(self, shape: tuple[int, ...], levels: int, *, orthogonal: bool = False) -> None:
        self.shape, self.levels, self.orthogonal = shape, levels, orthogonal
        unit = max(2**levels, LANES)
        rows, columns = (-(-(size + 2 * MARGIN) // unit) * unit for size in shape)
        if orthogonal:
            columns = max(columns, LANES << levels)
        self.origin = ((rows - shape[0]) // 2, (columns - shape[1]) // 2)
        self._canvas = aligned((rows, columns))
        sizes = [(rows // self.step(level), columns // self.step(level)) for level in range(levels)]
        self.details = [[aligned(size) for _ in range(3)] for size in sizes]
        """The horizontal, vertical and diagonal band of each level, from the finest."""
        if orthogonal:
            self._approximations = [self._canvas, *map(aligned, sizes)]
            self._undecimated = [
                tuple(aligned(finer.shape) for _ in range(4)) for finer in self._approximations[:-1]
            ]
        else:
            pair = (self._canvas, aligned((rows, columns)))
            self._approximations = [pair[level % 2] for level in range(levels + 1)]

    def step(self, level: int) -> int:
        """Return how many samples of the plane lie between two coefficients."""
        return 2 << level if self.orthogonal else 1

    def extend(self, plane: Array, canvas: Array | None = None) -> Array:
        """Mirror a plane out to the size of the canvas."""
        canvas = np.empty_like(self._canvas) if canvas is None else canvas
        (top, left), (rows, columns) = self.origin, self.shape
        down, across = (
            np.pad(np.arange(size), (start, full - size - start), "symmetric")
            for size, start, full in zip(self.shape, self.origin, canvas.shape, strict=True)
        )
        inside = canvas[top : top + rows]
        inside[:, left : left + columns] = plane
        inside[:, :left] = plane[:, across[:left]]
        inside[:, left + columns :] = plane[:, across[left + columns :]]
        canvas[:top] = inside[down[:top]]
        canvas[top + rows :] = inside[down[top + rows :]]
        return canvas

    def analyse(self, plane: Plane) -> None:
        """Fill `details`."""
        self.extend(plane, self._canvas)
        for level in range(self.levels):
            finer, coarser = self._approximations[level : level + 2]
            bands = (coarser, *self.details[level])
            if self.orthogonal:
                analyse_level(finer, self._undecimated[level], 1)
                for band, full in zip(bands, self._undecimated[level], strict=True):
                    band[:] = full[::2, ::2]
            else:
                analyse_level(finer, bands, 2**level)

    def synthesise(self) -> Plane:
        """Return the plane that `details` now describe. Call it once after each `analyse`."""
        for level in reversed(range(self.levels)):
            finer, coarser = self._approximations[level : level + 2]
            bands = (coarser, *self.details[level])
            if self.orthogonal:
                for band, full in zip(bands, self._undecimated[level], strict=True):
                    full.fill(0)
                    np.multiply(band, 4, out=full[::2, ::2])
                synthesise_level(self._undecimated[level], finer, 1)
            else:
                synthesise_level(bands, finer, 2**level)
        (top, left), (rows, columns) = self.origin, self.shape
        return self._canvas[top : top + rows, left : left + columns].copy()
