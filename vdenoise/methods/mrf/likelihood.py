"""The data energy (section 4.2 and equation 13): how well each label explains the samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.methods.mrf.motion_field import Witness, motion_probabilities
from vdenoise.methods.mrf.neighbourhood import CENTRE, SIDE, Tile, with_border
from vdenoise.methods.mrf.parameters import MrfParameters
from vdenoise.noise.estimators.parzen_density import GRID
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import LANES, load, pointer, splat, store

PHASES = 4
"""Samples are placed to this fraction of a label."""

_LEVELS_PER_OCTAVE = 6
_TAIL = 0.01
"""A heavy tail under the density, so that one stray sample cannot veto a label."""
_EPSILON = 1e-9


@dataclass(frozen=True)
class NoiseTables:
    """The noise density by the distance from a sample to a label, laid out for vectors."""

    step: float
    """The distance between labels, in 8-bit levels."""
    density: Array
    """(noise levels, `PHASES`, labels): the middle is a distance of zero."""
    cost: Array
    """Minus its logarithm."""
    level: Array
    """Int32 (rows, columns): the noise level that each pixel has."""


def tabulate(density: Array, sigma: float, level: Plane, step: float, choices: int) -> NoiseTables:
    """Spread a density on `GRID` over labels `step` sigmas apart, at each level of the noise."""
    grades = np.rint(np.log2(level) * _LEVELS_PER_OCTAVE).astype(np.int32)
    levels = 2 ** (np.arange(grades.min(), grades.max() + 1) / _LEVELS_PER_OCTAVE)
    half = int(GRID[-1] * levels[-1] / step) + choices + 1
    distances = np.arange(-half, half) + np.arange(PHASES)[:, None] / PHASES
    noise = -distances * step / levels[:, None, None]
    table = (np.interp(noise, GRID, density) + _TAIL / (1 + noise**2)).astype(np.float32)
    return NoiseTables(step * sigma, table, -np.log(table), grades - grades.min())


def data_costs(
    plane: Plane,
    witnesses: Sequence[Witness],
    tile: Tile,
    precision: Array,
    probabilities: Array,
    first: Array,
    choices: int,
    tables: NoiseTables,
    parameters: MrfParameters,
) -> Array:
    """Return (rows, columns, choices): D of a tile's labels from `first` upwards."""
    level = np.ascontiguousarray(tables.level[tile])
    one = np.ones(first.shape, np.float32)

    def add(total: Array, table: Array, samples: Plane, chances: Array, trust: Plane) -> Array:
        places = np.rint(with_border(samples, tile) * (PHASES / tables.step)).astype(np.int32)
        add_mixture(total, table, level, first, places, chances, np.ascontiguousarray(trust))
        return total

    costs = np.zeros((*first.shape, choices), np.float32)
    own = probabilities
    if not parameters.own_neighbourhood:
        own = np.zeros_like(probabilities)
        own[..., CENTRE] = 1
    add(costs, tables.cost, plane, own, one)
    summed = np.full_like(costs, _EPSILON) if parameters.likelihood == "sum" else None
    for witness in witnesses:
        trust, chances = witness.trust[tile], probabilities
        if witness.remainder is not None:
            chances = motion_probabilities(precision, witness.remainder[:, *tile])
        if summed is not None:
            add(summed, tables.density, witness.samples, chances, trust)
        elif parameters.likelihood == "product":
            likelihood = add(np.zeros_like(costs), tables.density, witness.samples, chances, one)
            costs -= trust[..., None] * np.log(likelihood)
        else:
            add(costs, tables.cost, witness.samples, chances, trust)
    return costs if summed is None else costs - np.log(summed)


@kernel
def add_mixture(
    total: Array,
    table: Array,
    level: Array,
    first: Array,
    places: Array,
    probabilities: Array,
    trust: Plane,
) -> None:
    """Add equation 12 to `total`: the table around each 5x5 sample, times its probability.

    `places` are the samples, with a border, in `PHASES` to a label.
    """
    rows, columns, choices = total.shape
    length, stride = table.shape[2], places.shape[1]
    last = (length - choices) * PHASES
    for y in range(rows):
        for x in range(columns):
            origin = (first[y, x] + length // 2) * PHASES
            corner = pointer(places, y * stride + x)
            chances = pointer(probabilities, (y * columns + x) * SIDE * SIDE)
            for choice in range(0, choices, LANES):
                entries = pointer(table, level[y, x] * PHASES * length + choice)
                mixture = splat(0)
                for row in range(SIDE):
                    line = splat(0)
                    for column in range(SIDE):
                        distance = min(max(origin - corner[row * stride + column], 0), last)
                        entry = distance % PHASES * length + distance // PHASES
                        line += chances[row * SIDE + column] * load(entries, entry)
                    mixture += line
                at = (y * columns + x) * choices + choice
                store(total, at, load(total, at) + trust[y, x] * mixture)
