"""The DCT as a matrix. It needs no numba, so the noise model can use it."""

import numpy as np

from vdenoise.core.frame import Array


def dct_matrix(size: int) -> Array:
    """Return the orthonormal DCT-II, a basis function in each row."""
    frequency, place = np.ogrid[:size, :size]
    matrix = np.cos(np.pi * frequency * (place + 0.5) / size) * np.sqrt(2 / size)
    matrix[0] /= np.sqrt(2)
    return matrix
