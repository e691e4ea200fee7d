"""Apply a shrinkage rule to the layers of one stack. `reference.shrink` is its twin.

Most of a rule's inputs vary only by layer or only by frequency, so their part of each hidden unit
is summed once, outside the inner loop.
"""

from collections.abc import Sequence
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
from vdenoise.methods.trajectory.spatial import FREQUENCIES
from vdenoise.methods.trajectory.stacks import BLOCKS
from vdenoise.methods.trajectory.survey import LOG_OFFSET, LOG_SCALE, Survey
from vdenoise.noise.model import PlaneNoise
from vdenoise.simd.aligned import aligned_copy
from vdenoise.simd.traced import (
    WIDTH,
    Memory,
    Value,
    Variable,
    clip,
    constant,
    dot,
    float_bits,
    local,
    loop,
    maximum,
    splat,
    total,
)

MOST_UNITS = 16

_PILOT = len(Input) - Input.HERE
"""How much further on the weights of the pilot's inputs lie."""


class PackedRule(NamedTuple):
    """A rule and the colour of the noise. Frequencies lie as in a spectrum: columns first."""

    units: int
    hidden: Array | Memory
    """(inputs * 16,): the units lie side by side."""
    output: Array | Memory
    """((units + 1) * 8,)."""
    fixed: Array | Memory
    """(units * 64,): what the inputs that never change add to each unit."""
    colour: Array | Memory
    whitening: Array | Memory


def pack_rule(rule: Rule, noise: PlaneNoise) -> PackedRule:
    units, colour = len(rule.hidden), noise.by_frequency.T
    hidden = np.pad(rule.hidden.T, ((0, 0), (0, MOST_UNITS - units)))
    output = np.pad(rule.output.T, ((0, 0), (0, 8 - len(rule.output))))
    fixed = fixed_inputs(noise) @ rule.hidden.T[Input.SPATIAL : Input.HERE]
    arrays = (hidden, output, fixed.T, colour, 1 / colour)
    return PackedRule(units, *(aligned_copy(array.ravel()) for array in arrays))


class Shrinker:
    """Traces the rule's work on one stack. `surveys` are the noisy one's, then any pilot's."""

    def __init__(self, rule: PackedRule, surveys: Sequence[Memory], length: Value) -> None:
        self._units, self._surveys, self._length = rule.units, surveys, length
        hidden, output, fixed, self._colour = (_opened(each) for each in rule[1:5])
        self._hidden, self._output = hidden.view(0, MOST_UNITS), output.view(0, 8)
        self._by_frequency = local(MOST_UNITS, FREQUENCIES)
        for at in loop(0, FREQUENCIES, WIDTH):
            inputs, places = [], []
            for source, own in enumerate(surveys):
                over_time = Variable(splat(0, WIDTH))
                for layer in loop(length):
                    over_time += Survey.at(own, layer).here.load(at, WIDTH)
                inputs += [Survey.at(own, 0).here.load(at, WIDTH), over_time * (1 / length)]
                places += [source * _PILOT + each for each in (Input.STILL, Input.OVER_TIME)]
            for unit in loop(self._units):
                weights = (self._hidden[place, unit] for place in places)
                start = fixed.load(unit * FREQUENCIES + at, WIDTH)
                self._by_frequency[unit].store(at, dot(inputs, weights, start))

    def shrink(self, layer: Value, by_block: Memory, scale: Value) -> Value:
        """Shrink a layer's spectra, and multiply them by the noise: `by_block`, `scale`, colour.

        Return the mean energy that is left, in variances of the noise.
        """
        surveys = [Survey.at(each, layer) for each in self._surveys]
        by_layer, left = self._by_layer(layer, surveys), Variable(splat(0, WIDTH))
        for at in loop(0, FREQUENCIES, WIDTH):
            offset, by_energy, by_activity, *guided = self._outputs(at, by_layer, surveys)
            # The slopes take on the scale and the offset of the logarithms.
            offset, by_energy = offset - by_energy * LOG_OFFSET, by_energy * LOG_SCALE
            if guided:
                by_pilot, by_pilot_activity, trust, slope = guided
                offset, by_pilot = offset - by_pilot * LOG_OFFSET, by_pilot * LOG_SCALE
                trust = (trust - slope * LOG_OFFSET) * PILOT_BOOST**-0.5
                slope *= LOG_SCALE * PILOT_BOOST**-0.5
            colour = self._colour.load(at, WIDTH) * scale
            for block in loop(BLOCKS):
                doubt = value = surveys[0].spectra[block].load(at, WIDTH)
                score = offset + by_activity * surveys[0].activity[block]
                score += by_energy * float_bits(value * value + 1)
                if guided:
                    guess = surveys[1].spectra[block].load(at, WIDTH)
                    energy = float_bits(guess * guess + 1)
                    score += by_pilot_activity * surveys[1].activity[block]
                    score += by_pilot * energy
                    doubt = value - guess * (trust + slope * energy)
                ramp = clip(score, 0, 1)
                removed = doubt * (1 - ramp * ramp * (3 - 2 * ramp))
                kept = value - clip(removed, -LARGEST_CHANGE, LARGEST_CHANGE)
                left += kept * kept
                surveys[0].spectra[block].store(at, kept * (colour * by_block[block]))
        return total(left) * (1 / (BLOCKS * FREQUENCIES))

    def _by_layer(self, layer: Value, surveys: Sequence[Survey]) -> Memory:
        """Return what the inputs that are the same at every frequency add to each unit."""
        temporal = constant(TEMPORAL_INPUT)
        inputs = {Input.TEMPORAL + 0: temporal[layer], Input.LENGTH: temporal[self._length - 1]}
        for source, survey in enumerate(surveys):
            inputs[source * _PILOT + Input.OVER_SPACE] = survey.whole[0]
        one, *weights = (self._hidden[each].load(0, MOST_UNITS) for each in (Input.ONE, *inputs))
        sums = local(MOST_UNITS)
        sums.store(0, dot(weights, inputs.values(), one))
        return sums

    def _outputs(self, at: Value, by_layer: Memory, surveys: Sequence[Survey]) -> list[Value]:
        """Return the offset and slopes of a gain's score, then those of the trust in the pilot."""
        inputs = [each.load(at, WIDTH) for survey in surveys for each in survey[1:3]]
        places = [n * _PILOT + each for n in range(len(surveys)) for each in (Input.HERE, Input.AROUND)]
        count = 4 * len(surveys) - 1
        outputs = [Variable(splat(self._output[self._units, n], WIDTH)) for n in range(count)]
        for unit in loop(self._units):
            start = self._by_frequency[unit].load(at, WIDTH) + by_layer[unit]
            value = maximum(dot(inputs, (self._hidden[place, unit] for place in places), start), 0)
            for n, output in enumerate(outputs):
                output += value * self._output[unit, n]
        return [output.get() for output in outputs]


def _opened(table: Array | Memory) -> Memory:
    assert isinstance(table, Memory)
    return table
