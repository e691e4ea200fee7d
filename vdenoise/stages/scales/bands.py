"""The bands of one frame's colour, and what they have in common in each cell."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Plane, Planes, subsampling
from vdenoise.noise.brightness import cell_means
from vdenoise.simd.kernel import exact_kernel
from vdenoise.stages.scales.pyramid import SMALLEST, add_doubled, blurred, halve

SCALES, CELL = 4, 4


class Source(IntEnum):
    U = 0
    V = 1
    REMOVED_U = 2
    REMOVED_V = 3
    LUMA = 4


PAIRS = np.array(
    [*((n, n) for n in Source), *((n, Source.LUMA) for n in range(4)), (0, 1), (0, 2), (1, 3)]
)
_PLACE_OF_PAIR = {(first, second): place for place, (first, second) in enumerate(PAIRS.tolist())}


class Scale(NamedTuple):
    bands: Planes
    """One for each `Source`: what this scale holds and the next does not."""
    products: Array
    """The mean of each of `PAIRS` around each cell: (pairs, rows, columns)."""
    coarser_luma: Plane

    def product(self, first: int, second: int) -> Array:
        return self.products[_PLACE_OF_PAIR[min(first, second), max(first, second)]]


def scales_of(result: Planes, noisy: Planes) -> Iterator[Scale]:
    """Yield the finest scale first."""
    luma, u, v = result
    factors = subsampling(luma.shape, u.shape)
    planes = [u, v, noisy[1] - u, noisy[2] - v, _fitted(cell_means(luma, *factors), u.shape)]
    for _ in range(SCALES):
        if min(planes[0].shape) < SMALLEST:
            return
        halves = list(map(halve, planes))
        bands = tuple(add_doubled(*pair, -1) for pair in zip(planes, halves, strict=True))
        yield Scale(bands, blurred(cell_products(bands)), halves[Source.LUMA])
        planes = halves


def _fitted(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """A field's chroma may have a row more than its luma accounts for."""
    missing = np.maximum(np.subtract(shape, plane.shape), 0)
    padded = np.pad(plane, [(0, count) for count in missing], "edge") if missing.any() else plane
    return np.ascontiguousarray(padded[: shape[0], : shape[1]])


def cell_products(bands: Planes) -> Array:
    """Return the mean of each of `PAIRS` in each cell. A cell counts zeros beyond the edge."""
    rows, columns = (-(-side // CELL) for side in bands[0].shape)
    products = np.empty((len(PAIRS), rows, columns), np.float32)
    _cell_products(bands, PAIRS, np.zeros(columns * CELL, np.float32), products)
    return products


def add_weighted(bands: Planes, weights: Array, total: Plane) -> None:
    """Add each band to `total`, times its plane of `weights`, which has half the size."""
    _add_weighted(bands, weights, np.empty(2 * weights.shape[2], np.float32), total)


@exact_kernel
def _cell_products(bands: Planes, pairs: Array, line: Array, products: Array) -> None:
    rows, columns = bands[0].shape
    for row in range(products.shape[1]):
        for pair in range(len(pairs)):
            first, second = bands[pairs[pair, 0]], bands[pairs[pair, 1]]
            for x in range(columns):
                line[x] = 0
            for y in range(CELL * row, min(CELL * row + CELL, rows)):
                one, other = first[y], second[y]
                for x in range(columns):
                    line[x] += one[x] * other[x]
            cells = products[pair, row]
            for x in range(len(cells)):
                halves = (line[4 * x] + line[4 * x + 1]) + (line[4 * x + 2] + line[4 * x + 3])
                cells[x] = halves * np.float32(1 / CELL**2)


@exact_kernel
def _add_weighted(bands: Planes, weights: Array, line: Array, total: Plane) -> None:
    for row in range(weights.shape[1]):
        for number in range(len(bands)):
            narrow = weights[number, row]
            for x in range(len(narrow)):
                line[2 * x] = line[2 * x + 1] = narrow[x]
            for y in range(2 * row, min(2 * row + 2, len(total))):
                band, sums = bands[number][y], total[y]
                for x in range(len(sums)):
                    sums[x] += line[x] * band[x]
