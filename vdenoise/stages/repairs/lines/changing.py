"""Offsets of whole lines that change from frame to frame.

A frame less its moved neighbour shows its own offsets less the neighbour's. Those steps are chained
from both ends of the stretch, as a Kalman smoother does, each as far as it can be trusted.
"""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.motion.tiles.field import CELL
from vdenoise.stages.repairs.lines.kernels import SEGMENT, segment_means, segment_starts
from vdenoise.stages.repairs.stretch import Stretch, median
from vdenoise.stages.repairs.wobble import jumps, wobble

_MOST_SEGMENTS = 24
_AGREEMENT = 0.2
"""The least correlation of one half of the lines with the other half, a frame away. It may be 0.5."""
_MISPLACED = 0.1
"""The share of a line's contrast with the next that moving the neighbour gets wrong."""
_LASTING = 0.15
"""The share of a step's scatter that the next step does not cancel."""
_OUTLIER = 3.0


class _Step(NamedTuple):
    """Against one neighbour. The arrays go by line."""

    offsets: Array
    """Less their mean."""
    mean: float
    variances: Array
    halves: Array
    """The offsets in the first half of the lines' length, and in the second."""
    sources: Array
    """Three typical places at which each line lies in the neighbour."""


def changing_offsets(stretch: Stretch, number: int, axis: int) -> Array | None:
    """Return the offsets of the stretch's own frames, or None if they have none."""

    def step(place: int, other: int) -> _Step:
        name = number, axis, other - place
        return stretch.once(place, name, lambda: _measure(stretch, place, other, number, axis))

    places = stretch.places
    if len(places) < 3:
        return None
    probe = min(max(stretch.own[len(stretch.own) // 2], 1), places[-2])
    if not _power(step(probe, probe - 1), step(probe, probe + 1)):
        return None
    back = stretch.workers.map(lambda place: step(place, place - 1), places[1:])
    onward = stretch.workers.map(lambda place: step(place, place + 1), places[:-1])
    power = float(np.median(list(map(_power, back, onward[1:]))))
    if not power:
        return None
    own = slice(stretch.own.start, stretch.own.stop)
    forward = _chain(back[: own.stop - 1], power, len(back[0].offsets))[own]
    backward = _chain(onward[own.start :][::-1], power, len(back[0].offsets))[::-1][
        : len(stretch.own)
    ]
    sums, precisions = np.moveaxis(forward + backward, 1, 0)
    # The mean of all lines may be a fade or a lamp.
    means = np.array([[each.mean] for each in back])
    shared = np.clip(wobble(means, jumps(means, 0), 0, stretch.own, 3), -(power**0.5), power**0.5)
    return sums / (precisions + 1 / power) + shared


def _measure(stretch: Stretch, place: int, other: int, number: int, axis: int) -> _Step:
    plane, factors = stretch.plane(place, number), stretch.factors(number)
    starts = segment_starts(plane.shape[1 - axis], _MOST_SEGMENTS)
    own, moved = (
        segment_means(each, axis, starts) for each in (plane, stretch.aligned(place, other, number))
    )
    differences = own - moved
    middle = median(differences.T)
    squares = (differences - middle) ** 2
    usual = 2.2 * float(median(squares[:, ::7].ravel())) + 1e-6 * stretch.contrast**2 / 64 + 1e-12
    # An edge of the picture shows in both frames, and an offset in one.
    edges = np.zeros_like(own)
    edges[:, 1:] = np.maximum(np.diff(own) * np.diff(moved), 0) * _MISPLACED**2
    edges[:, :-1] += edges[:, 1:].copy()
    weights = (differences != 0) / (usual + 0.25 * squares + 4 * edges) + np.float32(1e-6 / usual)
    half = np.arange(len(starts)) < len(starts) / 2
    sides = np.array([half, ~half if len(starts) > 1 else half], np.float32)
    sums, totals = sides @ (weights * differences), sides @ weights
    total = totals.sum(axis=0)
    offsets = sums.sum(axis=0) / total
    variances = (_LASTING + np.sum(weights * edges, axis=0)) / total

    lines = np.arange(len(offsets))
    vectors = stretch.vectors(place, other)[..., axis].swapaxes(0, axis) / factors[axis]
    cells = (starts + SEGMENT // 2) * factors[1 - axis] // CELL
    ordered = np.sort(vectors.take(cells, axis=1, mode="clip"))
    shifts = ordered[:, np.array([1, 3, 5]) * len(starts) // 6].T
    sources = lines + shifts.take(lines * factors[axis] // CELL, axis=1)
    is_outside = (sources[1] < -0.5) | (sources[1] > len(lines) - 0.5)
    variances += is_outside * stretch.contrast**2
    mean = float(np.average(offsets, weights=1 / (variances + median(variances))))
    return _Step(offsets - mean, mean, variances, sums / totals - mean, sources)


def _power(back: _Step, onward: _Step) -> float:
    """Return the variance of the offsets that both neighbours and both halves agree on, or 0."""
    doubts = back.variances + onward.variances
    usual = float(median(doubts))
    weights = 1 / np.maximum(doubts, usual)
    weights /= weights.sum()
    halves = np.array([back.halves, onward.halves[::-1]])
    limit = 3 * _OUTLIER * median(np.abs(halves).ravel())
    halves = np.clip(halves, -limit, limit)
    common = float(np.min((halves[0] * halves[1]) @ weights))
    is_real = common > max(_AGREEMENT * np.mean(halves**2 @ weights), 2 * usual)
    return float(np.mean((halves[0] * halves[1]) @ weights)) if is_real else 0.0


def _chain(steps: list[_Step], power: float, length: int) -> Array:
    """Return for each frame what the earlier ones say of it: a weighted sum, and its precision."""
    said, lines = np.zeros((len(steps) + 1, 2, length)), np.arange(length)
    for place, step in enumerate(steps):
        doubts = 1 / (said[place, 1] + 1 / power)
        known = np.interp(step.sources, lines, said[place, 0] * doubts).mean(axis=0)
        surprise = np.maximum(step.offsets**2 - _OUTLIER**2 * 2 * power, 0)
        precision = 1 / (np.interp(step.sources[1], lines, doubts) + step.variances + surprise)
        said[place + 1] = (step.offsets + known) * precision, precision
    return said
