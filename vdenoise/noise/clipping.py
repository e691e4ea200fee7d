"""What the ends of the range, 0 and 255, do to Gaussian noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from vdenoise.core.frame import Array


def _moments(distances: Array) -> tuple[Array, Array]:
    """Return the mean and deviation of unit noise about `distances`, with negative values at 0."""
    kept = np.array([(1 + math.erf(distance / math.sqrt(2))) / 2 for distance in distances])
    density = np.exp(-(distances**2) / 2) / math.sqrt(2 * math.pi)
    means = distances * kept + density
    return means, np.sqrt((distances**2 + 1) * kept + distances * density - means**2)


_DISTANCES = np.linspace(0, 5, 51)
_MEANS, _DEVIATIONS = _moments(_DISTANCES)


def mean_after_clipping(clean: Array, sigma: float) -> Array:
    """Return the mean of `clean` with noise, which clipping pushes away from both ends."""
    biases = _MEANS - _DISTANCES
    dark, bright = (np.interp(gap / sigma, _DISTANCES, biases) for gap in (clean, 255 - clean))
    return clean + sigma * (dark - bright)


def left_by_clipping(seen: Array, sigma: ArrayLike) -> Array:
    """Return the share of a deviation `sigma` that is left where the mean is `seen`."""
    return np.interp(np.minimum(seen, 255 - seen) / sigma, _MEANS, _DEVIATIONS)
