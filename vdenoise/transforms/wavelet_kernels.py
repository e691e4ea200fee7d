"""One level of the periodic, non-decimated sym8 transform: NumPy references and kernels.

A level splits a picture into four of its own size: the approximation, then the horizontal,
vertical and diagonal details. The taps of the filters lie `dilation` samples apart.
"""

from collections.abc import Sequence

import numpy as np
import pywt

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import inline, kernel, routine
from vdenoise.simd.vector import LANES, load, splat, store

LOW, HIGH = (np.array(taps, np.float32) for taps in pywt.Wavelet("sym8").filter_bank[:2])
TAPS = 16
CENTRE = TAPS // 2


def _filtered(picture: Array, taps: Array, dilation: int, axis: int) -> Array:
    shifted = (tap * np.roll(picture, (k - CENTRE) * dilation, axis) for k, tap in enumerate(taps))
    return sum(shifted, np.zeros(picture.shape))


def analyse_reference(picture: Array, dilation: int) -> list[Array]:
    return [
        _filtered(_filtered(picture, down, dilation, 0), across, dilation, 1)
        for across in (LOW, HIGH)
        for down in (LOW, HIGH)
    ]


def synthesise_reference(bands: Sequence[Array], dilation: int) -> Array:
    filters = [(down, across) for across in (LOW, HIGH) for down in (LOW, HIGH)]
    parts = [
        _filtered(_filtered(band, down, -dilation, 0), across, -dilation, 1)
        for band, (down, across) in zip(bands, filters, strict=True)
    ]
    return np.mean(parts, axis=0)


@inline
def _row_in_turn(turn: int, rows: int, dilation: int) -> int:
    """Order the rows so that each shares all but one of its source rows with the last."""
    per_phase = rows // dilation
    return turn % per_phase * dilation + turn // per_phase


@routine
def wrap_ends(line: Array, margin: int, columns: int) -> None:
    """Continue `line[margin : margin + columns]` periodically into both margins."""
    for x in range(margin):
        line[margin - 1 - x] = line[margin - 1 - x + columns]
        line[margin + columns + x] = line[margin + x]


@kernel
def analyse_level(picture: Array, bands: tuple[Array, ...], dilation: int) -> None:
    """Fill `bands`. Needs `LANES` columns or more, and rows in whole dilations."""
    rows, columns = picture.shape
    approximation, horizontal, vertical, diagonal = bands
    margin = CENTRE * dilation
    lows = np.empty(columns + 2 * margin, np.float32)
    highs = np.empty(columns + 2 * margin, np.float32)
    sources = np.empty(TAPS, np.intp)
    for turn in range(rows):
        y = _row_in_turn(turn, rows, dilation)
        for k in range(TAPS):
            sources[k] = (y + (CENTRE - k) * dilation) % rows * columns
        for step in range(0, columns, LANES):
            x = min(step, columns - LANES)
            low = high = splat(0)
            for k in range(TAPS):
                samples = load(picture, sources[k] + x)
                low += samples * LOW[k]
                high += samples * HIGH[k]
            store(lows, margin + x, low)
            store(highs, margin + x, high)
        wrap_ends(lows, margin, columns)
        wrap_ends(highs, margin, columns)
        for step in range(0, columns, LANES):
            x = min(step, columns - LANES)
            low_low = high_low = low_high = high_high = splat(0)
            for k in range(TAPS):
                place = x + (TAPS - k) * dilation
                low, high = load(lows, place), load(highs, place)
                low_low += low * LOW[k]
                high_low += high * LOW[k]
                low_high += low * HIGH[k]
                high_high += high * HIGH[k]
            store(approximation, y * columns + x, low_low)
            store(horizontal, y * columns + x, high_low)
            store(vertical, y * columns + x, low_high)
            store(diagonal, y * columns + x, high_high)


@kernel
def synthesise_level(bands: tuple[Array, ...], picture: Array, dilation: int) -> None:
    """Undo `analyse_level`. Needs rows in whole pairs of dilations."""
    rows, columns = picture.shape
    approximation, horizontal, vertical, diagonal = bands
    margin = CENTRE * dilation
    lows = np.empty((2, columns + 2 * margin), np.float32)
    highs = np.empty((2, columns + 2 * margin), np.float32)
    sources = np.empty(TAPS + 1, np.intp)
    # Reading four bands is the bottleneck, so each reading serves two rows.
    for turn in range(0, rows, 2):
        y = _row_in_turn(turn, rows, dilation)
        for k in range(TAPS + 1):
            sources[k] = (y - (CENTRE - k) * dilation) % rows * columns
        _merge_down(approximation, horizontal, sources, lows, margin)
        _merge_down(vertical, diagonal, sources, highs, margin)
        for row in range(2):
            line = row * lows.shape[1]
            for step in range(0, columns, LANES):
                x = min(step, columns - LANES)
                low = high = splat(0)
                for k in range(TAPS):
                    low += load(lows, line + x + k * dilation) * LOW[k]
                    high += load(highs, line + x + k * dilation) * HIGH[k]
                store(picture, (y + row * dilation) * columns + x, (low + high) * 0.25)


@routine
def _merge_down(lows: Array, highs: Array, sources: Array, lines: Array, margin: int) -> None:
    columns = lows.shape[1]
    for step in range(0, columns, LANES):
        x = min(step, columns - LANES)
        upper_low = upper_high = lower_low = lower_high = splat(0)
        low, high = load(lows, sources[0] + x), load(highs, sources[0] + x)
        for k in range(TAPS):
            upper_low += low * LOW[k]
            upper_high += high * HIGH[k]
            low, high = load(lows, sources[k + 1] + x), load(highs, sources[k + 1] + x)
            lower_low += low * LOW[k]
            lower_high += high * HIGH[k]
        store(lines, margin + x, upper_low + upper_high)
        store(lines, lines.shape[1] + margin + x, lower_low + lower_high)
    wrap_ends(lines[0], margin, columns)
    wrap_ends(lines[1], margin, columns)
