"""Apply a shrinkage rule to the spectrum of one stack. `reference.shrink` is its twin.

A spectrum is 24x24 vectors: three by three blocks of 8x8 spatial frequencies, with temporal
frequency across the lanes.
"""

import numpy as np

from vdenoise.methods.trajectory.rule import (
    CONSTANT_INPUTS,
    CONTEXT_INPUTS,
    LARGEST_CHANGE,
    PILOT_BOOST,
    Rule,
)
from vdenoise.methods.trajectory.stacks import BLOCKS
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.matrix import multiply
from vdenoise.simd.vector import (
    LANES,
    Pointer,
    Vector,
    float_bits,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    total,
    where_greater,
)
from vdenoise.transforms.dct import BLOCK, COEFFICIENTS

SPECTRUM_SIZE = COEFFICIENTS * COEFFICIENTS * LANES
FREQUENCIES = BLOCK * BLOCK
MOST_UNITS = 32

LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
TEMPORAL_INPUT = np.log2(1 + LANE_NUMBERS) - 2
SPATIAL_INPUT = (np.log2(1 + np.hypot(*np.indices((BLOCK, BLOCK)))) - 2).astype(np.float32).ravel()

# A survey holds, in vectors: each frequency's energy, each block's activity, each lane's mean.
_ACTIVITY = FREQUENCIES * LANES
_LANE_MEAN = _ACTIVITY + BLOCKS * LANES
_SURVEY_SIZE = _LANE_MEAN + LANES

_PRECISION = 2 * _SURVEY_SIZE
_LIMIT = _PRECISION + BLOCKS * LANES
_INPUTS = _LIMIT + BLOCKS * LANES
_UNITS = _INPUTS + (CONSTANT_INPUTS + 2 * CONTEXT_INPUTS) * LANES
_OUTPUTS = _UNITS + (MOST_UNITS + 1) * LANES
SCRATCH_SIZE = _OUTPUTS + 8 * LANES

Noise = tuple[Pointer, Pointer, Vector]
"""Deviations by block, and relative ones by spatial frequency and by lane."""


@inline
def _log(energy: Vector) -> Vector:
    """Return about `log2(energy + 1) - 1`: zero for noise alone."""
    return float_bits(energy + 1) * 2.0**-23 - 128


@inline
def _gain(score: Vector) -> Vector:
    ramp = minimum(maximum(score, 0), 1)
    return ramp * ramp * (3 - 2 * ramp)


@inline
def _at(frequency: int, block: int) -> int:
    row = BLOCK * (block // 3) + (frequency >> 3)
    return (row * COEFFICIENTS + BLOCK * (block % 3) + (frequency & 7)) * LANES


@routine
def _survey(
    spectrum: Pointer, colour: Pointer, precisions: Pointer, boost: float, survey: Pointer
) -> None:
    """Measure the energy of a spectrum, in units of the noise's."""
    for block in range(BLOCKS):
        store(survey, _ACTIVITY + block * LANES, splat(0))
    lane_mean = splat(0)
    for frequency in range(FREQUENCIES):
        whitening = boost / (colour[frequency] * colour[frequency])
        mean = splat(0)
        for block in range(BLOCKS):
            value = load(spectrum, _at(frequency, block))
            energy = value * value * load(precisions, block * LANES) * whitening
            mean += energy
            at = _ACTIVITY + block * LANES
            store(survey, at, load(survey, at) + _log(energy) * (1 / FREQUENCIES))
        mean *= 1 / BLOCKS
        store(survey, frequency * LANES, mean)
        lane_mean += _log(mean)
    store(survey, _LANE_MEAN, lane_mean * (1 / FREQUENCIES))
    usual = splat(0)
    for block in range(BLOCKS):
        usual += load(survey, _ACTIVITY + block * LANES) * (1 / BLOCKS)
    for block in range(BLOCKS):
        store(survey, _ACTIVITY + block * LANES, load(survey, _ACTIVITY + block * LANES) - usual)


@inline
def _context(survey: Pointer, frequency: int, lane_shares: Vector, inputs: Pointer) -> None:
    u, v = frequency >> 3, frequency & 7
    around = (
        load(survey, (frequency + (-BLOCK if u > 0 else BLOCK)) * LANES)
        + load(survey, (frequency + (BLOCK if u < BLOCK - 1 else -BLOCK)) * LANES)
        + load(survey, (frequency + (-1 if v > 0 else 1)) * LANES)
        + load(survey, (frequency + (1 if v < BLOCK - 1 else -1)) * LANES)
    )
    here = _log(load(survey, frequency * LANES))
    store(inputs, 0, here)
    store(inputs, LANES, _log(around * 0.25))
    store(inputs, 2 * LANES, _log(splat(survey[frequency * LANES])))
    store(inputs, 3 * LANES, load(survey, _LANE_MEAN))
    store(inputs, 4 * LANES, splat(total(here * lane_shares)))


@routine
def shrink(
    spectrum: Pointer,
    pilot: Pointer,
    has_pilot: bool,
    length: int,
    noise: Noise,
    rule: Rule,
    scratch: Pointer,
) -> None:
    """Shrink `spectrum` in place."""
    sigmas, colour, lane_sigmas = noise
    precisions, limits = pointer(scratch, _PRECISION), pointer(scratch, _LIMIT)
    survey, pilot_survey = scratch, pointer(scratch, _SURVEY_SIZE)
    inputs, units = pointer(scratch, _INPUTS), pointer(scratch, _UNITS)
    outputs = pointer(scratch, _OUTPUTS)
    unit_count, input_count = rule.hidden.shape
    for block in range(BLOCKS):
        sigma = lane_sigmas * sigmas[block]
        store(precisions, block * LANES, 1 / (sigma * sigma))
        store(limits, block * LANES, sigma * LARGEST_CHANGE)
    _survey(spectrum, colour, precisions, np.float32(1), survey)
    if has_pilot:
        _survey(pilot, colour, precisions, np.float32(PILOT_BOOST), pilot_survey)
    lane_shares = where_greater(length, load(LANE_NUMBERS, 0), 1 / length, 0)
    store(inputs, 0, splat(1))
    store(inputs, LANES, load(TEMPORAL_INPUT, 0))
    store(inputs, 2 * LANES, splat(TEMPORAL_INPUT[length - 1]))
    store(units, unit_count * LANES, splat(1))
    for frequency in range(FREQUENCIES):
        share = colour[frequency] * colour[frequency]
        store(inputs, 3 * LANES, splat(SPATIAL_INPUT[frequency]))
        store(inputs, 4 * LANES, _log(splat(share)))
        _context(survey, frequency, lane_shares, pointer(inputs, CONSTANT_INPUTS * LANES))
        if has_pilot:
            after = pointer(inputs, (CONSTANT_INPUTS + CONTEXT_INPUTS) * LANES)
            _context(pilot_survey, frequency, lane_shares, after)
        weights = (pointer(rule.hidden, 0), input_count, 1)
        multiply(weights, (inputs, LANES), (units, LANES), unit_count, input_count)
        for unit in range(unit_count):
            store(units, unit * LANES, maximum(load(units, unit * LANES), 0))
        weights = (pointer(rule.output, 0), unit_count + 1, 1)
        multiply(weights, (units, LANES), (outputs, LANES), len(rule.output), unit_count + 1)

        offset, by_energy, by_activity = (
            load(outputs, 0),
            load(outputs, LANES),
            load(outputs, 2 * LANES),
        )
        whitening = np.float32(1) / share
        for block in range(BLOCKS):
            at, activity = _at(frequency, block), _ACTIVITY + block * LANES
            value, precision = load(spectrum, at), load(precisions, block * LANES) * whitening
            score = offset + by_energy * _log(value * value * precision)
            score += by_activity * load(survey, activity)
            base = splat(0)
            if has_pilot:
                guess = load(pilot, at)
                strength = _log(guess * guess * precision * PILOT_BOOST)
                score += load(outputs, 3 * LANES) * strength
                score += load(outputs, 4 * LANES) * load(pilot_survey, activity)
                base = guess * (load(outputs, 5 * LANES) + load(outputs, 6 * LANES) * strength)
            gain = _gain(score)
            limit = load(limits, block * LANES) * colour[frequency]
            change = minimum(maximum((base - value) * (1 - gain), 0 - limit), limit)
            store(spectrum, at, value + change)
