"""The covariance of a tile's neighbourhoods, tuned and plain. `estimate` describes a tile."""

from functools import lru_cache

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.estimate import RUN, Run, add_scaled
from vdenoise.simd.kernel import inline, kernel, routine
from vdenoise.simd.vector import LANES, Pointer, load, pointer, splat, total

MOST_SITES = 8_192
"""About how many neighbourhoods are sampled. More cost time and add little."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_BATCH = 16
"""Runs summed at once, which stay in the cache while every pair of neighbours is multiplied."""


def neighbourhood_covariance_reference(
    tile: Array, offsets: Array, precision: Array
) -> tuple[Array, int]:
    """Return the covariance, with every site scaled to the same noise, and the sites counted."""
    sites = (_sampled_runs(len(precision))[:, None] + np.arange(RUN)).ravel()
    samples = tile[offsets[:, None] + sites].astype(np.float64)
    count = int(np.count_nonzero(precision[sites]))
    return (samples * precision[sites]) @ samples.T / count, count


def neighbourhood_covariance(tile: Array, offsets: Array, precision: Array) -> tuple[Array, int]:
    size = len(offsets)
    padded = size + -size % 4
    covariance, sums = np.empty((size, size)), np.zeros((padded, padded))
    runs = _sampled_runs(len(precision))
    count = _covariance(tile, offsets, precision, runs, np.zeros(padded, np.intp), sums, covariance)
    return covariance, count


@lru_cache(maxsize=64)
def _sampled_runs(sites: int) -> Array:
    """Spread runs over the tile, unevenly, so that they cannot fall in step with its rows."""
    spacing = max(round(sites / MOST_SITES), 1)
    strata = np.arange(sites // RUN // spacing)
    return ((strata + strata * _GOLDEN_RATIO % 1) * spacing).astype(np.intp) * RUN


@inline
def _add_totals(sums: Pointer, run: Run) -> None:
    for part in range(4):
        sums[part] += total(run[part])


@routine
def _add_products(tile: Array, offsets: Array, precision: Array, runs: Array, sums: Array) -> None:
    size, zero = len(offsets), splat(0.0)
    for start in range(0, len(runs), _BATCH):
        stop = min(start + _BATCH, len(runs))
        for row in range(0, size, 4):
            for column in range(0, row + 1, 4):
                down, across = pointer(offsets, row), pointer(offsets, column)
                first = second = third = fourth = (zero, zero, zero, zero)
                for run in range(start, stop):
                    for site in range(runs[run], runs[run] + RUN, LANES):
                        here, weight = pointer(tile, site), load(precision, site)
                        values = (
                            load(here, across[0]) * weight,
                            load(here, across[1]) * weight,
                            load(here, across[2]) * weight,
                            load(here, across[3]) * weight,
                        )
                        first = add_scaled(first, load(here, down[0]), values)
                        second = add_scaled(second, load(here, down[1]), values)
                        third = add_scaled(third, load(here, down[2]), values)
                        fourth = add_scaled(fourth, load(here, down[3]), values)
                corner = row * size + column
                _add_totals(pointer(sums, corner), first)
                _add_totals(pointer(sums, corner + size), second)
                _add_totals(pointer(sums, corner + 2 * size), third)
                _add_totals(pointer(sums, corner + 3 * size), fourth)


@kernel
def _covariance(
    tile: Array,
    offsets: Array,
    precision: Array,
    runs: Array,
    padded: Array,
    sums: Array,
    covariance: Array,
) -> int:
    for neighbour in range(len(offsets)):
        padded[neighbour] = offsets[neighbour]
    _add_products(tile, padded, precision, runs, sums)
    count = 0
    for run in range(len(runs)):
        weights = pointer(precision, runs[run])
        for site in range(RUN):
            count += weights[site] > 0
    for row in range(len(offsets)):
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = sums[row, column] / count
    return count
