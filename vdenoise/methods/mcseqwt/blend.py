"""Adaptive weights for the recursive filter: a NumPy reference and its kernel.

It is a Kalman filter for each sample. Variances are relative to that of a new frame's noise. The
error of the prediction is the noise left in it, plus whatever the differences from the new frame
show beyond noise: in their local energy, or in their local mean.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.kernel import kernel, routine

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
def _repeat_ends(line: Array) -> None:
    for x in range(RADIUS):
        line[x] = line[RADIUS]
        line[len(line) - 1 - x] = line[len(line) - 1 - RADIUS]


@kernel
def blend_rows(
    current: Plane,
    predicted: Plane,
    variances: Plane,
    scales: Array,
    coarse_power: float,
    result: Plane,
    start: int,
    stop: int,
) -> None:
    """Fill some rows of `result`, and update theirs of `variances`."""
    rows, columns = current.shape
    one, zero, per_sample = np.float32(1), np.float32(0), np.float32(1 / AREA)
    mean_allowance = np.float32(MEAN_ALLOWANCE * coarse_power / AREA)
    changes = np.empty((SIDE, columns), np.float32)
    sums = np.empty(columns + 2 * RADIUS, np.float32)
    squares = np.empty(columns + 2 * RADIUS, np.float32)
    for newest in range(start - RADIUS, stop + RADIUS):
        source, slot = min(max(newest, 0), rows - 1), newest % SIDE
        to_noise = scales[min(source, len(scales) - 1)]
        for x in range(columns):
            changes[slot, x] = (current[source, x] - predicted[source, x]) * to_noise[x]
        y = newest - RADIUS
        if y < start:
            continue
        for x in range(columns):
            mean = energy = zero
            for k in range(SIDE):
                mean += changes[k, x]
                energy += changes[k, x] * changes[k, x]
            sums[RADIUS + x], squares[RADIUS + x] = mean * per_sample, energy * per_sample
        _repeat_ends(sums)
        _repeat_ends(squares)
        new, old, left, blended = current[y], predicted[y], variances[y], result[y]
        for x in range(columns):
            mean = energy = zero
            for k in range(SIDE):
                mean += sums[x + k]
                energy += squares[x + k]
            variance = min(max(left[x], zero), one)
            error = max(variance, LEAST_ERROR)
            error += ENERGY_WEIGHT * max(energy - ENERGY_ALLOWANCE * (one + variance), zero)
            error += MEAN_WEIGHT * max(mean * mean - mean_allowance * (one + variance), zero)
            memory = one / (one + error)
            blended[x] = new[x] + memory * (old[x] - new[x])
            left[x] = (one - memory) * (one - memory) + memory * memory * variance
