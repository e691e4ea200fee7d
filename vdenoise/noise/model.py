"""The noise model that serves every method: a level by plane, place, brightness and frequency.

Each frame has its own. Filters ask `map.NoiseMap` for its level at a place.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vdenoise.core.frame import Array, Frame
from vdenoise.core.workers import Workers
from vdenoise.transforms.dct_basis import dct_matrix

BRIGHTNESS = np.linspace(0.0, 255.0, 17)
"""The luma values at which `PlaneNoise.by_brightness` is given, for chroma planes too."""

FREQUENCIES = np.arange(8) / 16
"""Cycles per sample of the rows and columns of `PlaneNoise.by_frequency`: an 8-point DCT's."""


@dataclass(frozen=True, eq=False)
class PlaneNoise:
    """The noise of one plane. With `sigma` alone it is white."""

    sigma: float
    """The deviation over the whole picture, in 8-bit levels. It may be zero."""
    by_brightness: Array = field(default_factory=lambda: np.ones(len(BRIGHTNESS)))
    """The deviation at each `BRIGHTNESS`, relative to `sigma`. Positive."""
    by_frequency: Array = field(default_factory=lambda: np.ones((8, 8)))
    """The relative deviation of each 8x8 DCT coefficient. Positive, with a mean square of 1."""
    persistence: float = 0.0
    """The correlation of the noise with that of the next frame, as a codec leaves it."""
    by_place: Array = field(default_factory=lambda: np.ones((1, 1)))
    """A further factor on the deviation, in each of any number of equal cells that span the plane.

    It may be zero. Being free of the plane's size, one grid serves a frame and its fields.
    """

    @property
    def depends_on_place(self) -> bool:
        return bool(np.any(self.by_place != 1))

    @property
    def depends_on_brightness(self) -> bool:
        return bool(np.any(self.by_brightness != 1))

    @property
    def is_correlated(self) -> bool:
        return bool(np.any(self.by_frequency != 1))

    def level(self, luma: ArrayLike) -> Array:
        """Return the deviation, relative to `sigma`, where the picture has this brightness."""
        return np.interp(np.asarray(luma), BRIGHTNESS, self.by_brightness).astype(np.float32)

    def power(self, vertical: ArrayLike, horizontal: ArrayLike) -> Array:
        """Return the power spectrum, relative to `sigma` squared, on a grid of frequencies.

        Both arguments are one-dimensional, in cycles per sample, as `numpy.fft.fftfreq` gives.
        """
        rows, columns = (
            np.array([np.interp(np.abs(axis), FREQUENCIES, unit) for unit in np.eye(8)])
            for axis in (vertical, horizontal)
        )
        return rows.T @ self.by_frequency**2 @ columns

    def scaled(self, factor: float) -> Self:
        return replace(self, sigma=self.sigma * factor)


def cells_under(places: Array, count: int) -> Array:
    """Return which of `count` equal cells holds each place, given as a share of their length."""
    return np.clip((places * count).astype(np.intp), 0, count - 1)


def temporal_variances(persistence: float, length: int) -> Array:
    """Return the relative variance of noise at each frequency of a DCT along `length` frames."""
    frames, basis = np.arange(length), dct_matrix(length)
    return np.sum(basis @ persistence ** np.abs(frames[:, None] - frames) * basis, axis=1)


NoiseModel = tuple[PlaneNoise, ...]
"""One entry for each plane of a frame."""


@dataclass(frozen=True)
class NoisyFrame(Frame):
    """A frame with its noise. Neighbours share one `noise` object while it does not change."""

    noise: NoiseModel


@dataclass(frozen=True)
class Estimator:
    """A way to measure noise along one shot."""

    measure: Callable[[Iterable[Frame], Workers], Iterator[NoisyFrame]]
    """Yield every frame of a shot with its noise, lazily."""
    needs: Callable[[range], range]
    """Return the frames on which the noise of the given frames depends."""
