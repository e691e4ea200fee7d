"""The statistics of one band: its noise covariance, and the mixture fitted to its samples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.noise.model import PlaneNoise
from vdenoise.transforms.steerable import Level

Z_COUNT = 13
_HIGHEST_LOG_Z = 3.5
_GRID = (np.arange(32) - 15.5) / 32
"""Cycles per coefficient at which a band's noise spectrum is summed."""
_LEAK = 1e-2
"""White noise assumed in every band. Bands are narrow, so their covariance is nearly singular."""
_MOST_PERSISTENCE = 0.95


@dataclass(frozen=True)
class NoiseRoot:
    """A square root of a noise covariance, and its inverse."""

    colour: Array
    whiten: Array

    @classmethod
    def of(cls, covariance: Array) -> "NoiseRoot":
        root = np.linalg.cholesky(covariance)
        return cls(root, np.linalg.inv(root))

    def times(self, inner: "NoiseRoot") -> "NoiseRoot":
        """Return the root of the Kronecker product."""
        return NoiseRoot(
            _kronecker(self.colour, inner.colour), _kronecker(self.whiten, inner.whiten)
        )

    def beside(self, other: "NoiseRoot") -> "NoiseRoot":
        """Return the root for this noise followed by another, independent of it."""
        return NoiseRoot(_diagonal(self.colour, other.colour), _diagonal(self.whiten, other.whiten))


@dataclass(frozen=True)
class Mixture:
    """A scale mixture in the basis where noise is white and the signal's covariance is diagonal."""

    analysis: Array
    """(components, neighbours): projects a neighbourhood on the basis."""
    synthesis: Array
    """(neighbours, components): the way back."""
    variances: Array
    """(values of z, components): the signal's variance, where that of the noise is 1."""


def spatial_root(level: Level, orientation: int, side: int, noise: PlaneNoise) -> NoiseRoot:
    """Return a root of the covariance of `side` x `side` neighbours, for noise of deviation 1."""
    # Keyed by the spectrum alone, which changes less often than the level does.
    return _spatial_root(level, orientation, side, np.asarray(noise.by_frequency, float).tobytes())


def temporal_covariance(sigmas: Array, persistence: float) -> Array:
    """Return the covariance of one coefficient's noise along the window."""
    frames = np.arange(len(sigmas))
    correlation = np.clip(persistence, 0, _MOST_PERSISTENCE) ** np.abs(frames[:, None] - frames)
    return np.outer(sigmas, sigmas) * correlation


def fit_mixture(
    covariance: Array, count: int, noise: NoiseRoot, lowest_log_z: float, significance: float
) -> Mixture:
    """Diagonalise signal and noise together, from the covariance of `count` neighbourhoods."""
    values, vectors = np.linalg.eigh(noise.whiten @ covariance @ noise.whiten.T)
    # Sampling spreads the eigenvalues of pure noise up to (1 + spread) squared, and inflates the
    # larger ones. With no spread, the variances below are the paper's: the eigenvalues less 1.
    spread = significance * (len(values) / count) ** 0.5
    first = np.searchsorted(values, (1 + spread) ** 2, "right")
    values, basis = values[first:], vectors[:, first:]
    signal = np.sqrt((values - (1 + spread) ** 2) * (values - (1 - spread) ** 2))
    variances = signal * (values + signal) / (2 * (1 + spread**2) * values - (1 - spread**2) ** 2)
    return Mixture(basis.T @ noise.whiten, noise.colour @ basis, _z(lowest_log_z) * variances)


@lru_cache(maxsize=4)
def _z(lowest_log_z: float) -> Array:
    return np.exp(np.linspace(lowest_log_z, _HIGHEST_LOG_Z, Z_COUNT))[:, None]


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
