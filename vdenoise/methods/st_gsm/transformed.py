"""A frame with the transforms that every window it is in shares."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.motion.global_shift import Spectrum, windowed_spectrum
from vdenoise.noise.model import NoisyFrame
from vdenoise.transforms.steerable import SteerablePyramid, steerable_pyramid


@dataclass(frozen=True)
class TransformedPlane:
    spectrum: Array
    bands: list[Array]
    """For each level, (orientations, rows, columns). Sixteen bits halve the window's memory."""
    units: list[Array]
    """For each level and orientation, what 1 in `bands` stands for."""


class TransformedFrame:
    def __init__(self, frame: NoisyFrame, parameters: GsmParameters) -> None:
        self.frame = frame
        self.pyramids: list[SteerablePyramid] = [
            steerable_pyramid(plane.shape, parameters.orientations, parameters.scales)
            for plane in frame.planes
        ]
        self.planes: dict[int, TransformedPlane] = {}
        self.luma_spectrum: Spectrum | None = None

    def missing(self, planes: list[int], motion: bool) -> list[partial[None]]:
        """Return the tasks that make those of the named transforms that are not yet made."""
        tasks = [partial(self._transform, plane) for plane in planes if plane not in self.planes]
        if motion and self.luma_spectrum is None:
            tasks.append(partial(self._transform_for_motion))
        return tasks

    def _transform_for_motion(self) -> None:
        self.luma_spectrum = windowed_spectrum(self.frame.planes[0])

    def _transform(self, plane: int) -> None:
        pyramid = self.pyramids[plane]
        result = TransformedPlane(pyramid.spectrum(self.frame.planes[plane]), [], [])
        for level in pyramid.levels:
            bands = np.empty((level.orientations, *level.shape), np.float32)
            for pair in level.pairs:
                level.analyse(result.spectrum, pair, bands)
            unit = max(float(bands.max()), -float(bands.min()), 1e-6) / 32767
            bands /= unit
            result.bands.append(np.rint(bands, out=bands).astype(np.int16))
            result.units.append(np.full(len(bands), unit))
        self.planes[plane] = result
