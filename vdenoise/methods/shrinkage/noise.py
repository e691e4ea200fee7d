"""The noise profile as the wavelet methods use it: a deviation by band, and a level by sample."""

import math
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Plane, subsampling
from vdenoise.motion.blocks.search import halve, spread
from vdenoise.noise.model import NoisyFrame, PlaneNoise
from vdenoise.transforms.wavelet import RESPONSE_FREQUENCIES, band_responses

_SIGMA_LIMITS = (1e-4, 1e4)
"""Beyond these nothing changes in the result, but powers of sigma would overflow."""

_LEAST_LEVEL = 0.02


class NoisyPlane(NamedTuple):
    samples: Plane
    noise: PlaneNoise
    levels: Array | None = None
    """The deviation at each sample, relative to `noise`, if it varies."""


def bounded_sigma(sigma: float) -> float:
    return float(min(max(sigma, _SIGMA_LIMITS[0]), _SIGMA_LIMITS[1]))


def band_sigmas(noise: PlaneNoise, level: int) -> list[float]:
    """Return the deviation of the noise in the three detail bands of a level."""
    if not noise.is_correlated:
        return [bounded_sigma(noise.sigma)] * 3
    power = noise.power(RESPONSE_FREQUENCIES, RESPONSE_FREQUENCIES)
    return [
        bounded_sigma(noise.sigma * math.sqrt(down @ power @ across))
        for down, across in band_responses(level)
    ]


def noisy_planes(frame: NoisyFrame) -> list[NoisyPlane]:
    """Return the planes with the levels that their brightness implies."""
    if not any(noise.depends_on_brightness for noise in frame.noise):
        return list(map(NoisyPlane, frame.planes, frame.noise))
    luma = frame.planes[0]
    # Means of 4x4 samples, so that a sample's own noise does not set its level.
    brightness = halve(halve(luma))
    planes = []
    for plane, noise in zip(frame.planes, frame.noise, strict=True):
        down, across = subsampling(luma.shape, plane.shape)
        coarse = np.maximum(noise.level(brightness), _LEAST_LEVEL)
        planes.append(
            NoisyPlane(plane, noise, spread(coarse, (4 // down, 4 // across), plane.shape))
        )
    return planes
