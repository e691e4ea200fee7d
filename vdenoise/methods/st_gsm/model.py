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
_LEAK = 1e-4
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
        return NoiseRoot(np.kron(self.colour, inner.colour), np.kron(self.whiten, inner.whiten))


@dataclass(frozen=True)
class Mixture:
    """A scale mixture in the basis where noise is white and the signal's covariance is diagonal."""

    analysis: Array
    """(components, neighbours): projects a neighbourhood on the basis."""
    synthesis: Array
    """(neighbours, components): the way back."""
    variances: Array
    """(values of z, components): the signal's variance, where that of the noise is 1."""


def spatial_covariance(level: Level, orientation: int, side: int, noise: PlaneNoise) -> Array:
    """Return the covariance of `side` x `side` neighbours in a band of noise of deviation 1."""
    power = _band_power(level, orientation)
    if noise.is_correlated:
        power = power * noise.power(*np.outer(level.density, _GRID))
    waves = np.exp(2j * np.pi * np.outer(np.arange(1 - side, side), _GRID))
    by_lag = (waves @ power @ waves.T).real / power.size
    down, across = (
        np.subtract.outer(axis, axis) + side - 1 for axis in np.divmod(np.arange(side**2), side)
    )
    return by_lag[down, across] + _LEAK * power.mean() * np.eye(side**2)


def temporal_covariance(sigmas: Array, persistence: float) -> Array:
    """Return the covariance of one coefficient's noise along the window."""
    frames = np.arange(len(sigmas))
    correlation = np.clip(persistence, 0, _MOST_PERSISTENCE) ** np.abs(frames[:, None] - frames)
    return np.outer(sigmas, sigmas) * correlation


def fit_mixture(
    samples: Array, noise: NoiseRoot, lowest_log_z: float, significance: float
) -> Mixture:
    """Diagonalise signal and noise together. `samples` has a neighbourhood in each column."""
    size, count = samples.shape
    observed = (samples @ samples.T).astype(np.float64) / count
    values, vectors = np.linalg.eigh(noise.whiten @ observed @ noise.whiten.T)
    # Noise alone gives eigenvalues up to (1 + sqrt(size / count)) squared.
    kept = values > (1 + significance * np.sqrt(size / count)) ** 2
    basis = vectors[:, kept]
    z = np.exp(np.linspace(lowest_log_z, _HIGHEST_LOG_Z, Z_COUNT))
    return Mixture(basis.T @ noise.whiten, noise.colour @ basis, np.outer(z, values[kept] - 1))


@lru_cache(maxsize=256)
def _band_power(level: Level, orientation: int) -> Array:
    return level.response(orientation, *np.outer(level.density, _GRID)) ** 2
