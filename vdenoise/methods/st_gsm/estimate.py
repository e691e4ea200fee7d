"""The Bayes least-squares estimate of every neighbourhood of a tile, tuned and plain.

A tile is a flat array. The neighbourhood at `site` is `tile[site + offsets]`, so consecutive sites
lie across the lanes of a vector, and every step is a small matrix times rows of sites.
"""

from functools import lru_cache
from math import log
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.eigen import row_of
from vdenoise.methods.st_gsm.mixture import Mixture
from vdenoise.simd.aligned import aligned_empty
from vdenoise.simd.kernel import inline, kernel, routine
from vdenoise.simd.vector import (
    LANES,
    Pointer,
    Vector,
    load,
    maximum,
    pointer,
    splat,
    store,
    where_greater,
)

Run = tuple[Vector, Vector, Vector, Vector]

Z_COUNT = 13
RUN = 4 * LANES
"""Sites estimated at once. Arrays need this much room after their last site."""
_ROWS = 4
"""Matrix rows multiplied at once."""
_Z_ROWS = 16


class Targets(NamedTuple):
    """Which neighbours' estimates count, how much, and where those of site 0 are added."""

    neighbours: Array
    shares: Array
    offsets: Array


def add_estimates_reference(
    tile: Array,
    offsets: Array,
    precision: Array,
    mixture: Mixture,
    z: Array,
    targets: Targets,
    result: Array,
) -> None:
    """Add each site's estimates to `result`.

    `precision` holds one over the relative noise variance of each site, or 0 to skip the site.
    """
    sites = np.arange(len(precision))
    components = mixture.analysis @ tile[offsets[:, None] + sites].astype(np.float64)
    signal = np.outer(z, mixture.variances)
    energy = (1 / (1 + signal)) @ components**2 * precision
    log_likelihood = -0.5 * (energy + np.log1p(signal).sum(axis=1, keepdims=True))
    # Jeffreys' prior is flat in log z.
    posterior = np.exp(log_likelihood - log_likelihood.max(axis=0))
    posterior *= (precision > 0) / posterior.sum(axis=0)
    gains = (signal / (1 + signal)).T @ posterior
    estimates = mixture.synthesis.T @ (gains * components)
    for neighbour, share, offset in zip(*targets, strict=True):
        result[offset + sites] += share * estimates[neighbour]


def add_estimates(
    tile: Array,
    offsets: Array,
    precision: Array,
    mixture: Mixture,
    z: Array,
    targets: Targets,
    result: Array,
) -> None:
    """The same as `add_estimates_reference`, for a multiple of `RUN` sites."""
    if len(mixture.variances):
        most = max(len(offsets), _Z_ROWS) + _ROWS
        tables, runs = np.zeros((5, most * most), np.float32), aligned_empty((4, most * RUN))
        _add_estimates(
            tile, offsets, precision, *mixture, z, *targets, result, tables, _run_starts(most), runs
        )


@lru_cache(maxsize=8)
def _run_starts(count: int) -> Array:
    return np.arange(count) * RUN


@inline
def add_scaled(sums: Run, factor: Vector, run: Run) -> Run:
    return (
        sums[0] + factor * run[0],
        sums[1] + factor * run[1],
        sums[2] + factor * run[2],
        sums[3] + factor * run[3],
    )


@inline
def _store_run(target: Pointer, row: int, run: Run) -> None:
    for part in range(4):
        store(target, row * RUN + part * LANES, run[part])


@routine
def _multiply(
    matrix: Pointer, rows: int, columns: int, source: Pointer, offsets: Array, target: Pointer
) -> None:
    """Multiply a matrix by the runs that start at `offsets`, with 16 sums in registers."""
    zero = splat(0.0)
    for row in range(0, rows, _ROWS):
        first = second = third = fourth = (zero, zero, zero, zero)
        for column in range(columns):
            at = offsets[column]
            run = (
                load(source, at),
                load(source, at + LANES),
                load(source, at + 2 * LANES),
                load(source, at + 3 * LANES),
            )
            factors = pointer(matrix, row * columns + column)
            first = add_scaled(first, factors[0], run)
            second = add_scaled(second, factors[columns], run)
            third = add_scaled(third, factors[2 * columns], run)
            fourth = add_scaled(fourth, factors[3 * columns], run)
        _store_run(target, row, first)
        _store_run(target, row + 1, second)
        _store_run(target, row + 2, third)
        _store_run(target, row + 3, fourth)


@inline
def _decay(exponent: Vector) -> Vector:
    """Return exp of a number that is at most 0, to about 1e-5, never a slow denormal."""
    x = maximum(exponent, -20.0) * (1 / 64)
    power = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(6):
        power = power * power
    return power


@inline
def _normalise(energies: Pointer, precision: Vector, log_scales: Pointer) -> None:
    """Turn the weighted energies of a vector of sites into the posterior of z, in place."""
    peak = splat(-1e38)
    for z in range(Z_COUNT):
        log_likelihood = load(energies, z * RUN) * precision + log_scales[z]
        store(energies, z * RUN, log_likelihood)
        peak = maximum(peak, log_likelihood)
    total = splat(0.0)
    for z in range(Z_COUNT):
        likelihood = _decay(load(energies, z * RUN) - peak)
        store(energies, z * RUN, likelihood)
        total += likelihood
    share = where_greater(precision, 0.0, 1.0 / total, 0.0)
    for z in range(Z_COUNT):
        store(energies, z * RUN, load(energies, z * RUN) * share)


@routine
def _tabulate(
    variances: Array, z: Array, energy_weights: Pointer, log_scales: Pointer, gains: Pointer
) -> None:
    """Fill in the likelihood's terms and the Wiener gain, for each value of z."""
    rank = len(variances)
    for index in range(Z_COUNT):
        log_determinant = 0.0
        for component in range(rank):
            signal = z[index] * variances[component]
            energy_weights[index * rank + component] = -0.5 / (1 + signal)
            gains[component * Z_COUNT + index] = signal / (1 + signal)
            log_determinant += log(1 + signal)
        log_scales[index] = -0.5 * log_determinant


@kernel
def _add_estimates(
    tile: Array,
    offsets: Array,
    precision: Array,
    analysis: Array,
    synthesis: Array,
    variances: Array,
    z: Array,
    neighbours: Array,
    shares: Array,
    targets: Array,
    result: Array,
    tables: Array,
    starts: Array,
    runs: Array,
) -> None:
    # The tables start as zeros, which pad each matrix to a multiple of `_ROWS` rows.
    forward, back, gains = row_of(tables, 0), row_of(tables, 1), row_of(tables, 2)
    energy_weights, log_scales = row_of(tables, 3), row_of(tables, 4)
    rank, size = analysis.shape
    _tabulate(variances, z, energy_weights, log_scales, gains)
    for component in range(rank):
        for neighbour in range(size):
            forward[component * size + neighbour] = analysis[component, neighbour]
        for row in range(len(targets)):
            back[row * rank + component] = synthesis[component, neighbours[row]] * shares[row]

    components, work = row_of(runs, 0), row_of(runs, 1)
    estimates, posterior = row_of(runs, 2), row_of(runs, 3)
    for site in range(0, len(precision), RUN):
        _multiply(forward, rank, size, pointer(tile, site), offsets, components)
        for at in range(0, rank * RUN, LANES):
            store(work, at, load(components, at) * load(components, at))
        _multiply(energy_weights, len(z), rank, work, starts, posterior)
        for at in range(0, RUN, LANES):
            _normalise(pointer(posterior, at), load(precision, site + at), log_scales)
        _multiply(gains, rank, len(z), posterior, starts, work)
        for at in range(0, rank * RUN, LANES):
            store(work, at, load(work, at) * load(components, at))
        _multiply(back, len(targets), rank, work, starts, estimates)
        for row in range(len(targets)):
            sums = pointer(result, targets[row] + site)
            for at in range(0, RUN, LANES):
                store(sums, at, load(sums, at) + load(estimates, row * RUN + at))
