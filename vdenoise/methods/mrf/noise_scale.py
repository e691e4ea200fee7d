"""The size of a plane's noise, as each stage of the method meets it."""

from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Plane
from vdenoise.motion.flow_kernels import blur, gaussian_taps
from vdenoise.motion.optical_flow import PRESMOOTHING, at_samples
from vdenoise.noise.model import PlaneNoise

LEVEL_LIMITS = (1 / 4, 4)

_LEAST_SIGMA = 0.002
"""Half a 16-bit step. It keeps label numbers within what a float32 counts exactly."""
_BRIGHTNESS_BLUR = 1.5
_NEIGHBOURHOOD_BLUR = 1.0
_FREQUENCIES = (np.arange(16) + 0.5) / 32


@dataclass(frozen=True)
class NoiseScale:
    sigma: float
    level: Plane
    """The deviation at each sample, relative to `sigma`."""
    in_flow: float
    """The deviation after the flow's presmoothing."""
    lingering: float
    """The deviation of the white noise that averaging in space and time would leave as much of."""


def noise_scale(noise: PlaneNoise, luma: Plane, shape: tuple[int, ...]) -> NoiseScale:
    sigma = max(float(noise.sigma), _LEAST_SIGMA)
    if noise.depends_on_brightness:
        brightness = at_samples(blur(luma, _BRIGHTNESS_BLUR), shape)
        level = np.clip(noise.level(brightness), *LEVEL_LIMITS)
    else:
        level = np.ones(shape, np.float32)
    white = PlaneNoise(1.0)
    in_space = _passed(noise, _NEIGHBOURHOOD_BLUR) / _passed(white, _NEIGHBOURHOOD_BLUR)
    in_time = (1 + 2 * max(float(noise.persistence), 0.0)) ** 0.5
    return NoiseScale(
        sigma, level, sigma * _passed(noise, PRESMOOTHING), sigma * in_space * in_time
    )


def flow_sigma(noise: PlaneNoise) -> float:
    """Return the deviation of the white noise that would disturb optical flow as much."""
    return float(noise.sigma) * _passed(noise, PRESMOOTHING) / _passed(PlaneNoise(1), PRESMOOTHING)


def _passed(noise: PlaneNoise, deviation: float) -> float:
    """Return the share of the noise's deviation that a Gaussian blur lets through."""
    taps = gaussian_taps(deviation)
    phases = 2 * np.pi * np.outer(_FREQUENCIES, np.arange(len(taps)) - len(taps) // 2)
    gain = (np.cos(phases) @ taps) ** 2
    return float(np.sqrt(np.mean(np.outer(gain, gain) * noise.power(_FREQUENCIES, _FREQUENCIES))))
