"""Apply a shrinkage rule to the spectrum of one stack. `reference.shrink` is its twin.

Most of a rule's inputs vary only by lane or only by frequency, so their part of each hidden unit
is summed once, outside the inner loop.
"""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.trajectory.rule import (
    LARGEST_CHANGE,
    PILOT_BOOST,
    TEMPORAL_INPUT,
    Input,
    Rule,
    fixed_inputs,
)
from vdenoise.methods.trajectory.stacks import BLOCKS
from vdenoise.methods.trajectory.survey import (
    ACTIVITY,
    AROUND,
    FREQUENCIES,
    HERE,
    LOG_OFFSET,
    LOG_SCALE,
    OVER_SPACE,
    OVER_TIME,
    SURVEY_SIZE,
    block_offset,
    frequency_offset,
    take_survey,
)
from vdenoise.noise.model import PlaneNoise
from vdenoise.simd.kernel import inline, routine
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
    where_greater,
)

_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)

_PILOT_SURVEY = SURVEY_SIZE
_PRECISIONS = _PILOT_SURVEY + SURVEY_SIZE
_LIMITS = _PRECISIONS + BLOCKS * LANES
_BY_LANE = _LIMITS + BLOCKS * LANES
_BY_FREQUENCY = _BY_LANE + LANES * LANES
SCRATCH_SIZE = _BY_FREQUENCY + FREQUENCIES * LANES

_ONE, _TEMPORAL, _LENGTH = (LANES * each for each in (Input.ONE, Input.TEMPORAL, Input.LENGTH))
_HERE, _AROUND, _STILL, _OVER_SPACE, _OVER_TIME = (
    LANES * each for each in list(Input)[Input.HERE :]
)
_PILOT = LANES * (len(Input) - Input.HERE)
"""How much further on the weights of the pilot's inputs lie."""

_OUTPUT_STEP = 8


class PackedRule(NamedTuple):
    """A rule and the colour of the noise, laid out for `shrink`."""

    units: int
    hidden: Array
    """(inputs, 16): the units lie across the lanes."""
    output: Array
    """(units + 1, 8)."""
    fixed: Array
    """(64, 16): what the inputs that never change add to each unit."""
    colour: Array
    whitening: Array
    """(2, 64): for the noisy stack and for the pilot."""


def pack_rule(rule: Rule, noise: PlaneNoise) -> PackedRule:
    units, colour = len(rule.hidden), noise.by_frequency
    hidden = np.pad(rule.hidden.T, ((0, 0), (0, LANES - units)))
    output = np.pad(rule.output.T, ((0, 0), (0, _OUTPUT_STEP - len(rule.output))))
    fixed = fixed_inputs(noise).reshape(FREQUENCIES, -1) @ hidden[Input.SPATIAL : Input.HERE]
    whitening = np.outer((1, PILOT_BOOST), colour**-2)
    arrays = (hidden, output, fixed, colour.ravel(), whitening)
    return PackedRule(units, *(np.ascontiguousarray(array, np.float32) for array in arrays))


@routine
def shrink(
    spectra: tuple[Pointer, Pointer],
    has_pilot: bool,
    length: int,
    sigmas: Pointer,
    lane_sigmas: Vector,
    rule: PackedRule,
    scratch: Pointer,
) -> None:
    """Shrink the first of `spectra` in place. The second is the pilot's."""
    hidden, precisions = pointer(rule.hidden, 0), pointer(scratch, _PRECISIONS)
    for block in range(BLOCKS):
        sigma = lane_sigmas * sigmas[block]
        store(precisions, block * LANES, 1 / (sigma * sigma))
        store(scratch, _LIMITS + block * LANES, sigma * LARGEST_CHANGE)
    for unit in range(rule.units):
        bias = hidden[_ONE + unit] + hidden[_LENGTH + unit] * TEMPORAL_INPUT[length - 1]
        by_lane = load(TEMPORAL_INPUT, 0) * hidden[_TEMPORAL + unit] + bias
        store(scratch, _BY_LANE + unit * LANES, by_lane)

    lane_shares = where_greater(length, load(_LANE_NUMBERS, 0), 1 / length, 0)
    for source in range(1 + has_pilot):
        survey, weights = pointer(scratch, source * SURVEY_SIZE), pointer(hidden, source * _PILOT)
        whitening = pointer(rule.whitening, source * FREQUENCIES)
        take_survey(spectra[source], precisions, whitening, lane_shares, survey)
        for unit in range(rule.units):
            at = _BY_LANE + unit * LANES
            store(
                scratch,
                at,
                load(scratch, at) + load(survey, OVER_SPACE) * weights[_OVER_SPACE + unit],
            )
        so_far = pointer(scratch, _BY_FREQUENCY) if source else pointer(rule.fixed, 0)
        for frequency in range(FREQUENCIES):
            part = load(weights, _STILL) * survey[HERE + frequency * LANES]
            part += load(weights, _OVER_TIME) * survey[OVER_TIME + frequency]
            store(
                scratch, _BY_FREQUENCY + frequency * LANES, load(so_far, frequency * LANES) + part
            )

    if has_pilot:
        _apply(spectra, True, rule, scratch)
    else:
        _apply(spectra, False, rule, scratch)


@inline
def _outputs(
    frequency: int, has_pilot: bool, rule: PackedRule, scratch: Pointer
) -> tuple[Vector, ...]:
    """Return the offset and slopes of a gain's score, then those of the trust in the pilot."""
    hidden, at = pointer(rule.hidden, 0), frequency * LANES
    here, around = load(scratch, HERE + at), load(scratch, AROUND + at)
    row = pointer(rule.output, rule.units * _OUTPUT_STEP)
    offset, by_energy, by_activity = splat(row[0]), splat(row[1]), splat(row[2])
    by_pilot, by_pilot_activity = splat(row[3]), splat(row[4])
    trust, trust_slope = splat(row[5]), splat(row[6])
    for unit in range(rule.units):
        value = load(scratch, _BY_LANE + unit * LANES) + scratch[_BY_FREQUENCY + at + unit]
        value += here * hidden[_HERE + unit] + around * hidden[_AROUND + unit]
        if has_pilot:
            value += load(scratch, _PILOT_SURVEY + HERE + at) * hidden[_PILOT + _HERE + unit]
            value += load(scratch, _PILOT_SURVEY + AROUND + at) * hidden[_PILOT + _AROUND + unit]
        value, row = maximum(value, 0), pointer(rule.output, unit * _OUTPUT_STEP)
        offset += value * row[0]
        by_energy += value * row[1]
        by_activity += value * row[2]
        by_pilot += value * row[3]
        by_pilot_activity += value * row[4]
        trust += value * row[5]
        trust_slope += value * row[6]
    return offset, by_energy, by_activity, by_pilot, by_pilot_activity, trust, trust_slope


@inline
def _apply(
    spectra: tuple[Pointer, Pointer], has_pilot: bool, rule: PackedRule, scratch: Pointer
) -> None:
    spectrum, pilot = spectra
    for frequency in range(FREQUENCIES):
        offset, by_energy, by_activity, by_pilot, by_pilot_activity, trust, trust_slope = _outputs(
            frequency, has_pilot, rule, scratch
        )
        # The slopes take on the scale and the offset of the logarithms.
        offset, by_energy = offset - by_energy * LOG_OFFSET, by_energy * LOG_SCALE
        if has_pilot:
            offset, by_pilot = offset - by_pilot * LOG_OFFSET, by_pilot * LOG_SCALE
            trust, trust_slope = trust - trust_slope * LOG_OFFSET, trust_slope * LOG_SCALE
        start, colour = frequency_offset(frequency), rule.colour[frequency]
        whitening, pilot_whitening = rule.whitening[0, frequency], rule.whitening[1, frequency]
        for block in range(BLOCKS):
            at, activity = start + block_offset(block), ACTIVITY + block * LANES
            value, precision = load(spectrum, at), load(scratch, _PRECISIONS + block * LANES)
            score = offset + by_activity * load(scratch, activity)
            score += by_energy * float_bits(value * value * precision * whitening + 1)
            doubt = value
            if has_pilot:
                guess = load(pilot, at)
                pilot_energy = float_bits(guess * guess * precision * pilot_whitening + 1)
                score += by_pilot * pilot_energy + by_pilot_activity * load(
                    scratch, _PILOT_SURVEY + activity
                )
                doubt = value - guess * (trust + trust_slope * pilot_energy)
            ramp = minimum(maximum(score, 0), 1)
            removed = doubt * (1 - ramp * ramp * (3 - 2 * ramp))
            limit = load(scratch, _LIMITS + block * LANES) * colour
            store(spectrum, at, value - minimum(maximum(removed, 0 - limit), limit))
