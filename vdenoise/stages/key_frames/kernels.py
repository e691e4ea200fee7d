"""Compare a plate with a plane, and mix it in, cell by cell."""

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.noise.brightness import cell_means
from vdenoise.simd.kernel import exact_kernel

CELL = 8


def cell_energies_reference(plate: Plane, plane: Plane, offset: np.float32) -> Array:
    """Return the mean square of `plate - plane - offset` in each cell."""
    return cell_means((plate - plane - offset) ** 2, CELL, CELL)


@exact_kernel
def cell_energies(plate: Plane, plane: Plane, offset: np.float32) -> Array:
    rows, columns = plane.shape
    energies = np.zeros((-(-rows // CELL), -(-columns // CELL)), np.float32)
    sums = np.empty(columns, np.float32)
    for row in range(len(energies)):
        sums[:] = 0
        for line in range(CELL * row, CELL * (row + 1)):
            theirs, ours = plate[min(line, rows - 1)], plane[min(line, rows - 1)]
            for x in range(columns):
                apart = theirs[x] - ours[x] - offset
                sums[x] += apart * apart
        for x in range(CELL * energies.shape[1]):
            energies[row, x // CELL] += sums[min(x, columns - 1)] * np.float32(1 / CELL**2)
    return energies


def add_differences_reference(
    plate: Plane, plane: Plane, offset: np.float32, weights: Array, limits: Array, result: Plane
) -> None:
    """Add each cell's share of `plate - plane - offset`. Beyond its limit a difference is picture.

    There it counts the less the larger it is, and from twice the limit not at all.
    """
    cells = np.ix_(*(np.arange(side) // CELL for side in plane.shape))
    apart = plate - plane - offset
    result += weights[cells] * apart * np.clip(2 - np.abs(apart) / limits[cells], 0, 1)


@exact_kernel
def add_differences(
    plate: Plane, plane: Plane, offset: np.float32, weights: Array, limits: Array, result: Plane
) -> None:
    rows, columns = plane.shape
    shares, scales = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for y in range(rows):
        if y % CELL == 0:
            for x in range(columns):
                shares[x] = weights[y // CELL, x // CELL]
                scales[x] = np.float32(1) / limits[y // CELL, x // CELL]
        theirs, ours, target = plate[y], plane[y], result[y]
        for x in range(columns):
            apart = theirs[x] - ours[x] - offset
            trust = min(max(np.float32(2) - abs(apart) * scales[x], np.float32(0)), np.float32(1))
            target[x] += shares[x] * apart * trust
