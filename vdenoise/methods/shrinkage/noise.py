"""The noise profile as the wavelet methods use it: a deviation by band, and a level by sample."""

import math
from typing import NamedTuple

from vdenoise.core.frame import Array, Plane
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoisyFrame, PlaneNoise
from vdenoise.transforms.wavelet import RESPONSE_FREQUENCIES, band_responses

_SIGMA_LIMITS = (1e-4, 1e4)
"""Beyond these nothing changes in the result, but powers of sigma would overflow."""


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
    noise_map = NoiseMap(frame.planes, frame.noise)
    return [
        NoisyPlane(plane, noise, None if noise_map.is_even(number) else noise_map.by_sample(number))
        for number, (plane, noise) in enumerate(zip(frame.planes, frame.noise, strict=True))
    ]
