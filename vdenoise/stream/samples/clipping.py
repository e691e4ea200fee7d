"""Undo the bias of clipped noise.

Noise that was cut off at the ends of the range no longer has a mean of zero, so any filter leaves
blacks too light and whites too dark. The bias follows from the filtered value and the deviation.
It is averaged over 9x9 samples first, since otherwise it would amplify the noise that is left.
"""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import exact_routine

REACH = 4
SPAN = 2 * REACH + 1

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-3)
_MEAN = np.float32(1 / SPAN**2)
_BIAS_AT_END = np.float32((2 * np.pi) ** -0.5)
_BIAS_DECAY = np.float32(1 / 3.7)


class Ends(NamedTuple):
    """The ends of a plane's range and the noise there, in stored units."""

    level_size: np.float32
    peak: np.float32
    dark_sigma: np.float32
    bright_sigma: np.float32


@exact_routine
def _bias(distance: np.float32) -> np.float32:
    """Return the bias of a mean that lies this far from the end, both in deviations.

    The curve is within 0.01 of the exact one for Gaussian noise. A mean closer to the end than
    such noise allows, as in a black bar, is all bias.
    """
    root = min(max(_ONE - (distance - _BIAS_AT_END) * _BIAS_DECAY, _ZERO), _ONE)
    fourth = (root * root) * (root * root)
    return min(_BIAS_AT_END * fourth * fourth, max(distance, _ZERO))


@exact_routine
def has_clipped(stored: Array, peak: int) -> bool:
    lowest = highest = stored[0]
    for x in range(len(stored)):
        lowest, highest = min(lowest, stored[x]), max(highest, stored[x])
    return lowest == 0 or highest >= peak


@exact_routine
def sum_bias_along_row(
    values: Array, ends: Ends, levels: Array, padded: Array, sums: Array
) -> None:
    """`levels` holds the relative noise of each place in the row."""
    width = len(values)
    per_dark, per_bright = _ONE / max(ends.dark_sigma, _TINY), _ONE / max(ends.bright_sigma, _TINY)
    for x in range(width):
        value, per_level = values[x] * ends.level_size, _ONE / levels[x]
        dark = ends.dark_sigma * _bias(value * per_dark * per_level)
        bright = ends.bright_sigma * _bias((ends.peak - value) * per_bright * per_level)
        padded[x + REACH] = (dark - bright) * levels[x]
    for x in range(REACH):
        padded[x], padded[width + REACH + x] = padded[REACH], padded[width + REACH - 1]
    for x in range(width):
        total = _ZERO
        for offset in range(SPAN):
            total += padded[x + offset]
        sums[x] = total


@exact_routine
def mean_bias(row_sums: Array, stored: Array, peak: int, bias: Array) -> None:
    """Average `SPAN` rows of sums. Three equal samples are a bar or an overlay, with no noise."""
    for x in range(len(stored)):
        total = _ZERO
        for row in range(SPAN):
            total += row_sums[row, x]
        bias[x] = total * _MEAN
    for x in range(len(stored) - 2):
        sample = stored[x + 1]
        flat = (stored[x] == sample) & (stored[x + 2] == sample)
        # Clipped noise gives equal samples too.
        flat &= sample != (0 if bias[x + 1] > 0 else peak)
        bias[x + 1] = _ZERO if flat else bias[x + 1]
    if len(stored) > 2:
        bias[0], bias[len(stored) - 1] = bias[1], bias[len(stored) - 2]
