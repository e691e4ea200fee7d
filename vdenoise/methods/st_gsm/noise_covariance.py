"""The covariance that noise has in a neighbourhood of a band, along space and time."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.model import PlaneNoise
from vdenoise.transforms.steerable import Level

_GRID = (np.arange(32) - 15.5) / 32
"""Cycles per coefficient at which a band's noise spectrum is summed."""
_LEAK = 1e-2
"""White noise assumed in every band. Bands are narrow, so their covariance is nearly singular."""
_MOST_PERSISTENCE = 0.95


@dataclass(frozen=True)
class NoiseRoot:
    """A noise covariance's Cholesky factor, and the inverse of that."""

    colour: Array
    whiten: Array

    @classmethod
    def of(cls, covariance: Array) -> "NoiseRoot":
        root = np.linalg.cholesky(covariance)
        return cls(root, np.tril(np.linalg.inv(root)))

    def times(self, inner: "NoiseRoot") -> "NoiseRoot":
        """Return the root of the Kronecker product."""
        return NoiseRoot(
            _kronecker(self.colour, inner.colour), _kronecker(self.whiten, inner.whiten)
        )

    def beside(self, other: "NoiseRoot") -> "NoiseRoot":
        """Return the root for this noise followed by another, independent of it."""
        return NoiseRoot(_diagonal(self.colour, other.colour), _diagonal(self.whiten, other.whiten))


def spatial_root(level: Level, orientation: int, side: int, noise: PlaneNoise) -> NoiseRoot:
    """Return a root of the covariance of `side` x `side` neighbours, for noise of deviation 1."""
    # The spectrum changes less often than sigma does. A copy of the level holds no masks.
    spectrum = np.asarray(noise.by_frequency, float).tobytes()
    return _spatial_root(replace(level), orientation, side, spectrum)


def temporal_covariance(sigmas: Array, persistence: float) -> Array:
    """Return the covariance of one coefficient's noise along the window."""
    frames = np.arange(len(sigmas))
    correlation = np.clip(persistence, 0, _MOST_PERSISTENCE) ** np.abs(frames[:, None] - frames)
    return np.outer(sigmas, sigmas) * correlation


@lru_cache(maxsize=512)
def _spatial_root(level: Level, orientation: int, side: int, by_frequency: bytes) -> NoiseRoot:
    power = _band_power(level, orientation) * _noise_power(level, by_frequency)
    waves = _waves(side)
    covariance = ((waves * power.ravel()) @ waves.conj().T).real / power.size
    return NoiseRoot.of(covariance + _LEAK * power.mean() * np.eye(side**2))


@lru_cache(maxsize=32)
def _noise_power(level: Level, by_frequency: bytes) -> Array:
    noise = PlaneNoise(1.0, by_frequency=np.frombuffer(by_frequency).reshape(8, 8))
    return noise.power(*np.outer(level.density, _GRID))


@lru_cache(maxsize=2)
def _waves(side: int) -> Array:
    """Return the value at each neighbour of the wave of each frequency in the grid."""
    along_line = np.exp(2j * np.pi * np.outer(np.arange(side), _GRID))
    return np.kron(along_line, along_line)


def _kronecker(outer: Array, inner: Array) -> Array:
    """The same as `numpy.kron`, with a tenth of its overhead."""
    size = len(outer) * len(inner)
    return (outer[:, None, :, None] * inner[:, None]).reshape(size, size)


def _diagonal(first: Array, second: Array) -> Array:
    both = np.zeros((len(first) + len(second),) * 2)
    both[: len(first), : len(first)], both[len(first) :, len(first) :] = first, second
    return both


@lru_cache(maxsize=256)
def _band_power(level: Level, orientation: int) -> Array:
    return level.response(orientation, *np.outer(level.density, _GRID)) ** 2
