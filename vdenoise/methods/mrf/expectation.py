"""Each pixel's expected label given its neighbours: a value between labels, with no terraces."""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.mrf.expansion import Field
from vdenoise.methods.mrf.neighbourhood import BORDER, SIZE, flat_offsets
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import (
    LANES,
    absolute,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    total,
)

SHARPNESS = np.float32(4)
"""The posterior is raised to this power, which keeps its mass among the labels at hand."""

_RAMP = np.arange(LANES, dtype=np.float32)
_NEGLIGIBLE = np.float32(-40)


def expected_labels(field: Field, labels: Array) -> Array:
    """Return the mean of each pixel's posterior, with its neighbours held at `labels`."""
    likelihood = np.empty_like(field.costs)
    padded = np.pad(labels.astype(np.float32), BORDER)
    steps = flat_offsets(padded.shape[1])
    _log_posterior(
        field.first, field.costs, field.weights, field.truncation, padded, steps, likelihood
    )
    np.exp(likelihood, out=likelihood)
    mean = np.empty(labels.shape, np.float32)
    _mean(field.first, likelihood, mean)
    return mean


@kernel
def _log_posterior(
    first: Array,
    costs: Array,
    weights: Array,
    truncation: int,
    padded: Array,
    steps: Array,
    result: Array,
) -> None:
    rows, columns, choices = costs.shape
    ramp = load(_RAMP, 0)
    for y in range(rows):
        for x in range(columns):
            at = (y * columns + x) * choices
            centre = pointer(padded, (y + BORDER) * (columns + 2 * BORDER) + x + BORDER)
            for choice in range(0, choices, LANES):
                labels, energy = ramp + (first[y, x] + choice), load(costs, at + choice)
                for side in range(SIZE):
                    jump = minimum(absolute(labels - centre[steps[side]]), truncation)
                    energy += weights[y, x, side] * jump
                store(result, at + choice, energy)
            energies = pointer(result, at)
            least = energies[0]
            for choice in range(choices):
                least = min(least, energies[choice])
            for choice in range(0, choices, LANES):
                exponent = SHARPNESS * (least - load(energies, choice))
                store(result, at + choice, maximum(exponent, _NEGLIGIBLE))


@kernel
def _mean(first: Array, likelihood: Array, result: Array) -> None:
    rows, columns, choices = likelihood.shape
    ramp = load(_RAMP, 0)
    for y in range(rows):
        for x in range(columns):
            mass = moment = splat(0)
            for choice in range(0, choices, LANES):
                part = load(likelihood, (y * columns + x) * choices + choice)
                mass, moment = mass + part, moment + part * (ramp + choice)
            result[y, x] = first[y, x] + total(moment) / total(mass)
