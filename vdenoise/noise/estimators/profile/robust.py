"""Ways to weigh evidence that a minority, or chance, cannot move."""

import numpy as np

from vdenoise.core.frame import Array


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, axis=None, kind="stable")
    so_far = np.cumsum(weights.ravel()[order])
    return float(values.ravel()[order[np.searchsorted(so_far, so_far[-1] / 2)]])


def agreement(apart: Array, doubt: Array | float) -> Array:
    """Return about 1 for a difference within the doubt, and soon little for one beyond it."""
    ratio = np.square(apart / doubt)
    return 1 / (1 + ratio * ratio)


def beyond_doubt(value: Array, doubt: Array | float) -> Array:
    """Return 0 for a value within the doubt, and nearly all of one that is far beyond it."""
    return value * np.maximum(1 - np.square(doubt) / (np.square(value) + 1e-12), 0)
