"""Measure the energy in a stack's spectrum, for a shrinkage rule to read.

A spectrum is 24x24 vectors: three by three blocks of 8x8 spatial frequencies, with temporal
frequency across the lanes. `reference.by_frequency` and `reference.by_block` are the twins.
"""

import numpy as np

from vdenoise.methods.trajectory.stacks import BLOCKS
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.vector import LANES, Pointer, Vector, float_bits, load, splat, store, total
from vdenoise.transforms.dct import BLOCK, COEFFICIENTS

SPECTRUM_SIZE = COEFFICIENTS * COEFFICIENTS * LANES
FREQUENCIES = BLOCK * BLOCK

LOG_SCALE, LOG_OFFSET = 2.0**-23, 128
"""`_log` is the bits of a float times the scale, less the offset."""

# Where a survey holds each measure. All are logarithms but the first.
_ENERGY = 0
HERE = _ENERGY + FREQUENCIES * LANES
AROUND = HERE + FREQUENCIES * LANES
ACTIVITY = AROUND + FREQUENCIES * LANES
OVER_SPACE = ACTIVITY + BLOCKS * LANES
OVER_TIME = OVER_SPACE + LANES
SURVEY_SIZE = OVER_TIME + FREQUENCIES


@inline
def _log(energy: Vector) -> Vector:
    """Return about `log2(energy + 1) - 1`: zero for noise alone."""
    return float_bits(energy + 1) * LOG_SCALE - LOG_OFFSET


@inline
def block_offset(block: int) -> int:
    return (block // 3 * COEFFICIENTS + block % 3) * BLOCK * LANES


@inline
def frequency_offset(frequency: int) -> int:
    return ((frequency >> 3) * COEFFICIENTS + (frequency & 7)) * LANES


@routine
def take_survey(
    spectrum: Pointer, precisions: Pointer, whitening: Pointer, lane_shares: Vector, survey: Pointer
) -> None:
    """`precisions`, a vector for each block, and `whitening`, by frequency, undo the noise."""
    for frequency in range(FREQUENCIES):
        store(survey, _ENERGY + frequency * LANES, splat(0))
    usual = splat(0)
    for block in range(BLOCKS):
        start, precision, bits = block_offset(block), load(precisions, block * LANES), splat(0)
        for u in range(BLOCK):
            for v in range(BLOCK):
                value = load(spectrum, start + (u * COEFFICIENTS + v) * LANES)
                energy = value * value * (precision * whitening[BLOCK * u + v])
                at = _ENERGY + (BLOCK * u + v) * LANES
                store(survey, at, load(survey, at) + energy)
                bits += float_bits(energy + 1)
        activity = bits * (LOG_SCALE / FREQUENCIES)
        store(survey, ACTIVITY + block * LANES, activity)
        usual += activity * (1 / BLOCKS)
    for block in range(BLOCKS):
        store(survey, ACTIVITY + block * LANES, load(survey, ACTIVITY + block * LANES) - usual)

    over_space = splat(0)
    for frequency in range(FREQUENCIES):
        u, v, at = frequency >> 3, frequency & 7, _ENERGY + frequency * LANES
        around = (
            load(survey, at + (-BLOCK if u > 0 else BLOCK) * LANES)
            + load(survey, at + (BLOCK if u < BLOCK - 1 else -BLOCK) * LANES)
            + load(survey, at + (-1 if v > 0 else 1) * LANES)
            + load(survey, at + (1 if v < BLOCK - 1 else -1) * LANES)
        )
        here = _log(load(survey, at) * np.float32(1 / BLOCKS))
        store(survey, HERE + frequency * LANES, here)
        store(survey, AROUND + frequency * LANES, _log(around * (0.25 / BLOCKS)))
        survey[OVER_TIME + frequency] = total(here * lane_shares)
        over_space += here
    store(survey, OVER_SPACE, over_space * (1 / FREQUENCIES))
