"""A frame with the transforms that every window it is in shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.core.workers import Workers
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.motion.global_shift import Spectrum, windowed_spectrum
from vdenoise.noise.model import NoisyFrame
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import (
    LANES,
    absolute,
    load,
    maximum,
    pointer,
    splat,
    store,
    where_greater,
)
from vdenoise.transforms.steerable import SteerablePyramid, steerable_pyramid

_LARGEST = 32_000
_LEAST_PEAK = 1e-6


class TransformedPlane:
    """A plane's pyramid. Bands have 16 bits, which halves the memory that the window takes."""

    def __init__(self, pyramid: SteerablePyramid, spectrum: Array) -> None:
        count = pyramid.levels[0].orientations
        self.pyramid = pyramid
        self.low_pass = pyramid.low_pass(spectrum)
        self.bands = [np.empty((count, *level.shape), np.int16) for level in self.pyramid.levels]
        self.units = np.empty((len(self.bands), count), np.float32)
        """What 1 stands for in each level and orientation."""

    def fill(self, spectrum: Array, level: int, pair: int) -> None:
        source = self.pyramid.levels[level]
        for orientation, band in zip(
            source.pairs[pair], source.analyse(spectrum, pair), strict=True
        ):
            self.units[level, orientation] = quantise(band, self.bands[level][orientation])


@dataclass(eq=False)
class TransformedFrame:
    frame: NoisyFrame
    planes: dict[int, TransformedPlane]
    """Those made so far. A plane is transformed when a window first has noise in it."""
    _motion_spectrum: Spectrum | None = None

    def motion_spectrum(self) -> Spectrum:
        if self._motion_spectrum is None:
            self._motion_spectrum = windowed_spectrum(self.frame.planes[0])
        return self._motion_spectrum


def transform(
    window: Sequence[TransformedFrame],
    planes: list[int],
    parameters: GsmParameters,
    workers: Workers,
) -> None:
    """Make whichever of the pyramids are missing. The planes have one size."""
    missing = [(held, plane) for plane in planes for held in window if plane not in held.planes]
    shape = window[0].frame.planes[planes[0]].shape
    pyramid = steerable_pyramid(shape, parameters.orientations, parameters.scales)
    spectra = workers.map(pyramid.spectrum, [held.frame.planes[plane] for held, plane in missing])
    parts = []
    for (held, plane), spectrum in zip(missing, spectra, strict=True):
        made = held.planes[plane] = TransformedPlane(pyramid, spectrum)
        for level in pyramid.levels:
            parts += [partial(made.fill, spectrum, level.index, k) for k in range(len(level.pairs))]
    workers.map(lambda fill: fill(), parts)


def quantise_reference(band: Array, whole: Array) -> float:
    """Round the corner of `band` into `whole`, and return the unit. The rest of `band` is zero."""
    unit = max(float(np.abs(band).max()), _LEAST_PEAK) / _LARGEST
    whole[:] = np.rint(band[: whole.shape[0], : whole.shape[1]] / unit)
    return unit


def quantise(band: Array, whole: Array) -> float:
    return _quantise(band, whole, np.empty(LANES, np.float32))


@kernel
def _quantise(band: Array, whole: Array, lanes: Array) -> float:
    peak = splat(_LEAST_PEAK)
    for at in range(0, band.size, LANES):
        peak = maximum(peak, absolute(load(band, at)))
    store(lanes, 0, peak)
    largest = lanes[0]
    for lane in range(LANES):
        largest = max(largest, lanes[lane])
    unit = np.float32(largest / _LARGEST)
    rows, columns = whole.shape
    scale = np.float32(1) / unit
    for row in range(rows):
        source, target = pointer(band, row * band.shape[1]), pointer(whole, row * columns)
        if columns < LANES:
            for column in range(columns):
                target[column] = round(source[column] * scale)
            continue
        for at in range(0, columns, LANES):
            column = min(at, columns - LANES)
            values = load(source, column) * scale
            store(target, column, values + where_greater(values, 0.0, 0.5, -0.5))
    return float(unit)
