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
_LOG_DEVIATIONS = np.log(_DEVIATIONS)


def mean_after_clipping(clean: Array, sigma: float) -> Array:
    """Return the mean of `clean` with noise, which clipping pushes away from both ends."""
    biases = _MEANS - _DISTANCES
    dark, bright = (np.interp(gap / sigma, _DISTANCES, biases) for gap in (clean, 255 - clean))
    return clean + sigma * (dark - bright)


def left_by_clipping(seen: Array, sigma: ArrayLike, at_black: bool = True) -> Array:
    """Return the share of a deviation `sigma` that is left where the mean is `seen`."""
    return np.interp(_gap(seen, at_black) / np.asarray(sigma, float), _MEANS, _DEVIATIONS)


def before_clipping(seen: Array, left: Array, at_black: bool) -> Array:
    """Undo `left_by_clipping`, from and to the logarithm of a deviation."""
    shares = np.interp(_gap(seen, at_black) * np.exp(-left), _MEANS / _DEVIATIONS, _LOG_DEVIATIONS)
    return left - shares.astype(np.float32)


def _gap(seen: Array, at_black: bool) -> Array:
    return np.minimum(seen, 255 - seen) if at_black else 255 - seen
