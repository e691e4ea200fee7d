"""The Bayes least-squares estimate of every neighbourhood of a tile, tuned and plain.

A tile is a flat array. The neighbourhood at `site` is `tile[site + offsets]`, so consecutive sites
lie across the lanes of a vector, and every step is a small matrix times rows of sites.
"""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.st_gsm.model import Z_COUNT, Mixture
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

RUN = 4 * LANES
"""Sites estimated at once. Arrays need this much room after their last site."""
_ROWS = 4
"""Matrix rows multiplied at once."""
_Z_ROWS = 16


def add_estimates_reference(
    tile: Array, offsets: Array, precision: Array, mixture: Mixture, targets: Array, result: Array
) -> None:
    """Add each site's estimate to `result[site + targets]`, a row of the synthesis to a target.

    `precision` holds one over the relative noise variance of each site, or 0 to skip the site.
    """
    sites = np.arange(len(precision))
    components = mixture.analysis @ tile[offsets[:, None] + sites]
    total = 1 + mixture.variances
    energy = (1 / total) @ components**2 * precision
    log_likelihood = -0.5 * (energy + np.log(total).sum(axis=1, keepdims=True))
    # Jeffreys' prior is flat in log z.
    posterior = np.exp(log_likelihood - log_likelihood.max(axis=0))
    posterior *= (precision > 0) / posterior.sum(axis=0)
    gains = (mixture.variances / total).T @ posterior
    for target, estimates in zip(targets, mixture.synthesis @ (gains * components), strict=True):
        result[target + sites] += estimates


def add_estimates(
    tile: Array, offsets: Array, precision: Array, mixture: Mixture, targets: Array, result: Array
) -> None:
    """The same as `add_estimates_reference`, for a multiple of `RUN` sites."""
    total = 1 + mixture.variances
    _add_estimates(
        tile,
        offsets,
        precision,
        _padded(mixture.analysis),
        _padded(-0.5 / total),
        (-0.5 * np.log(total).sum(axis=1)).astype(np.float32),
        _padded((mixture.variances / total).T),
        _padded(mixture.synthesis),
        targets,
        result,
        np.arange(max(total.shape[1], Z_COUNT)) * RUN,
        aligned_empty((3 * len(offsets) + 3 * _ROWS + _Z_ROWS, RUN)),
    )


def _padded(matrix: Array) -> Array:
    rows, columns = matrix.shape
    padded = np.zeros((rows + -rows % _ROWS, columns), np.float32)
    padded[:rows] = matrix
    return padded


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
def _multiply(matrix: Array, source: Pointer, offsets: Array, target: Pointer) -> None:
    """Multiply a matrix by the runs that start at `offsets`, with 16 sums in registers."""
    zero = splat(0.0)
    for row in range(0, matrix.shape[0], _ROWS):
        first = second = third = fourth = (zero, zero, zero, zero)
        for column in range(matrix.shape[1]):
            at = offsets[column]
            run = (
                load(source, at),
                load(source, at + LANES),
                load(source, at + 2 * LANES),
                load(source, at + 3 * LANES),
            )
            factors = pointer(matrix, row * matrix.shape[1] + column)
            first = add_scaled(first, factors[0], run)
            second = add_scaled(second, factors[matrix.shape[1]], run)
            third = add_scaled(third, factors[2 * matrix.shape[1]], run)
            fourth = add_scaled(fourth, factors[3 * matrix.shape[1]], run)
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
def _normalise(energies: Pointer, precision: Vector, log_scales: Array) -> None:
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


@kernel
def _add_estimates(
    tile: Array,
    offsets: Array,
    precision: Array,
    analysis: Array,
    energy_weights: Array,
    log_scales: Array,
    wiener_gains: Array,
    synthesis: Array,
    targets: Array,
    result: Array,
    rows: Array,
    scratch: Array,
) -> None:
    room = (len(offsets) + _ROWS) * RUN
    components, work = pointer(scratch, 0), pointer(scratch, room)
    estimates, posterior = pointer(scratch, 2 * room), pointer(scratch, 3 * room)
    used = synthesis.shape[1] * RUN
    for site in range(0, len(precision), RUN):
        _multiply(analysis, pointer(tile, site), offsets, components)
        for at in range(0, used, LANES):
            store(work, at, load(components, at) * load(components, at))
        _multiply(energy_weights, work, rows, posterior)
        for at in range(0, RUN, LANES):
            _normalise(pointer(posterior, at), load(precision, site + at), log_scales)
        _multiply(wiener_gains, posterior, rows, work)
        for at in range(0, used, LANES):
            store(work, at, load(work, at) * load(components, at))
        _multiply(synthesis, work, rows, estimates)
        for row in range(len(targets)):
            sums = pointer(result, targets[row] + site)
            for at in range(0, RUN, LANES):
                store(sums, at, load(sums, at) + load(estimates, row * RUN + at))
