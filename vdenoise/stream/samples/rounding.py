"""Filtered planes back to stored samples."""

from collections.abc import Sequence

import numpy as np

from vdenoise.core.frame import Array, Picture, Planes
from vdenoise.core.layout import Layout
from vdenoise.core.workers import Workers
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoiseModel
from vdenoise.simd.kernel import exact_kernel
from vdenoise.stream.samples.clipping import (
    REACH,
    SPAN,
    Ends,
    has_clipped,
    mean_bias,
    sum_bias_along_row,
)
from vdenoise.stream.samples.dither import dither_pattern, dither_row
from vdenoise.stream.samples.levels import OPPONENT, OPPONENT_CENTRE, by_strips, read_only

_TO_RGB = np.linalg.inv(OPPONENT)
_ZERO, _HALF = np.float32(0), np.float32(0.5)


def to_picture(
    result: Planes,
    original: Picture,
    layout: Layout,
    noise: NoiseModel,
    shares: Sequence[float],
    workers: Workers,
) -> Picture:
    """Round `result`. Each plane takes its share of the change; a share of 0 is exact."""
    size, peak = layout.level_size, layout.peak
    # The deviations next to black and next to white. At the very ends clipping hides a part.
    sigmas = size * np.array([plane.sigma * plane.by_brightness[[1, -2]] for plane in noise])
    sigmas[:, 0] *= noise[0].clipped_at_black
    levels = list(map(NoiseMap(result, noise).by_row, range(len(result))))
    if layout.colour == "rgb":
        levels = [levels[0]] * 3
        used = np.sign(shares)
        result = _to_rgb(result, original, size, used, workers)
        # A plane that is left alone must not be moved by the correction either.
        sigmas, shares = np.sqrt(_TO_RGB**2 @ sigmas**2) * used.min(), [max(shares)] * 3
    picture = tuple(
        np.empty(plane.shape, plane.dtype) if number < len(result) and shares[number] else plane
        for number, plane in enumerate(original)
    )

    values, stored = ([read_only(plane) for plane in planes] for planes in (result, original[:3]))

    def round_strip(number: int, rows: slice) -> None:
        if shares[number]:
            ends = Ends(*np.array([size, peak, *sigmas[number]], np.float32))
            # Steps of colour, and those of deeper samples, are too faint to see.
            shows_steps = peak <= 255 and (number == 0 or layout.colour == "rgb")
            scratch = np.zeros((SPAN + 2, values[number].shape[1] + SPAN), np.float32)
            _round(
                values[number],
                stored[number],
                np.float32(shares[number]),
                ends,
                levels[number],
                dither_pattern()[: None if shows_steps else 0],
                rows.start,
                rows.stop,
                scratch,
                picture[number],
            )

    by_strips(round_strip, result, workers)
    return picture


def _to_rgb(
    result: Planes, original: Picture, size: float, used: Array, workers: Workers
) -> Planes:
    """Take the opponent planes that are `used` from the result, and the rest from the original."""
    taken = _TO_RGB * used
    kept = (np.eye(3) - taken @ OPPONENT) / size
    weights = np.column_stack([taken, kept, -taken @ OPPONENT_CENTRE]).astype(np.float32)
    planes = tuple(np.empty_like(plane) for plane in result)

    def mix_strip(number: int, rows: slice) -> None:
        y, u, v, r, g, b = (
            read_only(plane[rows]).reshape(-1) for plane in (*result, *original[:3])
        )
        _mix(y, u, v, r, g, b, weights[number], planes[number][rows].reshape(-1))

    by_strips(mix_strip, planes, workers)
    return planes


@exact_kernel
def _mix(
    y: Array, u: Array, v: Array, r: Array, g: Array, b: Array, weights: Array, target: Array
) -> None:
    wy, wu, wv, wr, wg, wb, offset = weights
    for i in range(len(target)):
        target[i] = wy * y[i] + wu * u[i] + wv * v[i] + wr * r[i] + wg * g[i] + wb * b[i] + offset


@exact_kernel
def _round(
    values: Array,
    stored: Array,
    share: np.float32,
    ends: Ends,
    levels: tuple[Array, Array],
    pattern: Array,
    top: int,
    bottom: int,
    scratch: Array,
    target: Array,
) -> None:
    """Round some rows. Only rows that hold a clipped sample add to the bias.

    With an empty `pattern` there is no dither.
    """
    size, peak = ends.level_size, ends.peak
    lines, line_of_row = levels
    height, width = values.shape
    bias, dither, last_clipped = scratch[SPAN], scratch[SPAN + 1], top - 2 * SPAN
    # The first SPAN rows of the scratch are a ring of row sums, which runs REACH rows ahead.
    for row in range(top - 2 * REACH, bottom):
        ahead, sums = min(max(row + REACH, 0), height - 1), scratch[(row + SPAN) % SPAN]
        if has_clipped(stored[ahead], int(peak)):
            sum_bias_along_row(values[ahead], ends, lines[line_of_row[ahead]], bias, sums)
            last_clipped = row
        elif row - last_clipped <= SPAN:
            for x in range(width):
                sums[x] = bias[x] = 0
        if row < top:
            continue
        if row - last_clipped < SPAN:
            mean_bias(scratch, stored[row], int(peak), bias)
        if len(pattern):
            dither_row(values, row, size, pattern, dither)
        for x in range(width):
            old, new = np.float32(stored[row, x]), values[row, x] * size - bias[x]
            mixed = old + share * (min(max(new, _ZERO), peak) - old)
            target[row, x] = np.int32(mixed + dither[x] + _HALF)
