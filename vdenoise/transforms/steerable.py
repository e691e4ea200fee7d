"""A steerable pyramid with mirrored borders, for frames of any size.

The filters are those of Portilla, Strela, Wainwright and Simoncelli, "Image Denoising Using Scale
Mixtures of Gaussians in the Wavelet Domain", 2003, with the high-pass residual split by
orientation too. They are applied to a cosine transform, not a Fourier transform, which mirrors the
frame without padding it: nothing passes from one border to the opposite one.

A mirror turns orientation k into orientation `count - k`, so those two are made together, as the
sum and the difference of a part that is odd across the frame and a part that is odd down it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb

import numpy as np
from scipy import fft

from vdenoise.core.frame import Array, Plane

Shape = tuple[int, int]


@dataclass(frozen=True)
class Level:
    """The bands of one scale. Level 0 is the high-pass residual; it and level 1 have full size."""

    index: int
    shape: Shape
    full_shape: Shape
    orientations: int

    @property
    def pairs(self) -> range:
        """The orientations that stand for themselves and for their mirror images."""
        return range(self.orientations // 2 + 1)

    @property
    def density(self) -> Array:
        """Coefficients for each sample of the frame, down and across."""
        return np.divide(self.shape, self.full_shape)

    def response(self, orientation: int, vertical: Array, horizontal: Array) -> Array:
        """Return a band's gain on a grid of frequencies, in cycles per sample of the frame.

        The filter is this times -i.
        """
        down, across = vertical[:, None], horizontal[None, :]
        radius = np.maximum(np.sqrt(down**2 + across**2), 1e-9)
        angle, order = np.pi * orientation / self.orientations, self.orientations - 1
        cosine = (across * float(np.cos(angle)) + down * float(np.sin(angle))) / radius
        gain = (4**order / (self.orientations * comb(2 * order, order))) ** 0.5
        response = gain * _ring(radius, self.index) * cosine
        for _ in range(order // 2):
            response *= cosine * cosine
        return response

    @cached_property
    def masks(self) -> Array:
        """For each pair, the parts of its response that are odd across and odd down."""
        grid = _cosine_frequencies(self.shape, self.full_shape)
        masks = np.empty((len(self.pairs), 2, *self.shape), np.float32)
        for pair in self.pairs:
            own, mirrored = (self.response(k, *grid) for k in (pair, self.orientations - pair))
            masks[pair] = (own - mirrored) / 2, (own + mirrored) / 2
        return masks

    def analyse(self, spectrum: Array, pair: int, bands: Array) -> None:
        """Write a pair's bands into `bands`, which has room for every orientation."""
        part = spectrum[: self.shape[0], : self.shape[1]]
        across, down = (
            fft.idct(
                fft.idst(np.roll(part * mask, -1, odd), axis=odd, norm="ortho"),
                axis=1 - odd,
                norm="ortho",
            )
            if pair != (self.orientations // 2, 0)[1 - odd]
            else 0
            for mask, odd in zip(self.masks[pair], (1, 0), strict=True)
        )
        bands[-pair] = down - across
        bands[pair] = down + across

    def synthesise(self, bands: Array, pair: int, spectrum: Array) -> None:
        """Add what a pair's bands hold to `spectrum`."""
        part = spectrum[: self.shape[0], : self.shape[1]]
        for mask, odd, sign in zip(self.masks[pair], (1, 0), (-1, 1), strict=True):
            if pair == (self.orientations // 2, 0)[1 - odd]:
                continue
            alone = pair in (0, self.orientations // 2)
            mixed = bands[pair] if alone else bands[pair] + sign * bands[-pair]
            sines = fft.dst(fft.dct(mixed, axis=1 - odd, norm="ortho"), axis=odd, norm="ortho")
            part += mask * np.roll(sines, 1, odd)


class SteerablePyramid:
    """A tight frame. `orientations` is even. The low-pass residual stays a spectrum."""

    def __init__(self, shape: Shape, orientations: int, scales: int) -> None:
        self.shape = shape
        full = _fast_shape(shape, 1)
        self.levels = [
            Level(index, _fast_shape(full, 2 ** max(index - 1, 0)), full, orientations)
            for index in range(scales + 1)
        ]
        down, across = _cosine_frequencies(self.levels[-1].shape, full)
        self._low_pass_power = _low_pass(np.hypot(down[:, None], across), scales) ** 2

    def spectrum(self, plane: Plane) -> Array:
        """Return the cosine transform from which every level is made."""
        padding = [(0, extra) for extra in np.subtract(self.levels[0].shape, self.shape)]
        return fft.dctn(np.pad(plane, padding, "symmetric"), norm="ortho", overwrite_x=True)

    def low_pass(self, spectrum: Array) -> Array:
        """Return the part of a spectrum that no band holds. Synthesis adds the bands to it."""
        rows, columns = self._low_pass_power.shape
        rest = np.zeros_like(spectrum)
        rest[:rows, :columns] = spectrum[:rows, :columns] * self._low_pass_power
        return rest

    def plane(self, spectrum: Array) -> Plane:
        """Undo `spectrum`."""
        padded = fft.idctn(spectrum, norm="ortho")
        return np.ascontiguousarray(padded[: self.shape[0], : self.shape[1]])


@lru_cache(maxsize=2)
def steerable_pyramid(shape: Shape, orientations: int, scales: int) -> SteerablePyramid:
    """Return a pyramid whose masks are shared between planes and between shots."""
    return SteerablePyramid(shape, orientations, scales)


def _fast_shape(shape: Shape, divisor: int) -> Shape:
    rows, columns = (fft.next_fast_len(-(-length // divisor), real=True) for length in shape)
    return rows, columns


def _cosine_frequencies(shape: Shape, full_shape: Shape) -> list[Array]:
    return [
        np.arange(count, dtype=np.float32) / (2 * length)
        for count, length in zip(shape, full_shape, strict=True)
    ]


def _crossover(radius: Array, index: int) -> Array:
    """Rise from 0 to a right angle over the octave below `2**-index` times the Nyquist limit."""
    return np.pi / 2 * np.log2(np.clip(radius * 2 ** (index + 2), 1, 2))


def _low_pass(radius: Array, index: int) -> Array:
    return np.cos(_crossover(radius, index))


def _ring(radius: Array, index: int) -> Array:
    high_pass = np.sin(_crossover(radius, index))
    return high_pass * _low_pass(radius, index - 1) if index else high_pass
