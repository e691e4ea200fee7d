"""The kernels of the pyramid after a method."""

import numpy as np
from scipy.ndimage import correlate

from benchmarks.twins import Twin
from vdenoise.stages.scales.bands import CELL, PAIRS, add_weighted, cell_products
from vdenoise.stages.scales.pyramid import add_doubled, doubling_matrix, halve


def plain_halve(plane):
    taps = np.outer(*[[0, 1, 3, 3, 1]] * 2) / 64
    return correlate(plane, taps, mode="nearest")[::2, ::2]


def plain_add_doubled(fine, coarse, factor):
    down, across = map(doubling_matrix, fine.shape)
    return fine + factor * down @ coarse @ across.T


def plain_products(bands):
    padded = np.pad(bands, [(0, 0), *((0, -side % CELL) for side in bands[0].shape)])
    products = padded[PAIRS].prod(axis=1)
    return products.reshape(len(PAIRS), -1, CELL, padded.shape[2] // CELL, CELL).mean(axis=(2, 4))


def weighted(bands, weights, total):
    add_weighted(bands, weights, total)
    return total


def plain_weighted(bands, weights, total):
    rows, columns = np.indices(total.shape) // 2
    return total + np.sum(weights[:, rows, columns] * bands, axis=0)


TWINS = [
    Twin("scales, halve", lambda frames: (frames[0],), halve, plain_halve),
    Twin(
        "scales, add doubled",
        lambda frames: (frames[0], frames[1, ::2, ::2].copy(), -1),
        add_doubled,
        plain_add_doubled,
    ),
    Twin(
        "scales, products", lambda frames: (tuple(frames[:5] / 16),), cell_products, plain_products
    ),
    Twin(
        "scales, add weighted",
        lambda frames: (tuple(frames[:4]), frames[4:8, ::2, ::2] / 255, frames[8].copy()),
        weighted,
        plain_weighted,
    ),
]
