"""Reduce a plane to segments of its lines, and find the runs of them that form a thin ridge.

With axis 0 the lines are rows, and with axis 1 columns. Arrays of segments are (segment, line).
"""

from functools import reduce
from operator import add

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.traced import (
    WIDTH,
    Memory,
    Value,
    Variable,
    loop,
    maximum,
    minimum,
    part,
    real,
    spans,
    splat,
    total,
    traced_kernel,
    transpose,
    where,
)

SEGMENT = 16
SIDES = 3
"""A ridge is read against the lines this far to each side."""

_MISS = 2.0
"""What a gap in a run costs, in segments."""


def segment_starts(length: int, most: int | None = None) -> Array:
    """Return where the segments of a line start: side by side, or `most` spread evenly."""
    count = min(-(-length // SEGMENT), most or length)
    return np.linspace(0, max(length - SEGMENT, 0), count).astype(np.int64)


def segment_means(plane: Plane, axis: int, starts: Array) -> Array:
    if plane.shape[1 - axis] < SEGMENT:
        return segment_means_reference(plane, axis, starts)
    means = np.empty((len(starts), plane.shape[axis]), np.float32)
    (_down_columns if axis else _along_rows)(plane, starts, means)
    return means


@traced_kernel
def _down_columns(plane: Memory, starts: Memory, means: Memory) -> None:
    for segment in loop(starts.shape[0]):
        for x, lanes in spans(plane.shape[1], 4 * WIDTH):
            summed = Variable(splat(0, lanes))
            for y in loop(starts[segment], starts[segment] + SEGMENT):
                summed += plane[y].load(x, lanes)
            means[segment].store(x, summed * (1 / SEGMENT))


@traced_kernel
def _along_rows(plane: Memory, starts: Memory, means: Memory) -> None:
    for y, lanes in spans(plane.shape[0], 8):
        for segment in loop(starts.shape[0]):
            pieces = [plane[y + n].load(starts[segment], SEGMENT) for n in range(lanes)]
            if lanes == 1:
                summed = total(pieces[0])
            else:
                summed = reduce(
                    add, transpose([part(each, 0, 8) + part(each, 8, 8) for each in pieces])
                )
            means[segment].store(y, summed * (1 / SEGMENT))


def segment_means_reference(plane: Plane, axis: int, starts: Array) -> Array:
    lines = plane.swapaxes(0, axis)
    return np.array(
        [lines[:, start : start + SEGMENT].mean(axis=1) for start in starts], np.float32
    )


def longest_runs(means: Array, least: float) -> Array:
    """Return the score, start and stop of each line's best run: (bright or dark, 3, line).

    A segment scores 1 if it stands out from both sides by `least`.
    """
    runs = np.zeros((2, 3, means.shape[1]), np.float32)
    if means.shape[1] > 2 * SIDES:
        _runs(means, float(least), runs)
    return runs


@traced_kernel
def _runs(means: Memory, least: Value, runs: Memory) -> None:
    for x, lanes in spans(means.shape[1] - 2 * SIDES):
        states = [[Variable(splat(0, lanes)) for _ in range(5)] for _ in range(2)]
        for segment in loop(means.shape[0]):
            before, own, after = (means[segment].load(x + n * SIDES, lanes) for n in range(3))
            heights = own - maximum(before, after), minimum(before, after) - own
            for height, (best, start, stop, score, since) in zip(heights, states, strict=True):
                since.set(where(score > 0, since, real(segment)))
                score.set(maximum(score + where(height > least, 1.0, -_MISS), 0))
                start.set(where(score > best, since, start))
                stop.set(where(score > best, real(segment + 1), stop))
                best.set(maximum(score, best))
        for sense, state in enumerate(states):
            for number, figure in enumerate(state[:3]):
                runs[sense, number].store(x + SIDES, figure)


def longest_runs_reference(means: Array, least: float) -> Array:
    runs = np.zeros((2, 3, means.shape[1]))
    for sense, line in np.ndindex(2, max(means.shape[1] - 2 * SIDES, 0)):
        before, own, after = (1 - 2 * sense) * means[:, line : line + 2 * SIDES + 1 : SIDES].T
        sums = np.cumsum([0, *np.where(own - np.maximum(before, after) > least, 1, -_MISS)])
        stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
        start = stop - int(np.argmin(sums[stop::-1]))
        runs[sense, :, line + SIDES] = sums[stop] - sums[start], start, stop
    return runs
