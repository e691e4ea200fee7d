"""The prior of a wavelet band, and the odds that a coefficient holds a signal of interest.

Equation numbers are those of the seqwt paper. Everything is in units of the noise's deviation.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaincc

from vdenoise.core.frame import Array

Polynomial = tuple[np.float32, ...]

DEGREE = 5
"""Of the polynomials that stand for the curves in the kernel."""
_FIT = np.linalg.pinv(np.vander(np.linspace(0, 1, 32), DEGREE + 1))
"""Turns values at even steps from 0 to 1 into their least-squares polynomial."""

_STEP = 0.125
_MOST_ACTIVITY = 4.0
_MOST_MAGNITUDE = 7.0
_DECISIVE = 11.0
"""Log odds beyond which the activity has settled the matter."""
_SUREST = 30.0
"""Bounds each polynomial, so that the kernel's odds cannot overflow."""

_LEAST_VARIANCE = 0.01
_SHAPES = np.arange(6, 31) / 20
_KURTOSES = np.array(
    [math.gamma(1 / nu) * math.gamma(5 / nu) / math.gamma(3 / nu) ** 2 for nu in _SHAPES]
)
_BORDERS = (-np.sqrt(_KURTOSES[1:] * _KURTOSES[:-1])).tolist()
"""The kurtosis between each two shapes, negated so that it rises."""


@dataclass(frozen=True)
class Prior:
    """The generalized Laplacian of equation 1, `exp(-|rate * y| ** shape)`."""

    deviation: float
    shape: float = 1.0

    @property
    def rate(self) -> float:
        """Lambda, from equation 2."""
        return math.sqrt(math.gamma(3 / self.shape) / math.gamma(1 / self.shape)) / self.deviation


def fit_prior(second: float, fourth: float, *, generalized: bool) -> Prior:
    """Equations 3 and 4, from the moments of a noisy band. Rounded, so that odds can be reused."""
    variance = min(max(second - 1, _LEAST_VARIANCE), 1e4)
    deviation = 2 ** (round(4 * math.log2(variance)) / 8)
    if not generalized:
        return Prior(deviation)
    kurtosis = max((fourth + 3 - 6 * second) / max(second - 1, variance) ** 2, 1)
    return Prior(deviation, float(_SHAPES[bisect(_BORDERS, -kurtosis)]))


@dataclass(frozen=True, eq=False)
class Curve:
    """A function given at some points, and level beyond them."""

    points: Array
    values: Array

    def __call__(self, places: Array) -> Array:
        return np.interp(places, self.points, self.values)

    def polynomial(self) -> Polynomial:
        """Return the first point, the span, and a fit in the distance from the first point."""
        places = np.linspace(self.points[0], self.points[-1], _FIT.shape[1])
        values = self(places).clip(-_SUREST, _SUREST)
        fit = _FIT @ values / (places[-1] - places[0]) ** np.arange(DEGREE, -1, -1)
        return tuple(np.array([places[0], places[-1] - places[0], *fit], np.float32))


@dataclass(frozen=True, eq=False)
class Odds:
    """The logarithm of the odds in equation 8 is the sum of these two curves."""

    by_magnitude: Curve
    """The logarithm of xi."""
    by_activity: Curve
    """The logarithm of rho times eta, against the mean magnitude of the neighbours."""
    polynomials: tuple[Polynomial, Polynomial]


@lru_cache(maxsize=4)
def _likelihoods(threshold: float) -> tuple[Array, Array, Array]:
    """Return edges of bins of |y|, values of |w|, and the density of each |w| in each bin."""
    below = np.linspace(0, threshold, 32, endpoint=False)
    edges = np.concatenate([below, np.arange(threshold, 24, _STEP / 2)])
    noisy = (np.arange(round(20 / _STEP)) + 0.5) * _STEP
    clean = (edges[1:] + edges[:-1]) / 2
    densities = np.exp(-0.5 * (noisy[:, None] - clean) ** 2)
    densities += np.exp(-0.5 * (noisy[:, None] + clean) ** 2)
    return edges, noisy, densities * _STEP / math.sqrt(2 * math.pi)


def _sum_of(count: int, chances: Array, length: int) -> Array:
    """Return the first `length` chances of a sum of independent draws.

    Direct convolution keeps the far tails, which an FFT would drown.
    """
    if count == 1:
        return np.pad(chances, (0, length))[:length]
    half = _sum_of(count // 2, chances, length)
    total = np.convolve(half, half)[:length]
    return np.convolve(total, chances)[:length] if count % 2 else total


def _log_ratio(present: Array, absent: Array) -> Array:
    return np.log(present + 1e-300) - np.log(absent + 1e-300)


@lru_cache(maxsize=4096)
def signal_odds(prior: Prior, neighbours: int, threshold: float = 1.0) -> Odds:
    """Equations 9 to 12, for an activity that is worth this many independent neighbours."""
    edges, noisy, likelihoods = _likelihoods(threshold)
    beyond = gammaincc(1 / prior.shape, (prior.rate * edges) ** prior.shape)
    chances, significant = -np.diff(beyond), edges[:-1] >= threshold
    present = beyond[np.argmax(significant)]
    if_present = likelihoods @ (chances * significant) / present
    if_absent = likelihoods @ (chances * ~significant) / (1 - present)

    near = noisy <= _MOST_MAGNITUDE
    by_magnitude = Curve(noisy[near], _log_ratio(if_present, if_absent)[near])

    length = round(neighbours * _MOST_ACTIVITY / _STEP)
    activity = (np.arange(length) / neighbours + 0.5) * _STEP
    odds = math.log(present / (1 - present)) + _log_ratio(
        _sum_of(neighbours, if_present, length), _sum_of(neighbours, if_absent, length)
    )
    first = min(int(np.argmax(odds > -_DECISIVE)), length - 2)
    last = max(length - int(np.argmax(odds[::-1] < _DECISIVE)), first + 2)
    by_activity = Curve(activity[first:last], odds[first:last])
    return Odds(by_magnitude, by_activity, (by_magnitude.polynomial(), by_activity.polynomial()))
