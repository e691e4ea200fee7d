"""Arithmetic on profiles, whose last axis goes from line to line."""

import numpy as np

from vdenoise.core.frame import Array


def box_mean(profiles: Array, size: int) -> Array:
    length, reach = profiles.shape[-1], size // 2
    extended = profiles.take(np.arange(-reach - 1, length + reach), axis=-1, mode="clip")
    sums = np.cumsum(extended, axis=-1, dtype=float)
    return (sums[..., size:] - sums[..., :length]) / size


def steps_of(profiles: Array) -> Array:
    return np.diff(profiles, prepend=profiles[..., :1])


def step_response(length: int) -> Array:
    """Return what `steps_of` does to each frequency. The mean gets 1, so that one may divide."""
    return np.append(1, 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(length)[1:]))


def summed_steps(spectrum: Array, length: int) -> Array:
    """Return the profile whose steps have this spectrum."""
    return np.fft.irfft(spectrum / step_response(length), length)
