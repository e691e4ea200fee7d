"""Adaptive weights for the recursive filter: a NumPy reference and its kernel.

It is a Kalman filter for each sample. Variances are relative to that of a new frame's noise. The
error of the prediction is the noise left in it, plus whatever the differences from the new frame
show beyond noise: in their local energy, or in their local mean.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.kernel import kernel, routine
from vdenoise.simd.vector import LANES, load, maximum, minimum, splat, store

RADIUS = 3
SIDE = 2 * RADIUS + 1
AREA = SIDE * SIDE

ENERGY_ALLOWANCE, ENERGY_WEIGHT = np.float32(0.95), np.float32(0.8)
MEAN_ALLOWANCE, MEAN_WEIGHT = np.float32(1.5), np.float32(2.5)
"""What is put down to noise, in multiples of its expected share, and how much the rest counts."""

LEAST_ERROR = np.float32(0.15)
"""Keeps the memory short enough for a restart's warm-up to fill it."""


def _local_mean(values: Array) -> Array:
    padded = np.pad(values, RADIUS, "edge")
    return sliding_window_view(padded, (SIDE, SIDE)).mean(axis=(2, 3))


def blend_reference(
    current: Plane, predicted: Plane, variances: Plane, scales: Array, coarse_power: float
) -> tuple[Array, Array]:
    """Return the new average and its variances.

    `scales` turns samples into units of their noise. `coarse_power` is the noise's relative power
    at low frequencies, since correlated noise moves a local mean more than white noise does.
    """
    changes, variances = (current - predicted) * scales, variances.clip(0, 1)
    expected = 1 + variances
    energy = _local_mean(changes**2) - ENERGY_ALLOWANCE * expected
    drift = _local_mean(changes) ** 2 - MEAN_ALLOWANCE * expected * coarse_power / AREA
    error = (
        variances.clip(LEAST_ERROR) + ENERGY_WEIGHT * energy.clip(0) + MEAN_WEIGHT * drift.clip(0)
    )
    memory = 1 / (1 + error)
    return current + memory * (predicted - current), (1 - memory) ** 2 + memory**2 * variances


@routine
def _copy(source: Array, target: Array, count: int) -> None:
    for x in range(count):
        target[x] = source[x]


@routine
def _sum_down(changes: Array, sums: Array, squares: Array, columns: int) -> None:
    """Add up the rows of `changes` and their squares, and repeat the ends of both lines."""
    for x in range(0, columns, LANES):
        total = energy = splat(0)
        for k in range(SIDE):
            change = load(changes, k * changes.shape[1] + x)
            total += change
            energy += change * change
        store(sums, RADIUS + x, total)
        store(squares, RADIUS + x, energy)
    first, last = RADIUS, RADIUS + columns - 1
    for x in range(RADIUS):
        sums[x], sums[last + 1 + x] = sums[first], sums[last]
        squares[x], squares[last + 1 + x] = squares[first], squares[last]


@kernel
def blend(
    current: Plane,
    predicted: Plane,
    variances: Plane,
    scales: Array,
    coarse_power: float,
    result: Plane,
) -> None:
    """Fill `result`, and update `variances`.

    Rows pass through lines of whole vectors. A loop left to the compiler would have a scalar twin
    that rounds otherwise, and which of the two runs depends on where the arrays lie in memory.
    """
    rows, columns = current.shape
    mean_allowance = MEAN_ALLOWANCE * coarse_power / AREA
    length = columns + LANES + 2 * RADIUS
    changes, lines = np.zeros((SIDE, length), np.float32), np.zeros((5, length), np.float32)
    sums, squares, new, old, left = lines[0], lines[1], lines[2], lines[3], lines[4]
    for newest in range(-RADIUS, rows + RADIUS):
        source, slot = min(max(newest, 0), rows - 1), newest % SIDE
        to_noise = scales[min(source, len(scales) - 1)]
        for x in range(columns):
            changes[slot, x] = (current[source, x] - predicted[source, x]) * to_noise[x]
        y = newest - RADIUS
        if y < 0:
            continue
        _sum_down(changes, sums, squares, columns)
        _copy(current[y], new, columns)
        _copy(predicted[y], old, columns)
        _copy(variances[y], left, columns)
        for x in range(0, columns, LANES):
            total = energy = splat(0)
            for k in range(SIDE):
                total += load(sums, x + k)
                energy += load(squares, x + k)
            variance = minimum(maximum(load(left, x), 0), 1)
            energy = energy / AREA - ENERGY_ALLOWANCE * (1 + variance)
            drift = total * total / AREA**2 - mean_allowance * (1 + variance)
            error = maximum(variance, LEAST_ERROR)
            error += ENERGY_WEIGHT * maximum(energy, 0) + MEAN_WEIGHT * maximum(drift, 0)
            memory = 1 / (1 + error)
            store(new, x, load(new, x) + memory * (load(old, x) - load(new, x)))
            store(left, x, (1 - memory) * (1 - memory) + memory * memory * variance)
        _copy(new, result[y], columns)
        _copy(left, variances[y], columns)
