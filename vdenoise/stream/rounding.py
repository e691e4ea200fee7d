"""Filtered planes back to stored samples."""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array, Picture, PictureFormat, Planes
from vdenoise.core.workers import Workers
from vdenoise.simd.kernel import kernel
from vdenoise.stream.levels import OPPONENT, OPPONENT_CENTRE, by_strips, level_size


def to_picture(
    result: Planes,
    original: Picture,
    format: PictureFormat,
    shares: Sequence[float],
    workers: Workers,
) -> Picture:
    """Round `result`. Each plane takes its share of the change; a share of 0 is exact."""
    size, peak = np.float32(level_size(format)), np.float32(2**format.bit_depth - 1)
    if format.colour == "rgb":
        result = _to_rgb(result, original, format, shares)
        shares = [1.0 if any(shares) else 0.0] * 3
    picture = tuple(
        np.empty(plane.shape, plane.dtype) if number < len(result) and shares[number] else plane
        for number, plane in enumerate(original)
    )

    def round_strip(number: int, rows: slice) -> None:
        if shares[number]:
            values, stored = (_flat(planes[number][rows]) for planes in (result, original))
            target = picture[number][rows].reshape(-1)
            _round(values, stored, size, np.float32(shares[number]), peak, target)

    by_strips(round_strip, result, workers)
    return picture


def _to_rgb(
    result: Planes, original: Picture, format: PictureFormat, shares: Sequence[float]
) -> Planes:
    stored = np.array(original[:3], np.float32) / np.float32(level_size(format))
    change = np.array(result) - OPPONENT_CENTRE[:, None, None] - np.tensordot(OPPONENT, stored, 1)
    return tuple((stored + np.tensordot(3 * OPPONENT.T * shares, change, 1)).astype(np.float32))


def _flat(plane: Array) -> Array:
    """Return one layout whatever is given, so that a kernel compiles once."""
    samples = np.ascontiguousarray(plane).reshape(-1)
    samples.flags.writeable = False
    return samples


@kernel
def _round(
    values: Array, stored: Array, size: float, share: float, peak: float, target: Array
) -> None:
    for i in range(len(values)):
        old = np.float32(stored[i])
        new = old + share * (values[i] * size - old)
        target[i] = np.int32(min(max(new, np.float32(0)), peak) + np.float32(0.5))
