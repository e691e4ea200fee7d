"""Adding a filter's changes to the stored samples of one plane, in their own type."""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.core.workers import Workers, strips
from vdenoise.stream.samples.dither import AMPLITUDE, SIDE, dither_pattern

_STRIP_SAMPLES = 2**17
_NEGLIGIBLE = 1e-4
_GOLDEN = (5**0.5 - 1) / 2
_DEAD_ZONE = 0.002
"""A change of less than this many steps is the error of arithmetic, and must not move a sample."""


def exact_type(stored: Array) -> np.dtype:
    """Return the smallest type of float that holds these samples."""
    return np.result_type(stored, np.float32).newbyteorder("=")


def sample_range(stored: Array, peak: int) -> tuple[float, float]:
    """Return the range that a result must keep. A plane of floats from 0 to 1 stays in those."""
    if stored.dtype.kind != "f":
        return np.iinfo(stored.dtype).min, peak
    if np.fmin.reduce(stored, axis=None) >= 0 and np.fmax.reduce(stored, axis=None) <= 1:
        return 0, 1
    largest = float(np.finfo(stored.dtype).max)
    return -largest, largest


def limit(stored: Array, change: Plane, peak: int) -> bool:
    """Keep a change within `sample_range`, and tell whether that took much."""
    lowest, highest = sample_range(stored, peak)
    if stored.dtype.kind == "f" and lowest < 0:
        return False
    least, most = stored.min() + float(change.min()), stored.max() + float(change.max())
    if lowest <= least and most <= highest:
        return False
    values = stored.astype(exact_type(stored))
    limited = np.fmin(np.fmax(change, lowest - values), highest - values)
    refused = np.abs(limited - change).sum()
    change[...] = limited
    return bool(refused > _NEGLIGIBLE * np.abs(change).sum())


def changed(
    run: Sequence[tuple[Array, Plane]], peak: int, number: int, workers: Workers
) -> list[Array]:
    """Return each plane with its change, for the run of frames that has this number.

    What rounding takes from an integer goes on to the next frame, so part of a photon is not lost.
    """
    first = run[0][0]
    if first.dtype.kind == "f":
        return workers.map(lambda pair: _changed_floats(*pair), run)
    results = [np.empty(first.shape, first.dtype) for _ in run]
    fractions, lowest = _first_fractions(first.shape, number), np.iinfo(first.dtype).min

    def round_strip(rows: slice) -> None:
        carried = fractions[rows]
        for (stored, change), result in zip(run, results, strict=True):
            carried += change[rows]
            steps = np.floor(carried)
            carried -= steps
            sums = np.add(stored[rows], steps, dtype=exact_type(first))
            result[rows] = np.clip(sums, lowest, peak, out=sums)

    workers.map(round_strip, strips_of(first))
    return results


def strips_of(plane: Array) -> list[slice]:
    return [slice(*each) for each in strips(len(plane), max(_STRIP_SAMPLES // plane.shape[1], 1))]


def _changed_floats(stored: Array, change: Plane) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.clip(np.add(stored, change, dtype=exact_type(stored)), *sample_range(stored, 1))
    return np.where(change == 0, stored, result.astype(stored.dtype, copy=False))


def _first_fractions(shape: tuple[int, ...], number: int) -> Array:
    """Blue noise from 0 to 1, which each sample goes through evenly from run to run."""
    square = (dither_pattern().astype(float) / AMPLITUDE + number * _GOLDEN) % 1
    square = np.clip(square, _DEAD_ZONE, 1 - _DEAD_ZONE).astype(np.float32)
    rows, columns = shape
    return np.tile(square, (-(-rows // SIDE), -(-columns // SIDE)))[:rows, :columns].copy()
